"""The communities that attract where the environment varies over time, by invasion rates."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial, reduce
from itertools import compress

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate
from numerics.engines.fluctuations.compiled_map import CompiledMap
from numerics.engines.fluctuations.criteria import attractors_by_invasion, clear_sign
from numerics.engines.fluctuations.growth import rate_along_run, rate_at_rest
from numerics.engines.fluctuations.paths import Path
from numerics.engines.fluctuations.random_map import START_SCALES, RandomMap, common_normals
from numerics.engines.fluctuations.simulated import resting_regime
from numerics.results.outcomes import Kind, Regime
from numerics.solvers.coordinates import FAILED, NEGATIVE, OK, UNBOUNDED
from numerics.solvers.sampling import CorrelationError
from theory.errors import NotDerivedError
from theory.model import community_name
from theory.model.communities import Community

MAX_STEPS = 2**19

_FIRST_STEPS, _RUNS_FOR_A_MEAN = 2**7, 8
_LONGEST_BATCH = 2**11
_SLOWEST = 1e-4  # a slower change in a step cannot be seen through in one run
_LOG_ZERO = -700.0
_LOG_LOSS = math.log(1e6)
_LOG_CHANGE = 400  # a run lasts until the slowest rate would change a log density by this much
_SAME, _AT_REST, _MOVING = 1e-4, 1e-11, 1e-2  # changes in log densities
_FAULTS = {
    UNBOUNDED: "grows without bound",
    NEGATIVE: "reaches a negative state, which a positive distribution may prevent",
    FAILED: "reaches a state at which the model is undefined",
}


def attractors(system: RandomMap) -> list[Regime]:
    """Return the communities that persist and repel all others, or raise NotDerivedError.

    One that invasions do not lead to must also lose a species in runs from large starts.
    """
    for name in system.compiled.arrivals:
        raise NotDerivedError(f"{name} arrives when absent, so invasion rates do not apply")
    return attractors_by_invasion(system.model, partial(_settle, system))


def _settle(
    system: RandomMap, community: Community, parts: list[Regime], persists: bool
) -> Regime | None:
    rates = [abs(r.value) for part in parts for s, r in part.estimates.items() if s in community]
    slowest = min(rates, default=math.inf) * system.duration
    if persists:
        return _regime(system, community, _length(_LOG_CHANGE / slowest, system.shortest_run))
    _require_lost(system, community, slowest)
    return None


class _MeanState(Mapping[str, float]):
    """A mean state that is computed when first read, as a verdict does not need it."""

    def __init__(self, compute: Callable[[], dict[str, float]]) -> None:
        self._compute = compute

    @cached_property
    def _state(self) -> dict[str, float]:
        return self._compute()

    def __getitem__(self, name: str) -> float:
        return self._state[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._state)

    def __len__(self) -> int:
        return len(self._state)


def _length(steps: float, least: int, most: int = MAX_STEPS) -> int:
    """Round up to a power of two, so that points share their series of draws."""
    return 1 << math.ceil(math.log2(min(max(steps, least), most)))


def _rounds(steps: int, first: int = _FIRST_STEPS) -> list[tuple[int, int]]:
    """Split a run into parts that double, so that it can end early."""
    ends = [first << k for k in range((steps // first).bit_length())]
    return list(zip([0, *ends], ends, strict=False))


def _path(system: RandomMap, community: Community, scale: float | Floats = 1.0) -> Path:
    return system.path(scale * system.start_of(community))


def _require_sound(path: Path, community: Community) -> None:
    if path.status != OK:
        raise NotDerivedError(f"the community {community_name(community)} {_FAULTS[path.status]}")


def _require_present(system: RandomMap, path: Path, community: Community) -> None:
    _require_sound(path, community)
    if not all(path.state[system.compiled.stages[name]].any() for name in community):
        raise NotDerivedError(f"the community {community_name(community)} crashes to exactly zero")


def _rarest(system: RandomMap, community: Community, logs: Floats) -> Floats:
    """Return the least log size of a species at each step. A size is that of the largest stage."""
    stages = (system.compiled.stages[name] for name in community)
    return reduce(np.minimum, (reduce(np.maximum, (logs[..., k] for k in own)) for own in stages))


def _lowest(system: RandomMap, community: Community, logs: Floats) -> float:
    return _rarest(system, community, logs).min() if community else 0.0


def _lasting_scales(system: RandomMap, community: Community, rate: float) -> list[float]:
    """Return the starts that are not lost in one short batch, whose length suits the rate."""
    steps = _length(2 * _LOG_LOSS / rate, _FIRST_STEPS, _LONGEST_BATCH)
    starts = np.array(START_SCALES)[:, None] * system.start_of(community)
    runs = system.path(starts[-1]).begin_with(starts[:-1], system.draws(0, steps))
    sizes = _rarest(system, community, runs.states)
    lost = (runs.status == OK) & (sizes.min(axis=1) < sizes[:, 0] - _LOG_LOSS)
    return list(compress(START_SCALES, ~lost))


def _require_lost(system: RandomMap, community: Community, rate: float) -> None:
    """Refuse a community that invasions do not lead to, if it lasts from some start."""
    steps = _length(_LOG_CHANGE / rate, system.shortest_run)
    for scale in _lasting_scales(system, community, rate):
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


def _regime(system: RandomMap, community: Community, steps: int) -> Regime:
    """Find the missing species' rates, whose signs must not depend on the residents' start."""
    missing = [name for name in system.model.species if name not in community]
    rest = _shared_rest(system, community) if community and missing else None
    if rest is not None:
        paths = [system.path(rest)]
    else:
        paths = (
            _settled(system, community, _length(steps / 8, system.shortest_run)) if missing else []
        )
    if len(paths) != 1:  # starts that meet are bounded
        _require_bounded(system, community, steps)
    rests = [system.rest_near(community, path.state) if rest is None else rest for path in paths]
    rates = [
        _rates(system, community, path, x, _length(steps / 4, system.shortest_run))
        for path, x in zip(paths, rests, strict=True)
    ]
    if len({tuple(clear_sign(each[name]) for name in missing) for each in rates}) > 1:
        raise NotDerivedError(
            f"the community {community_name(community)} has several states, and a species invades "
            "only some"
        )
    kind: Kind = "fluctuating" if community else "equilibrium"
    if paths and (x := rests[0]) is not None:
        at_rest = resting_regime(system, community, x, rates[0])
        return replace(at_rest, kind=kind) if community else at_rest
    steps = max(steps, _RUNS_FOR_A_MEAN * system.shortest_run)
    mean = _MeanState(partial(_mean, system, community, steps))
    return Regime(community, kind, mean, rates[0] if rates else {}, sampled=True)


def _require_bounded(system: RandomMap, community: Community, steps: int) -> None:
    """Follow a run from the model's start, for long unless one from far above comes down."""
    path, high = _path(system, community), _path(system, community, START_SCALES[-1])
    top, draws = high.state.max(), system.draws(0, 8 * _FIRST_STEPS)
    high.advance(draws)
    falls = high.status == NEGATIVE or (high.status == OK and high.state.max() < top / 100)
    path.advance(draws if falls else system.draws(0, steps))
    _require_present(system, path, community)


