"""Generate the module that evaluates a model's right-hand sides and Jacobian."""

from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol

from numerics.compile.printer import HEADER, Function, Size, evaluator
from theory.algebra.calculus import differentiate, substitute, symbols_of
from theory.analysis.presence import stays_absent
from theory.derived.derivation import Derivation
from theory.model import Model
from theory.model.terms import is_defined

_ROUNDING = sympy.Rational(2, 10**15)


def generate(facts: Derivation) -> str:
    """Return the source of `rates`, `field` and `jacobian`, and constants that describe them."""
    model, matrix = facts.model, facts.jacobian()
    scope, sides = Function(model, "", ""), list(model.equations.values())
    members = {state: states for states in model.species.values() for state in states}
    groups = [symbols_of(members.get(state, [state])) for state in model.states]
    inflows = [_inflow(side, group) for side, group in zip(sides, groups, strict=True)]
    constants = {
        "STAYS_ABSENT": tuple(stays_absent(model, name) for name in model.species),
        "FED": tuple(inflow != 0 for inflow in inflows),
        "LEAKS": not model.events
        and any(
            _may_be_negative(model, inflow)
            for state, inflow in zip(model.states, inflows, strict=True)
            if state in members
        ),
        "KINKS": matrix.has(sympy.Heaviside, sympy.sign),
    }
    accurate = [
        side if inflow != 0 else accurate_when_rare(side, group, scope)
        for side, group, inflow in zip(sides, groups, inflows, strict=True)
    ]
    return "".join(
        [
            HEADER + "\n",
            *(f"{name} = {value!r}\n" for name, value in constants.items()),
            evaluator(model, "rates", "The right-hand sides, accurate at any density.", accurate),
            evaluator(
                model,
                "field",
                "The right-hand sides, their magnitudes, and whether the state is allowed.",
                [*sides, *map(scope.magnitude, sides), scope.holds(model.state_constraints)],
            ),
            evaluator(
                model,
                "jacobian",
                "The Jacobian by rows, and the magnitudes of its diagonal.",
                [*matrix, *map(scope.magnitude, matrix.diagonal())],
            ),
        ]
    )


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
    if expression.is_Mul:
        return any(_has_factor(part, group) for part in expression.args)
    return _has_factor(expression.base, group) if expression.is_Pow else expression in group


def accurate_when_rare(side: Expr, group: Sequence[Symbol], scope: Function) -> Expr:
    """Guard a term such as 1 - exp(-a*P), which rounds to 0 when P is tiny.

    The midpoint rule gives f(x) = f'(x/2)*x + O(x^3). It is used wherever it agrees with f to
    within f's own rounding error.
    """
    if side == 0 or _has_factor(side, group):
        return side
    half = {state: state / 2 for state in group}
    midpoint = sympy.Add(*(differentiate(side, state).xreplace(half) * state for state in group))
    agrees = sympy.Le(Size(midpoint - side), _ROUNDING * scope.magnitude(side), evaluate=False)
    return sympy.Piecewise((midpoint, agrees), (side, True), evaluate=False)
