"""Short conditions, built from labelled facts and proved equivalent to the long ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.inequalities import all_positive, inequality
from theory.algebra.polynomials import Ring, coefficients, shortest
from theory.analysis.equilibria import Equilibrium
from theory.derived.short.facts import Fact, Facts, Rank, Ways
from theory.derived.short.groups import Groups, size
from theory.derived.short.result import Clause
from theory.derived.short.selection import Selection, is_long
from theory.errors import NotDerivedError

Equilibria = Callable[[Sequence[str]], Sequence[Equilibrium]]

_MAX_SPECIES_TO_INVADE = 3
_MAX_CRITERION = 120
_MAX_IN_ROOT = 40


def plain_clauses(groups: Groups, condition: Boolean) -> tuple[Clause, ...]:
    """Return the parts of any condition, with each side of an inequality written in the groups."""

    def rewritten(part: Boolean) -> Boolean:
        if isinstance(part, sympy.And | sympy.Or):
            return part.func(*map(rewritten, part.args))
        if isinstance(part, sympy.Gt | sympy.Lt):
            return part.func(*map(groups.write, part.args), evaluate=False)
        return part

    return tuple(Clause(rewritten(p)) for p in sympy.ordered(sympy.And.make_args(condition)))


def short_clauses(
    groups: Groups, point: Equilibrium, long: Boolean, equilibria: Equilibria
) -> tuple[Clause, ...]:
    """Return clauses that hold exactly when `long` does: the point is feasible and stable.

    They start as the feasibility of each state and the criteria of stability. Invasions of smaller
    communities are added where these imply them, and a clause is dropped where the rest imply it.
    """
    if point.where:
        return _clauses(_at_one_root(groups, point, equilibria))
    selection = Selection(groups, known=[point[state] for state in point.radicals])
    facts = Facts(groups, point, {})
    criteria = [each for each in facts.criteria if size(each.expression) <= _MAX_CRITERION]
    # The long form, which implies every criterion, can stand in for those that are hard to reduce.
    if not (given := _facts_of(long) if criteria != facts.criteria else []):
        criteria = facts.criteria
    needed, choices = _settled(
        selection, [*facts.feasibility(), *given], [*facts.stability(criteria)]
    )
    if [] in choices:
        return (Clause(sympy.false),)
    smaller = [Facts(groups, p, {}) for p in _smaller(point, equilibria) if not p.where]
    true = [*needed, *_invasions(selection, point, needed, smaller)]
    kept = selection.exchanged(selection.written(selection.fewest(true)), _facts_of(long))
    return (*_clauses(kept), *(_either(selection, ways, kept) for ways in choices))


def feasibility_clauses(groups: Groups, point: Equilibrium) -> tuple[Clause, ...]:
    """Return clauses that hold exactly when an equilibrium in closed form is feasible."""
    selection = Selection(groups, known=[point[state] for state in point.radicals])
    return _clauses(selection.written(selection.fewest(Facts(groups, point, {}).feasibility())))


def _settled(
    selection: Selection, needed: list[Fact], criteria: list[Ways]
) -> tuple[list[Fact], list[Ways]]:
    """Add the criteria that can be met in just one way to the facts, and return the others too."""
    needed = needed + [fact for ways in criteria if len(ways) == 1 for fact in ways[0]]
    choices = []
    for ways in (ways for ways in criteria if len(ways) != 1):
        left = [way for way in ways if not any(selection.refutes(f, needed) for f in way)]
        for way in list(left):
            others = (other for other in left if other is not way)
            if any(all(selection.follows(f, needed + way) for f in other) for other in others):
                left = [other for other in left if other is not way]
        if len(left) == 1:
            needed = needed + left[0]
        elif not any(all(selection.follows(f, needed) for f in way) for way in left):
            choices.append(left)
    return needed, choices


def _either(selection: Selection, ways: Ways, given: list[Fact]) -> Clause:
    written = ([selection.shortest(fact, given).form for fact in way] for way in ways)
    return Clause(sympy.Or(*map(all_positive, written)), ways[0][0].meaning)


def _facts_of(long: Boolean) -> list[Fact]:
    """Return the inequalities of a condition that only joins short ones by `and`."""
    parts = list(sympy.ordered(sympy.And.make_args(long)))
    if not all(isinstance(part, sympy.Gt | sympy.Lt) for part in parts):
        return []
    given = [Fact(p.gts - p.lts, p.gts - p.lts, "", Rank.UNEXPLAINED) for p in parts]
    return [] if any(map(is_long, given)) else given


def _clauses(facts: Sequence[Fact]) -> tuple[Clause, ...]:
    # A difference from 1 reads forwards as R0 - 1.
    ratios = (s for fact in facts for s in fact.form.free_symbols if s.name.startswith("R0_"))
    forms = [*(fact.form for fact in facts), *(ratio - 1 for ratio in ratios)]
    return tuple(Clause(inequality(fact.form, forms), fact.meaning) for fact in facts)


def _smaller(point: Equilibrium, equilibria: Equilibria) -> Iterator[Equilibrium]:
    count = len(point.species)
    for members in range(count if count <= _MAX_SPECIES_TO_INVADE else 0):
        for some in combinations(point.species, members):
            yield from equilibria(some)


def _invasions(
    selection: Selection, point: Equilibrium, needed: list[Fact], smaller: list[Facts]
) -> list[Fact]:
    """Return the invasions by the point's species that follow, of residents that must be there."""
    found: list[Fact] = []
    for residents in smaller:
        if any(
            value == 0 and point[s] != 0 and s in residents.model.environment
            for s, value in residents.point.items()
        ):
            continue
        there = list(residents.feasibility())
        if not all(selection.follows(fact, [*needed, *found]) for fact in there):
            continue
        for invader in point.species:
            fact = None if invader in residents.point.species else residents.invasion(invader)
            if fact and selection.follows(fact, [*needed, *found, *there]):
                found.append(selection.shortest(fact, there))
    return found


