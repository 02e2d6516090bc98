"""What residents settle to where the environment varies over time, with rates to full precision."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate
from numerics.core.random import generator
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.growth import BATCHES, rate_along_run, rate_at_rest
from numerics.engines.fluctuations.paths import FAULTS, RUN_TOLERANCE
from numerics.engines.fluctuations.random_map import START_SCALES, RandomMap
from numerics.engines.fluctuations.site_means import SiteMeans
from numerics.engines.fluctuations.stepped import map_type
from numerics.results.invasion_table import invasion_table
from numerics.results.outcomes import InvasionRate, Kind, Regime
from numerics.solvers.coordinates import OK
from numerics.solvers.laws import require_distributions
from theory.errors import InputError, NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.structure import TEMPORAL_NOISE

_LOG_DECLINE = 7.0
_PHASES = 2**10  # at which a periodic state is read for its mean


def regimes(request: Request) -> list[Regime]:
    """Return each community's regime: by quadrature if it comes to rest, and otherwise by a run."""
    with np.errstate(all="ignore"):
        return request.for_each(Environment(request).regimes, "simulated")


def all_regimes(request: Request, *, partial: bool) -> list[Regime]:
    """Return `regimes` with that of the whole community, and whether each is `stable`.

    Raises:
        NotDerivedError: some community's run fails, and `partial` is false.
    """
    environment, found = Environment(request), list[Regime]()
    for community in (*request.communities(), tuple(sorted(request.model.species))):
        with np.errstate(all="ignore"), suppress(NotDerivedError) if partial else nullcontext():
            found += environment.regimes(community)
    # An empty habitat that is undefined, as a lottery's is, is no regime.
    defined = (at for at in found if at.species or not np.isnan([*at.rates.values()]).all())
    return [replace(each, stable=_repels_all(each)) for each in defined]


def _repels_all(regime: Regime) -> bool | None:
    signs = {rate.sign for rate in regime.estimates.values()}
    return False if 1 in signs else None if 0 in signs else True


def simulated_invasion_rates(
    model: Model, values: Mapping[str, Any] | None = None, *, seed: int = 0, steps: int = 200_000
) -> list[InvasionRate]:
    """Return r = lim log|A_t ... A_1|/t along runs, where A_t is an invader's matrix.

    No rate is taken by quadrature, and those that are undefined are left out.
    """
    request = replace(Request.of(model, values, "exact", seed), steps=steps)
    environment = Environment(request)
    with np.errstate(all="ignore"):
        found = [environment.regimes(each, quadrature=False) for each in request.communities()]
    rows = invasion_table([regime for each in found for regime in each], request.provenance())
    return [row for row in rows if not row.reason]


def resting_regime(
    system: RandomMap, community: Community, x: Floats, rates: Mapping[str, Estimate]
) -> Regime:
    """Return the regime of residents that begin each period at x, and may move within it."""
    if system.model.structure.seasonal and x.any():
        mean = system.path(x).mean(system.draws(0, _PHASES))
        if not np.allclose(mean, x, rtol=100 * RUN_TOLERANCE, atol=0):
            state, start = system.named(mean), system.named(x)
            return Regime(community, "periodic", state, rates, sampled=True, start=start)
    return Regime(community, "equilibrium", system.named(x), rates)


class _Run(NamedTuple):
    """The state before each draw, and the invaders' growth under each."""

    states: Floats
    growth: Mapping[str, Floats]


