"""The engine without demographic noise: trajectories, and their time averages."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.integrate import simpson

from numerics.compile.plain import evaluate
from numerics.core.arrays import Floats
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed.environment import Years
from numerics.engines.well_mixed.ode import check_size, integrate
from numerics.solvers.batch import Runs
from numerics.solvers.coordinates import OK
from theory.fluctuations.spatial import deterministic
from theory.model import Model
from theory.model.names import names_in
from theory.model.structure import TEMPORAL_NOISE

_PANELS = (2**10, 2**13, 2**16, 2**19)
_TOLERANCE, _TOLERANCE_IN_SEASONS = 1e-7, 1e-6
_GAUSS_NODES, _MOST_NODES = 4, 2**20

Solve = Callable[[Floats], Runs]


def run_ode(batch: Batch) -> Paths:
    """Solve the flow, or iterate the map, for each row of a batch, with that row's own draws."""
    drawn, paths = batch.model.structure.meets(TEMPORAL_NOISE), Paths.blank(batch)
    model, environment = batch.model if drawn else deterministic(batch.model), []
    grid = np.union1d(batch.times, [batch.end])
    for run, (values, start) in enumerate(zip(batch.values, batch.starts, strict=True)):
        point = dict(zip(model.parameters, values, strict=True))
        state = dict(zip(model.states, start, strict=True))
        stream = (batch.seed, batch.first + run) if drawn else None
        solve = partial(integrate, model, point, state, threads=1, stream=stream)
        found = solve(grid)
        paths.density[run], paths.final[run] = found.states[: len(batch.times)], found.states[-1]
        if found.status == OK:
            found, paths.average[run] = _average(model, point, solve, (batch.burn_in, batch.end))
        paths.status[run], paths.reached[run] = found.status, found.reached
        if stream:
            environment.append(Years(model, values, batch.end, stream).at(batch.times))
    return replace(paths, environment=np.array(environment)) if drawn else paths


def _average(
    model: Model, point: Mapping[str, float], solve: Solve, span: tuple[float, float]
) -> tuple[Runs, Floats]:
    burn_in, end = span
    if model.structure.discrete:
        check_size(end - burn_in)
        found = solve(np.arange(burn_in + 1, end + 1))
        return found, found.states.mean(axis=0)
    if model.structure.seasonal or model.random:
        rules, tolerance = _gauss(solve, _season_edges(model, point, span)), _TOLERANCE_IN_SEASONS
    else:
        rules, tolerance = _simpson(solve, burn_in, end), _TOLERANCE
    for found, fine, coarse in rules:
        if found.status != OK or np.allclose(fine, coarse, rtol=tolerance, atol=1e-30):
            return found, fine
    warnings.warn(
        f"The time average is good only to about {np.abs(fine - coarse).max():.1g}. "
        "Average over a shorter time.",
        RuntimeWarning,
        stacklevel=2,
    )
    return found, fine


def _simpson(solve: Solve, burn_in: float, end: float) -> Iterator[tuple[Runs, Floats, Floats]]:
    """Yield ever finer pairs of means, on times that crowd at the start, where transients are."""
    for panels in _PANELS:
        s = np.linspace(0.0, 1.0, panels + 1)
        times, places = np.unique(burn_in + (end - burn_in) * s**2, return_inverse=True)
        found = solve(times)
        heights = 2 * s[:, None] * found.states[places]
        fine, coarse = (simpson(heights[::k], dx=k / panels, axis=0) for k in (1, 2))
        yield found, fine, coarse


def _season_edges(model: Model, point: Mapping[str, float], span: tuple[float, float]) -> Floats:
    """Return the ends of a span, and the pulses, new draws and known switches within it."""
    assert model.period is not None
    period = float(evaluate(model.period, point))
    known = (each for each in model.switches.times if names_in(each) <= point.keys())
    phases = np.clip([0.0, *(float(evaluate(each, point)) for each in known)], 0.0, period) % period
    check_size((span[1] - span[0]) / period * len(phases) * _GAUSS_NODES)
    starts = period * np.arange(span[0] // period, span[1] // period + 1)
    return np.unique(np.append(np.clip(starts[:, None] + phases, *span), span))


def _gauss(solve: Solve, edges: Floats) -> Iterator[tuple[Runs, Floats, Floats]]:
    """Yield ever finer pairs of means by Gauss's rule, whose panels never straddle an edge."""
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
    widths, panels, coarse = np.diff(edges)[:, None], 1, None
    while panels <= 2 or len(widths) * panels * _GAUSS_NODES <= _MOST_NODES:
        shares = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels
        times, places = np.unique((edges[:-1, None] + widths * shares).ravel(), return_inverse=True)
        found = solve(times)
        fine = np.average(found.states[places], 0, (widths * np.tile(weights, panels)).ravel())
        if coarse is not None:
            yield found, fine, coarse
        coarse, panels = fine, 2 * panels
