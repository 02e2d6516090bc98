"""Batches of runs of a System, by the compiled stepper. `plain.py` has the twin without it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numerics.compile.system import System
from numerics.core.arrays import Floats, Integers
from numerics.solvers.coordinates import new_stepper
from numerics.solvers.runs import Progress, continue_runs

ENDLESS = 2**62
_NO_NOISE = np.empty((0, 0, 0))

Pace = Callable[[Callable[[int, int], int], int], object]


class Runs(NamedTuple):
    """States over (..., time, state), and how and when each run ended. They are NaN after a fault.

    `status` is OK, UNBOUNDED, NEGATIVE or FAILED.
    """

    states: Floats
    status: Integers
    reached: Floats

    @classmethod
    def blank(cls, runs: int, times: int, states: int) -> "Runs":
        """Return room for a batch, with each status OK."""
        return cls(np.empty((runs, times, states)), np.zeros(runs, np.int64), np.zeros(runs))


def _at_once(step: Callable[[int, int], int], total: int) -> None:
    step(0, total)


class Solver:
    """Advances runs of one system, one after another. Each thread needs its own.

    Args:
        system: the flow or map.
        tolerance: the relative error allowed in a step of a flow.
        log: report natural logarithms, which do not underflow.
        pace: `parallel.paced` or the like, to split the work into calls that can be interrupted.

    Attributes:
        stepper: the record that the kernels work on. It holds the end of the latest run.
    """

    def __init__(
        self, system: System, tolerance: float = 1e-8, *, log: bool = False, pace: Pace = _at_once
    ) -> None:
        self.stepper = new_stepper(system, tolerance, jacobian=not system.discrete)
        self._progress = Progress.zeros()
        self._pace, self._progress["log"] = pace, log
        self.stepper["held"].fill(False)

    def hold(self, states: NDArray[np.bool_]) -> None:
        """Keep these states of a map at zero once they are there, whatever their equations give."""
        self.stepper["held"][: len(states)] = states

    def average_over(self, nodes: Floats, weights: Floats) -> None:
        """Replace a map by its weighted mean over rows of values of the random variables."""
        self._rule = np.ascontiguousarray(nodes, float), np.ascontiguousarray(weights, float)
        s = self.stepper
        s["node_values"], s["node_weights"] = (each.ctypes.data for each in self._rule)
        s["nodes"] = len(weights)

    def solve(
        self, parameters: Floats, starts: Floats, times: Floats, noise: Floats | None = None
    ) -> Runs:
        """Run from time 0, stopping exactly at each of the rising `times` to report.

        Args:
            parameters: a row for each run.
            starts: a row for each run.
            times: whole numbers for a map.
            noise: the random variables over (run, time, variable). Each row is held from the time
                before until its own.
        """
        self._given = np.array(parameters, float, order="C"), np.array(starts, float, order="C")
        return self._run(times, noise)

    def resume(self, times: Floats, noise: Floats | None = None) -> Runs:
        """Continue the last run of the batch, which ended without a fault, to later times."""
        self._given = self._given[0][-1:], self._given[1][-1:]
        self._progress["begun"] = True
        return self._run(times, noise)

    def _run(self, times: Floats, noise: Floats | None) -> Runs:
        progress, (count, states) = self._progress, self._given[1].shape
        runs = Runs.blank(count, len(times), states)
        noise = _NO_NOISE if noise is None else np.ascontiguousarray(noise, float)
        batch = (*self._given, np.ascontiguousarray(times, float), noise, *runs)
        if not len(times):
            return runs

        def step(done: int, stop: int) -> int:
            return ENDLESS if continue_runs(self.stepper, progress, batch, stop - done) else stop

        self._pace(step, ENDLESS)
        return runs
