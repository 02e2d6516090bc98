"""Replicate runs of a model at one parameter point."""

import json
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.analysis.simulation.result import SIMULATION, Simulation
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.points import Points
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.runs.stationarity import Drift, warn_of_drift
from numerics.engines.simulators import Simulator, find_engine, run_batch, take_options
from numerics.engines.well_mixed.ode import check_size, checked_times, times_up_to
from numerics.parallel import checked_options
from numerics.results.result import Provenance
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
    """Run a model at one parameter point, with or without demographic noise.

    The engine "gillespie" draws each birth and death by the direct method (Gillespie 1977),
    "lattice" runs events on a torus, "coast" gives means over sites, and "ode" adds no
    demographic noise. Replicate k depends on the seed and k alone.

    Args:
        model: A model, a catalog name or the path of a model file.
        values: Parameters by name, in place of the model's own values.
        engine: "gillespie", "ode", "lattice" or "coast".
        time: The end of each run, which starts at 0.
        times: The times to report. By default, an even grid up to `time`.
        burn_in: The time from which averages are taken.
        size: The sites of an event model or a coast, the side of a lattice, or else the
            individuals in a unit of density.
        replicates: The number of runs. By default, 16 if they differ.
        start: Initial densities by state, in place of the model's own.
        seed: Repeats earlier runs. By default one is drawn, and kept in the result.
        threads: How many to use. By default, all cores.
        **named: More `values`, and the engine's own options: `dispersal` or `connectivity` on a
            coast, and `stop` ("time" or "paper") on a lattice.

    Returns:
        A `Simulation`, which is an xarray Dataset over replicate, time and state.

    Examples:
        >>> import sympatry
        >>> runs = sympatry.simulate("facilitation", time=5, size=500, replicates=4, seed=1)
        >>> runs["density"].dims, runs.seed
        (('replicate', 'time', 'state'), 1)
    """
    model = as_model(model)
    chosen = find_engine(engine, model)
    own = take_options(chosen, model, named)
    given = given_values(values, named)
    grid, end = schedule(model, time, times, burn_in)
    size = chosen.checked_size(model, size, own)
    usual = DEFAULT_REPLICATES if chosen.stochastic else 1
    count = whole("replicates", usual if replicates is None else replicates, 1)
    options = checked_options(seed, threads)
    check_size(count * (len(grid) + 2) * len(model.states))
    point, state = Points(model, given), initial_state(model, given, start)
    if state.ndim > 1:
        raise InputError(
            "simulate takes one number for each parameter and start. Call it once for each "
            "point, or give the arrays to `trajectories`."
        )
    runs = count if chosen.stochastic else 1
    rows, starts = np.tile(point.vector, (runs, 1)), np.tile(state, (runs, 1))
    batch = Batch(model, rows, starts, grid, end, float(burn_in), size, options.seed, options=own)
    paths = _finished_paths(chosen, batch, options.threads)
    if runs < count:
        copies: list[np.ndarray] = [np.repeat(array, count, axis=0) for array in paths.arrays]
        paths = Paths(*copies)
    provenance = Provenance(model, point.fixed, seed=options.seed if chosen.stochastic else None)
    provenance = provenance.of_runs(engine)
    if provenance.assumption:
        warn_of_site_means(model)
    start = dict(zip(model.states, state.tolist(), strict=True))
    attrs = provenance.to_attrs(SIMULATION, engine) | run_attrs(batch, start)
    found = _labelled(batch, paths, size**chosen.dimensions, attrs)
    if paths.blocks is not None:
        test = Drift.of_replicates(paths.blocks)
        warn_of_drift(test, model.states)
        found.update(test)
    if paths.environment is not None:
        found.coords["random"] = list(model.random)
        found["environment"] = (("replicate", "time", "random"), paths.environment)
    if own.get("stop") == "paper":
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


def membership(model: Model) -> np.ndarray:
    """Tell, over (state, species), which states belong to which species."""
    return np.array([[state in own for own in model.species.values()] for state in model.states])


def start_text(start: Mapping[str, Any] | None) -> str:
    """Return initial densities as a saved result holds them."""
    return json.dumps({state: float(value) for state, value in (start or {}).items()})


def run_attrs(batch: Batch, start: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the attributes that describe the runs of a saved result."""
    attrs = {
        "start": start_text(start),
        "end": batch.end,
        "burn_in": batch.burn_in,
        "size": batch.size,
    }
    return attrs | ({"options": json.dumps(batch.options, default=repr)} if batch.options else {})


def _finished_paths(engine: Simulator, batch: Batch, threads: int | None) -> Paths:
    """Gather the runs. One that stops is an error, as a mean over the others would be biased."""
    paths, blocks, drawn = Paths.blank(batch), [], []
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
        if found.environment is not None:
            drawn.append(found.environment)
    paths = replace(paths, environment=np.concatenate(drawn)) if drawn else paths
    return replace(paths, blocks=np.concatenate(blocks)) if blocks else paths


def _labelled(batch: Batch, paths: Paths, sites: int, attrs: dict[str, Any]) -> Simulation:
    model = batch.model
    return Simulation(
        {
            "density": (("replicate", "time", "state"), paths.density),
            "average": (("replicate", "state"), paths.average),
            "final": (("replicate", "state"), paths.final),
            "survived": (("replicate", "species"), paths.final @ membership(model) * sites >= 0.5),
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
