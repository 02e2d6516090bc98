"""Short parameter values at which the classifier gives each outcome of equilibria."""

from collections.abc import Mapping, Set

import numpy as np
from numpy.typing import NDArray

from numerics.core.arrays import Floats
from numerics.engines.dispatch import classifier
from theory.errors import InputError
from theory.model import Model

_FIRST_BATCH, _LARGEST_BATCH = 2**6, 2**16
# A point that needs search or simulation costs as much as this many with formulas.
_SLOW_POINT = 500
_DECADES = 2.5
_CANDIDATES = 16
_MAX_DIGITS = 12
# A witness keeps its outcome when any one parameter moves by this share.
_NUDGE = 1e-6


class Witnesses:
    """A search over all parameters that are not `held`. A point is a row of their values.

    Attributes:
        found: Every parameter's value at the witness of each outcome so far.
    """

    def __init__(self, model: Model, held: Mapping[str, float], rng: np.random.Generator) -> None:
        self.model, self.held, self.rng = model, held, rng
        self.found: dict[str, dict[str, float]] = {}
        self._classify = classifier(model)
        self._free = {name: each for name, each in model.parameters.items() if name not in held}
        self._own = np.array([float(each.value) for each in self._free.values()])
        self._signed = np.array([each.signed for each in self._free.values()], dtype=bool)
        self._slow = 0

    def sample(self, count: int, until: Set[str] = frozenset()) -> None:
        """Draw about `count` points, or fewer if they are slow or all of `until` are found."""
        self._keep(self._own[None])
        size = _FIRST_BATCH
        while self._free and count > 0 and not (until and until <= self.found.keys()):
            slow = self._slow
            self._keep(self._draw(size))
            cost = size + _SLOW_POINT * (self._slow - slow)
            count -= cost
            size = max(min(2 * size, _LARGEST_BATCH, count * size // cost), _FIRST_BATCH)

    def around(self, values: Mapping[str, float]) -> None:
        """Try a point, and others from far to very near it."""
        own = dict(zip(self._free, self._own, strict=True))
        point = np.array([values.get(name, own[name]) for name in self._free])
        spreads = np.append(np.repeat(10.0 ** -np.arange(7), 8), 0)[:, None]
        steps = spreads * self.rng.normal(size=(len(spreads), len(point)))
        self._keep(np.where(point == 0, steps, point * np.exp(steps)))

    def _draw(self, count: int) -> Floats:
        """Draw each value in its range, or within some decades of the model's own."""
        shape = count, len(self._free)
        decades = self.rng.uniform(-1, 1, shape) * self.rng.uniform(0.3, _DECADES, (count, 1))
        wide = np.where(self._own == 0, 1, self._own) * 10**decades
        wide *= np.where(self._signed, self.rng.choice([-1, 1], shape), 1)
        ends = [each.range or (each.value, each.value) for each in self._free.values()]
        low, high = np.array(ends, dtype=float).T
        in_range = self.rng.uniform(low, high, shape)
        return np.where(self.rng.random(shape) < self.rng.random((count, 1)), in_range, wide)

    def _labels(self, points: Floats) -> NDArray[np.str_]:
        """Return each point's outcome, or "" unless all its attractors are equilibria."""
        columns = dict(zip(self._free, points.T, strict=True))
        found = self._classify({**self.held, **columns}, outside="undecided")
        self._slow += int(np.isin(found.method, ("search", "simulated")).sum())
        labels = np.where(found.fluctuates | (found == "undecided"), "", found.outcome)
        return np.broadcast_to(labels, len(points))

    def _keep(self, points: Floats) -> None:
        labels = self._labels(points)
        for outcome in sorted(set(labels.tolist()) - {"", *self.found}):
            point = self._shortest(outcome, points[labels == outcome][:_CANDIDATES])
            if point is not None:
                self.found[outcome] = self._values(point)

    def _values(self, point: Floats) -> dict[str, float]:
        values = {**self.held, **dict(zip(self._free, point.tolist(), strict=True))}
        return {name: values[name] for name in self.model.parameters}

    def _shortest(self, outcome: str, points: Floats) -> Floats | None:
        """Round to few digits, then give each parameter its own value or one digit if it may."""
        roundings = (_rounded(points, digits) for digits in range(1, _MAX_DIGITS + 1))
        trials = (p for each in roundings for p in each[self._labels(each) == outcome])
        if (best := next((p for p in trials if self._confirms(outcome, p)), None)) is None:
            return None
        for axis, own in enumerate(self._own):
            for value in dict.fromkeys([own, _rounded(best, 1)[axis], _rounded(best, 2)[axis]]):
                trial = np.where(np.arange(len(best)) == axis, value, best)
                if value == best[axis] or self._confirms(outcome, trial):
                    best = trial
                    break
        return best

    def _confirms(self, outcome: str, point: Floats) -> bool:
        """Tell whether a point has the outcome, keeps the constraints and is on no boundary."""
        steps = _NUDGE * np.diag(np.where(point == 0, 1, point))
        near = np.vstack([point, point + steps, point - steps])
        if (near[:, ~self._signed] <= 0).any() or (self._labels(near) != outcome).any():
            return False
        try:
            answer = self._classify.at(self._values(point))
        except InputError:  # a constraint that only exact arithmetic shows to be broken
            return False
        at_rest = all(each.kind == "equilibrium" for each in answer.attractors)
        return at_rest and answer.outcome == outcome


def _rounded(points: Floats, digits: int) -> Floats:
    return np.array([float(f"{x:.{digits}g}") for x in points.flat]).reshape(points.shape)
