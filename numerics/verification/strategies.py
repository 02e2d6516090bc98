"""Hypothesis strategies for a model's parameters.

Each gives a dict with a float for every parameter, within the ranges and the constraints, and
shrinks to numbers with few digits. Parameters that are given, or have no range, keep one value.
The search for a region is made once, when the strategy is built, and is the same every time.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.verification.space import MAX_DIGITS, Flags, Space, Test, bisect, unlike_pairs
from theory.errors import InputError
from theory.model import Model, ModelLike, community_name, given_values

__all__ = ["anywhere", "inside", "near_boundary"]

Values = dict[str, float]
Fixed = Mapping[str, Any] | None

_ANCHORS = 64
_BATCHES = (2**6, 2**9, 2**12, 2**15, *[2**17] * 8)
# A point without a formula costs about a thousand times as much as one with.
_MAX_SLOW_POINTS = 4_000
_STEPS_BACK = np.array([1, 0.75, *0.5 ** np.arange(1, 9), 2.0**-12, 2.0**-20, 0])[:, None]


def anywhere(
    model: ModelLike, /, values: Fixed = None, **named: float
) -> st.SearchStrategy[Values]:
    """Draw parameter values from anywhere in their ranges, ends included.

    Args:
        model: A model, a catalog name or a path.
        values: Parameters to hold fixed, by name. They may also be given as keywords.

    Returns:
        A Hypothesis strategy that gives a dict of every parameter's value.
    """
    space = Space(model, given_values(values, named))
    return _within(space, space.allows, space.uniform(generator(0), _ANCHORS))


def inside(
    model: ModelLike, outcome: str, /, values: Fixed = None, **named: float
) -> st.SearchStrategy[Values]:
    """Draw values at which the classifier gives just one outcome.

    Up to a million points are searched for it, with the boundaries between the outcomes met.
    If it is not among them, this raises InputError.

    Args:
        model: A model, a catalog name or a path.
        outcome: Such as "a+b" or "a|a+b".
        values: Parameters to hold fixed, by name. They may also be given as keywords.

    Returns:
        A Hypothesis strategy that gives a dict of every parameter's value.
    """
    space, rng = Space(model, given_values(values, named)), generator(0)
    wanted = _outcome_name(space.model, outcome)

    def accepts(points: Floats) -> Flags:
        return space.allows(points) & (space.outcomes(points) == wanted)

    return _within(space, accepts, _spread(space, accepts, _find(space, wanted, rng), rng))


def near_boundary(
    model: ModelLike, /, values: Fixed = None, **named: float
) -> st.SearchStrategy[Values]:
    """Draw values with a decided outcome, within 1% of each range of another outcome.

    Some are as close as a millionth. With only one outcome in range, this raises InputError.

    Args:
        model: A model, a catalog name or a path.
        values: Parameters to hold fixed, by name. They may also be given as keywords.

    Returns:
        A Hypothesis strategy that gives a dict of every parameter's value.
    """
    space, rng = Space(model, given_values(values, named)), generator(0)
    starts, ends = unlike_pairs(rng, *_varied(space, rng), 4 * _ANCHORS)
    label = space.labels

    @st.composite
    def drawn(draw: st.DrawFn) -> Values:
        first = draw(st.integers(0, len(starts) - 1))
        digits = draw(st.integers(3, 7))
        start, end = starts[[first]], ends[[first]]
        target = _step_back(lambda p: label(p) == label(start), draw(_box(space)), start[0])
        near, far = bisect(label, target[None], end, 4 * digits)
        # Stand off the boundary by about the last digit, so that rounding keeps the side.
        near = near + (target - near) * 10.0 ** (1 - digits) / 2
        own = label(start)
        if label(far) == own:
            reject()

        def accepts(batch: Floats) -> Flags:
            close = (abs(batch - far) <= 0.01 * space.width).all(axis=1)
            return close & space.allows(batch) & (label(batch) == own)

        return _simplest(space, accepts, near[0], digits - 1)

    return drawn()


def _outcome_name(model: Model, outcome: str) -> str:
    if not isinstance(outcome, str):
        raise InputError('An outcome is text, such as "a+b" or "a|b".')
    if outcome == "undecided":
        return outcome
    return "|".join(sorted({community_name(model.community(part)) for part in outcome.split("|")}))


def _box(space: Space) -> st.SearchStrategy[Floats]:
    axes = [st.floats(float(a), float(b)) for a, b in zip(space.low, space.high, strict=True)]
    return st.tuples(*axes).map(np.array)


def _within(space: Space, accepts: Test, anchors: Floats) -> st.SearchStrategy[Values]:
    """Draw from the box, and fall back towards a point that is known to be accepted."""

    @st.composite
    def drawn(draw: st.DrawFn) -> Values:
        digits = draw(st.integers(1, 8))
        target = draw(_box(space))
        anchor = anchors[draw(st.integers(0, len(anchors) - 1))]
        return _simplest(space, accepts, _step_back(accepts, target, anchor), digits)

    return drawn()


def _step_back(accepts: Test, target: Floats, anchor: Floats) -> Floats:
    """Return the first accepted point on the way from the target to the anchor."""
    for path in np.split(_STEPS_BACK * target + (1 - _STEPS_BACK) * anchor, [1, 4]):
        if (accepted := accepts(path)).any():
            return path[accepted.argmax()]
    return anchor


def _simplest(space: Space, accepts: Test, point: Floats, digits: int) -> Values:
    """Round a point to the fewest digits, from `digits` up, that leave it accepted."""
    for count in range(digits, MAX_DIGITS + 1):
        rounded = space.rounded(point[None], count)
        if accepts(rounded)[0] and space.allows_exactly(rounded[0]):
            return space.values(rounded[0])
    reject()


def _surveys(space: Space, rng: np.random.Generator) -> Iterator[tuple[Floats, Any]]:
    """Yield ever larger classified batches, each followed by points on its boundaries."""
    slow = 0
    for size in _BATCHES:
        points = space.uniform(rng, size)
        points = np.concatenate([points, space.towards_edges(rng, points[: size // 8])])
        found = space.outcomes(points)
        yield points, found.outcome
        # A thin region tends to lie between two wide ones.
        pairs = unlike_pairs(rng, points, found.outcome, size // 128)
        if len(pairs[0]):
            _, beyond = bisect(space.labels, *pairs, 16)
            beyond = beyond[space.allows(beyond)]
            yield beyond, space.labels(beyond)
        slow += int(np.count_nonzero(found.method != "exact"))
        if slow > _MAX_SLOW_POINTS or not space.names:
            return


def _find(space: Space, wanted: str, rng: np.random.Generator) -> Floats:
    seen: set[str] = set()
    tried, found = 0, np.empty((0, len(space.names)))
    for points, labels in _surveys(space, rng):
        found = np.concatenate([found, points[labels == wanted]])
        seen.update(np.unique(labels).tolist())
        tried += len(points)
        if len(found) >= 8:
            break
    if not len(found):
        raise InputError(
            f"The outcome {wanted} is at none of {tried:,} points in the ranges. These were found: "
            f"{', '.join(sorted(seen))}. Choose one, or change the ranges or the fixed values."
        )
    return found


def _spread(space: Space, accepts: Test, found: Floats, rng: np.random.Generator) -> Floats:
    """Fill a region that few draws hit, by random walks with steps of many sizes."""
    if len(found) >= _ANCHORS:
        return found[:_ANCHORS]
    walkers = found[np.arange(_ANCHORS) % len(found)]
    for _ in range(12):
        sizes = 10 ** rng.uniform(-3, -0.5, (_ANCHORS, 1)) * space.width
        moved = np.clip(walkers + sizes * rng.normal(size=walkers.shape), space.low, space.high)
        walkers = np.where(accepts(moved)[:, None], moved, walkers)
    return walkers


def _varied(space: Space, rng: np.random.Generator) -> tuple[Floats, Any]:
    """Return decided points, and their outcomes, of which there are at least two."""
    points, labels = np.empty((0, len(space.names))), np.empty(0, dtype=str)
    for batch, found in _surveys(space, rng):
        decided = found != "undecided"
        points = np.concatenate([points, batch[decided]])
        labels = np.concatenate([labels, found[decided]])
        if len(points) >= 4 * _ANCHORS and (labels != labels[0]).any():
            return points, labels
    raise InputError(
        f"No boundary was found in the ranges: the outcome is {next(iter(labels), 'undecided')} "
        "throughout. Widen the ranges, or fix fewer parameters."
    )
