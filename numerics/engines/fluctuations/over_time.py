"""The communities that attract where the environment varies over time, by invasion rates."""

import math
from functools import partial, reduce
from itertools import combinations

import numpy as np

from numerics.engines.fluctuations.criteria import persists
from numerics.engines.fluctuations.invasibility import (
    NEAR_ZERO,
    STANDARD_ERRORS,
    START_SCALES,
    Rate,
    Residence,
    from_levels,
)
from numerics.engines.fluctuations.paths import Path, log_products
from numerics.engines.fluctuations.random_map import RandomMap, common_normals
from numerics.engines.fluctuations.simulated import mean_and_error
from numerics.solvers.coordinates import FAILED, NEGATIVE, OK, UNBOUNDED
from numerics.solvers.laws import LEVELS, Floats
from theory.errors import LimitError, NotDerivedError
from theory.model import community_name
from theory.model.communities import Community, communities

MAX_STEPS = 2**19

_FIRST_STEPS, _BURN_IN, _STEPS_FOR_A_MEAN = 2**7, 2**13, 2**16
_SLOWEST = 1e-4  # a slower change cannot be seen through in one run
_LOG_ZERO = -700.0
_LOG_LOSS = math.log(1e6)
_LOG_CHANGE = 400  # a run lasts until the slowest rate would change a log density by this much
_SAME, _AT_REST, _MOVING = 1e-4, 1e-11, 1e-2  # changes in log densities
_FAULTS = {
    UNBOUNDED: "grows without bound",
    NEGATIVE: "reaches a negative state, which a positive distribution may prevent",
    FAILED: "reaches a state at which the map is undefined",
}


def attractors_over_time(system: RandomMap) -> list[Residence]:
    """Return the communities that persist and repel all others, or raise NotDerivedError.

    A community persists by the criterion of Hofbauer and Schreiber (2022). One that fails it
    must also lose a species in runs from large starts.
    """
    for name in system.compiled.arrivals:
        raise NotDerivedError(f"{name} arrives when absent, so invasion rates do not apply")
    held: dict[Community, Residence] = {}
    for community in communities(system.model):
        parts = {part: each for part, each in held.items() if set(part) < set(community)}
        rates = [
            rate for each in parts.values() for s, rate in each.rates.items() if s in community
        ]
        steps = _length(_LOG_CHANGE / min((abs(rate.value) for rate in rates), default=math.inf))
        if persists(community, list(parts), lambda name, part: held[part].rates[name].sign):
            held[community] = _residence(system, community, steps)
        else:
            _require_lost(system, community, steps)
    return [each for each in held.values() if all(sign < 0 for sign in each.signs.values())]


def _length(steps: float) -> int:
    """Round up to a power of two, so that points share their series of draws."""
    return 1 << math.ceil(math.log2(min(max(steps, _BURN_IN), MAX_STEPS)))


