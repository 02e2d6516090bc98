"""Per-capita growth as a function of the species' densities alone.

An environment, such as a resource, is taken at the equilibrium that it reaches while the
densities are held still.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from numerics.compile.plain import evaluate
from numerics.compile.system import lower
from numerics.solvers.plain import PlainSolver
from theory.derived.niche import growth_rates
from theory.model import Model
from theory.model.structure import CONTINUOUS

_TIMES = np.array([1e11, 1e12])
_SETTLED = 1e-8


def growth_function(
    model: Model, values: Mapping[str, float], name: str, near: Mapping[str, float]
) -> Callable[..., Any]:
    """Return one species' growth, given each species' density. `near` is a typical state."""
    states, formula = [members[0] for members in model.species.values()], growth_rates(model)[name]
    if not model.environment:
        return lambda *x: evaluate(formula, {**values, **dict(zip(states, x, strict=True))})
    model.structure.require(
        f"Letting {', '.join(model.environment)} settle",
        CONTINUOUS,
        mend="Write the environment at its equilibrium, under [define].",
    )
    held = model.with_dynamics({**model.equations, **dict.fromkeys(states, sympy.S.Zero)}, ())
    scale = np.array([near[state] or 1.0 for state in model.states])
    solver = PlainSolver(lower(held), _SETTLED, scale / 100)
    parameters = np.tile([values[each] for each in held.parameters], (2, 1))
    places = [model.states.index(state) for state in states]

    def settled_rate(*densities: float) -> float:
        """NaN unless the environment comes to one rest, from both below and above."""
        starts = np.array([scale / 100, scale * 100])
        starts[:, places] = densities
        ends = np.vstack(list(solver.solve(parameters, starts, _TIMES).states))
        if not (np.ptp(ends, axis=0) <= _SETTLED * np.maximum(ends[-1], scale / 100)).all():
            return np.nan
        state = dict(zip(model.states, np.maximum(ends[-1], 0), strict=True))
        return float(evaluate(formula, {**values, **state}))

    return np.vectorize(settled_rate, otypes=[float])
