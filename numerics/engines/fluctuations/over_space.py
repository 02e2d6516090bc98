"""The regimes and the attractors of the map of the means over sites, by quadrature."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.stats import qmc

from numerics.compile.plain import is_kept
from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.criteria import (
    NEAR_ZERO,
    clear_sign,
    parts_of,
    persists,
    uninvaded,
)
from numerics.engines.fluctuations.growth import rate_over_sites
from numerics.engines.fluctuations.random_map import START_SCALES, RandomMap
from numerics.engines.fluctuations.site_means import SiteMeans
from numerics.results.outcomes import Kind, Regime
from numerics.solvers.laws import LEVELS, nodes
from numerics.solvers.means import quadrature_error, refine
from theory.errors import LimitError, NotDerivedError
from theory.model import community_name
from theory.model.communities import Community, communities

_SCALES = np.array([1e-3, *START_SCALES])[:, None]
_DECADES = 9
_NEUTRAL = 1e-7
_ORBIT_STEPS = 2048
_LEVEL_FOR_A_STATE, _LAST_LEVEL_FOR_A_CYCLE = 4, 3
_NOT_CONVERGED = "the mean over sites does not converge as it is refined"


def regimes(request: Request) -> list[Regime]:
    """Return each community's equilibria and cycles, with rates to full precision."""
    model = request.model
    for name, variable in model.random.items():  # refuse impossible correlations, even if unused
        nodes(model, request.point, [name, *variable.correlation], level=0)
    system = RandomMap.for_rates(model, request.point)
    with np.errstate(all="ignore"):
        return request.for_each(partial(_all_regimes, system), "quadrature")


def attractors(system: RandomMap) -> list[Regime]:
    """Return the attractors of each community that repel all others, or raise NotDerivedError.

    The quadrature is refined until three levels agree on the attractors and on every sign.
    """
    history, found, reason = list[list[Regime]](), list[Regime](), _NOT_CONVERGED
    for level in LEVELS:
        try:
            found = _survey(system, level, found)
        except LimitError:
            break
        if history and _outline(found) != _outline(history[-1]):
            history, reason = [], _NOT_CONVERGED
        history += [found] * (3 if system.is_summed(tuple(system.model.random)) else 1)
        if len(history) >= 3:
            refined = [_with_errors(versions) for versions in zip(*history[-3:], strict=True)]
            doubts = [rate for at in refined for rate in at.estimates.values() if not rate.sign]
            if not doubts:
                return _uninvaded(system, refined)
            reason = NEAR_ZERO
            if all(rate.error < _NEUTRAL for rate in doubts):
                break
        if _cycles(found) and level >= _LAST_LEVEL_FOR_A_CYCLE:
            break
    raise NotDerivedError(reason)


def finer_state(system: RandomMap, regime: Regime) -> dict[str, float]:
    """Return an attractor's state by a finer quadrature than signs need, if there is room."""
    if regime.kind == "equilibrium":
        for level in range(_LEVEL_FOR_A_STATE, 2, -1):
            with suppress(LimitError):
                for x, _ in _equilibria(system, regime.species, level, _vector(regime)[None]):
                    return system.named(x)
    return dict(regime.state)


def _vector(regime: Regime) -> Floats:
    return np.array([*regime.state.values()])


def _cycles(found: list[Regime]) -> bool:
    return any(each.kind == "fluctuating" for each in found)


def _outline(found: list[Regime]) -> list[tuple[Community, str]]:
    return [(each.species, each.kind) for each in found]


def _with_errors(versions: Sequence[Regime]) -> Regime:
    """Return the last of a regime's versions at three levels, with the error of the quadrature."""
    rates = {}
    for name, rate in versions[-1].estimates.items():
        error = quadrature_error([each.estimates[name].value for each in versions])
        rates[name] = replace(rate, error=rate.error + error)
    return replace(versions[-1], estimates=rates)


