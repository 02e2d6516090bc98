"""The conditions for an equilibrium to be feasible and stable."""

from collections.abc import Sequence

import sympy
from sympy import Expr, ImmutableMatrix, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.calculus import substitute, symbols_of
from theory.algebra.fractions import over_one_line
from theory.algebra.inequalities import Region, all_positive, inequality
from theory.algebra.polynomials import Ring, factors, shortest, tidy
from theory.algebra.redundancy import length
from theory.algebra.roots import at_some_root
from theory.algebra.stability import Criterion
from theory.analysis.cases import alternatives, either
from theory.analysis.equilibria import Equilibrium
from theory.analysis.equilibrium_signs import is_dissipative, solved_for_parameters
from theory.analysis.linearisation import block, resident_block
from theory.analysis.parameters import parameter_domain
from theory.analysis.presence import present_states
from theory.analysis.time import time_of
from theory.analysis.totals import balances, within_totals
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.terms import is_defined

# Past these many terms an inequality is not multiplied out.
_MAX_TERMS_CLOSED_FORM = 300
_MAX_TERMS_WITH_ROOTS = 30
_MAX_TERMS_TO_EXPAND = 150
_STATES_FOR_LONG_CRITERIA = 4
# Past this length the states keep their symbols, as their formulas would fill pages.
_MAX_LENGTH_WITH_FORMULAS = 2500


def _without_zero_states(equilibrium: Equilibrium, expression: sympy.Basic) -> sympy.Basic:
    zero = {Symbol(name): value for name, value in equilibrium.items() if value == 0}
    result = substitute(expression, zero)
    if not is_defined(result):
        raise NotDerivedError("the model is undefined or has no derivative at this equilibrium")
    return equilibrium.case.apply(result)


def state_region(model: Model, equilibrium: Equilibrium, expressions: Sequence[Expr]) -> Region:
    """Return the region in which the equilibrium's states are positive and solve its equations."""
    equations = [*balances(model), *model.changes.values()]
    return Region(
        parameter_domain(model),
        expressions,
        positive={Symbol(name) for name, value in equilibrium.items() if value != 0},
        zero=[_without_zero_states(equilibrium, equation) for equation in equations],
    )


def state_limits(model: Model, equilibrium: Equilibrium) -> list[Expr]:
    """Return the case's margins, and the constraints on states that are not always just met."""
    margins = [_without_zero_states(equilibrium, each) for each in equilibrium.case.margins]
    return margins + [
        _without_zero_states(equilibrium, constraint.expression)
        for constraint in model.state_constraints
        if constraint.strict or not equilibrium.vanishes(constraint.expression)
    ]


def internal_criteria(model: Model, equilibrium: Equilibrium) -> list[Criterion]:
    """Return the criteria for stability within the face, in terms of the states."""
    matrix = _without_zero_states(equilibrium, resident_block(model, equilibrium.species))
    return time_of(model).stability_criteria(matrix)


def all_criteria(model: Model, equilibrium: Equilibrium) -> list[Criterion]:
    """Return the criteria for stability within the face and against every missing species."""
    species, present = equilibrium.species, present_states(model, equilibrium.species)
    absent = [state for state in model.states if state not in present]

    def part(rows: Sequence[str], columns: Sequence[str]) -> ImmutableMatrix:
        return _without_zero_states(equilibrium, block(model, species, rows, columns))

    if any(entry != 0 for entry in part(absent, present)):  # residents give rise to the others
        whole = within_totals(model, model.states, part(model.states, model.states))
        return time_of(model).stability_criteria(whole)
    invaders = part(absent, absent)
    return internal_criteria(model, equilibrium) + [
        criterion
        for group in (invaders.strongly_connected_components() if absent else [])
        for criterion in _exclusion_criteria(model, equilibrium, invaders[group, group])
    ]


def _exclusion_criteria(
    model: Model, equilibrium: Equilibrium, matrix: ImmutableMatrix
) -> list[Criterion]:
    """Return the criteria for a rare invader with this block to die out."""
    time = time_of(model)
    if matrix.rows == 1 and (rate := time.real_rate(matrix[0])) is not None:
        return [Criterion(-rate, "invasion")]
    transfers, limits = time.transfers(matrix), state_limits(model, equilibrium)
    region = state_region(model, equilibrium, [*transfers, *limits])
    if all(region.sign(transfer, given=limits) in (0, 1) for transfer in transfers):
        *minors, whole = time.decay_criteria(matrix)
        return [Criterion(whole, "invasion"), *map(Criterion, minors)]
    return [
        Criterion(criterion.expression, "invasion" if criterion.kind == "fold" else None)
        for criterion in time.stability_criteria(matrix)
    ]


