"""Which species persist under the closed pair equations, and which could invade."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate
from numerics.engines.closure.dynamics import RARE, TRACE, PairDynamics
from numerics.engines.closure.equations import LEAST_CUTOFF, Geometry, Rule
from numerics.engines.closure.neutral import are_neutral
from numerics.engines.closure.solver import settle
from theory.model import Model
from theory.model.names import EMPTY

_UNSETTLED = "the pair equations reached no stable steady state, and may cycle or be neutral"
_COARSE = "the correlations reach the cut-off, so the pattern may coarsen without end"
_NEUTRAL = "{} and {} are neutral: they differ in name alone, so their shares drift"
_FRONT = "the clusters of {} reach the cut-off, as when it spreads as a front"
_FAR_CORRELATION = 0.1  # over the outer quarter of the cut-off, where 0.01 is usual
_VANISHED = 1000 * TRACE


@dataclass(frozen=True)
class Steady:
    """Where the equations settled, or with a `reason`, where the search ended."""

    model: Model
    dynamics: PairDynamics
    y: Floats
    reason: str | None = None

    @property
    def species(self) -> tuple[str, ...]:
        """The species present, sorted."""
        present = set(self.dynamics.states)
        return tuple(sorted(k for k, own in self.model.species.items() if present & set(own)))

    def densities(self, states: Iterable[str]) -> dict[str, float]:
        """Return the densities of these states, with 0 for those that are absent."""
        found = dict(zip(self.dynamics.states, np.exp(self.y).tolist(), strict=False))
        return {state: found.get(state, 0.0) for state in states}


def with_rare(
    model: Model,
    rules: Sequence[Rule],
    geometry: Geometry,
    start: Mapping[str, float],
    near: Steady | None = None,
) -> Steady:
    """Return the steady state in which losing species are kept rare. `near` is a first guess."""
    vacant = 1 - sum(start.values())
    start = {EMPTY: vacant if vacant > TRACE else 0.0, **start}
    states = _reachable(model, rules, [state for state in start if start[state] > 0])
    dynamics = PairDynamics(rules, states, model.species, geometry, start)
    densities = np.array([max(start[state], RARE) for state in states])
    densities /= densities.sum()
    if near and not near.reason and near.dynamics.geometry is geometry:
        y, settled = settle(
            dynamics, dynamics.continued_from(near.dynamics, near.y, densities), near=True
        )
    else:
        y, settled = settle(dynamics, dynamics.random_pattern(densities))
    return Steady(model, dynamics, y, None if settled else _UNSETTLED)


def without_extinct(found: Steady) -> Steady:
    """Remove the species that decline although they are rare, and settle again.

    One that others give rise to, as adults do to juveniles, cannot go alone. It loses its floor
    instead, which may be all that keeps those others alive.
    """
    model, dynamics = found.model, found.dynamics
    density = found.densities((EMPTY, *model.states))
    rare = {
        name
        for name in found.species
        if sum(density[state] for state in model.species[name]) < RARE * (1 + 1e-6)
    }
    for a, b in combinations(found.species, 2):
        if not {a, b} <= rare and _are_neutral(found, dynamics.states, a, b):
            return replace(found, reason=_NEUTRAL.format(a, b))
    if found.reason:
        return found
    lost = {state for name in rare for state in model.species[name]}
    lost |= {state for state in model.environment if density[state] < _VANISHED}
    lost |= {state for state in dynamics.states if density[state] < TRACE * (1 + 1e-6)}
    states = _reachable(model, dynamics.rules, [s for s in dynamics.states if s not in lost])
    floors = {name: model.species[name] for name in dynamics.members if name not in rare}
    if len(states) == len(dynamics.states) and len(floors) == len(dynamics.members):
        return replace(found, reason=_COARSE) if _reaches_cutoff(dynamics, found.y) else found
    smaller = PairDynamics(dynamics.rules, states, floors, dynamics.geometry, dynamics.start)
    y = smaller.continued_from(dynamics, found.y, np.full(len(states), RARE))
    y, settled = settle(smaller, y, near=True)
    return without_extinct(
        replace(found, dynamics=smaller, y=y, reason=None if settled else _UNSETTLED)
    )


def invasion_rate(residents: Steady, invader: str) -> Estimate:
    """Return the growth rate of a species that is held rare, or NaN if its pairs do not settle.

    Absent species that it gives rise to are held with it, as if they were its stages.
    """
    model, old = residents.model, residents.dynamics
    states = _reachable(model, old.rules, [*old.states, *model.species[invader]])
    if any(_are_neutral(residents, states, invader, name) for name in residents.species):
        return Estimate(0.0)
    new = [state for state in states if state not in (EMPTY, *old.states, *model.environment)]
    floors = {name: model.species[name] for name in old.members} | {invader: new}
    dynamics = PairDynamics(old.rules, states, floors, old.geometry, old.start, [invader])
    rare = np.full(len(states), RARE / len(new))
    y, settled = settle(dynamics, dynamics.continued_from(old, residents.y, rare))
    if not settled:
        return Estimate(np.nan, method="closure", reason=_UNSETTLED)
    rate = dynamics.growth(y, [states.index(state) for state in model.species[invader]])
    reason = _FRONT.format(invader) if _reaches_cutoff(dynamics, y) else None
    return Estimate(rate, dynamics.floor_effect, "closure", reason)


def _are_neutral(found: Steady, states: Sequence[str], a: str, b: str) -> bool:
    species = found.model.species
    return are_neutral(found.dynamics.rules, states, species[a], species[b])


def _reaches_cutoff(dynamics: PairDynamics, y: Floats) -> bool:
    """Say whether distant sites are correlated. A short cut-off is the user's own choice."""
    geometry = dynamics.geometry
    far = np.hypot(*geometry.offsets.T) >= 0.75 * max(geometry.cutoff, LEAST_CUTOFF)
    p, g = dynamics.unpack(y)
    spread = np.sqrt(p * (1 - p)) + RARE
    correlation = (g[..., :-1][..., far] - 1) * np.outer(p / spread, p / spread)[..., None]
    return bool((np.abs(correlation) > _FAR_CORRELATION).any())


def _reachable(model: Model, rules: Sequence[Rule], states: Iterable[str]) -> list[str]:
    """Return these states and all that events can make from them, in the model's order."""
    found, names = set(states), (EMPTY, *model.states)
    for _ in names:
        found |= {name for rule in rules if found >= set(rule.before) for name in rule.after}
    return [state for state in names if state in found]
