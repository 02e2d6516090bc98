"""Which species persist under the closed pair equations, and which could invade."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from numerics.classify.workspace import Floats
from numerics.lattice.closure_equations import Geometry, Rule
from numerics.lattice.closure_solver import settle
from numerics.lattice.closure_system import RARE, TRACE, System
from theory.model import Model
from theory.model.names import EMPTY

_UNSETTLED = "the pair equations reached no stable steady state, and may cycle or be neutral"


@dataclass(frozen=True)
class Steady:
    """Where a system settled, or with a `reason`, where its search ended."""

    rules: Sequence[Rule]
    system: System
    y: Floats
    reason: str | None = None

    @property
    def species(self) -> tuple[str, ...]:
        """The species in the system, sorted."""
        return tuple(sorted(self.system.members))

    def densities(self, states: Iterable[str]) -> dict[str, float]:
        """Return the densities of these states, with 0 for those that are absent."""
        found = dict(zip(self.system.states, np.exp(self.y).tolist(), strict=False))
        return {state: found.get(state, 0.0) for state in states}


def steady_state(
    model: Model, rules: Sequence[Rule], geometry: Geometry, start: Mapping[str, float]
) -> Steady:
    """Follow a random pattern to its steady state, and remove the species that die out."""
    return without_extinct(model, with_rare(model, rules, geometry, start))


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
    system = System(rules, states, model.species, geometry, start)
    densities = np.array([max(start[state], RARE) for state in states])
    densities /= densities.sum()
    if near and not near.reason and near.system.geometry is geometry:
        y, settled = settle(system, system.carried(near.system, near.y, densities), near=True)
    else:
        y, settled = settle(system, system.scattered(densities))
    return Steady(rules, system, y, None if settled else _UNSETTLED)


def without_extinct(model: Model, found: Steady) -> Steady:
    """Remove the species that decline although they are rare, and settle again."""
    system = found.system
    if found.reason:
        return found
    density = found.densities((EMPTY, *model.states))
    lost = {
        state
        for name in system.members
        if sum(density[state] for state in model.species[name]) < RARE * (1 + 1e-6)
        for state in model.species[name]
    }
    lost |= {state for state in system.states if density[state] < TRACE * (1 + 1e-6)}
    states = _reachable(model, found.rules, [s for s in system.states if s not in lost])
    if len(states) == len(system.states):
        return found
    smaller = System(found.rules, states, model.species, system.geometry, system.start)
    y = smaller.carried(system, found.y, np.full(len(states), RARE))
    y, settled = settle(smaller, y, near=True)
    found = replace(found, system=smaller, y=y, reason=None if settled else _UNSETTLED)
    return without_extinct(model, found)


def invasion_rate(model: Model, residents: Steady, invader: str) -> float:
    """Return the growth rate of a species that is held rare, or NaN if its pairs do not settle."""
    old = residents.system
    states = _reachable(model, residents.rules, [*old.states, *model.species[invader]])
    system = System(residents.rules, states, model.species, old.geometry, old.start, [invader])
    rare = np.full(len(states), RARE / len(model.species[invader]))
    y, settled = settle(system, system.carried(old, residents.y, rare))
    return system.growth(y)[invader] if settled else np.nan


def _reachable(model: Model, rules: Sequence[Rule], states: Iterable[str]) -> list[str]:
    """Return these states and all that events can make from them, in the model's order."""
    found, names = set(states), (EMPTY, *model.states)
    for _ in names:
        found |= {name for rule in rules if found >= set(rule.before) for name in rule.after}
    return [state for state in names if state in found]
