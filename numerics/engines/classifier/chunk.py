"""Classify one chunk of points, each by the cheapest method that settles it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numerics.compile import dynamics, equilibria, screen
from numerics.compile.modules import compiled
from numerics.core.arrays import Floats, Integers
from numerics.core.points import Points
from numerics.engines.classifier import kernels
from numerics.engines.classifier.explore import explore_points
from numerics.engines.classifier.orbits import new_orbits
from numerics.engines.classifier.screening import SCREEN_CODES, run_screen
from numerics.engines.classifier.search import MAX_SEARCHED_SPECIES
from numerics.engines.classifier.strays import find_strays
from numerics.engines.classifier.verdicts import (
    DECIDED,
    EXACT,
    KEY_WIDTH,
    MAX_ATTRACTORS,
    REASONS,
    ROW_STATE,
)
from numerics.engines.classifier.watch import add_starts, new_watch
from numerics.engines.classifier.workspace import new_table, new_workspace
from numerics.parallel import paced
from numerics.solvers.coordinates import new_stepper
from theory.analysis.totals import confined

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


class Bench:
    """One thread's arrays for a model and a set of points."""

    def __init__(self, points: Points, *, states: bool) -> None:
        model = points.model
        module = compiled(model, equilibria)
        self.points = points
        self.w = new_workspace(model)
        self.w["p"][: len(points.vector)] = points.vector
        self.table = new_table(model)
        self.arrays = (self.w, self.table, np.empty(module.OUTPUT), np.empty(module.WORK))
        self._keys = np.empty((_KEYS_A_CALL, KEY_WIDTH), dtype=np.int64)
        self._rows = np.empty((_ROWS_A_CALL * states, ROW_STATE + len(model.states)))
        self._codes: dict[Key, int] = {}
        self._found = [self._rows[:0]]

    def run(self, kernel: Any, indices: Integers, *extra: Any) -> Integers:
        """Run a kernel like `settle_points` over some points, and return their codes."""
        codes = np.empty(len(indices), dtype=np.int64)

        def step(start: int, stop: int) -> int:
            places, layout = codes[start:stop], self.points.layout
            done = kernel(
                *self.arrays, layout, indices[start:stop], places, self._keys, self._rows, *extra
            )
            keys = [tuple(key[: 3 + key[2]].tolist()) for key in self._keys[: self.w["keys_used"]]]
            known = [self._codes.setdefault(key, SCREEN_CODES + len(self._codes)) for key in keys]
            places[:done] = np.array(known)[places[:done]]
            self._found.append(self._rows[: self.w["rows_used"]].copy())
            return start + done

        paced(step, len(indices))
        return codes

    def explore(
        self,
        indices: Integers,
        *,
        thorough: bool,
        survey: bool = False,
        strays: Floats | None = None,
    ) -> Integers:
        """Run the slow path, also from `strays`. It leaves the last `orbits` and `watch` behind."""
        model = self.points.model
        module = compiled(confined(model), dynamics)
        steppers = [new_stepper(model, module, _TOLERANCE) for _ in range(2)]
        effort = _THOROUGH_EFFORT if thorough else 1
        self.watch = new_watch(model, module.STAYS_ABSENT, effort=effort, survey=survey)
        if strays is not None:
            add_starts(self.watch, strays)
        self.orbits = new_orbits(len(model.states))
        solved = np.isin(np.arange(2**MAX_SEARCHED_SPECIES), compiled(model, equilibria).SOLVED)
        return self.run(explore_points, indices, *steppers, self.watch, self.orbits, solved)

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
        """Return the key of each code that `run` has given, but for the slow path's calls."""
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
    bench = Bench(points, states=states)
    codes[left] = bench.classify(start + left, thorough=thorough)
    return ChunkResult(codes, keys | bench.keys(), bench.rows())


def classify_point(points: Points, *, thorough: bool) -> ChunkResult:
    """Classify a single point, and look for attractors beside its stable equilibria."""
    bench, index = Bench(points, states=True), np.zeros(1, dtype=np.int64)
    codes = bench.classify(index, thorough=thorough)
    if bench.keys()[codes[0]][0] == DECIDED and not thorough:
        strays = find_strays(bench.w, bench.table[: bench.w["count"]])
        if len(strays):
            bench = Bench(points, states=True)
            codes = bench.explore(index, thorough=False, strays=strays)
    return ChunkResult(codes.astype(np.uint16), bench.keys(), bench.rows())
