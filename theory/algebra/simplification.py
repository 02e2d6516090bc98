"""Conditions made shorter by proof: roots are eliminated and implied inequalities dropped."""

from collections.abc import Sequence
from itertools import permutations, product

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.differences import differences_in
from theory.algebra.domain import Domain
from theory.algebra.inequalities import Region, inequality
from theory.algebra.polynomials import coefficients, factors
from theory.algebra.quadratics import Quadratic
from theory.algebra.redundancy import impossible, length, pruned
from theory.algebra.roots import SomeRoot
from theory.errors import NotDerivedError

# A root stays if the condition without it would be more than this many times as long.
_MAX_GROWTH = 3
_MAX_LENGTH_FOR_RESULTANTS = 60
_MAX_LENGTH_TO_REWRITE = 100


def simplified(condition: Boolean, domain: Domain, given: Sequence[Boolean] = ()) -> Boolean:
    """Return a condition that is equivalent on the domain, where the `given` ones hold."""
    context = [*domain.premises(sympy.Tuple(condition, *given).free_symbols), *given]
    shorter = pruned(_without_roots(condition, domain, context), context)
    # Criteria have a meaning of their own. What elimination leaves has none, and may be replaced.
    return _rewritten(shorter, context, replacing=condition.has(SomeRoot))


def _rewritten(condition: Boolean, context: list[Boolean], *, replacing: bool) -> Boolean:
    """Write the differences within inequalities so that they are positive, where that is proved.

    With `replacing`, their signs may stand in for longer inequalities: beside
    (u - m)*(g - d) > k, another that only rules out u < m gives way to u > m.
    """
    if isinstance(condition, sympy.Or):
        return sympy.Or(*(_rewritten(c, context, replacing=replacing) for c in condition.args))
    parts = sympy.And.make_args(condition)
    if len(parts) < 2 or length(condition) > _MAX_LENGTH_TO_REWRITE:
        return condition
    inside = {difference for p in _positives(condition) for difference in differences_in(p)}
    signed = [sign * each for each in sorted(inside, key=str) for sign in (1, -1)]
    known = [each for each in signed if impossible(each <= 0, [*context, *parts])]
    backwards = inside.intersection(-each for each in known)

    def forwards(part: Boolean) -> Boolean:
        turns = [p for p in _positives(part) if differences_in(p) & backwards]
        return inequality(turns[0], known) if turns else part

    same = sympy.And(*map(forwards, parts))
    if not replacing:
        return same
    return min(same, pruned(sympy.And(same, *map(inequality, known)), context), key=length)


def _without_roots(condition: Boolean, domain: Domain, context: list[Boolean]) -> Boolean:
    if isinstance(condition, sympy.And | sympy.Or):
        return condition.func(*(_without_roots(part, domain, context) for part in condition.args))
    if not isinstance(condition, SomeRoot):
        return condition
    root, polynomial, inner = condition.args
    at_root = [*context, sympy.Eq(polynomial, 0)]
    inner = pruned(_without_roots(inner, domain, at_root), at_root)
    shorter = SomeRoot(root, polynomial, inner)
    parts = [part for part in sympy.And.make_args(inner) if part.has(root)]
    if inner is sympy.false or not all(_is_rational_in(root, part) for part in parts):
        return shorter
    free = [part for part in sympy.And.make_args(inner) if not part.has(root)]
    method = _by_branches if sympy.degree(polynomial, root) == 2 else _by_resultants
    try:
        found = method(SomeRoot(root, polynomial, sympy.And(*parts)), domain, [*context, *free])
    except NotDerivedError:  # a polynomial grew too large
        return shorter
    result = sympy.And(found, *free)
    return result if length(result) <= _MAX_GROWTH * length(shorter) else shorter


def _is_rational_in(root: Symbol, part: Boolean) -> bool:
    return isinstance(part, sympy.Gt | sympy.Lt) and bool(
        (part.gts - part.lts).is_rational_function(root)
    )


def _positives(condition: Boolean) -> list[Expr]:
    parts = sympy.And.make_args(condition)
    return [part.gts - part.lts for part in parts if isinstance(part, sympy.Gt | sympy.Lt)]


def _by_branches(statement: SomeRoot, domain: Domain, context: list[Boolean]) -> Boolean:
    """State the inequalities at each root of a quadratic that can meet them."""
    root, polynomial, inner = statement.args
    quadratic = Quadratic(domain, root, polynomial, _positives(inner))
    if not impossible(sympy.Not(quadratic.leading), context):
        return statement
    always_real = pruned(quadratic.real, context) is sympy.true
    cases = []
    for side in (1, -1):
        at_root = [*context, sympy.Eq(polynomial, 0), quadratic.branch(side)]
        needed = pruned(inner, at_root)
        if needed is sympy.false or impossible(needed, at_root):
            continue
        parts = [] if always_real else [quadratic.real]
        for positive in sorted(_positives(needed), key=length):
            forms = [pruned(quadratic.positive_at(side, positive), [*context, *parts])]
            if always_real:
                forms.append(quadratic.with_radical(side, positive))
            parts.append(min(forms, key=length))
        cases.append(pruned(sympy.And(*parts), context))
    return sympy.Or(*cases)


def _by_resultants(statement: SomeRoot, domain: Domain, context: list[Boolean]) -> Boolean:
    """Try the signs that the statement forces on its resultants, and prove that they suffice.

    A root can start or cease to meet the inequalities only where a resultant is zero. A triple
    root lies on such a boundary, and is left out of the proof.
    """
    root, polynomial, inner = statement.args
    if length(statement) > _MAX_LENGTH_FOR_RESULTANTS:
        return statement
    region = Region(domain, [polynomial, *_positives(inner)])
    ring = region.ring
    variable, top = ring.index[root], ring.fraction(polynomial)[0]
    boundaries = [coefficients(top, variable)[-1]]
    boundaries += [top.resultant(ring.fraction(p)[0], variable) for p in _positives(inner)]
    at_root = [*context, sympy.Eq(polynomial, 0), inner]
    forced = [
        signed
        for boundary in boundaries
        for factor in factors(boundary)
        for signed in (inequality(ring.nested(factor)), inequality(ring.nested(-factor)))
        if impossible(sympy.Not(signed), at_root)
    ]
    crosses = _crosses_zero(statement, [*context, *forced])
    return sympy.And(*forced) if crosses else statement


def _crosses_zero(statement: SomeRoot, context: list[Boolean]) -> bool:
    """Prove that the polynomial changes sign on an interval where that meets the inequalities."""
    root, polynomial, inner = statement.args
    linear = [p for p in _positives(inner) if p.is_polynomial(root) and sympy.degree(p, root) == 1]
    ends = [-p.subs(root, 0) / p.diff(root) for p in linear]
    leading = sympy.LC(polynomial, root)
    for (low, high), side in product(
        permutations([*dict.fromkeys([sympy.S.Zero, *ends]), None], 2), (1, -1)
    ):
        if low is None:
            continue
        rises = [side * polynomial.subs(root, low) < 0]
        inside = [root > low, sympy.Eq(polynomial, 0), side * polynomial.diff(root) > 0]
        if high is None:
            rises.append(side * leading > 0)
        else:
            rises += [low < high, side * polynomial.subs(root, high) > 0]
            inside.append(root < high)
        defined = [sympy.Ne(p.diff(root), 0) for p in linear]
        if all(impossible(~claim, context) for claim in (*defined, *rises)) and impossible(
            ~inner, [*context, *inside]
        ):
            return True
    return False
