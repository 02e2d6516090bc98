"""Where a model's own equations lead, by SciPy or plain iteration and none of our kernels."""

from collections.abc import Iterator, Mapping
from typing import Any

import mpmath
import numpy as np
from sympy import S

from numerics.core.arrays import Floats
from numerics.core.tolerances import ROUNDING
from numerics.solvers.lsoda import lsoda
from numerics.verification.twins import precise
from numerics.verification.twins.formulas import function_of
from theory import Model

EXTINCT = 1e-25
_SAMPLES = 1000
_EVALUATIONS = 30_000
_STRETCHES = 12
_SETTLED = 1e-6
_SCALING_ROUNDS = 40


class Orbits:
    """The equations at one parameter point."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        self.model, self._values = model, values
        self._names = (*model.states, *values)
        self._sides = function_of(tuple(model.equations.values()), self._names, "math")
        rows = ([*(t.weights.get(x, S.Zero) for x in model.states), t.value] for t in model.totals)
        self._table = function_of(
            tuple(entry for row in rows for entry in row), self._names, "math"
        )

    def _totals(self, state: Floats) -> tuple[Floats, Floats]:
        """Return the totals' weights, which may hold quotas, and what each lacks of its value."""
        table = np.reshape(
            self._table(*state.tolist(), *self._values.values()), (-1, len(state) + 1)
        )
        return table[:, :-1], table[:, -1] - table[:, :-1] @ state

    def towards_totals(self, state: Floats) -> Floats:
        """Give each total its value by the least relative change, but cut no state by over 90%."""
        if not self.model.totals:
            return state
        weights, lacking = self._totals(state)
        multipliers = np.linalg.lstsq(weights * state @ weights.T, lacking, rcond=None)[0]
        return state * np.maximum(1 + multipliers @ weights, 0.1)

    def on_totals(self, state: Floats) -> Floats:
        """Scale any positive state until it is on the totals, if that is possible."""
        for _ in range(_SCALING_ROUNDS):
            state = self.towards_totals(state)
        return state

    def _field(self, state: Floats, _time: float = 0) -> list[float]:
        # A total may repel. Read only on it, the equations cannot magnify a rounding error.
        inside = self.towards_totals(np.maximum(state, 0))
        return self._sides(*inside.tolist(), *self._values.values())

    def allows(self, state: Floats) -> bool:
        """Tell whether a state keeps the model's constraints and totals."""
        limits = tuple(each.expression for each in self.model.state_constraints)
        room = function_of(limits, self._names, "math")
        weights, lacking = self._totals(state)
        slack = ROUNDING * state.sum() if self.model.totals else 0
        if (abs(lacking) > _SETTLED * abs(weights) @ state).any():
            return False
        try:
            return all(x >= -slack for x in room(*state.tolist(), *self._values.values()))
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
        if self.model.structure.discrete:
            path = [state]
            for _ in range(100 * length):
                path.append(np.array(self._field(path[-1]), dtype=np.float64))
            return np.array(path), len(path)
        times = np.linspace(0, 20 * length, _SAMPLES)
        solution, cost = lsoda(self._field, state, times, rtol=1e-8, atol=1e-5 * EXTINCT)
        return np.maximum(solution, 0), cost

    def _linearised(self, state: Floats) -> tuple[Floats, Any]:
        """Return where a Newton step leads, and ∂F/∂x."""
        model, numbers = self.model, [*state.tolist(), *self._values.values()]
        point = dict(zip(self._names, map(mpmath.mpf, numbers), strict=True))
        table, n = precise.slopes_on_totals(model, point), len(state)
        step = mpmath.lu_solve(table[:, :n], table[:, n])
        return state - np.array([float(x) for x in step]), table[:, :n]

    def rate_at(self, state: Floats) -> float | None:
        """Return the leading rate of an equilibrium: infinite if it is none, None if unclear."""
        try:
            with precise.high_precision():
                target, matrix = self._linearised(state)
                if (abs(target - state) > _SETTLED * state + EXTINCT * 1e-5).any():
                    return np.inf
                rate = precise.leading_rate(self.model, matrix)
                return float(rate) if abs(rate) > _SETTLED * mpmath.mnorm(matrix, 1) else None
        except (ArithmeticError, TypeError):  # mpmath raises either on a singular matrix
            return None

    def final_equilibrium(self, path: Floats) -> Floats | None:
        """Return the stable equilibrium at which a piece of orbit ends, if there is one."""
        end = path[-1]
        try:
            with precise.high_precision():
                target = self._linearised(np.where(end < EXTINCT, 0, end))[0]
        except (ArithmeticError, TypeError):
            return None
        target[(end < EXTINCT) | (abs(target) < 1e-3 * end)] = 0
        if (target < 0).any() or (abs(target - end) > 1e-4 * max(path.max(), EXTINCT)).any():
            return None
        rate = self.rate_at(target)
        return target if rate is not None and rate < 0 and self.allows(target) else None
