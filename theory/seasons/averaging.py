"""The averaged model, which a flow approaches as its period shortens."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import differentiate, per_capita, symbols_of
from theory.algebra.polynomials import shortest
from theory.errors import InputError, NotDerivedError, as_clause
from theory.model import Model, formula
from theory.model.structure import CONTINUOUS
from theory.seasons.means import mean, varies


def averaged(model: Model) -> Model:
    """Return dx/dt = mean of f(x, t), plus the flow that has the pulse's effect over a period.

    Runs differ from the model's by the order of the period (Sanders, Verhulst and Murdock 2007,
    Averaging Methods in Nonlinear Dynamical Systems, ch. 2).
    """
    model.structure.require("Averaging over a short period", CONTINUOUS)
    sides = {}
    for name, side in model.equations.items():
        state, change = Symbol(name), _spread_pulse(model, name)
        growth, loss = per_capita(side, state), per_capita(change, state)
        if growth is None or loss is None:
            sides[name] = mean(model, side) + change
        else:
            sides[name] = state * (mean(model, growth) + loss)
    return steady_model(model, sides)


def steady_model(model: Model, equations: Mapping[str, Expr]) -> Model:
    """Return `model.without_seasons`, or raise NotDerivedError if that is no valid model."""
    try:
        return model.without_seasons(equations)
    except InputError as error:
        raise NotDerivedError(f"its equations make no valid model: {as_clause(error)}") from None


def pulse_terms(model: Model, name: str) -> tuple[Expr, Expr] | None:
    """Return a and b if the pulse takes a state x to a*x + b, with no states in them."""
    state = Symbol(name)
    pulse = model.pulse.get(name, state)
    factor, inflow = differentiate(pulse, state), pulse.xreplace({state: sympy.S.Zero})
    states = symbols_of(model.states)
    jumps = any(node.is_Function and node.has(*states) for node in sympy.preorder_traversal(pulse))
    return None if jumps or factor.has(*states) or inflow.has(*states) else (factor, inflow)


def _spread_pulse(model: Model, name: str) -> Expr:
    """Return the flow that takes x to a*x + b in one period: (x - b/(1 - a))*log(a)/T."""
    if name not in model.pulse:
        return sympy.S.Zero
    terms = pulse_terms(model, name)
    if terms is None or terms[0] == 0 or (terms[1] != 0 and varies(model, terms[0])):
        raise NotDerivedError(
            f"no steady flow stands for the pulse that takes {name} to {formula(model.pulse[name])}"
        )
    factor, inflow = terms
    if factor == 1:
        return mean(model, inflow) / model.period
    level = shortest(mean(model, inflow) / (1 - factor))
    return (Symbol(name) - level) * pulse_rate(model, factor)


def pulse_rate(model: Model, factor: Expr) -> Expr:
    """Return the growth per unit of time that one multiplication in each period adds."""
    if factor == 0:
        return -sympy.oo
    return mean(model, logarithm(factor)) / model.period


def logarithm(factor: Expr) -> Expr:
    """Return log(factor), with log(exp(x)) as x and log(1/x) as -log(x)."""
    if isinstance(factor, sympy.exp):
        return factor.args[0]
    top, bottom = sympy.fraction(factor)
    return -sympy.log(bottom) if top == 1 else sympy.log(factor)