class Environment:
    """One series of draws, through which any community can be run after a burn-in."""

    def __init__(self, request: Request) -> None:
        model, steps = request.model, request.steps
        model.structure.require("A run of the residents", TEMPORAL_NOISE)
        require_distributions(model)
        if steps < 10 * BATCHES:
            raise InputError(f"There are {steps} steps. Give {10 * BATCHES} or more.")
        self.system = map_type(model).for_rates(model, request.point)
        steps = self.system.run_length(steps)
        self.burn_in = steps // 10
        shape = (self.burn_in + steps, len(model.random))
        self.normals = generator(request.seed).standard_normal(shape)
        self.draws = self.system.draws_from(self.normals)

    def run(self, community: Community) -> Floats | None:
        """Return the state before each draw, from the first start at which all persist, if any."""
        found = self._run(community, ())
        return None if found is None else found.states

    def _run(self, community: Community, invaders: Sequence[str]) -> _Run | None:
        system, start = self.system, self.system.start_of(community)
        for scale in START_SCALES:
            path = system.path(scale * start)
            early = path.advance(self.draws[: self.burn_in])
            late, growth = system.invade(path, community, invaders, self.draws[self.burn_in :])
            if path.status != OK and scale == START_SCALES[0]:
                name = community_name(community)
                raise NotDerivedError(f"The run of {name} {FAULTS[path.status]}.")
            logs = np.concatenate([early[:-1], late])
            if path.status == OK and all(persists(system.model, s, logs) for s in community):
                return _Run(np.exp(late[:-1]), growth)
        return None

    def sample(self, community: Community) -> dict[str, Floats]:
        """Return each variable's draws along a run, and each state just before them."""
        model, states = self.system.model, self.run(community)
        if states is None:
            raise NotDerivedError(f"{community_name(community)} cannot persist at these values.")
        columns = (*states.T, *self.draws[self.burn_in :].T)
        return dict(zip((*model.states, *model.random), columns, strict=True))

    def regimes(self, community: Community, *, quadrature: bool = True) -> list[Regime]:
        """Return the regime that a community's run reaches, or none if it loses a species."""
        system, normals = self.system, self.normals[self.burn_in :]
        missing = [name for name in system.model.species if name not in community]
        if (run := self._run(community, missing)) is None:
            return []
        rest = self._rest(community, run.states[-1]) if quadrature else None
        rates, sampled = {}, rest is None
        for name in missing:
            rate = None if rest is None else rate_at_rest(system, community, name, rest)
            if rate is None:
                rate, sampled = rate_along_run(community, name, run.growth[name], normals), True
                rate = replace(rate, error=rate.error + self._integration_error)
            rates[name] = rate
        if rest is not None:
            regime = resting_regime(system, community, rest, rates)
            kind: Kind = "fluctuating" if sampled else regime.kind
            return [replace(regime, kind=kind, sampled=sampled or regime.sampled)]
        return [Regime(community, "fluctuating", self._mean(run), rates, sampled=True)]

    @property
    def _integration_error(self) -> float:
        """A bound on what a flow's integrator adds to the error of a rate."""
        return 0.0 if self.system.model.structure.discrete else 10 * RUN_TOLERANCE

    def _mean(self, run: _Run) -> dict[str, float]:
        """Return a run's mean state. That of a flow is over all times, not the periods' starts."""
        if self.system.model.structure.discrete:
            return self.system.named(run.states.mean(axis=0))
        path = self.system.path(run.states[0])
        return self.system.named(path.mean(self.draws[self.burn_in :]))

    def _rest(self, community: Community, x: Floats) -> Floats | None:
        """Return the state at which a run has come to rest, for a map made exact by Newton's."""
        rest = self.system.rest_near(community, x)
        if rest is None or self.system.compiled.stepped or not community:
            return rest
        roots = SiteMeans(self.system, community, 0).equilibria(rest[None])
        return roots[0][0] if roots else rest


def persists(model: Model, species: str, logs: Floats) -> bool:
    """Tell whether the species comes back, late in the run, to near its early peaks."""
    own = logs[:, [model.states.index(stage) for stage in model.species[species]]].max(axis=1)
    early, late = own[100 : len(own) // 4].max(), own[-len(own) // 4 :].max()
    return bool(late > max(early - _LOG_DECLINE, own[0] - 5 * _LOG_DECLINE))
