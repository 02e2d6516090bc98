"""The box of a model's parameter ranges: points in it, and ways to move among them.

A batch of points is an array with a row for each point and a column for each free parameter.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from numerics.core.arrays import Floats
from numerics.engines.dispatch import classifier
from numerics.results.outcomes import Outcomes
from numerics.results.provenance import Provenance
from numerics.verification.twins.formulas import columns_of
from theory.errors import InputError
from theory.model import ModelLike, as_model, exact
from theory.model.parameters import read_value

Flags = NDArray[np.bool_]
Test = Callable[[Floats], Flags]
Labeller = Callable[[Floats], NDArray[Any]]

MAX_DIGITS = 14
_TRIES_TO_MEET_CONSTRAINTS = 2**21


class Space:
    """The parameters that have a range and are not `fixed`. The rest keep one value."""

    def __init__(self, model: ModelLike, fixed: Mapping[str, Any] | None = None) -> None:
        self.model = as_model(model)
        given = dict(fixed or {})
        self.model.require_parameters(*given)
        ranges = {name: ends for name, ends in self.model.ranges.items() if name not in given}
        self.names = tuple(ranges)
        self.low, self.high = np.array(list(ranges.values()), dtype=float).reshape(-1, 2).T
        self.width = self.high - self.low
        self.held = {
            name: read_value(name, parameter, given.get(name, parameter.value))
            for name, parameter in self.model.parameters.items()
            if name not in ranges
        }
        self.columns = (*self.names, *self.held)
        self._held = {name: float(value) for name, value in self.held.items()}
        self.classify = classifier(self.model)
        self._constraints = self.model.parameter_constraints
        self._margins = columns_of([each.expression for each in self._constraints], self.columns)

    def values(self, point: Floats) -> dict[str, float]:
        """Return every parameter's value at one point."""
        values = self.held | dict(zip(self.names, point, strict=True))
        return {name: float(values[name]) for name in self.model.parameters}

    def exact_values(self, point: Floats) -> dict[str, sympy.Rational]:
        """Return the decimals that a point prints as, as rationals."""
        return self.held | {k: exact(float(v)) for k, v in zip(self.names, point, strict=True)}

    def provenance(self, seed: int) -> Provenance:
        """Return that of a search of this space."""
        return Provenance(self.model, self._held, "search", seed=seed)

    def with_held(self, points: Floats) -> Floats:
        """Add a column for each held value, so that there is one for each of `columns`."""
        return np.hstack([points, np.tile(list(self._held.values()), (len(points), 1))])

    def allows(self, points: Floats) -> Flags:
        """Tell which points are in range and meet the constraints, in floating point."""
        margins = self._margins(self.with_held(points))
        strict = np.array([each.strict for each in self._constraints], dtype=bool)
        met = np.where(strict, margins > 0, margins >= 0).all(axis=1)
        return met & ((points >= self.low) & (points <= self.high)).all(axis=1)

    def allows_exactly(self, point: Floats) -> bool:
        """Tell whether one point meets the constraints in exact arithmetic."""
        values = self.exact_values(point)
        return all(each.holds(values) for each in self._constraints)

    def outcomes(self, points: Floats) -> Outcomes:
        """Classify a batch. A point that breaks a constraint is undecided."""
        free = dict(zip(self.names, points.T, strict=True))
        if free:
            return self.classify(self._held | free, outside="undecided")
        one = self.classify(self._held, outside="undecided")
        return Outcomes(np.broadcast_to(one.codes, len(points)), one.verdicts)

    def labels(self, points: Floats) -> NDArray[Any]:
        """Return the name of each point's outcome."""
        return self.outcomes(points).outcome

    def uniform(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw up to `count` allowed points, and at least one."""
        found, size, tried = [], 0, 0
        while size < count and tried < _TRIES_TO_MEET_CONSTRAINTS:
            batch = max(count, min(tried, 2**17))
            points = self.low + self.width * rng.random((batch, len(self.names)))
            found.append(points[self.allows(points)])
            size, tried = size + len(found[-1]), tried + batch
        if not size:
            texts = ", ".join(dict.fromkeys(each.text for each in self._constraints))
            raise InputError(
                f"None of {tried:,} points in the ranges meets the constraints ({texts}). "
                "Change the ranges or the fixed values."
            )
        return np.concatenate(found)[:count]

    def towards_edges(self, rng: np.random.Generator, points: Floats) -> Floats:
        """Move some or all coordinates of each point onto, or close to, an end of their range."""
        count = (len(points), 1)
        gaps = 10 ** rng.uniform(-7, -1, count) * rng.random(points.shape) * self.width
        gaps *= rng.random(count) < 0.75
        ends = np.where(rng.random(points.shape) < 0.5, self.low + gaps, self.high - gaps)
        moved = np.where(rng.random(points.shape) < rng.uniform(0, 1.3, count), ends, points)
        return moved[self.allows(moved)]

    def rounded(self, points: Floats, digits: int) -> Floats:
        """Round each coordinate, keeping `digits` digits of its range's width."""
        places = digits - 1 - np.floor(np.log10(self.width)).astype(int)
        out = [[round(float(x), int(n)) for x, n in zip(p, places, strict=True)] for p in points]
        return np.array(out).reshape(points.shape) + 0.0  # no negative zero


def bisect(label: Labeller, start: Floats, end: Floats, steps: int) -> tuple[Floats, Floats]:
    """Halve each segment `steps` times. Its start keeps its label, and its end has another."""
    own = label(start)
    for _ in range(steps):
        middle = (start + end) / 2
        same = (label(middle) == own)[:, None]
        start, end = np.where(same, middle, start), np.where(same, end, middle)
    return start, end


def unlike_pairs(
    rng: np.random.Generator, points: Floats, labels: NDArray[Any], count: int
) -> tuple[Floats, Floats]:
    """Pair points whose labels differ, about `count` times, with rare labels given their share."""
    kinds, codes = np.unique(labels, return_inverse=True)
    if len(kinds) < 2:
        return points[:0], points[:0]
    each = -(-count // len(kinds))
    starts = [rng.choice(np.flatnonzero(codes == kind), each) for kind in range(len(kinds))]
    ends = [rng.choice(np.flatnonzero(codes != kind), each) for kind in range(len(kinds))]
    return points[np.concatenate(starts)], points[np.concatenate(ends)]
