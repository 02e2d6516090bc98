"""Classify one chunk of points, each by the cheapest method that settles it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from numerics.compile import equilibria, screen
from numerics.compile.modules import compiled
from numerics.compile.system import lower
from numerics.core.arrays import Floats, Integers
from numerics.core.points import Points
from numerics.core.records import Record
from numerics.engines.classifier import kernels
from numerics.engines.classifier.cycle_check import unconverged_runs
from numerics.engines.classifier.explore import explore_points
from numerics.engines.classifier.monitor import add_starts, new_monitor
from numerics.engines.classifier.screening import SCREEN_CODES, run_screen
from numerics.engines.classifier.verdicts import (
    DECIDED,
    EXACT,
    KEY_WIDTH,
    MAX_ATTRACTORS,
    REASONS,
    ROW_STATE,
    PointBatch,
)
from numerics.engines.classifier.workspace import Formulas, new_table, new_workspace
from numerics.parallel import paced
from numerics.solvers.coordinates import new_stepper

Key = tuple[int, ...]

_TOLERANCE = 1e-8
_THOROUGH_EFFORT = 8
_KEYS_A_CALL = 64
_ROWS_A_CALL = 16 * MAX_ATTRACTORS


@dataclass
class ChunkResult:
    """A code for each point, the key that each code stands for, and rows of attractor states."""

    codes: NDArray[np.uint16]
    keys: dict[int, Key]
    rows: Floats


class PointSolver:
    """One thread's arrays for a model and a set of points."""

    def __init__(self, points: Points, *, states: bool) -> None:
        model = points.model
        module = compiled(model, equilibria)
        self.points = points
        self.work = new_workspace(model)
        self.work["p"][: len(points.vector)] = points.vector
        self.table = new_table(model)
        self._formulas = Formulas(np.empty(module.OUTPUT), np.empty(module.WORK))
        self._keys = np.empty((_KEYS_A_CALL, KEY_WIDTH), dtype=np.int64)
        self._rows = np.empty((_ROWS_A_CALL * states, ROW_STATE + len(model.states)))
        self._codes: dict[Key, int] = {}
        self._found = [self._rows[:0]]

    def run(self, kernel: Callable[..., int], indices: Integers, *extra: Record) -> Integers:
        """Run a kernel like `settle_points` over some points, and return their codes."""
        codes = np.empty(len(indices), dtype=np.int64)

        def step(start: int, stop: int) -> int:
            places = codes[start:stop]
            batch = PointBatch(
                self.points.layout, indices[start:stop], places, self._keys, self._rows
            )
            done = kernel(self.work, self.table, self._formulas, batch, *extra)
            keys = [
                tuple(key[: 3 + key[2]].tolist()) for key in self._keys[: self.work["keys_used"]]
            ]
            known = [self._codes.setdefault(key, SCREEN_CODES + len(self._codes)) for key in keys]
            places[:done] = np.array(known)[places[:done]]
            self._found.append(self._rows[: self.work["rows_used"]].copy())
            return start + done

        paced(step, len(indices))
        return codes

    def explore(
        self,
        indices: Integers,
        *,
        thorough: bool,
        survey: bool = False,
        starts: Floats | None = None,
    ) -> Integers:
        """Run the slow path, also from `starts`. `monitor` then describes the last point."""
        model = self.points.model
        system = lower(model)
        steppers = [new_stepper(system, _TOLERANCE) for _ in range(2)]
        effort = _THOROUGH_EFFORT if thorough else 1
        self.monitor = new_monitor(
            model, system.properties.stays_absent, effort=effort, survey=survey
        )
        if starts is not None:
            add_starts(self.monitor, starts)
        solved = self.monitor["solved"]
        solved[:] = np.isin(np.arange(len(solved)), compiled(model, equilibria).SOLVED)
        return self.run(explore_points, indices, *steppers, self.monitor)

    @property
    def orbits(self) -> Floats:
        """The fluctuating attractors that `explore` found at its last point."""
        return self.monitor["orbits"][: self.monitor["orbit_count"], :, : self.work["n"]]

    def classify(self, indices: Integers, *, thorough: bool) -> Integers:
        """Return the points' codes: from the formulas, and where they leave it open, from runs."""
        if thorough:
            return self.explore(indices, thorough=True)
        codes = self.run(kernels.settle_points, indices)
        waiting = [code for key, code in self._codes.items() if key[0] >= len(REASONS)]
        if (left := np.isin(codes, waiting)).any():
            codes[left] = self.explore(indices[left], thorough=False)
        return codes

    def keys(self) -> dict[int, Key]:
        """Return the key of each code that `run` has given, except those that await `explore`."""
        return {code: key for key, code in self._codes.items() if key[0] < len(REASONS)}

    def rows(self) -> Floats:
        """Return the attractor states that `run` has found."""
        return np.concatenate(self._found)


def _screen_key(bits: int) -> Key:
    entries = [2 * mask for mask in range(8) if bits >> mask & 1]
    return (DECIDED, EXACT, len(entries), *entries)


def classify_chunk(
    points: Points,
    bounds: tuple[int, int],
    *,
    screened: bool,
    states: bool,
    thorough: bool,
) -> ChunkResult:
    """Classify the points from one index up to another."""
    start, stop = bounds
    codes = np.empty(stop - start, dtype=np.uint16)
    keys: dict[int, Key] = {}
    if not screened:
        left = np.arange(len(codes))
    else:
        seen, left = run_screen(compiled(points.model, screen), points, start, codes)
        keys = {bits: _screen_key(bits) for bits in np.flatnonzero(seen).tolist() if bits}
        if not len(left):
            return ChunkResult(codes, keys, np.empty((0, ROW_STATE)))
    solver = PointSolver(points, states=states)
    codes[left] = solver.classify(start + left, thorough=thorough)
    return ChunkResult(codes, keys | solver.keys(), solver.rows())


def classify_point(points: Points, *, thorough: bool) -> ChunkResult:
    """Classify a single point, and look for attractors beside its stable equilibria."""
    solver, index = PointSolver(points, states=True), np.zeros(1, dtype=np.int64)
    codes = solver.classify(index, thorough=thorough)
    if solver.keys()[codes[0]][0] == DECIDED and not thorough:
        starts = unconverged_runs(solver.work, solver.table[: solver.work["count"]])
        if len(starts):
            solver = PointSolver(points, states=True)
            codes = solver.explore(index, thorough=False, starts=starts)
    return ChunkResult(codes.astype(np.uint16), solver.keys(), solver.rows())
