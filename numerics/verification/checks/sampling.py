"""The points at which checks run, and how a failing one is made simple."""

from collections.abc import Callable, Iterator

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.verification.space import Space, bisect, unlike_pairs

_BATCH = 32
_DIGITS = 8
_MOST_DIGITS_TRIED = 6


def own_point(space: Space) -> Floats:
    """Return the model's own values of the free parameters."""
    return np.array([float(space.model.parameters[name].value) for name in space.names])


def points(space: Space, seed: int, *, boundaries: bool) -> Iterator[Floats]:
    """Yield the model's own values, then random ones for as long as they are asked for."""
    if space.allows_exactly(own_point(space)):
        yield own_point(space)
    random = generator(seed)
    while space.names:
        batch = space.uniform(random, _BATCH)
        yield from filter(space.allows_exactly, space.rounded(batch, _DIGITS))
        if boundaries:
            near = _near_boundaries(space, batch, random)
            yield from filter(space.allows_exactly, space.rounded(near, _DIGITS))


def _near_boundaries(space: Space, batch: Floats, random: np.random.Generator) -> Floats:
    """Return points on both sides of the boundaries that a batch straddles."""
    found = space.outcomes(batch)
    starts, ends = unlike_pairs(random, batch, found.outcome, _BATCH // 2)
    if not len(starts):
        return starts
    if (found.method != "exact").any():  # each halving may then cost a search or a simulation
        few = random.choice(len(starts), 2, replace=False)
        starts, ends = starts[few], ends[few]
    steps = int(random.integers(5, 15))
    return np.concatenate(bisect(space.labels, starts, ends, steps))


def shrink(space: Space, point: Floats, fails: Callable[[Floats], bool], trials: int) -> Floats:
    """Move each parameter to its own value, or to few digits, while the point still fails."""
    own = own_point(space)
    for digits in range(_MOST_DIGITS_TRIED + 1):
        for place in range(len(point)):
            trial = point.copy()
            trial[place] = space.rounded(point[None], digits)[0, place] if digits else own[place]
            if point[place] in (own[place], trial[place]) or not space.allows_exactly(trial):
                continue
            if trials == 0:
                return point
            trials -= 1
            point = trial if fails(trial) else point
    return point
