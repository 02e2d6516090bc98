"""Per-capita growth as a function of the species' densities alone.

An environment, such as a resource, is taken at the equilibrium that it reaches while the
densities are held still.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from numerics.compile.plain import evaluate, evaluator
from numerics.core.arrays import Floats
from numerics.solvers.lsoda import IntegrationError, lsoda
from theory.derived.niche import growth_rates
from theory.model import Model
from theory.model.structure import CONTINUOUS

_TIMES = (0.0, 1e11, 1e12)
_SETTLED = 1e-8


def _settle(model: Model, point: Mapping[str, Any], scale: Floats) -> Floats:
    """Return where the environment comes to rest from both below and above, or else NaN."""
    field = evaluator(*(model.equations[state] for state in model.environment))

    def change(state: Floats, _: float) -> list[float]:
        return field({**point, **dict(zip(model.environment, np.maximum(state, 0), strict=True))})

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
    formula, numbers = growth_rates(model)[name], {key: float(x) for key, x in values.items()}
    scale = np.array([near[state] or 1.0 for state in model.environment])

    def rate(*densities: Any) -> Any:
        point = numbers | dict(zip(states, densities, strict=True))
        if model.environment:
            if np.isnan(settled := _settle(model, point, scale)).any():
                return np.nan
            point |= zip(model.environment, settled, strict=True)
        return evaluate(formula, point)

    if not model.environment:
        return rate
    model.structure.require(
        f"Letting {', '.join(model.environment)} settle",
        CONTINUOUS,
        mend="Write the environment at its equilibrium, under [define].",
    )
    return np.vectorize(rate, otypes=[float])
