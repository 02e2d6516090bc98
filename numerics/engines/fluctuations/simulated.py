"""Invasion rates in a random environment, by simulating the residents."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.engines.fluctuations.invasibility import START_SCALES
from numerics.engines.fluctuations.paths import FAULTS, log_growth, log_path
from numerics.results.outcomes import InvasionRate
from numerics.solvers.coordinates import OK
from numerics.solvers.sampling import draw
from numerics.solvers.start import initial_state
from theory.analysis.presence import present_states, stays_absent
from theory.errors import InputError, NotDerivedError
from theory.model import Model, ModelLike, as_model, community_name
from theory.model.communities import Community, communities

STEPS = 200_000

BATCHES = 100
_LOG_DECLINE = 7.0


class ResidentsLostError(NotDerivedError):
    """The residents do not persist together, so there is nothing to invade."""


@dataclass(frozen=True)
class ResidentSample:
    """A stationary run. The states and the draws of one step are independent."""

    residents: Community
    states: Mapping[str, Floats]
    draws: Mapping[str, Floats]

    @property
    def mean(self) -> dict[str, float]:
        """The time average of each state."""
        return {name: float(path.mean()) for name, path in self.states.items()}


class Weather:
    """One series of draws, through which any community can be run."""

    def __init__(
        self, model: Model, values: Mapping[str, Any] | None, *, steps: int = STEPS, seed: int = 0
    ) -> None:
        if model.over != "time":
            raise InputError('This needs a map with random variables that have over = "time".')
        if steps < 10 * BATCHES:
            raise InputError(f"There are {steps} steps. Give {10 * BATCHES} or more.")
        self.model, self.point, self.burn_in = model, model.values(values), steps // 10
        self.draws = draw(model, self.point, self.burn_in + steps, np.random.default_rng(seed))

    def sample(self, residents: Iterable[str]) -> ResidentSample:
        """Run the residents from multiples of the model's start, until they all persist."""
        model, burn_in = self.model, self.burn_in
        community = model.community(*residents)
        present = np.isin(model.states, present_states(model, community))
        start, name = initial_state(model, self.point) * present, community_name(community)
        for scale in START_SCALES:
            logs, status = log_path(model, self.point, scale * start, self.draws)
            if status != OK and scale == START_SCALES[0]:
                raise NotDerivedError(f"The run of {name} {FAULTS[status]}.")
            if status == OK and all(persists(model, species, logs) for species in community):
                states = dict(zip(model.states, np.exp(logs[burn_in:-1]).T, strict=True))
                draws = {variable: x[burn_in:] for variable, x in self.draws.items()}
                return ResidentSample(community, states, draws)
        raise ResidentsLostError(f"The community {name} does not persist at these values.")


def resident_sample(
    model: ModelLike,
    residents: Iterable[str],
    values: Mapping[str, Any] | None = None,
    *,
    steps: int = STEPS,
    seed: int = 0,
) -> ResidentSample:
    """Run the residents alone for `steps`, after a burn-in a tenth as long.

    If they have several stationary states, this is the one that the model's start leads to.
    """
    return Weather(as_model(model), values, steps=steps, seed=seed).sample(residents)


def persists(model: Model, species: str, logs: Floats) -> bool:
    """Tell whether the species comes back, late in the run, to near its early peaks."""
    own = logs[:, [model.states.index(stage) for stage in model.species[species]]].max(axis=1)
    early, late = own[100 : len(own) // 4].max(), own[-len(own) // 4 :].max()
    return bool(late > max(early - _LOG_DECLINE, own[0] - 5 * _LOG_DECLINE))


def mean_and_error(series: Floats, controls: list[Floats]) -> tuple[float, float]:
    """Regress batch means on controls whose mean is 0. That takes out most sampling noise."""
    if not np.isfinite(series).all():
        return float(series.mean()), 0.0
    columns = [series, np.ones(len(series)), *controls[: BATCHES // 5]]
    used = len(series) // BATCHES * BATCHES
    table = np.array([each[-used:].reshape(BATCHES, -1).mean(axis=1) for each in columns]).T
    inverse = np.linalg.pinv(table[:, 1:], rcond=1e-10)
    fit = inverse @ table[:, 0]
    spread = np.sum((table[:, 0] - table[:, 1:] @ fit) ** 2) / (BATCHES - len(fit))
    return float(fit[0]), float(np.sqrt(spread * inverse[0] @ inverse[0]))


def _controls(model: Model, point: Mapping[str, Any], sample: ResidentSample) -> list[Floats]:
    """Return each standardised draw and, unless their tails are heavy, their centred products."""
    controls, light = [], {}
    for name, variable in model.random.items():
        mean, variance = (float(each.subs(point)) for each in (variable.mean, variable.variance))
        if variance > 0:
            controls.append((sample.draws[name] - mean) / np.sqrt(variance))
            if variable.distribution == "normal" or variance < mean**2 / 4:
                light[name] = controls[-1]
    controls += [z**2 - 1 for z in light.values()]
    for a, b in combinations(light, 2):
        rho = model.random[a].correlation.get(b)
        controls.append(light[a] * light[b] - (0.0 if rho is None else float(rho.subs(point))))
    return controls


def rates_among(
    model: Model, sample: ResidentSample, values: Mapping[str, Any] | None = None
) -> list[InvasionRate]:
    """Return the Lyapunov exponent of each missing species along a sample."""
    point, found = model.values(values), []
    controls = _controls(model, point, sample)
    for invader in sorted(set(model.species) - set(sample.residents)):
        growth = log_growth(model, point, invader, sample.states, sample.draws)
        rate, error = mean_and_error(growth, controls)
        found.append(
            InvasionRate(invader, sample.residents, rate, sample.mean, "fluctuating", error)
        )
    return found


def simulated_invasion_rates(
    model: ModelLike, values: Mapping[str, Any] | None = None, *, seed: int = 0, steps: int = STEPS
) -> list[InvasionRate]:
    """Return r = lim log|A_t ... A_1|/t for each invader of each community that persists.

    A_t is the invader's block of the Jacobian, and `error` is one standard error. A rate that is
    undefined, as where the map is 0/0 with nobody present, is left out.
    """
    model, found = as_model(model), []
    weather = Weather(model, values, steps=steps, seed=seed)
    always = {name for name in model.species if not stays_absent(model, name)}
    for community in communities(model):
        if always <= set(community) < set(model.species):
            try:
                sample = weather.sample(community)
            except ResidentsLostError:
                continue
            found += [
                each for each in rates_among(model, sample, values) if not np.isnan(each.rate)
            ]
    return found