def _uninvaded(system: RandomMap, found: list[Regime]) -> list[Regime]:
    """Return the attractors, once every community that invasions lead to is accounted for."""
    listed = {each.species for each in found}
    if len(listed) == len(found) and not system.compiled.arrivals:
        for community in (each for each in communities(system.model) if each not in listed):
            if persists(community, parts_of(community, found)):
                raise NotDerivedError(
                    f"invasions lead to the community {community_name(community)}, which has no "
                    "attractor that could be found: it may grow without bound, or be neutral"
                )
    if not (kept := uninvaded(found)):
        raise NotDerivedError("every attractor that was found for a community can be invaded")
    return kept


def _survey(system: RandomMap, level: int, coarser: list[Regime]) -> list[Regime]:
    """Search each community from the coarser level's attractors and from where it is invaded."""
    found, cycles = list[Regime](), _cycles(coarser)
    for community in communities(system.model):
        starts = [_vector(each) for each in coarser if each.species == community]
        for part in () if starts else parts_of(community, found):
            if all(rate.value > 0 for name, rate in part.estimates.items() if name in community):
                x = _vector(part)
                starts.append(np.where(x > 0, x, 1e-3 * (x.max() or system.start)))
        if level < 2 or cycles or not (community or starts):
            starts += list(_SCALES * system.start)
        if starts:
            equilibria = _equilibria(system, community, level, np.array(starts))
            orbits = _attracting(system, community, level, equilibria)
            found += [_regime(system, community, level, orbit) for orbit in orbits]
    for rate in (rate for each in found for rate in each.estimates.values() if rate.reason):
        clear_sign(rate)
    return found


def _all_regimes(system: RandomMap, community: Community) -> list[Regime]:
    """Search a community widely, and refine each equilibrium and cycle that is found."""
    size, variables = len(system.start), len(system.compiled.variables(community))
    diagonal = np.repeat(np.linspace(-1, 1, 4 * _DECADES + 1)[:, None], size, axis=1)
    present = len(system.compiled.places(community))
    scattered = qmc.Halton(size, scramble=False).random(24 * max(present - 1, 0)) - 0.5
    starts = 10.0 ** (_DECADES * np.vstack([diagonal, scattered]))
    level = 3 if variables <= 2 else 2 if variables == 3 else 0
    searched = _equilibria(system, community, level, starts)
    equilibria = [(x, slopes) for x, slopes in searched if _is_isolated(community, slopes)]
    orbits = _attracting(system, community, level, equilibria)
    found = [
        _converged(system, community, orbit[0])
        if len(orbit) == 1
        else _converged_cycle(system, community, orbit[-1])
        for orbit in orbits
    ]
    for x, slopes in equilibria:
        if not _is_stable(slopes) and _is_possible(system, community, x):
            found.append(replace(_converged(system, community, x), holds=False))
    return sorted(found, key=lambda each: tuple(each.state.values()))


def _is_isolated(community: Community, slopes: Floats) -> bool:
    """Refuse a line of equilibria. Return False where a state has run off to zero or infinity."""
    change = slopes - np.eye(len(slopes))
    if not change.size or np.linalg.svd(change, compute_uv=False).min() > _NEUTRAL:
        return True
    if min(np.abs(change).max(axis=axis).min() for axis in (0, 1)) < 10 * _NEUTRAL:
        return False
    raise NotDerivedError(
        f"The equilibria of {community_name(community)} are not isolated at these values, so "
        "invasion rates among them are undefined. Change a parameter slightly."
    )


def _converged(system: RandomMap, community: Community, near: Floats) -> Regime:
    """Refine an equilibrium, and then each rate at it, until they stop changing."""

    @cache
    def state(level: int) -> Floats:
        found = _equilibria(system, community, level, near[None]) if near.any() else [(near, near)]
        return found[0][0] if found else np.where(near > 0, math.nan, 0.0)

    def rate(invader: str) -> Estimate:
        levels: list[Estimate] = []

        def at(level: int) -> list[float]:
            levels.append(rate_over_sites(system, community, invader, state(level)[None], level))
            return [levels[-1].value]

        try:
            _, error = refine(at)
        except NotDerivedError as failure:
            return Estimate(math.nan, 0.0, "quadrature", str(failure))
        return replace(levels[-1], error=error)

    logs, _ = refine(lambda level: np.log(state(level)).tolist())
    if np.isnan(logs).any():
        raise NotDerivedError(
            f"The equilibrium of {community_name(community)} is lost as the mean is refined. The "
            "model may be undefined at values that its distributions allow."
        )
    rates = {name: rate(name) for name in system.model.species if name not in community}
    return Regime(community, "equilibrium", system.named(np.exp(logs)), rates)