def feasible_and(model: Model, equilibrium: Equilibrium, positives: Sequence[Expr]) -> Boolean:
    """Return the condition for the equilibrium to be feasible, with these expressions positive.

    The expressions are in terms of the states. The result is in terms of the parameters and the
    equilibrium's own root symbols, which it leaves free.
    """
    reduced = _reduce_in_states(model, equilibrium, [*state_limits(model, equilibrium), *positives])
    if reduced is None:
        return sympy.false
    short = [value for value in equilibrium.values() if value != 0] + list(equilibrium.requires)
    long = []
    for expression in reduced:
        try:
            if equilibrium.vanishes(expression):
                return sympy.false
            short.append(_if_short(equilibrium, expression))
        except NotDerivedError:
            if (sign := _sign_at(model, equilibrium, expression)) is None:
                long.append(expression)
            elif sign < 1:
                return sympy.false
    kept = _reduce_in_parameters(model, equilibrium, short)
    if kept and (plain := [_unwrapped(model, each) for each in kept]) != kept:
        kept = _reduce_in_parameters(model, equilibrium, plain)
    if kept is None:
        return sympy.false
    rest = sympy.And(*(inequality(_unexpanded(model, equilibrium, each, kept)) for each in long))
    if length(rest) > _MAX_LENGTH_WITH_FORMULAS:
        rest = _in_named_states(equilibrium, long)
    return sympy.And(*map(inequality, equilibrium.where), all_positive(kept), rest)


def _reduce_in_parameters(
    model: Model, equilibrium: Equilibrium, positives: Sequence[Expr]
) -> list[Expr] | None:
    return Region(
        parameter_domain(model),
        positives,
        positive=set(equilibrium.where),
        known=[equilibrium[state] for state in equilibrium.radicals],
        zero=list(equilibrium.where.values()),
    ).simplify(positives)


def _unwrapped(model: Model, positive: Expr) -> Expr:
    """Write log(u) > 0, or u^p > 1 for a positive p, as u > 1."""
    if isinstance(positive, sympy.log):
        return positive.args[0] - 1
    if (power := positive + 1).is_Pow and not power.exp.is_Integer:
        return (
            power.base - 1
            if Region(parameter_domain(model), [power.exp]).sign(power.exp) == 1
            else positive
        )
    return positive


def _reduce_in_states(
    model: Model, equilibrium: Equilibrium, positives: Sequence[Expr]
) -> list[Expr] | None:
    """Drop what follows from positive states, which is plain before they are substituted."""
    positives = [_without_zero_states(equilibrium, expression) for expression in positives]
    region = state_region(model, equilibrium, positives)
    # Multiplied out, a Hurwitz determinant can fill a hundred pages. Those stay as they came.
    long = [p for p in positives if region.statement(p).terms > _MAX_TERMS_TO_EXPAND]
    short = [p for p in positives if p not in long]
    signs = {p: region.sign(p, given=short) for p in long}
    if -1 in signs.values() or (kept := region.simplify(short)) is None:
        return None
    return kept + [p for p, sign in signs.items() if sign is None]


def _if_short(equilibrium: Equilibrium, expression: Expr) -> Expr:
    value = equilibrium.evaluate(expression)
    ring = Ring([value])
    limit = _MAX_TERMS_WITH_ROOTS if equilibrium.where else _MAX_TERMS_CLOSED_FORM
    if sum(map(len, factors(ring.fraction(value)[0]))) > limit:
        raise NotDerivedError("too long to read")
    return tidy(value)


def _sign_at(model: Model, equilibrium: Equilibrium, expression: Expr) -> int | None:
    """Return the sign that an expression in the states is proved to have if they are positive."""
    try:
        changes = [_without_zero_states(equilibrium, each) for each in model.changes.values()]
        region, parameters = state_region(model, equilibrium, changes), symbols_of(model.parameters)
        value = expression.xreplace(solved_for_parameters(region, changes, set(parameters)))
        region = state_region(model, equilibrium, [value])
        return region.sign(value) if region.statement(value).terms <= _MAX_TERMS_TO_EXPAND else None
    except NotDerivedError:
        return None


