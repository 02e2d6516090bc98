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
from numerics.solvers.calendar import Calendar
from numerics.solvers.coordinates import FAILED, NEGATIVE, UNBOUNDED
from numerics.solvers.lsoda import IntegrationError, lsoda
from numerics.solvers.plain_seasons import Change, SeasonalRun
from theory.algebra.calculus import jacobian, symbols_of
from theory.errors import LimitError

MAX_MAP_STEPS = 100_000
_MAX_FLOW_STEPS = 3000  # from one time to the next
_JUST_POSITIVE = 1e-100
_PARTING = 1e-9  # the relative change of parameters that parts two switches


@lru_cache(maxsize=64)
def _terms(
    sides: tuple[Expr, ...], arguments: tuple[Symbol, ...], varied: tuple[Symbol, ...]
) -> Callable[..., list[Any]]:
    """Return the function for rows of f and its derivatives in the varied symbols."""
    rows = sympy.Matrix(sides).row_join(jacobian(sides, varied)) if varied else sides
    return python_function(arguments, list(rows), arrays=False)


def _field(function: Callable[..., list[Any]], given: list[float], varied: int) -> Change:
    """Return one of `_terms` as a function of (x, t). It is NaN where that is undefined."""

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
            return np.full((len(x), 1 + varied), np.nan)

    return field


class PlainSolver:
    """The twin of `Solver` in plain coordinates, which also follows tangents.

    Periods begin at the multiples of the period. Runs stop at each switch, and a state at the end
    of a period is the one after the pulse.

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
        self._seasonal = model.structure.seasonal
        self._lowest = 0.0 if system.discrete else -tolerance * self._scale
        self._sides = tuple(model.equations[state] for state in model.states)
        self._pulse = tuple(model.pulse.get(state.name, state) for state in states)
        self._arguments = (*states, *inputs.symbols[: inputs.side])
        self._varied = (*inputs.symbols[: inputs.noise], *states)

    def _change(self, sides: tuple[Expr, ...], p: Floats, *, tangents: bool) -> Change:
        """Return the function [x] -> [f] at p, or [x, S] -> [f, (∂f/∂x)S + [∂f/∂p, 0]]."""
        inputs, varied = self.system.inputs, self._varied if tangents else ()
        function = _terms(sides, self._arguments, varied)
        field, m = _field(function, p[: inputs.time].tolist(), len(varied)), inputs.noise

        def change(both: Floats, time: float) -> Floats:
            terms = field(both[:, 0], time)
            if not tangents:
                return terms
            result = terms[:, 1 + m :] @ both
            result[:, 0] = 0.0
            result[:, : 1 + m] += terms[:, : 1 + m]
            return result

        return change

    def rates(self, parameters: Floats, states: Floats, times: Floats | float = 0.0) -> Floats:
        """Return f for each row of states at its time, or NaN where it is undefined."""
        p, phases = self.system.inputs.vector(parameters), np.zeros(len(states))
        if self._seasonal:
            phases = (phases + times) % Calendar(self.system.model, p).period
        change = self._change(self._sides, p, tangents=False)
        rows = zip(states, phases.tolist(), strict=True)
        return np.array([change(state[:, None], phase)[:, 0] for state, phase in rows])

    def solve(
        self, parameters: Floats, starts: Floats, times: Floats, noise: Floats | None = None
    ) -> Runs:
        """Do as `Solver.solve` does. A flow that LSODA cannot finish has the status FAILED."""
        runs, grid = Runs.blank(len(starts), len(times), len(self._scale)), np.append(0.0, times)
        for run, start in enumerate(starts):
            p = self.system.inputs.vector(parameters[run])
            path = self._states(p, start, grid, None if noise is None else noise[run])
            sound = np.logical_and.accumulate(((self._lowest <= path) & (path < 1e100)).all(axis=1))
            runs.states[run] = np.where(sound[:, None], path, np.nan)
            runs.reached[run] = grid[sound.sum()]
            if not sound.all():
                first = path[sound.sum()]
                fault = UNBOUNDED if (first >= 1e100).any() else FAILED
                runs.status[run] = NEGATIVE if (first < self._lowest).any() else fault
        return runs

    def _states(self, p: Floats, start: Floats, grid: Floats, noise: Floats | None) -> Floats:
        """Return the states at each time after the first."""
        if noise is None:
            return self._path(p, start[:, None], grid, self._scale)[1:, :, 0]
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
        for a map or a pulse that is S one step later. A switch at the time τ adds (f before - f
        after)·∂τ/∂p (Galán, Feehery and Barton 1999). A jump of an `if` on a state adds nothing.
        Over one period of a cycle, the last block is the monodromy matrix. Starts that are not
        `varied` get zeros, as the column of an absent invader would overflow.
        """
        n, m = len(start), len(parameters)
        first = np.hstack([start[:, None], np.zeros((n, m)), np.eye(n) * varied])
        units = np.concatenate([[1.0], np.where(parameters, np.abs(parameters), 1.0), self._scale])
        p = self.system.inputs.vector(parameters)
        return self._path(p, first, times, np.outer(self._scale, 1 / units).ravel())

    def _path(self, p: Floats, first: Floats, times: Floats, size: Floats) -> Floats:
        """Return [x] or [x, S] at each time, starting from the first time."""
        model, tangents = self.system.model, first.shape[1] > 1
        calendar = Calendar(model, p) if self._seasonal else None
        if calendar and calendar.tied and tangents:  # each jump must go to its own parameters
            p = p * (1 + _PARTING * np.sqrt(np.arange(len(p))))
            calendar = Calendar(model, p)
        change = self._change(self._sides, p, tangents=tangents)
        follow = _iterate if self.system.discrete else partial(self._integrate, size=size)
        with np.errstate(all="ignore"):
            if calendar is None:
                return follow(change, first, times)
            pulse = self._change(self._pulse, p, tangents=tangents) if model.pulse else None
            run = SeasonalRun(calendar, follow, change, pulse, self._lowest)
            return run.path(first, times)

    def _integrate(self, change: Change, first: Floats, times: Floats, size: Floats) -> Floats:
        origin, rtol, shape = float(times[0]), self._tolerance, first.shape
        try:  # times such as years are counted from the first, which keeps their precision
            return lsoda(
                lambda y, elapsed: change(y.reshape(shape), origin + elapsed).ravel(),
                first.ravel(),
                times - origin,
                rtol=rtol,
                atol=1e-3 * rtol * size,
                steps=_MAX_FLOW_STEPS,
                stop=self._seasonal,
            )[0].reshape(-1, *shape)
        except IntegrationError:
            return np.full((len(times), *shape), np.nan)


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