def _converged_cycle(system: RandomMap, community: Community, x: Floats) -> Regime:
    """Follow a cycle at three levels. A finer quadrature at each of its steps would take long."""
    versions = []
    for level in (2, 3, 4) if len(system.model.random) <= 2 else (0, 1, 2):
        if (orbit := _orbit(system, community, level, x)) is None:
            raise NotDerivedError(_NOT_CONVERGED)
        versions.append(_regime(system, community, level, orbit))
    return _with_errors(versions)


def _equilibria(
    system: RandomMap, community: Community, level: int, starts: Floats
) -> list[tuple[Floats, Floats]]:
    """Return the equilibria that rows of starts lead to, each with its Jacobian."""
    if not len(system.compiled.places(community)):
        return [(np.zeros(len(system.start)), np.empty((0, 0)))]
    found = SiteMeans(system, community, level).equilibria(starts)
    return sorted(found, key=lambda each: each[0].tolist())


def _leading_root(slopes: Floats) -> complex:
    roots = slopes.ravel() if len(slopes) < 2 else np.linalg.eigvals(slopes)
    return max(roots.tolist(), key=abs, default=0.0)


def _is_stable(slopes: Floats) -> bool:
    return abs(_leading_root(slopes)) < 1 - _NEUTRAL


def _attracting(
    system: RandomMap, community: Community, level: int, equilibria: list[tuple[Floats, Floats]]
) -> list[Floats]:
    """Return as orbits the stable equilibria, and the cycle beside each that oscillates away."""
    orbits, oscillating = [], []
    for x, slopes in equilibria:
        if _is_stable(slopes):
            orbits.append(x[None])
        elif (root := _leading_root(slopes)).imag or root.real < 0:
            oscillating.append(x * (1 + 1e-2 * np.cos(np.arange(len(x)))))
    if not (community or orbits or oscillating):  # the environment may decay to zero
        oscillating.append(system.start)
    cycles = (_orbit(system, community, level, x) for x in oscillating)
    orbits += [orbit for orbit in cycles if orbit is not None]
    return [orbit for orbit in orbits if _is_possible(system, community, orbit[-1])]


def _orbit(system: RandomMap, community: Community, level: int, x: Floats) -> Floats | None:
    """Return the second half of an orbit, unless it leaves the state space or loses a species."""
    orbit = SiteMeans(system, community, level).orbit(x, 2 * _ORBIT_STEPS)[_ORBIT_STEPS:]
    if not (np.isfinite(orbit) & (orbit >= 0)).all():
        return None
    for name in community:
        early, late = np.log(orbit[:, system.compiled.stages[name]].sum(axis=1)).reshape(2, -1)
        if not late.max() > early.mean() - 1e-3:
            return None
    at_rest = np.allclose(orbit[-2], orbit[-1], rtol=1e-9, atol=1e-30)
    return np.where(orbit[-1:] > 1e-30, orbit[-1:], 0.0) if at_rest else orbit


def _is_possible(system: RandomMap, community: Community, x: Floats) -> bool:
    """Tell whether a state keeps the constraints, and no missing species arrives there."""
    model = system.model
    for name in (name for name in system.compiled.arrivals if name not in community):
        draws, _ = system.rule(tuple(model.random), 0)
        if (system.step(x, draws)[:, system.compiled.stages[name]] > 0).any():
            return False
    if not model.state_constraints:
        return True
    point = dict(zip([*model.states, *model.parameters], [*x, *system.parameters], strict=False))
    return all(is_kept(each, point) for each in model.state_constraints)


def _regime(system: RandomMap, community: Community, level: int, orbit: Floats) -> Regime:
    missing = (name for name in system.model.species if name not in community)
    rates = {name: rate_over_sites(system, community, name, orbit, level) for name in missing}
    kind: Kind = "fluctuating" if len(orbit) > 1 else "equilibrium"
    return Regime(community, kind, system.named(orbit.mean(axis=0)), rates)
