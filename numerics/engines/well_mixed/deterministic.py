"""The engine without noise: trajectories, and their time averages."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import simpson

from numerics.core.arrays import Floats
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed.ode import check_size, integrate
from numerics.solvers.batch import Runs
from numerics.solvers.coordinates import OK
from theory.fluctuations.spatial import deterministic

_PANELS = (2**10, 2**13, 2**16, 2**19)
_TOLERANCE = 1e-7


def run_ode(batch: Batch) -> Paths:
    """Solve the flow, or iterate the map, for each row of a batch."""
    model, paths = deterministic(batch.model), Paths.blank(batch)
    grid = np.union1d(batch.times, [batch.end])
    for run, (values, start) in enumerate(zip(batch.values, batch.starts, strict=True)):
        point = dict(zip(model.parameters, values, strict=True))
        state = dict(zip(model.states, start, strict=True))
        solve = partial(integrate, model, point, state, threads=1)
        found = solve(grid)
        paths.density[run], paths.final[run] = found.states[: len(batch.times)], found.states[-1]
        if found.status == OK:
            average = _map_average if model.structure.discrete else _flow_average
            found, paths.average[run] = average(solve, batch.burn_in, batch.end)
        paths.status[run], paths.reached[run] = found.status, found.reached
    return paths


def _map_average(solve: Callable[..., Runs], burn_in: float, end: float) -> tuple[Runs, Floats]:
    check_size(end - burn_in)
    found = solve(np.arange(burn_in + 1, end + 1))
    return found, found.states.mean(axis=0)


def _flow_average(solve: Callable[..., Runs], burn_in: float, end: float) -> tuple[Runs, Floats]:
    """Refine Simpson's rule on times that crowd at the start, where transients are."""
    for panels in _PANELS:
        s = np.linspace(0.0, 1.0, panels + 1)
        times, places = np.unique(burn_in + (end - burn_in) * s**2, return_inverse=True)
        found = solve(times)
        heights = 2 * s[:, None] * found.states[places]
        fine, coarse = (simpson(heights[::k], dx=k / panels, axis=0) for k in (1, 2))
        if found.status != OK or np.allclose(fine, coarse, rtol=_TOLERANCE, atol=1e-30):
            return found, fine
    warnings.warn(
        f"The time average is good only to about {np.abs(fine - coarse).max():.1g}. "
        "Average over a shorter time.",
        RuntimeWarning,
        stacklevel=2,
    )
    return found, fine
