"""Generate the source of each function of a `System`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from numerics.compile.printer import HEADER, Function, Size, state_function
from theory.algebra import calculus
from theory.algebra.budget import within
from theory.algebra.calculus import differentiate, substitute, symbols_of
from theory.analysis.cases import factor_kinks
from theory.analysis.presence import stays_absent
from theory.derived.derivation import DEFAULT_BUDGET
from theory.model import Model
from theory.model.branches import If
from theory.model.terms import is_defined

# The share of its terms by which a right-hand side can be off, in a few operations.
_EVALUATION_ERROR = sympy.Rational(2, 10**15)


class Properties(NamedTuple):
    """Facts about the equations that hold at every parameter point."""

    stays_absent: tuple[bool, ...]  # for each species: it does not arise where it is absent
    fed: tuple[bool, ...]  # for each state: it changes even where its species is absent
    leaks: bool  # a species can lose individuals that it does not have
    kinks: bool  # the Jacobian jumps, as at min, max or abs
    timed: bool  # the equations depend on t
    restocked: tuple[bool, ...]  # for each state: the pulse adds to it where its species is absent
    switches: tuple[int, int]  # how many times and how many gaps `calendar` gives


def properties(model: Model) -> str:
    """Return the source of `PROPERTIES`, which holds the fields of `Properties`."""
    sides = model.equations
    inflows = {state: _inflow(sides[state], group) for state, group in _groups(model).items()}
    living = [state for states in model.species.values() for state in states]
    states, choices = symbols_of(model.states), sympy.Tuple(*sides.values()).atoms(If)
    found = Properties(
        stays_absent=tuple(stays_absent(model, name) for name in model.species),
        fed=tuple(inflow != 0 for inflow in inflows.values()),
        leaks=not model.events and any(_may_be_negative(model, inflows[s]) for s in living),
        kinks=_slopes(model).has(sympy.Heaviside, sympy.sign)
        or any(each.gap.has(*states) for each in choices),
        restocked=tuple(
            _inflow(model.pulse.get(x, sympy.S.Zero), own) != 0 for x, own in _groups(model).items()
        ),
        switches=(len(model.switches.times), len(model.switches.gaps)),
        timed=any(side.has(model.time) for side in sides.values()),
    )
    return f"PROPERTIES = {found._asdict()!r}\n"


def rates(model: Model) -> str:
    """Return the source of `System.rates`."""
    scope = Function(model)
    pairs = zip(model.equations.values(), _groups(model).values(), strict=True)
    sides = [_accurate_when_rare(side, group, scope) for side, group in pairs]
    return HEADER + state_function(model, "rates", "f, accurate at any density.", sides)


def field(model: Model) -> str:
    """Return the source of `System.field`."""
    scope, sides = Function(model), model.equations.values()
    outputs = [*sides, *map(scope.magnitude, sides), scope.holds(model.state_constraints)]
    purpose = "f, its magnitudes, and whether the state is allowed."
    return HEADER + state_function(model, "field", purpose, outputs)


def jacobian(model: Model) -> str:
    """Return the source of `System.jacobian`."""
    matrix = _slopes(model)
    outputs = [*matrix, *map(Function(model).magnitude, matrix.diagonal())]
    purpose = "The Jacobian by rows, and the magnitudes of its diagonal."
    return HEADER + state_function(model, "jacobian", purpose, outputs)


def time_derivative(model: Model) -> str:
    """Return the source of `System.time_derivative`."""
    slopes = calculus.jacobian(model.equations.values(), [model.time])
    return HEADER + state_function(model, "time_derivative", "The derivative of f in t.", slopes)


def calendar(model: Model) -> str:
    """Return the source of `System.calendar`."""
    outputs = [model.period, *model.switches.times, *model.switches.gaps]
    return HEADER + state_function(model, "calendar", "The period, and its switches.", outputs)


def pulse(model: Model) -> str:
    """Return the source of `System.pulse`."""
    outputs = [model.pulse.get(state, Symbol(state)) for state in model.states]
    return HEADER + state_function(model, "pulse", "The state after the pulse.", outputs)


def block(model: Model, species: str) -> str:
    """Return the source of `System.block`."""
    stages = model.species[species]
    matrix = calculus.jacobian((model.equations[stage] for stage in stages), symbols_of(stages))
    return HEADER + state_function(model, "block", "One species' block, by rows.", matrix)


@lru_cache(maxsize=8)
def _slopes(model: Model) -> sympy.ImmutableMatrix:
    sides = [factor_kinks(model, side) for side in model.equations.values()]
    return within(DEFAULT_BUDGET, lambda: calculus.jacobian(sides, symbols_of(model.states)))


def _groups(model: Model) -> dict[str, tuple[Symbol, ...]]:
    """Return for each state those of its species, or itself alone if it is in none."""
    members = {state: states for states in model.species.values() for state in states}
    return {state: symbols_of(members.get(state, [state])) for state in model.states}


def _inflow(side: Expr, group: Sequence[Symbol]) -> Expr:
    """Return a right-hand side where its own species is absent, or 0 if that is undefined."""
    value = substitute(side, dict.fromkeys(group, sympy.S.Zero))
    return value if is_defined(value) and sympy.expand(value) != 0 else sympy.S.Zero


def _may_be_negative(model: Model, expression: Expr) -> bool:
    signed = {name for name, parameter in model.parameters.items() if parameter.signed}
    positive = {s: sympy.Dummy(positive=True) for s in expression.free_symbols}
    kept = {symbol: dummy for symbol, dummy in positive.items() if symbol.name not in signed}
    return not expression.xreplace(kept).is_nonnegative


def _has_factor(expression: Expr, group: Sequence[Symbol]) -> bool:
    if expression.is_Add or isinstance(expression, sympy.Min | sympy.Max):
        return all(part == 0 or _has_factor(part, group) for part in expression.args)
    if isinstance(expression, If):
        return all(part == 0 or _has_factor(part, group) for part in expression.branches)
    if expression.is_Mul:
        return any(_has_factor(part, group) for part in expression.args)
    return _has_factor(expression.base, group) if expression.is_Pow else expression in group


def _accurate_when_rare(side: Expr, group: Sequence[Symbol], scope: Function) -> Expr:
    """Guard a term such as 1 - exp(-a*P), which rounds to 0 when P is tiny.

    The midpoint rule gives f(x) = f'(x/2)*x + O(x^3). It is used wherever it agrees with f to
    within f's own rounding error.
    """
    if side == 0 or _has_factor(side, group) or _inflow(side, group) != 0:
        return side
    half = {state: state / 2 for state in group}
    midpoint = sympy.Add(*(differentiate(side, state).xreplace(half) * state for state in group))
    agrees = sympy.Le(
        Size(midpoint - side), _EVALUATION_ERROR * scope.magnitude(side), evaluate=False
    )
    return sympy.Piecewise((midpoint, agrees), (side, True), evaluate=False)
