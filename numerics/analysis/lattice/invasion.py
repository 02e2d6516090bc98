"""The growth rate of a rare species among residents that have settled on a lattice."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from numerics.analysis.simulation.ensemble import schedule
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.points import Points
from numerics.engines.lattice.engine import started, to_the_end
from numerics.engines.lattice.rules import ACTOR, Rules, checked_side, lattice_rules
from numerics.engines.runs.batch import Batch
from numerics.engines.runs.stationarity import Drift, NotStationaryWarning, warn_of_drift
from numerics.parallel import checked_seed, run_chunks
from numerics.results.saved import seed_attribute
from numerics.solvers.start import initial_state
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
    """Return an invader's `rate`, log(n(t)/n(t/2))/(t/2), with its `standard_error`.

    The residents, by default all other species, run for `burn_in`. The invader then takes the
    share `inoculum` of the sites, at random, and n is its mean `density` over replicates. The
    time t is `time`, or less if n changes fivefold or all but vanishes. `stationary` is the test of
    the residents, and `steady` says that the rate was the same in both halves of its window.

        lattice_invasion("neighbourhood", invader="n2", seed=1)
    """
    model = as_model(model)
    given = given_values(values, named)
    side = checked_side(model, None if size is None else whole("size", size, 1))
    count, seed = whole("replicates", replicates, 8), checked_seed(seed)
    residents = _checked_residents(model, invader, residents)
    absent = [s for name, of in model.species.items() if name not in residents for s in of]
    state = initial_state(model, given, {**as_table(start or {}), **dict.fromkeys(absent, 0)})
    if state.ndim > 1:
        raise InputError("lattice_invasion takes one number for each parameter and start.")
    row = np.array([Points(model, given).vector])
    rules = lattice_rules(model, row, side)
    wait = 1 / (float(rules.busiest()[0]) or 1.0)
    settled = schedule(model, _BURN_IN * wait if burn_in is None else burn_in, None, 0)[1]
    end = schedule(model, _TIME * wait if time is None else time, None, 0)[1]
    times = np.linspace(0, end, _SAMPLES + 1)
    own = [model.states.index(each) for each in model.species[invader]]
    arrivals = np.resize(own, _inoculum_count(inoculum, side, len(own))) + 1
    _refuse_inflow(model, rules, absent, invader)
    batch = Batch(model, row, state[None], np.zeros(1), settled, settled / 2, side, seed)
    work = partial(_invade, batch, arrivals, times)
    runs = [run for _, run in run_chunks(work, range(count), threads=threads)]
    blocks, finals, densities = (np.array(each) for each in zip(*runs, strict=True))
    _require_residents(model, residents, finals)
    test = Drift.of_replicates(blocks)
    warn_of_drift(test, model.states)
    density = densities[:, :, own].sum(axis=2)
    found = _growth(times, density, side**2).merge(test)
    found["density"] = (("replicate", "time"), density)
    found["resident_density"] = ("state", blocks.mean(axis=(0, 1)))
    attrs = {"invader": invader, "residents": residents, "size": side, "burn_in": settled}
    attrs["seed"] = seed_attribute(seed)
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
    batch: Batch, arrivals: np.ndarray, times: Floats, replicate: int
) -> tuple[Floats, Floats, Floats]:
    """Return the residents' block means and last densities, and all densities thereafter."""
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

    def error(influence: Floats) -> float:
        return float(influence.std(ddof=1)) / math.sqrt(len(influence))

    half, middle = last // 2, 3 * last // 4
    (rate, influence), early, late = slope(half, last), slope(half, middle), slope(middle, last)
    steady = abs(late[0] - early[0]) <= 3 * error(late[1] - early[1])
    if not steady:
        message = (
            f"The invader's rate went from {early[0]:.3g} to {late[0]:.3g} while it was measured. "
            "Raise the time, or take a smaller inoculum on a larger lattice."
        )
        warnings.warn(message, NotStationaryWarning, stacklevel=3)
    found = {"rate": rate, "standard_error": error(influence), "steady": steady}
    return xr.Dataset(found | {"window": ("edge", times[[half, last]])})
