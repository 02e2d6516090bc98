"""Where a model's own equations lead, by SciPy or plain iteration and none of our kernels."""

from collections.abc import Iterator, Mapping
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from numerics.solvers.lsoda import lsoda
from numerics.verification.twins import precise
from theory import Model

Floats = NDArray[np.float64]

GONE = 1e-25
_SAMPLES = 1000
_EVALUATIONS = 30_000
_STRETCHES = 12
_SETTLED = 1e-6


class Orbits:
    """The equations at one parameter point."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        self.model, self._values = model, values
        self._names = (*model.states, *values)
        self._sides = precise.function_of(tuple(model.equations.values()), self._names, "math")

    def _field(self, state: Floats, _time: float = 0) -> list[float]:
        return self._sides(*(max(x, 0.0) for x in state.tolist()), *self._values.values())

    def allows(self, state: Floats) -> bool:
        """Tell whether a state keeps the model's constraints."""
        limits = tuple(each.expression for each in self.model.state_constraints)
        room = precise.function_of(limits, self._names, "math")
        try:
            return all(x >= 0 for x in room(*state.tolist(), *self._values.values()))
        except (ArithmeticError, TypeError, ValueError):
            return False

    def stretches(self, start: Floats) -> Iterator[Floats]:
        """Yield ever longer pieces of an orbit, until the work allowed is spent or it breaks."""
        spent, state = 0, start
        for stretch in range(_STRETCHES):
            try:
                path, cost = self._advance(state, 4**stretch)
            except (ArithmeticError, TypeError, ValueError):
                return
            if not np.isfinite(path).all():
                return
            yield path
            spent, state = spent + cost, path[-1]
            if spent > _EVALUATIONS / 3:  # the next piece would cost three times all so far
                return

    def _advance(self, state: Floats, length: int) -> tuple[Floats, int]:
        if self.model.kind == "map":
            path = [state]
            for _ in range(100 * length):
                path.append(np.array(self._field(path[-1]), dtype=np.float64))
            return np.array(path), len(path)
        times = np.linspace(0, 20 * length, _SAMPLES)
        solution, cost = lsoda(self._field, state, times, rtol=1e-8, atol=1e-5 * GONE)
        return np.maximum(solution, 0), cost

    def _linearised(self, state: Floats) -> tuple[Floats, Any]:
        """Return where a Newton step leads, and the Jacobian."""
        model, numbers = self.model, [*state.tolist(), *self._values.values()]
        point = dict(zip(self._names, map(mpmath.mpf, numbers), strict=True))
        matrix = precise.slopes(model, point, model.states)
        shifted = matrix - mpmath.eye(len(state)) if model.kind == "map" else matrix
        step = mpmath.lu_solve(shifted, precise.change(model, point))
        return state - np.array([float(x) for x in step]), matrix

    def rate_at(self, state: Floats) -> float | None:
        """Return the leading rate of an equilibrium: infinite if it is none, None if unclear."""
        try:
            with precise.high_precision():
                target, matrix = self._linearised(state)
                if (abs(target - state) > _SETTLED * state + GONE * 1e-5).any():
                    return np.inf
                rate = precise.leading_rate(self.model, matrix)
                return float(rate) if abs(rate) > _SETTLED * mpmath.mnorm(matrix, 1) else None
        except (ArithmeticError, TypeError):  # mpmath raises either on a singular matrix
            return None

    def resting_place(self, path: Floats) -> Floats | None:
        """Return the stable equilibrium at which a piece of orbit ends, if there is one."""
        end = path[-1]
        try:
            with precise.high_precision():
                target = self._linearised(np.where(end < GONE, 0, end))[0]
        except (ArithmeticError, TypeError):
            return None
        target[(end < GONE) | (abs(target) < 1e-3 * end)] = 0
        if (target < 0).any() or (abs(target - end) > 1e-4 * max(path.max(), GONE)).any():
            return None
        rate = self.rate_at(target)
        return target if rate is not None and rate < 0 and self.allows(target) else None
