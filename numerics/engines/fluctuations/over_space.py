"""The attractors of the map of the means over sites, by quadrature."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from numerics.compile.plain import is_kept
from numerics.engines.classifier.regimes import leading_rate
from numerics.engines.fluctuations.criteria import persists
from numerics.engines.fluctuations.invasibility import (
    NEAR_ZERO,
    STANDARD_ERRORS,
    START_SCALES,
    Rate,
    Residence,
    from_levels,
)
from numerics.engines.fluctuations.paths import log_products
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.engines.fluctuations.site_means import SiteMeans
from numerics.solvers.laws import LEVELS, Floats
from theory.errors import LimitError, NotDerivedError
from theory.model import community_name
from theory.model.communities import Community, communities

_SCALES = np.array([1e-3, *START_SCALES])[:, None]
_NEUTRAL = 1e-7
_BATCHES, _BATCH_STEPS = 8, 256
_LEVEL_FOR_A_STATE, _LAST_LEVEL_FOR_A_CYCLE = 4, 3

Found = list[tuple[Residence, Floats]]
"""Each attractor of a community alone, with its mean state."""


def attractors_over_space(system: RandomMap) -> list[Residence]:
    """Return the attractors of each community that repel all others, or raise NotDerivedError.

    The quadrature is refined until three levels agree on the attractors and on every sign.
    """
    history, found, reason = list[list[Residence]](), Found(), None
    for level in LEVELS:
        try:
            found = _survey(system, level, found)
        except LimitError:
            break
        now = [each for each, _ in found]
        if history and _outline(now) != _outline(history[-1]):
            history, reason = [], None
        history += [now] * (3 if system.is_summed(tuple(system.model.random)) else 1)
        if len(history) >= 3:
            refined = [_refined(versions) for versions in zip(*history[-3:], strict=True)]
            doubts = [rate for each in refined for rate in each.rates.values() if not rate.sign]
            if not doubts:
                return _uninvaded(system, refined)
            reason = NEAR_ZERO
            if all(rate.margin < _NEUTRAL for rate in doubts):
                break
        if _cycles(now) and level >= _LAST_LEVEL_FOR_A_CYCLE:
            break
    raise NotDerivedError(reason or "the mean over sites does not converge as it is refined")


def _cycles(residences: list[Residence]) -> bool:
    return any(each.kind == "fluctuating" for each in residences)


def _outline(residences: list[Residence]) -> list[tuple[Community, str]]:
    return [(each.community, each.kind) for each in residences]


def _refined(versions: tuple[Residence, ...]) -> Residence:
    last = versions[-1]
    rates = {name: from_levels([each.rates[name] for each in versions]) for name in last.rates}
    return replace(last, rates=rates)


def _uninvaded(system: RandomMap, residences: list[Residence]) -> list[Residence]:
    """Return the attractors, once every community that invasions lead to is accounted for."""
    signs = {each.community: each.signs for each in residences}
    if len(signs) == len(residences) and not system.compiled.arrivals:
        for community in (each for each in communities(system.model) if each not in signs):
            parts = [part for part in signs if set(part) < set(community)]
            if persists(community, parts, lambda name, part: signs[part][name]):
                raise NotDerivedError(
                    f"invasions lead to the community {community_name(community)}, which has no "
                    "attractor that could be found: it may grow without bound, or be neutral"
                )
    attractors = [each for each in residences if all(sign < 0 for sign in each.signs.values())]
    if not attractors:
        raise NotDerivedError("every attractor that was found for a community can be invaded")
    return attractors


def _survey(system: RandomMap, level: int, coarser: Found) -> Found:
    """Search each community from the coarser level's attractors and from where it is invaded."""
    found, cycles = Found(), _cycles([each for each, _ in coarser])
    for community in communities(system.model):
        starts = [x for each, x in coarser if each.community == community]
        if not starts:
            for each, x in found:
                new = set(community) - set(each.community)
                if set(each.community) < set(community) and all(
                    each.rates[s].value > 0 for s in new
                ):
                    starts.append(np.where(x > 0, x, 1e-3 * (x.max() or system.start)))
        if level < 2 or cycles or not (community or starts):
            starts += list(_SCALES * system.start)
        if starts:
            found += _alone(system, community, level, np.array(starts))
    return found


