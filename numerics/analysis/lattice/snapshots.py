"""What every site of a lattice holds, at chosen times."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.lattice.experiment import Experiment
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.engines.lattice.engine import started
from numerics.engines.lattice.rules import Codes
from numerics.engines.runs.batch import Batch
from numerics.engines.well_mixed.ode import checked_times
from numerics.parallel import checked_options, run_chunks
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
    """Run a lattice, and record what every site holds.

    Args:
        model: an event model, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords. Lists of one length add a
            first dimension `point`, whose runs share random numbers within a replicate.
        times: when to record, in rising order.
        initial: codes over (y, x) or (replicate, y, x) to begin from, in place of `start`.
        size: the side of the torus, 150 by default.
        replicates: the number of independent runs.
        start: densities by state, placed at random.
        seed: repeats the runs. By default one is drawn, and recorded in the result.
        threads: how many to use, by default all cores.

    Returns:
        Codes over (replicate, time, y, x): 0 for empty, and k for `model.states[k - 1]`.

    >>> import sympatry
    >>> sympatry.lattice_snapshots("neighbourhood", times=[0, 5], size=30, seed=1).shape
    (1, 2, 30, 30)
    """
    model, given = as_model(model), given_values(values, named)
    count = whole("replicates", replicates, 1)
    if initial is not None:
        initial = _checked_initial(model, initial, count, size, start)
        size = initial.shape[-1]
    experiment = Experiment(model, given, start, size, count, checked_options(seed, threads))
    grid = checked_times(model, times)
    dims = ("point", "replicate", "time", "y", "x")
    coords: dict[str, Any] = {"replicate": np.arange(count), "time": grid}
    for name, column in zip(model.parameters, experiment.rows.T, strict=True):
        if np.ndim(given.get(name, 0)) and name not in dims:
            coords[name] = ("point", column)
    attrs = experiment.provenance.to_attrs("snapshots", "lattice") | {"states": list(model.states)}
    snapshots = xr.DataArray(record(experiment, grid, initial), coords, dims, "site", attrs)
    return snapshots if experiment.listed else snapshots.isel(point=0)


def record(experiment: Experiment, times: Floats, initial: Codes | None = None) -> Codes:
    """Return the codes of an experiment's lattices over (point, replicate, time, y, x)."""
    batch, count = experiment.batch(times, times[-1]), experiment.replicates
    shape = (len(batch), count, len(times), batch.size, batch.size)
    if math.prod(shape) > MAX_BYTES:
        raise LimitError("The snapshots would fill over 2 GB. Ask for fewer times or replicates.")
    codes, work = np.empty(shape, dtype=np.uint8), partial(_record_replicate, batch, initial)
    for replicate, found in run_chunks(work, range(count), threads=experiment.options.threads):
        codes[:, replicate] = found
    return codes


def _record_replicate(batch: Batch, initial: Codes | None, replicate: int) -> Codes:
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
