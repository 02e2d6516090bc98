"""The least-squares problem: its unknowns, their bounds, and the residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from numerics.analysis.fitting.series import Series
from numerics.analysis.fitting.ties import Ties
from numerics.compile.plain import is_kept, with_magnitude
from numerics.compile.system import lower
from numerics.core.arrays import Floats
from numerics.solvers.plain import PlainSolver
from theory.errors import InputError, LimitError
from theory.model import Model, Total
from theory.model.branches import If
from theory.model.names import names_in

_TOO_LARGE = 1e100
_DIFFERENCE = 1e-4  # a relative step, well above the integrator's error


class Problem:
    """A point lists every parameter and then each series' start. `unknown` indexes the fitted.

    Each of the `totals` ties one state's start to the rest, so that it is not fitted.
    """

    def __init__(
        self,
        model: Model,
        series: Sequence[Series],
        free: Sequence[str],
        held_start: Mapping[str, float],
        ranges: bool,
        totals: Sequence[Total] = (),
    ) -> None:
        self.model, self.series, self.held_start, self.ranges = model, series, held_start, ranges
        self.free = tuple(name for name in model.parameters if name in free)
        self.totals = totals
        self.free_period = model.period is not None and bool(names_in(model.period) & {*free})
        choices = sympy.Tuple(*model.equations.values()).atoms(If)
        on_states = any(names_in(each.gap) & {*model.states} for each in choices)
        self._jumps = on_states and not model.structure.discrete
        self.observed = np.concatenate([each.values[each.seen] for each in series])
        largest = np.nan_to_num(np.abs(np.vstack([each.values for each in series]))).max(axis=0)
        self.scale = np.where(largest > 0, largest, largest.max() or 1.0)
        self.solver = PlainSolver(lower(model, "drifting"), scale=self.scale)
        self.names = list(model.parameters)
        values = [float(each.value) for each in model.parameters.values()]
        fitted = [name in free for name in model.parameters]
        for each in series:
            suffix = f" in {each.label}" if each.label else ""
            for index, state in enumerate(model.states):
                value, is_fitted = self._first_start(each, index)
                self.names.append(f"the start of {state}{suffix}")
                values.append(value)
                fitted.append(is_fitted)
        self.point, mask, m = np.array(values), np.array(fitted), len(model.parameters)
        starts, varied = (each[m:].reshape(len(series), -1) for each in (self.point, mask))
        self._ties = [
            Ties(model, totals, self.point[:m], *each) for each in zip(starts, varied, strict=True)
        ]
        self.unknown = np.flatnonzero(mask)
        owners = [*model.parameters, *list(model.states) * len(series)]
        bounds = np.array([self.limits(owners[k], ranges) for k in self.unknown]).reshape(-1, 2)
        self.low, self.high = bounds.T
        self._latest: tuple[bytes, tuple[Floats, Floats]] | None = None

    def _first_start(self, series: Series, index: int) -> tuple[float, bool]:
        """Return a state's first guess, and whether it is fitted."""
        state, scale = self.model.states[index], self.scale[index]
        if state in self.held_start:
            return self.held_start[state], False
        seen = series.values[series.seen[:, index], index]
        if not seen.size:
            return float(self.model.start.get(state, 0.1 * scale)), True
        if not seen.any():
            return 0.0, False
        first = series.means()[0, index]
        return (first if first > 0 else 1e-3 * scale), True

    def limits(self, name: str, ranges: bool) -> tuple[float, float]:
        """Intersect the sign, the linear constraints on this name alone, and any range."""
        low, high = 0.0, np.inf
        if parameter := self.model.parameters.get(name):
            low = -np.inf if parameter.signed else 0.0
            if parameter.range and ranges:
                low, high = map(float, parameter.range)
        symbol = sympy.Symbol(name)
        for constraint in self.model.constraints:
            side = constraint.expression
            if side.free_symbols == {symbol} and (slope := side.diff(symbol)).is_Number and slope:
                edge = float(-side.subs(symbol, 0) / slope)
                low, high = (max(low, edge), high) if slope > 0 else (low, min(high, edge))
        if low >= high:
            raise InputError(f"The range and constraints leave {name} no room. Hold it fixed.")
        return low, high

    def split(self, guess: Floats) -> tuple[Floats, Floats]:
        """Return all parameters, and the starts with a row a series."""
        point = self.point.copy()
        point[self.unknown] = guess
        values, starts = np.split(point, [len(self.model.parameters)])
        rows = zip(self._ties, starts.reshape(len(self.series), -1), strict=True)
        return values, np.array([ties.complete(values, start) for ties, start in rows])

    def _named(self, guess: Floats) -> dict[str, Floats]:
        values, starts = self.split(guess)
        names = [*self.model.parameters, *self.model.states]
        return dict(zip(names, [*values, *starts.T], strict=True))

    def allows(self, guess: Floats) -> bool:
        """Tell whether the parameters and starts keep the model's constraints."""
        point = self._named(guess)
        feasible = all((point[state] >= 0).all() for state in self.model.states)
        return feasible and all(is_kept(each, point).all() for each in self.model.constraints)

    def tight_constraints(self, guess: Floats) -> list[str]:
        """Return the constraints on several names that a guess only just keeps."""
        point, tight = self._named(guess), []
        for constraint in self.model.constraints:
            value, size = with_magnitude(constraint.expression, point)
            if len(constraint.expression.free_symbols) > 1 and np.any(value < 1e-6 * size):
                tight.append(constraint.text)
        return tight

    def residuals(self, guess: Floats) -> Floats:
        """Return model minus data, or infinities where the model cannot be run."""
        return self._evaluate(guess)[0].copy()

    def jacobian(self, guess: Floats) -> Floats:
        """Return the residuals' derivatives in the unknowns."""
        if self._jumps and guess.size:  # tangents miss that the time of a jump moves
            return np.transpose([self._difference(guess, k) for k in range(len(guess))])
        return self._evaluate(guess)[1].copy()

    def _difference(self, guess: Floats, k: int) -> Floats:
        """Return the mean slope in one unknown, over the sides on which the model can be run."""
        here, slopes = self.residuals(guess), []
        size = max(abs(guess[k]), 1e-3 * abs(self.point[self.unknown[k]])) or 1.0
        for step in -_DIFFERENCE * size, _DIFFERENCE * size:
            there = self.residuals(guess + step * (np.arange(len(guess)) == k))
            if np.isfinite(there + here).all():
                slopes.append((there - here) / step)
        return np.mean(slopes, axis=0) if slopes else np.zeros(len(here))

    def rss(self, guess: Floats) -> float:
        """Return the residual sum of squares."""
        return float(np.square(self.residuals(guess)).sum())

    def _evaluate(self, guess: Floats) -> tuple[Floats, Floats]:
        if self._latest is None or self._latest[0] != guess.tobytes():
            self._latest = guess.tobytes(), self._run(guess)
        return self._latest[1]

    def _run(self, guess: Floats) -> tuple[Floats, Floats]:
        count, n, m = len(self.observed), len(self.model.states), len(self.model.parameters)
        failure = np.full(count, np.inf), np.zeros((count, len(guess)))
        if not self.allows(guess):
            return failure
        values, starts = self.split(guess)
        blocks = []
        for k, (each, start) in enumerate(zip(self.series, starts, strict=True)):
            varied = np.isin(m + k * n + np.arange(n), self.unknown)
            varied[self._ties[k].places] = True
            try:
                path = self.solver.tangents(values, start, each.times, varied)
            except LimitError:
                if not self.free_period:
                    raise
                return failure  # the search tried a period near 0
            path = path[each.at][each.seen]
            path[:, 1:] += path[:, 1 + m + self._ties[k].places] @ self._ties[k].slopes(
                values, start
            )
            block = np.zeros((len(path), 1 + len(self.point)))
            block[:, : 1 + m] = path[:, : 1 + m]
            block[:, 1 + m + k * n : 1 + m + (k + 1) * n] = path[:, 1 + m :]
            blocks.append(block[:, [0, *(1 + self.unknown)]])
        rows = np.vstack(blocks)
        if not (np.abs(rows) < _TOO_LARGE).all():
            return failure
        return rows[:, 0] - self.observed, rows[:, 1:]
