"""Replicate runs of a model at one parameter point."""

import json
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.analysis.simulation.result import Simulation
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.points import Points
from numerics.engines.runs.basis import run_basis
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.runs.stationarity import Drift, warn_of_drift
from numerics.engines.simulators import Engine, find_engine, run_batch, take_options
from numerics.engines.well_mixed.ode import check_size, checked_times, times_up_to
from numerics.parallel import checked_seed
from numerics.results.saved import SIMULATION, provenance
from numerics.solvers.start import initial_state
from theory.errors import InputError
from theory.fluctuations.staying import warn_of_site_means
from theory.model import Model, ModelLike, as_model, given_values

DEFAULT_REPLICATES = 16


def simulate(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    engine: str = "gillespie",
    time: float | None = None,
    times: Any = None,
    burn_in: float = 0,
    size: int | None = None,
    replicates: int | None = None,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> Simulation:
    """Run a model from time 0 to `time`, with demographic noise or, by engine "ode", without.

    `size` is the number of sites of an event model, or else the individuals in a unit of density.
    `times` lists the times to report. Replicate k depends on the seed and k alone.
    The engine "coast" gives means over sites, and takes `dispersal` or `connectivity`.
    For "lattice", `size` is the side of a torus, and `stop` is "time" or "paper".

        simulate("facilitation", time=200, burn_in=100, size=5000, seed=1).plot()
    """
    model = as_model(model)
    chosen = find_engine(engine, model)
    options = take_options(chosen, model, named)
    given = given_values(values, named)
    grid, end = schedule(model, time, times, burn_in)
    size = chosen.checked_size(model, size, options)
    usual = DEFAULT_REPLICATES if chosen.stochastic else 1
    count = whole("replicates", usual if replicates is None else replicates, 1)
    seed = checked_seed(seed)
    check_size(count * (len(grid) + 2) * len(model.states))
    point, state = Points(model, given), initial_state(model, given, start)
    if state.ndim > 1:
        raise InputError(
            "simulate takes one number for each parameter and start. Call it once for each "
            "point, or give the arrays to `trajectories`."
        )
    runs = count if chosen.stochastic else 1
    rows, starts = np.tile(point.vector, (runs, 1)), np.tile(state, (runs, 1))
    batch = Batch(model, rows, starts, grid, end, float(burn_in), size, seed, options=options)
    paths = _finished_paths(chosen, batch, threads)
    if runs < count:
        paths = Paths(*(np.repeat(array, count, axis=0) for array in paths.arrays))
    drawn_from = seed if chosen.stochastic else None
    attrs = provenance(SIMULATION, model, point.fixed, engine=engine, seed=drawn_from) | {
        "start": json.dumps(dict(zip(model.states, state.tolist(), strict=True))),
        "end": end,
        "burn_in": float(burn_in),
        "size": size,
        **run_basis(model, engine),
    }
    if "assumption" in attrs:
        warn_of_site_means(model)
    if options:
        attrs["options"] = json.dumps(options, default=repr)
    found = _labelled(batch, paths, size**chosen.dimensions, attrs)
    if paths.blocks is not None:
        test = Drift.of_replicates(paths.blocks)
        warn_of_drift(test, model.states)
        found.update(test)
    if options.get("stop") == "paper":
        found["stopped"] = ("replicate", paths.reached)
    return found


def schedule(model: Model, time: Any, times: Any, burn_in: Any) -> tuple[Floats, float]:
    """Return the times to report, and the end of the run."""
    if time is None and times is None:
        raise InputError("Give time, the end of the run, or times, a list to report.")
    grid = checked_times(model, times_up_to(model, time) if times is None else times)
    if time is not None and not (isinstance(time, numbers.Real) and grid[-1] <= time < np.inf):
        raise InputError(f"time is {time!r}. Give a number no less than the last of the times.")
    end = float(grid[-1] if time is None else time)
    if not isinstance(burn_in, numbers.Real) or not 0 <= float(burn_in) < end:
        raise InputError(
            f"burn_in is {burn_in!r}, and the run ends at {end:g}. Give a burn-in from 0 up to, "
            "but short of, the end."
        )
    checked_times(model, [burn_in, end])
    return grid, end


def _finished_paths(engine: Engine, batch: Batch, threads: int | None) -> Paths:
    """Gather the runs. One that stops is an error, as a mean over the others would be biased."""
    paths, blocks = Paths.blank(batch), []
    for part, found in run_batch(engine, batch, threads=threads):
        if found.status.any():
            run = int(np.flatnonzero(found.status)[0])
            noisy = f"Replicate {part.first + run} of seed {batch.seed}"
            raise InputError(
                f"{noisy if engine.stochastic else 'The run'} stopped: at time "
                f"{found.reached[run]:.6g} it {engine.faults[found.status[run]]}."
            )
        for gathered, piece in zip(paths.arrays, found.arrays, strict=True):
            gathered[part.first : part.first + len(part)] = piece
        if found.blocks is not None:
            blocks.append(found.blocks)
    return replace(paths, blocks=np.concatenate(blocks)) if blocks else paths


def _labelled(batch: Batch, paths: Paths, sites: int, attrs: dict[str, Any]) -> Simulation:
    model = batch.model
    members = np.array([[s in each for each in model.species.values()] for s in model.states])
    return Simulation(
        {
            "density": (("replicate", "time", "state"), paths.density),
            "average": (("replicate", "state"), paths.average),
            "final": (("replicate", "state"), paths.final),
            "survived": (("replicate", "species"), paths.final @ members * sites >= 0.5),
            "events": ("replicate", paths.events),
        },
        coords={
            "replicate": np.arange(len(paths.status)),
            "time": batch.times,
            "state": list(model.states),
            "species": list(model.species),
        },
        attrs=attrs,
    )