def _shared_rest(system: RandomMap, community: Community) -> Floats | None:
    """Return the one state at which a community rests, if no random variable is in its update."""
    if (own := system.compiled.own_parameters(community)) is None:
        return None
    values = tuple((k, system.parameters.item(k)) for k in own)
    return _rest(system.compiled, community, values, tuple(system.start_of(community).tolist()))


@lru_cache(maxsize=4096)
def _rest(
    compiled: CompiledMap,
    community: Community,
    values: tuple[tuple[int, float], ...],
    start: tuple[float, ...],
) -> Floats | None:
    """Serve all points that differ only in other parameters, which keep the model's values here."""
    usual = _at_own_values(compiled)
    system = RandomMap(compiled, usual.parameters.copy(), usual.moments, np.array(start))
    for k, value in values:
        system.parameters[k] = value
    try:
        first, *others = _settled(system, community, system.shortest_run)
    except (CorrelationError, NotDerivedError):
        return None
    return None if others else system.rest_near(community, first.state)


@lru_cache(maxsize=32)
def _at_own_values(compiled: CompiledMap) -> RandomMap:
    model = compiled.model
    row = [*(float(each.value) for each in model.parameters.values()), 1.0]
    return RandomMap.at_rows(model, np.array([row]))[0]


def _other_starts(system: RandomMap, community: Community) -> Floats:
    """Return rows of starts: small, large, and with each species ahead of the rest."""
    start = system.start_of(community)
    starts = [scale * start for scale in (1e-3, *START_SCALES[1:3])]
    for name in community if len(community) > 1 else ():
        lopsided, own = 1e-3 * start, system.compiled.stages[name]
        lopsided[own] = start[own]
        starts.append(lopsided)
    return np.array(starts)


def _settled(system: RandomMap, community: Community, longest: int) -> list[Path]:
    """Run several starts through the same draws, and return those that stay apart."""
    first = _path(system, community)
    if not first.state.any():
        return [first]
    present, rounds = system.compiled.places(community), _rounds(longest, 2 * _FIRST_STEPS)
    others = _other_starts(system, community)
    opening = first.begin_with(others, system.draws(*rounds[0])).states[:, -4:]
    ends = np.maximum(opening[..., present], _LOG_ZERO)
    # Most starts meet the first in one round, or fail, and need no path of their own.
    paths = [
        first,
        *map(system.path, others[np.abs(ends[:-1] - ends[-1]).max(axis=(1, 2)) >= _SAME]),
    ]
    for start, stop in rounds:
        draws, apart = system.draws(start, stop), dict[Path, Floats]()
        for path in paths:
            logs = opening[-1] if path is first and not start else path.advance(draws)[-4:]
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
    system: RandomMap, community: Community, path: Path, rest: Floats | None, steps: int
) -> dict[str, Estimate]:
    """Use quadrature among residents at rest, and otherwise a run, longer while in doubt."""
    missing = [name for name in system.model.species if name not in community]
    found = {s: rate_at_rest(system, community, s, rest) for s in missing if rest is not None}
    rates = {name: rate for name, rate in found.items() if rate is not None}
    growth = {name: np.empty(0) for name in missing if name not in rates}
    if growth and path.steps < steps // 32:
        path.advance(system.draws(path.steps, steps // 32))
    first = path.steps
    while growth:
        system.sampled, draws = True, system.draws(path.steps, first + steps)
        _, latest = system.invade(path, community, list(growth), draws)
        _require_present(system, path, community)
        normals = common_normals(draws.shape[1], first, first + steps)
        for name, logs in latest.items():
            growth[name] = np.append(growth[name], logs)
            rate = rate_along_run(community, name, growth[name], normals)
            rates[name] = replace(rate, error=rate.error + _SLOWEST / system.duration)
            if rates[name].sign or rate.reason or steps == MAX_STEPS:
                del growth[name]
        steps = _length(4 * steps, steps)
    return rates


def _mean(system: RandomMap, community: Community, steps: int) -> dict[str, float]:
    path, first = _path(system, community), _length(steps / 8, system.shortest_run)
    steps = min(steps, system.run_length(4 * steps))  # fewer periods, if each is costly
    path.advance(system.draws(0, first))
    return system.named(path.mean(system.draws(first, first + steps)))
