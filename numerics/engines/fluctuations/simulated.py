"""What residents settle to where the environment varies over time, with rates to full precision."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.growth import BATCHES, rate_along_run, rate_at_rest
from numerics.engines.fluctuations.paths import FAULTS, log_products
from numerics.engines.fluctuations.random_map import START_SCALES, RandomMap
from numerics.engines.fluctuations.site_means import SiteMeans
from numerics.results.invasion_table import invasion_table
from numerics.results.outcomes import InvasionRate, Kind, Regime
from numerics.solvers.coordinates import OK
from numerics.solvers.laws import require_distributions
from theory.errors import InputError, NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.structure import TEMPORAL_NOISE

_LOG_DECLINE = 7.0


def regimes(request: Request) -> list[Regime]:
    """Return each community's regime: by quadrature if it comes to rest, and otherwise by a run."""
    with np.errstate(all="ignore"):
        return request.for_each(Environment(request).regimes, "simulated")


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


class Environment:
    """One series of draws, through which any community can be run after a burn-in."""

    def __init__(self, request: Request) -> None:
        model, steps = request.model, request.steps
        model.structure.require("A run of the residents", TEMPORAL_NOISE)
        require_distributions(model)
        if steps < 10 * BATCHES:
            raise InputError(f"There are {steps} steps. Give {10 * BATCHES} or more.")
        self.system, self.burn_in = RandomMap.for_rates(model, request.point), steps // 10
        shape = (self.burn_in + steps, len(model.random))
        self.normals = generator(request.seed).standard_normal(shape)
        self.draws = self.system.draws_from(self.normals)

    def run(self, community: Community) -> Floats | None:
        """Return the state before each draw, from the first start at which all persist, if any."""
        system, start = self.system, self.system.start_of(community)
        if not start.any():
            return np.zeros((len(self.draws) - self.burn_in, len(start)))
        for scale in START_SCALES:
            path = system.path(scale * start)
            logs = path.advance(self.draws)
            if path.status != OK and scale == START_SCALES[0]:
                name = community_name(community)
                raise NotDerivedError(f"The run of {name} {FAULTS[path.status]}.")
            if path.status == OK and all(persists(system.model, s, logs) for s in community):
                return np.exp(logs[self.burn_in : -1])
        return None

    def sample(self, community: Community) -> dict[str, Floats]:
        """Return each state and variable along a run. Those of one step are independent."""
        model, states = self.system.model, self.run(community)
        if states is None:
            raise NotDerivedError(f"{community_name(community)} cannot persist at these values.")
        columns = (*states.T, *self.draws[self.burn_in :].T)
        return dict(zip((*model.states, *model.random), columns, strict=True))

    def regimes(self, community: Community, *, quadrature: bool = True) -> list[Regime]:
        """Return the regime that a community's run reaches, or none if it loses a species."""
        system, states = self.system, self.run(community)
        if states is None:
            return []
        rest = self._rest(community, states[-1]) if quadrature else None
        rates, sampled = {}, False
        for name in (name for name in system.model.species if name not in community):
            rate = None if rest is None else rate_at_rest(system, community, name, rest)
            if rate is None:
                blocks = system.blocks(name, community, states, self.draws[self.burn_in :])
                normals, sampled = self.normals[self.burn_in :], True
                rate = rate_along_run(community, name, log_products(blocks), normals)
            rates[name] = rate
        state = system.named(states.mean(axis=0) if rest is None else rest)
        kind: Kind = "fluctuating" if sampled else "equilibrium"
        return [Regime(community, kind, state, rates, sampled=sampled)]

    def _rest(self, community: Community, x: Floats) -> Floats | None:
        """Return the state at which a run has come to rest, made exact by Newton's method."""
        if not self.system.is_at_rest(community, x):
            return None
        roots = SiteMeans(self.system, community, 0).equilibria(x[None]) if community else []
        return roots[0][0] if roots else x


def persists(model: Model, species: str, logs: Floats) -> bool:
    """Tell whether the species comes back, late in the run, to near its early peaks."""
    own = logs[:, [model.states.index(stage) for stage in model.species[species]]].max(axis=1)
    early, late = own[100 : len(own) // 4].max(), own[-len(own) // 4 :].max()
    return bool(late > max(early - _LOG_DECLINE, own[0] - 5 * _LOG_DECLINE))