def _alone(system: RandomMap, community: Community, level: int, starts: Floats) -> Found:
    """Return a community's stable equilibria, and the cycle beside each that oscillates away."""
    if not len(system.compiled.places(community)):
        orbits = [np.zeros((1, len(system.start)))]
    else:
        means, orbits, oscillating = SiteMeans(system, community, level), [], []
        for x, slopes in sorted(means.equilibria(starts), key=lambda each: each[0].tolist()):
            roots = slopes[0] if len(slopes) == 1 else np.linalg.eigvals(slopes)
            leading = roots[np.abs(roots).argmax()]
            if abs(leading) < 1 - _NEUTRAL:
                orbits.append(x[None])
            elif leading.imag or leading.real < 0:
                oscillating.append(x * (1 + 1e-2 * np.cos(np.arange(len(x)))))
        if not (community or orbits or oscillating):  # the environment may decay to zero
            oscillating.append(system.start)
        cycles = (_orbit(system, community, means, x) for x in oscillating)
        orbits += [orbit for orbit in cycles if orbit is not None]
    kept = [orbit for orbit in orbits if _is_possible(system, community, orbit[-1])]
    return [(_residence(system, community, level, orbit), orbit.mean(axis=0)) for orbit in kept]


def _orbit(system: RandomMap, community: Community, means: SiteMeans, x: Floats) -> Floats | None:
    """Return the second half of an orbit, unless it leaves the state space or loses a species."""
    steps = _BATCHES * _BATCH_STEPS
    orbit = means.orbit(x, 2 * steps)[steps:]
    if not (np.isfinite(orbit) & (orbit >= 0)).all():
        return None
    for name in community:
        early, late = np.log(orbit[:, system.compiled.stages[name]].sum(axis=1)).reshape(2, -1)
        if not late.max() > early.mean() - 1e-3:
            return None
    at_rest = np.allclose(orbit[-2], orbit[-1], rtol=1e-9, atol=1e-30)
    return orbit[-1:] if at_rest else orbit


def _is_possible(system: RandomMap, community: Community, x: Floats) -> bool:
    """Tell whether a state keeps the constraints, and no missing species arrives there."""
    model = system.model
    for name in (name for name in system.compiled.arrivals if name not in community):
        nodes, _ = system.rule(tuple(model.random), 0)
        if (system.step(x, nodes)[:, system.compiled.stages[name]] > 0).any():
            return False
    if not model.state_constraints:
        return True
    point = dict(zip([*model.states, *model.parameters], [*x, *system.parameters], strict=False))
    return all(is_kept(each, point) for each in model.state_constraints)


def _residence(system: RandomMap, community: Community, level: int, orbit: Floats) -> Residence:
    missing = (name for name in system.model.species if name not in community)
    rates = {name: _rate(system, community, name, level, orbit) for name in missing}
    if len(orbit) > 1:
        return Residence(community, "fluctuating", rates, lambda: orbit.mean(axis=0))
    return Residence(
        community, "equilibrium", rates, partial(_state, system, community, level, orbit)
    )


def _rate(system: RandomMap, community: Community, invader: str, level: int, orbit: Floats) -> Rate:
    """Return the log growth of the invader's mean over sites, at a state or along an orbit."""
    nodes, weights = system.rule(system.compiled.variables(community, invader), level)
    means = np.array([system.blocks(invader, community, x, nodes).T @ weights for x in orbit])
    if len(orbit) > 1:
        batches = log_products(means.transpose(0, 2, 1)).reshape(_BATCHES, -1).mean(axis=1)
        error = np.nan_to_num(batches.std(ddof=1)) / math.sqrt(_BATCHES)
        rate = Rate(float(batches.mean()), float(STANDARD_ERRORS * error))
    elif means.size == 1:
        rate = Rate(float(np.log(np.abs(means.item()))), 0.0)
    else:
        rate = Rate(leading_rate(means[0], "map"), 0.0)
    if math.isnan(rate.value):
        raise NotDerivedError(
            f"the growth of {invader} among {community_name(community)} is undefined at some sites"
        )
    return rate


def _state(system: RandomMap, community: Community, level: int, near: Floats) -> Floats:
    """Return an equilibrium by a finer quadrature than its signs needed, if there is room."""
    for finer in range(_LEVEL_FOR_A_STATE, level, -1):
        with suppress(LimitError):
            for x, _ in SiteMeans(system, community, finer).equilibria(near):
                return x
    return near[0]
