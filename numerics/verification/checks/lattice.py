"""Cross-checks on a lattice: the mean field without radii, and the pressure with them."""

import math
import tomllib
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
import xarray as xr

from numerics.analysis.lattice.pressure import measured_pressure
from numerics.analysis.simulation.ensemble import simulate
from numerics.core.arrays import Floats
from numerics.engines.runs.stationarity import NotStationaryWarning
from numerics.verification.checks.stochastic import check_stochastic
from numerics.verification.findings import Finding, Inconclusive, Subject, Values, community_at
from numerics.verification.twins.population import (
    FEWEST,
    REPLICATES,
    Ensemble,
    Population,
    Scale,
)
from numerics.verification.twins.statistics import SIZE_RATIO, compare, student_interval
from theory import Model
from theory.errors import InputError
from theory.model.structure import EVENTS, NO_PERIODS
from theory.thread_warnings import held_warnings

ATTEMPTS = 200_000_000
MARGIN = 0.025  # of a state's gains plus losses

_SIDE, _LARGEST_SIDE = 64, 512
# Times are in units of the mean wait between one site's attempts, were it to try every event.
_SETTLE, _WINDOW, _LONG_RUN = 12, 16, 1000
_LONG_RUNS = 5


def require_lattice(model: Model, held: Mapping[str, Any]) -> None:
    """Refuse a model that cannot run on a lattice, whatever its free parameters are."""
    model.structure.require("A lattice", EVENTS, mend="Write it so, or leave out the engine.")
    model.structure.require("A lattice", NO_PERIODS)
    for event in model.events:
        radius = None if event.radius is None else _evaluated(event.radius, held)
        if radius is None or not radius.is_number:
            continue
        if not radius.is_real or radius < 1:
            raise InputError(
                f"The radius of {event.rule} is {radius.evalf(3)}, which reaches no other site. "
                "Give 1 or more."
            )
        if 2 * radius >= _LARGEST_SIDE:
            raise InputError(
                f"The radius of {event.rule} is too wide for the largest torus that is tried. "
                f"Give less than {_LARGEST_SIDE // 2}, or no radius."
            )


def check_well_mixed(
    subject: Subject, values: Values, *, seed: int, false_alarm: float, attempts: float = ATTEMPTS
) -> list[Finding]:
    """Make the measurements of `check_stochastic` on lattices whose events have no radius."""

    def lattice(model: Model, point: dict[str, float], seed: int) -> Population:
        return _Lattice(_without_radii(model), point, seed)

    return check_stochastic(
        subject, values, seed=seed, false_alarm=false_alarm, events=attempts, population=lattice
    )


class _Lattice(Population):
    """A population on a torus, whose side is even so that a quarter of it is square too."""

    def afford(self, typical: Floats, traffic: Floats, time: float, events: float) -> Scale:
        """Return the largest torus for this many attempts, which cost whether or not they act."""
        each = REPLICATES * (1 + 1 / SIZE_RATIO) * time * _total_rate(self.model, self.values)
        side = min(_LARGEST_SIDE, 2 * int(math.sqrt(events / max(each, 1)) / 2))
        scale = Scale(side**2, np.ones_like(typical))
        if typical[typical > 0].min() * scale.smaller.size < FEWEST:
            raise Inconclusive("it is too slow, or a state too rare, for the budget of attempts")
        return scale

    def ensemble(self, start: Floats, scale: Scale, time: float, burn_in: float = 0) -> Ensemble:
        runs = _run(
            self.model,
            self.values,
            times=[0, time],
            burn_in=burn_in,
            size=math.isqrt(scale.size),
            replicates=REPLICATES,
            start=self._named(scale.rounded(start)),
            seed=int(self.generator.integers(2**62)),
        )
        return Ensemble(runs["average"].values, runs["final"].values)


def check_pressure(
    subject: Subject, values: Values, *, seed: int, false_alarm: float
) -> list[Finding]:
    """Compare each state's change in density with the pressure measured along the way.

    The mean of δρ + ∫P dt is zero on a torus of any size (Velázquez et al. 2014, eqs 2 and 5).
    The window opens once a pattern has begun to form, so that κ is no longer 1.
    """
    model, point = subject.model, {k: float(x) for k, x in subject.model.values(values).items()}
    if not (rate := _total_rate(model, point)) > 0:
        raise Inconclusive("every rate is zero")
    times, size = np.array([_SETTLE, _SETTLE + _WINDOW]) / rate, _side(model, point)
    data = measured_pressure(
        model, point, times=times, size=size, replicates=REPLICATES, seed=seed
    ).data
    traffic = Population(model, point, seed).traffic(data["density"].values).mean(axis=0)
    share, findings = false_alarm / len(model.states), []
    for state, turnover in zip(model.states, traffic * _WINDOW / rate, strict=True):
        what, own = f"change in {state}", data.sel(state=state).isel(time=-1)
        observed, error = float(own["observed"]), float(own["residual_error"])
        if turnover * size**2 < FEWEST or not error > 0:
            findings.append(Finding("inconclusive", f"{what}: too little happens to it"))
            continue
        seen = student_interval(observed, error, REPLICATES, share)
        findings.append(compare(what, float(own["predicted"]), seen, MARGIN * turnover))
    return findings


def spatial_outcome(subject: Subject, values: Values, seed: int) -> str | None:
    """Say so if most long runs with the real radii end in a community that the mean field lacks."""
    model, expected = subject.model, subject.classify.at(values).outcome
    rate = _total_rate(model, values)
    if expected == "undecided" or not rate > 0 or all(e.radius is None for e in model.events):
        return None
    time, size = _LONG_RUN / rate, _side(model, values)
    try:
        runs = _run(model, values, time=time, size=size, replicates=_LONG_RUNS, seed=seed)
    except InputError:  # check_pressure has given the reason
        return None
    ends = Counter(community_at(model, final) for final in runs["final"].values)
    ((community, count),) = ends.most_common(1)
    if community in expected.split("|") or 2 * count <= _LONG_RUNS:
        return None
    return (
        f"the mean field gives {expected}, but with its radii {count} of {_LONG_RUNS} lattices of "
        f"side {size} held {community} at time {time:.3g} (a finding, not a refutation)"
    )


def _run(model: Model, values: Values, **options: Any) -> xr.Dataset:
    """Simulate without warning of drift, which an inoculum is meant to show."""
    with held_warnings(NotStationaryWarning):
        return simulate(model, values, engine="lattice", **options)


@lru_cache(maxsize=64)
def _without_radii(model: Model) -> Model:
    tables = tomllib.loads(model.to_toml())
    tables["events"] = [{"rule": each["rule"], "rate": each["rate"]} for each in tables["events"]]
    return Model(**tables)


def _evaluated(expression: sympy.Expr, values: Mapping[str, Any]) -> sympy.Expr:
    return expression.subs({sympy.Symbol(name): value for name, value in values.items()})


def _total_rate(model: Model, values: Values) -> float:
    """Return the sum of the events' rates."""
    return sum(float(_evaluated(event.rate, values)) for event in model.events)


def _side(model: Model, values: Values) -> int:
    """Return a side that leaves room around the widest neighbourhood."""
    radii = [float(_evaluated(e.radius, values)) for e in model.events if e.radius is not None]
    return min(_LARGEST_SIDE, max(_SIDE, math.ceil(4 * max(radii, default=0))))
