"""What every site of a lattice holds, at chosen times."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from numerics.core.checks import whole
from numerics.core.points import Points
from numerics.engines.lattice.engine import started
from numerics.engines.lattice.rules import Codes, checked_side
from numerics.engines.runs.batch import Batch
from numerics.engines.well_mixed.ode import checked_times
from numerics.parallel import checked_seed, run_chunks
from numerics.results.saved import seed_attribute
from numerics.solvers.start import initial_state
from theory.errors import InputError, LimitError
from theory.model import Model, ModelLike, as_model, given_values

MAX_BYTES = 2 * 10**9


def lattice_snapshots(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    times: Any,
    size: int | None = None,
    replicates: int = 1,
    start: Mapping[str, Any] | None = None,
    initial: Any = None,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> xr.DataArray:
    """Return codes over (replicate, time, y, x): 0 for empty, and k for `model.states[k - 1]`.

    `size` is the side, 150 by default. Runs begin at random with the densities in `start`, or
    from `initial`: codes over (y, x) or (replicate, y, x). Parameters given as lists of one length
    add a first dimension `point`, whose runs share random numbers within a replicate.

        lattice_snapshots("neighbourhood", times=[0, 100], sigma_b=[1, 10], seed=1)
    """
    model = as_model(model)
    given = given_values(values, named)
    count, seed = whole("replicates", replicates, 1), checked_seed(seed)
    if initial is not None:
        initial = _checked_initial(model, initial, count, size, start)
        size = initial.shape[-1]
    side = checked_side(model, None if size is None else whole("size", size, 1))
    grid = checked_times(model, np.atleast_1d(times))
    fixed, varied = Points(model, given).fixed, {k: v for k, v in given.items() if np.ndim(v)}
    states = initial_state(model, given, start)
    if states.ndim > 2 or not states.size:
        raise InputError("Give each parameter and start as a number, or as a flat list of them.")
    starts = np.atleast_2d(states)
    if len(starts) * count * len(grid) * side**2 > MAX_BYTES:
        raise LimitError("The snapshots would fill over 2 GB. Ask for fewer times or replicates.")
    rows = np.empty((len(starts), len(model.parameters)))
    for k, (name, parameter) in enumerate(model.parameters.items()):
        rows[:, k] = np.asarray(given.get(name, parameter.value), dtype=float)
    batch = Batch(model, rows, starts, grid, grid[-1], 0.0, side, seed, paired=True)
    codes = np.empty((len(rows), count, len(grid), side, side), dtype=np.uint8)
    work = partial(_record, batch, initial)
    for replicate, found in run_chunks(work, range(count), threads=threads):
        codes[:, replicate] = found
    attrs = {
        "model": model.to_toml(),
        "states": list(model.states),
        "parameters": json.dumps(fixed),
        "seed": seed_attribute(seed),
    }
    dims = ("point", "replicate", "time", "y", "x")
    coords: dict[str, Any] = {"replicate": np.arange(count), "time": grid}
    for name, column in zip(model.parameters, rows.T, strict=True):
        if name in varied and name not in dims:
            coords[name] = ("point", column)
    snapshots = xr.DataArray(codes, coords, dims, "site", attrs)
    return snapshots if states.ndim == 2 else snapshots.isel(point=0)


def _record(batch: Batch, initial: Codes | None, replicate: int) -> Codes:
    codes = np.empty((len(batch), len(batch.times), batch.size, batch.size), dtype=np.uint8)
    # Each replicate takes its own range of streams.
    for rows, torus, _ in started(replace(batch, first=replicate * len(batch))):
        out = codes[rows]
        if initial is not None:
            torus.place(initial[replicate].reshape(-1), np.ones(len(out), dtype=bool))
        for index in torus.visit(batch.times):
            out[:, index] = torus.codes().reshape(-1, batch.size, batch.size)
    return codes


def _checked_initial(model: Model, initial: Any, count: int, size: Any, start: Any) -> Codes:
    if start is not None:
        raise InputError("start and initial both say how the runs begin. Give one of them.")
    try:
        codes = np.asarray(initial)
    except ValueError:
        raise InputError("The rows of initial differ in length. Give a square array.") from None
    side = codes.shape[-1] if size is None and codes.ndim else size
    if codes.shape not in ((side, side), (1, side, side), (count, side, side)):
        raise InputError(
            f"initial has the shape {codes.shape}. Give a square array whose side is the size, "
            "or one for each replicate."
        )
    if codes.dtype.kind not in "biuf" or not np.isin(codes, range(len(model.states) + 1)).all():
        raise InputError(
            f"initial holds something that is no code. Give 0 for an empty site, and 1 to "
            f"{len(model.states)} for {', '.join(model.states)}."
        )
    return np.broadcast_to(codes.astype(np.uint8), (count, *codes.shape[-2:]))