def _rounds(steps: int) -> list[tuple[int, int]]:
    """Split a run into parts that double, so that it can end early."""
    ends = [_FIRST_STEPS << k for k in range((steps // _FIRST_STEPS).bit_length())]
    return list(zip([0, *ends], ends, strict=False))


def _path(system: RandomMap, community: Community, scale: float | Floats = 1.0) -> Path:
    start, present = np.zeros(len(system.start)), system.compiled.places(community)
    start[present] = (scale * system.start)[present]
    return Path(system.compiled.system, system.parameters, start)


def _require_sound(path: Path, community: Community) -> None:
    if path.status != OK:
        raise NotDerivedError(f"the community {community_name(community)} {_FAULTS[path.status]}")


def _require_present(system: RandomMap, path: Path, community: Community) -> None:
    _require_sound(path, community)
    if not all(path.state[system.compiled.stages[name]].any() for name in community):
        raise NotDerivedError(f"the community {community_name(community)} crashes to exactly zero")


def _lowest(system: RandomMap, community: Community, logs: Floats) -> float:
    """Return the least log size that a species reaches, a size being that of its largest stage."""
    stages = (system.compiled.stages[name] for name in community)
    return min((reduce(np.maximum, (logs[:, k] for k in own)).min() for own in stages), default=0.0)


def _require_lost(system: RandomMap, community: Community, steps: int) -> None:
    """Refuse a community that invasions do not lead to, if it lasts from some start."""
    for scale in START_SCALES:
        path, floor = _path(system, community, scale), None
        for start, stop in _rounds(steps):
            logs = path.advance(system.draws(start, stop))
            floor = _lowest(system, community, logs[:1]) - _LOG_LOSS if floor is None else floor
            if scale == START_SCALES[0] or path.status == UNBOUNDED:
                _require_sound(path, community)
            if path.status != OK or _lowest(system, community, logs) < floor:
                break
        else:
            raise NotDerivedError(
                f"the community {community_name(community)} lasts in a run though invasions do not "
                f"lead to it: an Allee effect{', or too near a boundary' * (steps == MAX_STEPS)}"
            )


def _residence(system: RandomMap, community: Community, steps: int) -> Residence:
    """Find the missing species' rates, whose signs must not depend on the residents' start."""
    missing = [name for name in system.model.species if name not in community]
    mean = partial(_mean, system, community, max(steps, _STEPS_FOR_A_MEAN))
    paths = _settled(system, community) if missing else []
    if len(paths) != 1:  # starts that meet are bounded
        _require_bounded(system, community, steps)
    rates = [_rates(system, community, path, missing, _length(steps / 4)) for path in paths] or [{}]
    if not all(rate.sign for each in rates for rate in each.values()):
        raise NotDerivedError(NEAR_ZERO)
    if any(each[name].sign != rates[0][name].sign for each in rates for name in missing):
        raise NotDerivedError(
            f"the community {community_name(community)} has several states, and a species invades "
            "only some"
        )
    return Residence(community, "fluctuating" if community else "equilibrium", rates[0], mean)


def _require_bounded(system: RandomMap, community: Community, steps: int) -> None:
    """Follow a run from the model's start, for long unless one from far above comes down."""
    path, high = _path(system, community), _path(system, community, START_SCALES[-1])
    top, draws = high.state.max(), system.draws(0, 8 * _FIRST_STEPS)
    high.advance(draws)
    falls = high.status == NEGATIVE or (high.status == OK and high.state.max() < top / 100)
    path.advance(draws if falls else system.draws(0, steps))
    _require_present(system, path, community)


def _settled(system: RandomMap, community: Community) -> list[Path]:
    """Run several starts through the same draws, and return those that stay apart."""
    first = _path(system, community)
    if not first.state.any():
        return [first]
    scales: list[float | Floats] = [1e-3, *START_SCALES[1:3]]
    for name in community if len(community) > 1 else ():
        lopsided = np.full(len(system.start), 1e-3)
        lopsided[system.compiled.stages[name]] = 1
        scales.append(lopsided)
    paths = [first, *(_path(system, community, scale) for scale in scales)]
    present = system.compiled.places(community)
    for start, stop in _rounds(_BURN_IN):
        draws, apart = system.draws(start, stop), dict[Path, Floats]()
        for path in paths:
            logs = path.advance(draws)[-4:]
            # A large start can overshoot to a negative state, or to exactly zero.
            if path is first or (path.status == OK and _lowest(system, community, logs) > -np.inf):
                end = np.maximum(logs[:, present], _LOG_ZERO)
                if not any(np.abs(end - other).max() < _SAME for other in apart.values()):
                    apart[path] = end
        _require_present(system, first, community)
        paths, motion = list(apart), np.abs(apart[first] - apart[first][0]).max()
        if len(paths) == 1 and not _AT_REST < motion < _MOVING:
            break
    return paths


def _rates(
    system: RandomMap, community: Community, path: Path, missing: list[str], steps: int
) -> dict[str, Rate]:
    """Use quadrature among constant residents, and otherwise a run, longer while in doubt."""
    rates, x = dict[str, Rate](), path.state
    nodes, _ = system.rule(system.compiled.variables(community), 0)
    if not x.any() or (np.abs(system.step(x, nodes) - x) <= 100 * _AT_REST * x).all():
        found = {name: _by_quadrature(system, community, name, x) for name in missing}
        rates = {name: rate for name, rate in found.items() if rate is not None}
    growth = {name: np.empty(0) for name in missing if name not in rates}
    done = 0
    while growth:
        system.sampled = True
        draws = system.draws(_BURN_IN + done, _BURN_IN + steps)
        states = np.exp(path.advance(draws)[:-1]) if x.any() else x
        _require_present(system, path, community)
        controls = _controls(common_normals(draws.shape[1], _BURN_IN, _BURN_IN + steps))
        for name in list(growth):
            logs = log_products(system.blocks(name, community, states, draws))
            growth[name] = np.append(growth[name], logs)
            value, error = mean_and_error(growth[name], controls)
            if math.isnan(value):
                raise NotDerivedError(
                    f"the growth of {name} among {community_name(community)} is negative or "
                    "undefined at some steps"
                )
            rates[name] = Rate(value, STANDARD_ERRORS * error + _SLOWEST)
            if rates[name].sign or steps == MAX_STEPS:
                del growth[name]
        done, steps = steps, _length(4 * steps)
    return rates


def _controls(normals: Floats) -> list[Floats]:
    """Return series whose mean is 0: the normals, their centred squares and their products."""
    z = list(normals.T[:10])
    return [*z, *(each**2 - 1 for each in z), *(a * b for a, b in combinations(z[:4], 2))]


def _by_quadrature(system: RandomMap, community: Community, invader: str, x: Floats) -> Rate | None:
    """Return E[log λ], or None if it takes a product of matrices or quadrature cannot tell."""
    names, estimates = system.compiled.variables(community, invader), []
    for level in LEVELS:
        try:
            nodes, weights = system.rule(names, level)
        except LimitError:
            return None
        blocks = system.blocks(invader, community, x, nodes)
        if blocks.shape[1] == 1:
            value = float(weights @ np.log(blocks[:, 0, 0]))
        elif np.isfinite(blocks).all() and (blocks == blocks[0]).all():
            value = float(np.log(np.abs(np.linalg.eigvals(blocks[0])).max()))
        else:
            return None
        if math.isnan(value):
            return None
        estimates += [Rate(value, 0.0)] * (3 if system.is_summed(names) else 1)
        if (rate := from_levels(estimates)).sign or rate.margin < _SLOWEST / 100:
            return rate
    return None


def _mean(system: RandomMap, community: Community, steps: int) -> Floats:
    path = _path(system, community)
    if not path.state.any():
        return path.state
    path.advance(system.draws(0, _BURN_IN))
    return np.exp(path.advance(system.draws(_BURN_IN, _BURN_IN + steps))).mean(axis=0)
