"""Dynamics on the set where a model's totals have their values."""

from collections.abc import Sequence
from functools import lru_cache

import sympy
from sympy import Expr, ImmutableMatrix, Symbol

from theory.algebra.calculus import symbols_of
from theory.model import Model, Total, formula
from theory.model.arithmetic import call
from theory.model.conservation import conserved_sums
from theory.model.contents import net_changes
from theory.model.terms import is_defined, summands
from theory.model.totals import independent, lasts, weighted_sum
from theory.model.traits import quotas_of


def balances(model: Model) -> list[Expr]:
    """Return, for each total, the expression that is zero where it has its value."""
    return [total.expression - total.value for total in model.totals]


def dependent_states(model: Model, present: Sequence[str]) -> dict[Symbol, Expr]:
    """Solve the totals for some of the present states, with the absent ones at zero.

    A state of the environment is chosen where there is one.
    """
    order = sorted(present, key=lambda state: state not in model.environment)
    return solve_totals(model.totals, order, present)


def solve_totals(
    totals: Sequence[Total], candidates: Sequence[str], present: Sequence[str]
) -> dict[Symbol, Expr]:
    """Solve the totals for the first candidates that they fix, in the other present states."""
    if not totals:
        return {}
    order = list(dict.fromkeys([*candidates, *present]))
    rows = [[*(total.weights.get(state, 0) for state in order), total.value] for total in totals]
    reduced, pivots = sympy.Matrix(rows).rref(simplify=sympy.cancel)
    states = symbols_of(order)
    return {
        states[pivot]: states[pivot] + reduced[row, -1] - reduced[row, :-1].dot(states)
        for row, pivot in enumerate(pivots)
        if pivot < len(candidates)
    }


def within_totals(model: Model, present: Sequence[str], matrix: ImmutableMatrix) -> ImmutableMatrix:
    """Restrict a Jacobian over the present states to the moves that keep every total.

    With the dependent states z written in the free states y, it is ∂f_y/∂y + ∂f_y/∂z ∂z/∂y.
    """
    if not (dependent := dependent_states(model, present)):
        return matrix
    states = symbols_of(present)
    free = [place for place, state in enumerate(states) if state not in dependent]
    moves = ImmutableMatrix(
        len(states),
        len(free),
        lambda i, j: dependent.get(states[i], states[i]).diff(states[free[j]]),
    )
    return matrix.extract(free, list(range(len(states)))) * moves


@lru_cache(maxsize=64)
def confined(model: Model, *, conserved: bool = True) -> Model:
    """Return a model without totals, whose runs are drawn to the set on which this one lives.

    Both have the same equations on that set. With P(x) the state scaled onto it, a map becomes
    f(P(x)) and a flow f(P(x)) + k*(P(x) - x). So a Jacobian keeps its eigenvalues along the set,
    and has 0 or -k across it. Absent states stay absent. Without `conserved`, the totals that
    cannot drift are left free.
    """
    totals = [total for total in model.totals if conserved or not total.conserved]
    if not totals:
        return model
    onto = _projection(model, totals)
    if model.structure.discrete:
        sides = {state: side.xreplace(onto) for state, side in model.equations.items()}
    else:
        # A flow cannot carry a conserved total away, so only the others enter its equations.
        inside = _projection(model, [total for total in totals if not total.conserved])
        sides = {state: side.xreplace(inside) for state, side in model.equations.items()}
        rate = _typical_rate(model)
        for state, scaled in onto.items():
            sides[state.name] += rate * state * (scaled / state - 1)
    limits = [each.rewritten(onto) for each in model.constraints]
    return model.with_dynamics(sides, limits)


def _projection(model: Model, totals: Sequence[Total]) -> dict[Symbol, Expr]:
    """Scale the states of positive weight so that each total, in turn, has its value."""
    defaults = {Symbol(name): value for name, value in model.values().items()}
    onto: dict[Symbol, Expr] = {}
    for total in totals:
        gains = {s: w for s, w in total.weights.items() if not w.xreplace(defaults).is_negative}
        rest = total.expression - weighted_sum(gains)
        factor = ((total.value - rest) / weighted_sum(gains)).xreplace(onto)
        onto |= {state: onto.get(state, state) * factor for state in symbols_of(gains)}
    return onto


def _typical_rate(model: Model) -> Expr:
    """Return a rate in the model's own units: the sizes of its per-capita terms at one state."""
    state = {Symbol(name): model.start.get(name) or sympy.S.One for name in model.states}
    for total in model.totals:
        for place, (name, weight) in enumerate(total.weights.items()):
            share = sympy.Rational(7 + place, 9 * len(total.weights))
            state[Symbol(name)] = share * (total.value or 1) / weight.xreplace(state)
    members = dict.fromkeys(name for total in model.totals for name in total.weights)
    terms = (term / Symbol(name) for name in members for term in summands(model.equations[name]))
    sizes = filter(is_defined, (term.xreplace(state) for term in terms))
    return sympy.Add(*(call("abs", [size]) for size in sizes)) or sympy.S.One


@lru_cache(maxsize=32)
def unknown_total(model: Model) -> str | None:
    """Say which conserved total has no value and how to give it one, if there is such a total."""
    quotas = {} if model.structure.discrete else quotas_of(model.species, model.traits)
    sums = conserved_sums(model.changes, quotas)
    found = [Total(weights, sympy.S.Zero, True) for weights in sums if len(weights) > 1]
    jumps, constant = net_changes(model.pulse, "map"), [*model.parameters, *model.states]
    found = [total for total in found if lasts(total, jumps, constant)]
    for total in independent([*model.totals, *found], model.states)[len(model.totals) :]:
        text = formula(total.expression)
        return (
            f"{text} never changes, and the model does not say what it is. Give these states "
            f'under [start], or add a constraint such as "{text} == 1"'
        )
    return None