def _unexpanded(
    model: Model, equilibrium: Equilibrium, expression: Expr, known: Sequence[Expr]
) -> Expr:
    """Return what has the expression's sign at the equilibrium, with nothing multiplied out."""
    top, bottom = over_one_line(equilibrium.evaluate(expression))
    odd = [factor for factor, power in bottom.items() if power % 2]
    region = Region(parameter_domain(model), [*odd, *known], positive=set(equilibrium.where))
    return sympy.Mul(top, *(region.sign(factor, given=known) or factor for factor in odd))


def _in_named_states(equilibrium: Equilibrium, positives: Sequence[Expr]) -> Boolean:
    """State inequalities with a symbol for each state, bound to that state's formula."""
    used = {name for name in equilibrium if any(p.has(Symbol(name)) for p in positives)}
    names = {Symbol(name): equilibrium.names[name] for name in equilibrium if name in used}
    where = {}
    for state, symbol in names.items():
        if symbol not in equilibrium.where:
            top, bottom = sympy.fraction(shortest(equilibrium[state.name]))
            where[symbol] = bottom * symbol - top
    return at_some_root(where, all_positive(p.xreplace(names) for p in positives))


def stable_condition(model: Model, equilibrium: Equilibrium) -> Boolean:
    """Return the condition for the equilibrium to be feasible and locally stable."""
    met = _met_by_dissipation(model, equilibrium)
    positives = [c.expression for c in all_criteria(model, equilibrium) if c not in met]
    ways = alternatives(equilibrium.case, positives)
    return either(_stable_if(model, equilibrium, way) for way in ways)


def _met_by_dissipation(model: Model, equilibrium: Equilibrium) -> list[Criterion]:
    """Return criteria that no feasible point makes negative, and that are not always zero."""
    block_there = resident_block(model, equilibrium.species)
    excepted = model.structure.discrete or model.traits or equilibrium.where
    if excepted or block_there.rows < _STATES_FOR_LONG_CRITERIA:
        return []
    matrix = _without_zero_states(equilibrium, block_there).as_mutable()
    for i, state in enumerate(() if model.totals else present_states(model, equilibrium.species)):
        if equilibrium[state] != 0:  # its growth per head is zero, and may cancel terms
            growth = _without_zero_states(equilibrium, model.changes[state]) / Symbol(state)
            matrix[i, i] = min(matrix[i, i], tidy(matrix[i, i] - growth), key=sympy.count_ops)
    point = {
        p: sympy.Rational(1, sympy.prime(k)) for k, p in enumerate(symbols_of(model.parameters), 1)
    }
    try:
        if not is_dissipative(state_region(model, equilibrium, list(matrix)), matrix):
            return []
    except NotDerivedError:
        return []
    states_there = {Symbol(state): value.xreplace(point) for state, value in equilibrium.items()}
    criteria = [each for each in internal_criteria(model, equilibrium) if each.kind != "fold"]
    return [c for c in criteria if c.expression.xreplace(point | states_there).is_nonzero]


def _stable_if(model: Model, equilibrium: Equilibrium, positives: Sequence[Expr]) -> Boolean:
    decisive = [positive for positive in positives if not _always_zero(equilibrium, positive)]
    condition = feasible_and(model, equilibrium, decisive)
    if len(decisive) < len(positives) and condition is not sympy.false:
        raise NotDerivedError("it is neutral to first order, so its Jacobian does not decide")
    return at_some_root(equilibrium.where, condition)


def _always_zero(equilibrium: Equilibrium, expression: Expr) -> bool:
    try:
        return equilibrium.vanishes(expression)
    except NotDerivedError:  # too long to expand: it is kept, in terms of the states
        return False


def oscillation_condition(model: Model, equilibrium: Equilibrium) -> Boolean:
    """Return a condition that holds wherever the equilibrium is feasible and cycles may arise.

    That is where it is unstable within its face other than as a plain saddle, which has one
    real direction of escape.
    """
    criteria = internal_criteria(model, equilibrium)
    size = resident_block(model, equilibrium.species).rows
    folds = [criterion.expression for criterion in criteria if criterion.kind == "fold"]
    others = [criterion.expression for criterion in criteria if criterion.kind != "fold"]
    if size <= time_of(model).planar_states:
        ways = [[-other, *folds] for other in others]
    else:
        ways = [[-expression] for expression in others + (folds if size > 1 else [])]
    some_way = sympy.Or(*(feasible_and(model, equilibrium, way) for way in ways))
    return at_some_root(equilibrium.where, some_way)
