"""Conditions without the inequalities that the rest decides (Dillig, Dillig and Aiken 2010)."""

from collections.abc import Sequence

import sympy
from sympy.logic.boolalg import Boolean

from theory.algebra.inequalities import inequality
from theory.algebra.roots import SomeRoot
from theory.algebra.solver import decide

_STEPS = 60_000
# One step of the solver on a longer inequality can take minutes.
_MAX_LENGTH = 120


def length(condition: sympy.Basic) -> int:
    """Count the names and numbers in a condition as it is written."""
    return sum(node.is_Atom for node in sympy.preorder_traversal(condition))


def _is_short(condition: Boolean) -> bool:
    relations = condition.atoms(sympy.Rel)
    return not condition.has(SomeRoot) and all(length(r) <= _MAX_LENGTH for r in relations)


def impossible(condition: Boolean, context: Sequence[Boolean]) -> bool:
    """Tell whether the condition is proved never to hold in the context.

    What has other symbols than the condition is first left out, as the solver is then quicker.
    """
    if not _is_short(condition):
        return False
    usable = [each for each in context if _is_short(each)]
    if _is_polynomial(condition):  # a > b stays beside log(a - b) > c, which needs it
        usable = [each for each in usable if not _domain(each)]
    near = [each for each in usable if each.free_symbols <= condition.free_symbols]
    tries = [near, usable] if len(near) < len(usable) else [usable]
    return any(decide(condition, each, steps=_STEPS).status == "unsat" for each in tries)


def pruned(condition: Boolean, context: Sequence[Boolean]) -> Boolean:
    """Return a condition that is equivalent wherever the context holds, and no longer.

    Each part in turn, the longest first, is judged where the other parts leave it to decide.
    """
    if isinstance(condition, sympy.And | sympy.Or):
        return _pruned_junction(condition, context)
    if not isinstance(condition, sympy.Gt | sympy.Lt):
        return condition
    if all(impossible(sympy.Not(claim), context) for claim in (condition, *_domain(condition))):
        return sympy.true
    return _without_known_factors(condition, context)


def _pruned_junction(condition: Boolean, context: Sequence[Boolean]) -> Boolean:
    every = isinstance(condition, sympy.And)
    parts = sorted(condition.args, key=lambda part: (-length(part), str(part)))
    if every and impossible(sympy.And(*filter(_is_short, parts)), context):
        return sympy.false
    for place, part in enumerate(parts):
        others = parts[:place] + parts[place + 1 :]
        # Where a logarithm or a radical is undefined, neither a part nor its opposite holds.
        given = others if every else [sympy.Not(each) for each in others if _is_polynomial(each)]
        if not every and part.is_Relational and impossible(part, [*context, *given]):
            parts[place] = sympy.false
        else:
            parts[place] = pruned(part, [*context, *given])
    return _common_parts_out(condition.func(*parts))


def _is_polynomial(condition: Boolean) -> bool:
    return all((r.lhs - r.rhs).is_polynomial() for r in condition.atoms(sympy.Rel))


def _domain(condition: Boolean) -> list[Boolean]:
    """Return inequalities under which both sides of every comparison are defined."""
    powers = [p for p in condition.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    claims = [sympy.Ne(p.base, 0) if p.exp.is_Integer else p.base > 0 for p in powers]
    return sorted([*claims, *(call.args[0] > 0 for call in condition.atoms(sympy.log))], key=str)


def _common_parts_out(condition: Boolean) -> Boolean:
    """Write (a and b) or (a and c) as a and (b or c)."""
    if not isinstance(condition, sympy.Or):
        return condition
    cases = [set(sympy.And.make_args(case)) for case in condition.args]
    common = set.intersection(*cases)
    return sympy.And(*common, sympy.Or(*(sympy.And(*(case - common)) for case in cases)))


def _without_known_factors(relation: Boolean, context: Sequence[Boolean]) -> Boolean:
    positive = relation.gts - relation.lts
    if not positive.is_Mul:
        return relation
    left = []
    for factor in positive.args:
        if not factor.is_number and impossible(factor <= 0, context):
            continue
        left.append(-1 if not factor.is_number and impossible(factor >= 0, context) else factor)
    return relation if tuple(left) == positive.args else inequality(sympy.Mul(*left))
