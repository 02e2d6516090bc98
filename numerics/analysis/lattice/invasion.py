"""The growth rate of a rare species among residents that have settled on a lattice."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.lattice.experiment import Experiment
from numerics.core.arrays import Floats, Integers
from numerics.core.checks import between, whole
from numerics.core.estimate import Estimate, mean_and_error
from numerics.engines.lattice.engine import started, to_the_end
from numerics.engines.lattice.rules import ACTOR, Rules
from numerics.engines.runs.batch import Batch
from numerics.engines.runs.stationarity import Drift, NotStationaryWarning, warn_of_drift
from numerics.parallel import checked_options, run_chunks
from theory.errors import InputError, suggest
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.shapes import as_table

_BURN_IN, _TIME = 200, 60  # the defaults, in mean waits of the busiest kind of site
_SAMPLES, _LEAST_SAMPLES = 240, 4
_MOST_CHANGE = 5  # a factor past which the invader is no longer rare, or is mostly noise
_LEAST_COUNT = 50  # individuals over all replicates
_MOST_INOCULUM = 0.05


def lattice_invasion(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    invader: str,
    residents: Sequence[str] | None = None,
    inoculum: float = 0.002,
    burn_in: float | None = None,
    time: float | None = None,
    size: int | None = None,
    replicates: int = 32,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> xr.Dataset:
    """Measure the growth rate of a rare species among residents that have settled on a lattice.

    The rate is log(n(t)/n(t/2))/(t/2), where n is the invader's mean density over replicates.
    The first half is left for the invader to form its own clusters.

    Args:
        model: an event model, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        invader: a species.
        residents: by default all other species.
        inoculum: the share of the sites that the invader takes, at random.
        burn_in: the residents' time alone, by default 200 over the largest total rate of a state.
        time: t, by default 60 over that rate. It is less if n changes fivefold or nearly vanishes.
        size: the side of the torus, 150 by default.
        replicates: the number of independent runs.
        start: densities by state, placed at random.
        seed: repeats the runs. By default one is drawn, and recorded in the result.
        threads: how many to use, by default all cores.

    Returns:
        The `rate` with its `standard_error`, and the `error` and `sign` of an `Estimate`.
        `stationary` is the test of the residents, and `steady` says that the rate was the same in
        both halves of its `window`. `density` is the invader's, over (replicate, time).

    >>> import sympatry
    >>> small = {"size": 60, "inoculum": 0.02, "replicates": 8, "seed": 1}
    >>> found = sympatry.lattice_invasion("neighbourhood", invader="n1", residents=[], **small)
    >>> found["sign"].item()
    1
    """
    model, options = as_model(model), checked_options(seed, threads)
    given, count = given_values(values, named), whole("replicates", replicates, 8)
    residents = _checked_residents(model, invader, residents)
    absent = [s for name, of in model.species.items() if name not in residents for s in of]
    start = {**as_table(start or {}), **dict.fromkeys(absent, 0)}
    experiment = Experiment(model, given, start, size, count, options)
    rules, side = experiment.rules(), experiment.side
    wait = 1 / (float(rules.busiest()[0]) or 1.0)
    settled = between("burn_in", _BURN_IN * wait if burn_in is None else burn_in, 0)
    end = between("time", _TIME * wait if time is None else time, 0)
    times = np.linspace(0, end, _SAMPLES + 1)
    own = [model.states.index(each) for each in model.species[invader]]
    arrivals = np.resize(own, _inoculum_count(inoculum, side, len(own))) + 1
    _refuse_inflow(model, rules, absent, invader)
    work = partial(_invade, experiment.batch(np.zeros(1), settled, settled / 2), arrivals, times)
    runs = [run for _, run in run_chunks(work, range(count), threads=options.threads)]
    blocks, finals, densities = (np.array(each) for each in zip(*runs, strict=True))
    _require_residents(model, residents, finals)
    test = Drift.of_replicates(blocks)
    warn_of_drift(test, model.states)
    density = densities[:, :, own].sum(axis=2)
    found = _growth(times, density, side**2).merge(test)
    found["density"] = (("replicate", "time"), density)
    found["resident_density"] = ("state", blocks.mean(axis=(0, 1)))
    attrs = {"invader": invader, "residents": residents, "size": side, "burn_in": settled}
    attrs |= experiment.provenance.to_attrs("lattice invasion", "lattice")
    return found.assign_coords(time=times, state=list(model.states)).assign_attrs(attrs)


def _checked_residents(model: Model, invader: str, residents: Sequence[str] | None) -> list[str]:
    if residents is None:
        residents = [name for name in model.species if name != invader]
    names = [residents] if isinstance(residents, str) else list(residents)
    for name in (invader, *names):
        if not isinstance(name, str) or name not in model.species:
            raise InputError(f"There is no species {name!r}. {suggest(str(name), model.species)}")
    if invader in names:
        raise InputError(f"{invader} is the invader. Leave it out of the residents.")
    return names


def _inoculum_count(inoculum: Any, side: int, states: int) -> int:
    if not isinstance(inoculum, float) or not 0 < inoculum <= _MOST_INOCULUM:
        raise InputError(
            f"inoculum is {inoculum!r}. Give a share of the sites, above 0 and up to "
            f"{_MOST_INOCULUM}."
        )
    return max(round(inoculum * side**2), states)


def _refuse_inflow(model: Model, rules: Rules, absent: list[str], invader: str) -> None:
    missing = np.isin(rules.table[:, ACTOR:], [model.states.index(state) + 1 for state in absent])
    if (~missing[:, :2].any(axis=1) & missing[:, 2:].any(axis=1) & (rules.rates[:, 0] > 0)).any():
        raise InputError(
            f"A species that should be absent arises without a parent, so {invader} has no "
            "invasion rate here. Set the rate of that event to 0, or choose other residents."
        )


def _require_residents(model: Model, residents: list[str], finals: Floats) -> None:
    for name in residents:
        columns = [model.states.index(state) for state in model.species[name]]
        if lost := int((finals[:, columns].sum(axis=1) == 0).sum()):
            raise InputError(
                f"The resident {name} died out in {lost} of {len(finals)} replicates before the "
                "invasion. Leave it out of the residents, or raise the size."
            )


def _invade(
    batch: Batch, arrivals: Integers, times: Floats, replicate: int
) -> tuple[Floats, Floats, Floats]:
    """Return the residents' block means and last densities, and all later densities."""
    _, torus, random = next(started(replace(batch, first=replicate)))
    _, final, blocks = to_the_end(torus, batch, random)
    codes = torus.codes()[0]
    codes[random.choice(torus.sites, len(arrivals), replace=False)] = arrivals
    torus.place(codes, np.ones(1, dtype=bool))
    counts = np.array([torus.counts()[0] for _ in torus.visit(times)])
    return blocks[0], final[0], counts / torus.sites


