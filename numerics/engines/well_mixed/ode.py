"""Trajectories of a flow or a map, for one set of values or a batch of them."""

import math
import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from numerics.compile.system import Totals, lower
from numerics.core.arrays import Floats
from numerics.core.points import Points
from numerics.engines.well_mixed.environment import Years
from numerics.parallel import checked_seed, chunk_bounds, paced, run_chunks
from numerics.results.provenance import Provenance
from numerics.solvers.batch import Runs, Solver
from numerics.solvers.coordinates import OK
from numerics.solvers.start import initial_state, totals_kept
from theory.errors import InputError, LimitError
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.structure import NO_TEMPORAL_NOISE, TEMPORAL_NOISE

MAX_NUMBERS = 500_000_000
STATUSES = ("ok", "unbounded", "negative", "failed")

_FLOW_TIMES = 201
FAULTS = (
    "",
    "grew past 1e100. Look for a population that nothing limits",
    "took a state below zero. Look for a loss that goes on when its state is empty, or a pulse "
    "that takes more than there is",
    "could not go on. Look for an equation that is undefined or singular there, or a map that "
    "gives exactly 0",
)


def integrate(
    model: Model,
    values: Mapping[str, Any],
    start: Mapping[str, Any] | None,
    times: Any,
    *,
    tolerance: float = 1e-8,
    log: bool = False,
    threads: int | None = None,
    stream: Sequence[int] | None = None,
) -> Runs:
    """Do as `trajectories` does, on plain arrays. A run that stops shows only in the result.

    `stream` seeds the draws of a model that varies over time.
    """
    if not isinstance(tolerance, numbers.Real) or not 1e-14 <= tolerance <= 1e-3:
        raise InputError(f"tolerance is {tolerance!r}. Give a number from 1e-14 to 1e-3.")
    grid, checked = checked_times(model, times), Points(model, values)
    check_size(checked.size * len(grid) * len(model.states))
    starts = initial_state(model, values, start)
    shape, n = starts.shape[:-1], len(model.states)
    check_size(starts.size * len(grid))
    spread = {name: np.broadcast_to(values[name], shape) for name in checked.varying}
    points, size = Points(model, {**values, **spread}), math.prod(shape)
    solver = partial(_solver, model, totals_kept(model, values, starts), tolerance, bool(log))
    solver()  # compiles once here, and not in every thread
    work = partial(_integrate_chunk, solver, points, starts.reshape(size, n), grid, stream)
    chunks = chunk_bounds(size, smallest=max(32, min(size // 8, 256)), largest=4096)
    out, status, reached = Runs.blank(size, len(grid), n)
    for (first, stop), runs in run_chunks(work, chunks, threads=threads):
        out[first:stop], status[first:stop], reached[first:stop] = runs
    return Runs(out.reshape(*shape, len(grid), n), status.reshape(shape), reached.reshape(shape))


def _solver(model: Model, totals: Totals, tolerance: float, log: bool) -> Solver:
    # A chunk may go to another process, so it carries the model and not the compiled system.
    return Solver(lower(model, totals), tolerance, log=log, pace=partial(paced, first=2000))


def _integrate_chunk(
    solver: Callable[[], Solver],
    points: Points,
    starts: Floats,
    grid: Floats,
    stream: Sequence[int] | None,
    bounds: tuple[int, int],
) -> Runs:
    own, rows, starts = solver(), points.rows(*bounds), starts[slice(*bounds)]
    if stream is None:
        return own.solve(rows, starts, grid)
    runs = [
        Years(points.model, row, grid[-1], stream).solve(own, start, grid)
        for row, start in zip(rows, starts, strict=True)
    ]
    return Runs(*map(np.concatenate, zip(*runs, strict=True)))


def trajectories(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    time: float | None = None,
    times: Any = None,
    start: Mapping[str, Any] | None = None,
    tolerance: float = 1e-8,
    log: bool = False,
    threads: int | None = None,
    seed: int | None = None,
    **named: Any,
) -> xr.DataArray:
    """Solve dx/dt = f(x), or iterate x' = f(x), from time 0. The result is (..., time, state).

    Flows use the Dormand-Prince 5(4) pair, and RODAS 4(3) while they are stiff (Hairer and Wanner,
    Solving Ordinary Differential Equations). Species are followed in logarithms, so a rare one
    keeps its relative accuracy.

    Args:
        model: a model, a file, or a name in the catalog.
        values: parameter values. They and the starts may be arrays, which broadcast to a batch.
        time: the end of the run. It is reported at 201 even times, or at each step of a map.
        times: the rising times to report, in place of `time`.
        start: initial densities, over those of the model.
        tolerance: the relative error allowed in each step of a flow.
        log: give natural logarithms, which do not underflow.
        threads: how many threads share a batch.
        seed: that of the draws, which a model that varies over time needs. Every run of a batch
            has the random numbers of `simulate`'s first replicate.
        **named: more parameter values.

    Returns:
        The densities. A run of a batch that cannot go on is NaN from there, with a warning, and
        the coordinate `status` says why.

    Raises:
        InputError: a single run cannot go on.

    Examples:
        >>> import sympatry
        >>> runs = sympatry.trajectories("facilitation", times=[1, 10], c1=[0.5, 1, 2])
        >>> runs.dims, runs.shape[:2]
        (('dim_0', 'time', 'state'), (3, 2))
    """
    basis = Provenance(model := as_model(model)).of_runs("ode").method_fields()
    stream = None
    if seed is not None and "seed" in model.parameters and "seed" not in (values or {}):
        named["seed"], seed = seed, None
    if seed is not None and model.structure.meets(TEMPORAL_NOISE):
        basis["seed"] = checked_seed(seed)
        stream = basis["seed"], 0
    else:
        mend = "Give a seed for its draws."
        model.structure.require("A trajectory with no seed", NO_TEMPORAL_NOISE, mend=mend)
        model = deterministic(model)
    given = given_values(values, named)
    if (time is None) == (times is None):
        raise InputError("Give either time, the end of the run, or times, a list to report.")
    grid = checked_times(model, times if time is None else times_up_to(model, time))
    runs = integrate(
        model, given, start, grid, tolerance=tolerance, log=log, threads=threads, stream=stream
    )
    _report_stops(runs)
    batch = [f"dim_{axis}" for axis in range(runs.status.ndim)]
    status = np.array(STATUSES)[runs.status]
    return xr.DataArray(
        runs.states,
        dims=(*batch, "time", "state"),
        coords={"time": grid, "state": list(model.states), "status": (batch, status)},
        name="log_density" if log else "density",
        attrs={"model": model.to_toml(), "tolerance": tolerance, **basis},
    )


def check_size(count: float) -> None:
    """Refuse a result that would not fit in memory."""
    if count > MAX_NUMBERS:
        raise LimitError(
            f"The result would hold {count:,.0f} numbers, and the limit is {MAX_NUMBERS:,}. "
            "Ask for fewer runs, or list fewer times with times=."
        )


def times_up_to(model: Model, time: Any) -> Floats:
    """Return the times that are reported when only the last is given."""
    if not isinstance(time, numbers.Real) or not 0 < float(time) < math.inf:
        raise InputError(f"time is {time!r}. Give a positive number, or a list as times=.")
    if not model.structure.discrete:
        return np.linspace(0.0, float(time), _FLOW_TIMES)
    check_size(float(time) * len(model.states))
    return np.append(np.arange(float(time)), float(time))


def checked_times(model: Model, times: Any) -> Floats:
    """Return the times as an array, if a run can report them."""
    try:
        grid = np.array(times, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError("times is not a list of numbers. Give one such as [0, 1, 10].") from None
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all():
        raise InputError("times must be a flat list of finite numbers, such as [0, 1, 10].")
    if grid[0] < 0 or (np.diff(grid) <= 0).any():
        raise InputError("times must rise, from 0 or later. Sort them and drop repeats.")
    if model.structure.discrete and (grid % 1).any():
        raise InputError("A map moves in whole steps. Give whole numbers as times.")
    return grid


def _report_stops(runs: Runs) -> None:
    stopped = np.flatnonzero(runs.status != OK)
    if not len(stopped):
        return
    first = stopped[0]
    fault = f"at time {runs.reached.flat[first]:.6g} it {FAULTS[runs.status.flat[first]]}."
    if not runs.status.ndim:
        raise InputError(f"The run stopped: {fault}")
    place = ", ".join(map(str, np.unravel_index(first, runs.status.shape)))
    warnings.warn(
        f"{len(stopped):,} of {runs.status.size:,} runs stopped, and are NaN from there on; see "
        f"the coordinate `status`. The first has index {place}: {fault}",
        RuntimeWarning,
        stacklevel=3,
    )
