"""Points at which a claim is most likely to be wrong, which uniform draws would miss."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sympy.logic.boolalg import Boolean

from numerics.core.arrays import Floats
from numerics.verification.claims.inequalities import Demand, Margin
from numerics.verification.claims.statements import Symbolic
from numerics.verification.space import Labeller, Space, bisect, unlike_pairs

Level = tuple[int, Floats]
"""A number k, and points about 10^-k from a boundary."""

_RARE = 32
_POPULATION = 48
_GENERATIONS = 400


def astride(
    space: Space,
    rng: np.random.Generator,
    label: Labeller,
    pairs: tuple[Floats, Floats],
    depth: int,
) -> Iterator[Level]:
    """Yield points on both sides of where a label changes, 1e-1 to 10^-depth away from it."""
    start, end = pairs
    if not len(start):
        return
    near, far = bisect(label, start, end, 4 * depth)
    shares = 10 ** -(np.arange(1, depth + 1)[:, None, None] - rng.random((depth, len(start), 1)))
    for level, share in enumerate(shares, 1):
        points = np.concatenate([near + share * (start - near), far + share * (end - far)])
        yield level, points[space.allows(points)]


def astride_each_atom(
    claim: Symbolic, rng: np.random.Generator, points: Floats, count: int, depth: int
) -> Iterator[Level]:
    """Cross each atom's boundary, starting from points at which it alone decides the claim."""

    def sign(margin: Margin, batch: Floats) -> np.ndarray:
        return margin(claim.space.with_held(batch)) > 0

    scores = claim.inequalities.scores(claim.margins(points))
    for part, context in claim.inequalities.parts:
        if margin := claim.inequalities.atoms.get(part):
            decides = _score(scores, context, len(points)) > 0
            pairs = unlike_pairs(rng, points[decides], scores[part][decides] > 0, count)
            yield from astride(claim.space, rng, partial(sign, margin), pairs, depth)


def rare_cases(claim: Symbolic, rng: np.random.Generator, points: Floats) -> Floats:
    """Find where each part of the claim is true, and where false, if few of the points show it.

    This reaches a clause that cuts out a tiny box or ball, by maximising its margins.
    """
    margins = claim.margins(points)
    scales = np.median(abs(margins), axis=0)
    scales[scales == 0] = 1
    scores = claim.inequalities.scores(margins / scales)
    demands = dict.fromkeys(
        ((part, value), *others)
        for part, context in claim.inequalities.parts
        for value in (1, -1)
        for others in ((), context)
    )
    rare, starts = [], []
    for demand in demands:
        score = _score(scores, demand, len(points))
        if np.count_nonzero(score > 0) < _RARE:
            # Half are the best so far. The rest keep the population from starting in a corner.
            best = np.resize(np.argsort(-score)[: _POPULATION // 2], _POPULATION // 2)
            rare.append(demand)
            starts.append(points[np.append(best, rng.choice(len(points), _POPULATION // 2))])
    return _evolve(claim, rng, rare, np.array(starts), scales) if rare else points[:0]


def _score(scores: dict[Boolean, Floats], demand: Demand, count: int) -> Floats:
    return np.min([np.full(count, np.inf), *(value * scores[part] for part, value in demand)], 0)


def _evolve(
    claim: Symbolic,
    rng: np.random.Generator,
    demands: list[Demand],
    members: Floats,
    scales: Floats,
) -> Floats:
    """Run differential evolution with a population for each demand, all in one batch."""
    space = claim.space
    parts = list(dict.fromkeys(part for part, _ in claim.inequalities.parts))
    wanted = np.array([[dict(demand).get(part, 0) for demand in demands] for part in parts])

    def fitness(population: Floats) -> Floats:
        flat = population.reshape(-1, len(space.names))
        scores = claim.inequalities.scores(claim.margins(flat) / scales)
        table = np.array([scores[part] for part in parts]).reshape(len(parts), -1, _POPULATION)
        met = np.where(wanted[..., None] != 0, wanted[..., None] * table, np.inf).min(axis=0)
        # All points that meet a demand tie, and so spread through its region. A score of 0 is
        # undefined or on a boundary, where nothing is to be learnt.
        met = np.select([met > 0, met < 0], [1, met], -np.inf)
        return np.where(space.allows(flat).reshape(met.shape), met, -np.inf)

    fit = fitness(members)
    for _ in range(_GENERATIONS):
        trial = _offspring(space, rng, members, fit)
        new = fitness(trial)
        better = new >= fit
        members, fit = np.where(better[..., None], trial, members), np.where(better, new, fit)
    return members[fit > 0]


def _offspring(space: Space, rng: np.random.Generator, members: Floats, fit: Floats) -> Floats:
    rows = np.arange(len(members))[:, None]
    leaders = np.argsort(-fit, axis=1)[:, rng.integers(_POPULATION // 6, size=_POPULATION)]
    one, other = (members[:, rng.permutation(_POPULATION)] for _ in range(2))
    step = rng.uniform(0.4, 1, (*fit.shape, 1)) * (members[rows, leaders] - members + one - other)
    trial = members + step * (rng.random(members.shape) < 0.9)
    anew = rng.random(members.shape) < 0.15 / len(space.names)
    trial = np.where(anew, space.low + space.width * rng.random(members.shape), trial)
    ends = np.clip(trial, space.low, space.high)
    return np.where(ends == trial, trial, (members + ends) / 2)
