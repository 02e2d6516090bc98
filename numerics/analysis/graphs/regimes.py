"""The signs of invasion rates and of interactions, from the invariant states of any model."""

from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from numerics.compile.plain import evaluate
from numerics.core.arrays import Floats
from numerics.engines.dispatch import classifier
from numerics.results.outcomes import Regime
from theory.algebra.calculus import jacobian, symbols_of
from theory.analysis.invasion_graph import SignGraph, Signs
from theory.analysis.presence import living_resources
from theory.errors import NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import community_mask

_PHASES = 64


def regime_signs(model: Model) -> tuple[list[Regime], list[Signs], list[str]]:
    """Return the model's invariant states, their signs, and why some may be missing."""
    gaps = []
    try:
        regimes = classifier(model).regimes()
    except NotDerivedError as error:
        regimes = classifier(model).regimes(partial=True)
        gaps.append(f"some states may be missing ({str(error).rstrip('.')})")
    if all(regime.species for regime in regimes) and not model.totals:
        gaps.append("no state without any species was found, so the model may be undefined there")
    gaps += [
        f"per-capita growth has no single limit at {community_name(regime.species)}"
        for regime in regimes
        if not regime.smooth
    ]

    kept = [regime for regime in regimes if not regime.lacks_resource]
    if len(kept) < len(regimes):
        # Orbits may still pass close to the states that are left out, and return by way of them.
        resources = living_resources(model)
        whole = SignGraph(
            [*model.species, *resources], [_signs(model, r, resources) for r in regimes]
        )
        if whole.cycle:
            cycle = " -> ".join(map(community_name, (*whole.cycle, whole.cycle[0])))
            gaps.append(f"with the living resources counted as species there is a cycle, {cycle}")
    return kept, [_signs(model, regime) for regime in kept], gaps


def _signs(model: Model, regime: Regime, resources: Sequence[str] = ()) -> Signs:
    """Return who is present, invades and is repelled. These resources follow the species."""

    def mask(sign: int) -> int:
        clear = (name for name, rate in regime.rates.items() if sign * rate > _error(regime, name))
        return community_mask(model, tuple(clear))

    def bits(chosen: Iterable[bool]) -> int:
        return sum(bit << place for place, bit in enumerate(chosen, len(model.species)))

    return Signs(
        community_mask(model, regime.species) | bits(regime.state[name] > 0 for name in resources),
        mask(1) | bits(regime.resources.get(name, 0) > 0 for name in resources),
        mask(-1) | bits(regime.resources.get(name, 0) < 0 for name in resources),
    )


def _error(regime: Regime, name: str) -> float:
    return 0.0 if np.isinf(regime.rates[name]) else regime.errors[name]


def regime_effects(model: Model, regimes: Sequence[Regime]) -> Floats:
    """Return the sign of each species' effect (columns) on each other (rows), 0 if unknown."""
    names = list(model.species)
    holding: dict[frozenset[str], Regime] = {}
    for regime in sorted(regimes, key=lambda each: (len(each.species), not each.holds)):
        holding.setdefault(frozenset(regime.species), regime)
    effects = np.zeros((len(names), len(names)))
    for (i, target), (j, source) in permutations(enumerate(names), 2):
        effect = _effect_on_invasion(holding, source, target)
        effects[i, j] = _direct_effect(model, holding, source, target) if effect is None else effect
    return effects


def _effect_on_invasion(
    holding: dict[frozenset[str], Regime], source: str, target: str
) -> float | None:
    """Compare the target's invasion rates in the smallest community with and without the source."""
    for members, without in holding.items():
        beside = holding.get(members | {source})
        if beside is not None and members.isdisjoint((source, target)):
            gain = beside.rates[target] - without.rates[target]
            return (
                np.sign(gain) if abs(gain) > _error(beside, target) + _error(without, target) else 0
            )
    return None


def _direct_effect(
    model: Model, holding: dict[frozenset[str], Regime], source: str, target: str
) -> float:
    """Read the Jacobian where both live, for a source that never lives without the target."""
    for members, regime in holding.items():
        if {source, target} <= members:
            jacobians = _jacobians(model.without_noise(), regime)
            rows, columns = (
                [model.states.index(state) for state in model.species[name]]
                for name in (target, source)
            )
            block = jacobians[np.ix_(rows, columns)]
            return float((block > 0).any()) - float((block < 0).any())
    return 0.0


def _jacobians(model: Model, regime: Regime) -> Floats:
    """Return ∂F/∂x at the mean state. With seasons, a last axis runs through the period."""
    if not model.structure.seasonal:
        return classifier(model).jacobian([regime.state[name] for name in model.states])
    assert model.period is not None
    point: dict[str, Any] = {**{k: float(v) for k, v in model.values().items()}, **regime.state}
    point[model.time.name] = np.linspace(0, evaluate(model.period, point), _PHASES, endpoint=False)
    slopes = jacobian(model.equations.values(), symbols_of(model.states)).tolist()
    return np.array([[np.resize(evaluate(x, point), _PHASES) for x in row] for row in slopes])
