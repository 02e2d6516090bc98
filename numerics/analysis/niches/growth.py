"""Per-capita growth as a function of the species' densities alone.

An environment, such as a resource, is taken at the equilibrium that it reaches while the
densities are held still.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from numerics.solvers.lsoda import IntegrationError, lsoda
from theory.algebra.calculus import symbols_of
from theory.derived.niche import growth_rates
from theory.errors import NotDerivedError
from theory.model import Model

_TIMES = (0.0, 1e11, 1e12)
_SETTLED = 1e-8


def _settle(field: Callable[..., Any], scale: Any, densities: tuple[float, ...]) -> Any:
    """Return where the environment comes to rest from both below and above, or else NaN."""

    def change(state: Any, _: float) -> Any:
        return field(*densities, *np.maximum(state, 0))

    try:
        paths = [
            lsoda(change, start, _TIMES, rtol=1e-8, atol=1e-13 * scale, steps=5000)[0]
            for start in (scale / 100, scale * 100)
        ]
    except IntegrationError:
        return np.nan * scale
    ends = np.concatenate([path[1:] for path in paths])
    agree = np.ptp(ends, axis=0) <= _SETTLED * np.maximum(ends[-1], scale / 100)
    return np.maximum(ends[-1], 0) if agree.all() else np.nan * scale


def growth_function(
    model: Model, values: Mapping[str, sympy.Rational], name: str, near: Mapping[str, float]
) -> Callable[..., Any]:
    """Return one species' growth, given each species' density. `near` is a typical state."""
    states = [members[0] for members in model.species.values()]
    symbols = symbols_of([*states, *model.environment, *values])
    numbers = [np.float64(value) for value in values.values()]

    def compiled(expression: Any) -> Callable[..., Any]:
        function = sympy.lambdify(symbols, expression, "numpy", dummify=True, cse=True)
        return lambda *state: function(*state, *numbers)

    rate = compiled(growth_rates(model)[name])
    if not model.environment:
        return rate
    if model.kind == "map":
        raise NotDerivedError(
            f"Growth depends on {', '.join(model.environment)}, and a map's environment has no "
            "time to settle. Write it at its equilibrium, under [define]."
        )
    field = compiled([model.equations[state] for state in model.environment])
    scale = np.array([near[state] or 1.0 for state in model.environment])

    def settled_rate(*densities: float) -> float:
        environment = _settle(field, scale, densities)
        return rate(*densities, *environment) if np.isfinite(environment).all() else np.nan

    return np.vectorize(settled_rate, otypes=[float])
