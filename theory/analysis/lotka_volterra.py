"""Recognise models whose equilibria on every face solve linear equations."""

from dataclasses import dataclass

import sympy
from sympy import ImmutableMatrix, Symbol

from theory.algebra.calculus import differentiate, per_capita, symbols_of
from theory.algebra.polynomials import shortest
from theory.analysis.time import time_of
from theory.model import Model


@dataclass(frozen=True)
class LinearGrowth:
    """Per-capita growth g = intercepts + slopes*x, in the order of the model's states.

    The model is dx/dt = x*g, or the map x*exp(g) or x*(1 + g).
    """

    intercepts: ImmutableMatrix
    slopes: ImmutableMatrix


def linear_growth(model: Model) -> LinearGrowth | None:
    """Return per-capita growth if it is linear, has no seasons and each state is a species."""
    if len(model.species) != len(model.states) or model.totals or model.structure.seasonal:
        return None
    states = symbols_of(model.states)
    zero = dict.fromkeys(states, sympy.S.Zero)
    intercepts, slopes = [], []
    for name, equation in model.equations.items():
        if (factor := per_capita(equation, Symbol(name))) is None:
            return None
        growth = time_of(model).net_growth(factor)
        row = [differentiate(growth, state) for state in states]
        if any(entry.has(*states) for entry in row):
            return None
        slopes.append([shortest(entry) for entry in row])
        intercepts.append(growth.xreplace(zero))
    return LinearGrowth(ImmutableMatrix(intercepts), ImmutableMatrix(slopes))