def _quadratic(point: Equilibrium) -> tuple[Symbol, list[Expr]] | None:
    """Return the point's only root and its three coefficients, if it has just such a one."""
    if len(point.where) != 1:
        return None
    ((root, polynomial),) = point.where.items()
    ring = Ring([polynomial])
    parts = coefficients(ring.fraction(polynomial)[0], ring.index[root])
    return (root, [ring.factored(part) for part in parts]) if len(parts) == 3 else None


def _at_one_root(groups: Groups, point: Equilibrium, equilibria: Equilibria) -> list[Fact]:
    """Return the facts at the one root of a quadratic that can be feasible and stable."""
    if (quadratic := _quadratic(point)) is None:
        raise NotDerivedError("its root has no short formula")
    root, (c, b, a) = quadratic
    zero, slope = {root: [c, b, a]}, 2 * a * root + b
    facts = Facts(groups, point, {})
    needed, choices = _settled(
        Selection(groups, zero), [*facts.feasibility()], [*facts.stability(facts.criteria)]
    )
    if choices:
        raise NotDerivedError("its stability depends on a branch of min, max or abs")
    for sign in (1, -1):
        branch = Fact(sign * slope, sign * slope, "", Rank.STABILITY)
        if Selection(groups, zero).follows(branch, needed):
            break
    else:
        raise NotDerivedError("either root may be the stable one")
    smaller, owner = [], point
    for other in _smaller(point, equilibria):
        if (theirs := _quadratic(other)) and theirs[1] == [c, b, a]:
            smaller.append(Facts(groups, other, {theirs[0]: root}))
            owner = other if owner is point else owner
        elif not other.where:
            smaller.append(Facts(groups, other, {}))
    selection = Selection(groups, zero, [branch.value])
    kept = selection.fewest([*needed, *_invasions(selection, point, needed, smaller)])

    # What does not name the root must not be shortened by the assumption that there is one.
    rootless, plain = Selection(groups), [fact for fact in kept if not fact.value.has(root)]
    discriminant = shortest(b**2 - 4 * a * c)
    real = Fact(discriminant, discriminant, "the equilibrium exists", Rank.FEASIBILITY)
    if all(rootless.follows(replace(real, value=x, form=x), plain) for x in (sign * a, -sign * c)):
        kept = [fact for fact in kept if fact.value != root]  # of two roots, it is the positive one
    elif not rootless.follows(real, plain):
        plain.append(real)
    plain = rootless.written(plain)
    rest = [selection.shortest(fact, plain) for fact in kept if fact.value.has(root)]
    value = (sign * sympy.sqrt(groups.write(discriminant)) - groups.write(b)) / (
        2 * groups.write(a)
    )
    state = next(state for state, name in point.names.items() if name == root)
    meaning = f"{state} at the equilibrium of {' and '.join(owner.species) or 'no species'}"
    name = groups.name("_".join([state, *(owner.species or ["none"])]), value, meaning, opaque=True)
    named = (_in_named_states(groups, point, fact, {root: name}) for fact in rest)
    return sorted([*plain, *named], key=lambda fact: fact.rank)


def _in_named_states(
    groups: Groups, point: Equilibrium, fact: Fact, roots: dict[Symbol, Symbol]
) -> Fact:
    """Give the root its group's name. In a long fact, name the other states too."""
    if fact.in_states is None or size(fact.form) < max(_MAX_IN_ROOT, size(fact.in_states)):
        return replace(fact, form=fact.form.xreplace(roots))
    who, names = "_".join(point.species) or "none", {}
    for state, value in point.items():
        value = groups.write(value).xreplace(roots)
        meaning = f"{state} at the equilibrium of {' and '.join(point.species) or 'no species'}"
        names[Symbol(state)] = (
            groups.name(f"{state}_{who}", value, meaning) if value.args else value
        )
    return replace(fact, form=fact.in_states.xreplace(names))
