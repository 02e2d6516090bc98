"""Runs of a System in plain Python, by LSODA, for a few runs that must not wait for a compile."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

from numerics.compile.printer import python_function
from numerics.compile.system import System
from numerics.core.arrays import Floats
from numerics.solvers.batch import Runs
from numerics.solvers.coordinates import FAILED, NEGATIVE, UNBOUNDED
from numerics.solvers.lsoda import IntegrationError, lsoda
from theory.algebra.calculus import jacobian, symbols_of
from theory.errors import LimitError

MAX_MAP_STEPS = 100_000
_MAX_FLOW_STEPS = 3000  # from one time to the next
_JUST_POSITIVE = 1e-100

Change = Callable[[Floats, float], Floats]


@lru_cache(maxsize=64)
def _terms(
    sides: tuple[Expr, ...], arguments: tuple[Symbol, ...], varied: tuple[Symbol, ...]
) -> Callable[..., list[Any]]:
    """Return the function for rows of f and its derivatives in the varied symbols."""
    rows = sympy.Matrix(sides).row_join(jacobian(sides, varied)) if varied else sides
    return python_function(arguments, list(rows), arrays=False)


class PlainSolver:
    """The twin of `Solver` in plain coordinates, which also follows tangents.

    Args:
        system: the flow or map.
        tolerance: the relative error allowed in a step of a flow.
        scale: each state's typical size. Below a thousandth of it, errors are absolute.
    """

    def __init__(
        self, system: System, tolerance: float = 1e-9, scale: Floats | float = 1.0
    ) -> None:
        self.system, self._tolerance = system, tolerance
        model, inputs = system.model, system.inputs
        states, self._scale = symbols_of(model.states), np.ones(len(model.states)) * scale
        sides = tuple(model.equations[state] for state in model.states)
        self._function = partial(_terms, sides, (*states, *inputs.symbols[: inputs.side]))
        self._varied = (*inputs.symbols[: inputs.noise], *states)

    def _field(self, p: Floats, varied: tuple[Symbol, ...] = ()) -> Change:
        """Return the function of (x, t) for `_terms` at p. It is NaN where that is undefined."""
        function, given = self._function(varied), p[: self.system.inputs.time].tolist()

        def at(x: Sequence[float], time: float) -> Floats:
            return np.array(function(*x, *given, time), np.float64).reshape(len(x), -1)

        def field(x: Floats, time: float) -> Floats:
            try:
                return at(x.tolist(), time)
            except (ArithmeticError, ValueError):
                pass
            try:  # powers and their derivatives fail at 0, or a rounding error below it
                return at(np.maximum(x, _JUST_POSITIVE).tolist(), time)
            except (ArithmeticError, ValueError):
                return np.full((len(x), 1 + len(varied)), np.nan)

        return field

    def rates(self, parameters: Floats, states: Floats) -> Floats:
        """Return f at time 0 for each row of states, or NaN where it is undefined."""
        field = self._field(self.system.inputs.vector(parameters))
        return np.array([field(state, 0.0)[:, 0] for state in states])

    def solve(
        self, parameters: Floats, starts: Floats, times: Floats, noise: Floats | None = None
    ) -> Runs:
        """Do as `Solver.solve` does. A flow that LSODA cannot finish has the status FAILED."""
        runs, grid = Runs.blank(len(starts), len(times), len(self._scale)), np.append(0.0, times)
        for run, start in enumerate(starts):
            p = self.system.inputs.vector(parameters[run])
            path = self._states(p, start, grid, None if noise is None else noise[run])
            lowest = 0.0 if self.system.discrete else -self._tolerance * self._scale
            sound = np.logical_and.accumulate(((lowest <= path) & (path < 1e100)).all(axis=1))
            runs.states[run] = np.where(sound[:, None], path, np.nan)
            runs.reached[run] = grid[sound.sum()]
            if not sound.all():
                first = path[sound.sum()]
                fault = UNBOUNDED if (first >= 1e100).any() else FAILED
                runs.status[run] = NEGATIVE if (first < lowest).any() else fault
        return runs

    def _states(self, p: Floats, start: Floats, grid: Floats, noise: Floats | None) -> Floats:
        """Return the states at each time after the first."""
        if noise is None:
            field = self._field(p)
            return self._path(lambda x, t: field(x, t)[:, 0], start, grid, self._scale)[1:]
        path, inputs = [start], self.system.inputs
        for k, row in enumerate(noise):
            p[inputs.noise : inputs.time] = row
            path.append(self._states(p, path[-1], grid[k : k + 2], None)[0])
        return np.array(path[1:])

    def tangents(
        self,
        parameters: Floats,
        start: Floats,
        times: Floats,
        varied: NDArray[np.bool_] | bool = True,
    ) -> Floats:
        """Return [x, S] over (time, state, 1 + parameters + states), or NaN on failure.

        S = ∂x/∂(p, x0) is [0, I] at the first time. A flow has dS/dt = (∂f/∂x)S + [∂f/∂p, 0], and
        for a map that is S one step later. Over one period of a cycle, the last block is the
        monodromy matrix. Starts that are not `varied` get zeros, as the column of an absent
        invader would overflow.
        """
        n, m = len(start), len(parameters)
        field = self._field(self.system.inputs.vector(parameters), self._varied)

        def change(flat: Floats, time: float) -> Floats:
            both = flat.reshape(n, -1)
            terms = field(both[:, 0], time)
            result = terms[:, 1 + m :] @ both
            result[:, 0] = 0.0
            result[:, : 1 + m] += terms[:, : 1 + m]
            return result.ravel()

        first = np.hstack([start[:, None], np.zeros((n, m)), np.eye(n) * varied])
        units = np.concatenate([[1.0], np.where(parameters, np.abs(parameters), 1.0), self._scale])
        path = self._path(change, first.ravel(), times, np.outer(self._scale, 1 / units).ravel())
        return path.reshape(len(times), n, -1)

    def _path(self, change: Change, first: Floats, times: Floats, size: Floats) -> Floats:
        """Return the solution at each time, starting from the first time."""
        origin, rtol = float(times[0]), self._tolerance
        with np.errstate(all="ignore"):
            if self.system.discrete:
                return _iterate(change, first, times)
            try:  # times such as years are counted from the first, which keeps their precision
                return lsoda(
                    lambda y, elapsed: change(y, origin + elapsed),
                    first,
                    times - origin,
                    rtol=rtol,
                    atol=1e-3 * rtol * size,
                    steps=_MAX_FLOW_STEPS,
                )[0]
            except IntegrationError:
                return np.full((len(times), len(first)), np.nan)


def _iterate(step: Change, first: Floats, times: Floats) -> Floats:
    steps = np.diff(times).round()
    if steps.sum() > MAX_MAP_STEPS:
        raise LimitError(f"The series spans over {MAX_MAP_STEPS:,} steps. Count time in steps.")
    path, now = [first], first
    for time, count in zip(times.tolist(), steps, strict=False):
        for k in range(int(count)):
            now = step(now, time + k)
        path.append(now)
    return np.array(path)