def _growth(times: Floats, density: Floats, sites: int) -> xr.Dataset:
    """Estimate the rate. Each replicate's influence on it gives its error, by the delta method."""
    mean = density.mean(axis=0)
    least = max(mean[0] / _MOST_CHANGE, _LEAST_COUNT / sites / len(density))
    usable = (least <= mean) & (mean <= _MOST_CHANGE * mean[0])
    last = int(np.append(usable, False).argmin()) - 1
    if last < _LEAST_SAMPLES:
        raise InputError(
            "The invader was too few, or changed too fast, to be measured. Raise the size or the "
            "replicates, or lower the time."
        )

    def slope(first: int, second: int) -> tuple[float, Floats]:
        span = times[second] - times[first]
        influence = density[:, second] / mean[second] - density[:, first] / mean[first]
        return math.log(mean[second] / mean[first]) / span, influence / span

    half, middle = last // 2, 3 * last // 4
    (rate, influence), early, late = slope(half, last), slope(half, middle), slope(middle, last)
    steady = abs(late[0] - early[0]) <= 3 * mean_and_error(late[1] - early[1])[1]
    if not steady:
        message = (
            f"The invader's rate went from {early[0]:.3g} to {late[0]:.3g} while it was measured. "
            "Raise the time, or take a smaller inoculum on a larger lattice."
        )
        warnings.warn(message, NotStationaryWarning, stacklevel=3)
    error = float(mean_and_error(influence)[1])
    estimate = Estimate.sampled(rate, error)
    found = {"rate": rate, "standard_error": error, "error": estimate.error, "sign": estimate.sign}
    return xr.Dataset(found | {"steady": steady, "window": ("edge", times[[half, last]])})
