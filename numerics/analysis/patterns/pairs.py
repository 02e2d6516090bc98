"""Weighted counts of close pairs of points in a rectangle, by a cell list."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner, kernel
from numerics.parallel import chunk_bounds, paced, run_chunks

NONE, TRANSLATE, PERIODIC, ISOTROPIC = range(4)

_CELLS_IN_REACH = 4
_POINTS_IN_CELL = 8
_GUESSES = 4096


class Cells(NamedTuple):
    """Points sorted by cell, row after row. Cell c holds points starts[c] to starts[c + 1]."""

    x: Floats
    y: Floats
    kind: Integers
    cell: Integers
    starts: Integers
    width: float
    height: float
    columns: int
    rows: int
    columns_in_reach: int
    rows_in_reach: int


class Bins(NamedTuple):
    """Squared distances, where to start searching among them, and how a pair is weighted."""

    squares: Floats
    guesses: Integers
    correction: int


def pairs_within(
    xy: Floats,
    kind: Integers,
    sides: Floats,
    distances: Floats,
    correction: int,
    threads: int | None,
) -> Floats:
    """Return the summed weights of ordered pairs with d <= distance, over (kind, kind, distance).

    `xy` is measured from the window's corner, and `distances` are positive and ascending.
    """
    cells = _sort_into_cells(xy, kind, sides, float(distances[-1]))
    squares = distances**2
    guesses = np.searchsorted(squares, (np.arange(_GUESSES + 1) - 0.5) * squares[-1] / _GUESSES)
    work = partial(_count_chunk, cells, Bins(squares, guesses, correction), int(kind.max()) + 1)
    chunks = chunk_bounds(len(xy), smallest=4096, largest=1 << 16)
    threads = 1 if threads is None and len(xy) <= 4096 else threads
    sums = sum(found for _, found in run_chunks(work, chunks, threads=threads))
    return np.cumsum(sums, axis=-1)


def _sort_into_cells(xy: Floats, kind: Integers, sides: Floats, reach: float) -> Cells:
    most = max(1, len(xy) // _POINTS_IN_CELL)
    size = max(reach * 1.001 / _CELLS_IN_REACH, math.sqrt(sides.prod() / most))
    shape = np.clip(sides // size, 1, most).astype(np.int64)
    in_reach = np.minimum(reach * 1.0005 * shape // sides + 1, shape).astype(np.int64)
    place = np.minimum((xy / sides * shape).astype(np.int64), shape - 1)
    cell = place[:, 1] * shape[0] + place[:, 0]
    order = np.argsort(cell, kind="stable")
    starts = np.searchsorted(cell[order], np.arange(shape.prod() + 1))
    points = (xy[order, 0], xy[order, 1], kind[order], cell[order], starts)
    return Cells(*points, *sides.tolist(), *shape.tolist(), *in_reach.tolist())


def _count_chunk(cells: Cells, bins: Bins, kinds: int, bounds: tuple[int, int]) -> Floats:
    sums, first = np.zeros((kinds, kinds, len(bins.squares))), bounds[0]

    def step(start: int, stop: int) -> int:
        _count(cells, bins, first + start, first + stop, sums)
        return stop

    paced(step, bounds[1] - first, first=256)
    return sums if bins.correction == ISOTROPIC else sums + sums.transpose(1, 0, 2)


@inner
def _span(centre: int, reach: int, count: int, wraps: bool) -> tuple[int, int]:
    """Return the range of cells to visit along one axis, in which none comes twice."""
    if not wraps:
        return max(centre - reach, 0), min(centre + reach + 1, count)
    if 2 * reach >= count:
        return 0, count
    return centre - reach, centre + reach + 1


@inner
def _circle_weight(to_side: float, to_end: float, d: float) -> float:
    """Return 1 over the share of a circle that is inside, given its centre's two nearest edges."""
    first = math.acos(to_side / d) if to_side < d else 0.0
    second = math.acos(to_end / d) if to_end < d else 0.0
    outside = 2 * (first + second) - max(first + second - math.pi / 2, 0.0)
    return 1 / (1 - outside / (2 * math.pi))


@kernel
def _count(cells: Cells, bins: Bins, start: int, stop: int, sums: Floats) -> None:
    """Add each pair a < b to the first distance that holds it, once unless its weights differ."""
    x, y, kind, width, height = cells.x, cells.y, cells.kind, cells.width, cells.height
    squares, guesses, correction = bins
    wraps, furthest = correction == PERIODIC, squares[-1]
    scale = _GUESSES / furthest
    for a in range(start, stop):
        xa, ya, own = x[a], y[a], kind[a]
        left, right = _span(
            cells.cell[a] % cells.columns, cells.columns_in_reach, cells.columns, wraps
        )
        bottom, top = _span(cells.cell[a] // cells.columns, cells.rows_in_reach, cells.rows, wraps)
        for row in range(bottom, top):
            row_start = row % cells.rows * cells.columns
            for column in range(left, right):
                cell = row_start + (column % cells.columns if wraps else column)
                for b in range(max(cells.starts[cell], a + 1), cells.starts[cell + 1]):
                    dx, dy = abs(x[b] - xa), abs(y[b] - ya)
                    if wraps:
                        dx, dy = min(dx, width - dx), min(dy, height - dy)
                    square = dx * dx + dy * dy
                    if square > furthest:
                        continue
                    slot = guesses[int(square * scale)]
                    while square > squares[slot]:
                        slot += 1
                    weight = 1.0
                    if correction == TRANSLATE:
                        weight = width * height / ((width - dx) * (height - dy))
                    elif correction == ISOTROPIC:
                        d = math.sqrt(square)
                        weight = _circle_weight(min(xa, width - xa), min(ya, height - ya), d)
                        sums[kind[b], own, slot] += _circle_weight(
                            min(x[b], width - x[b]), min(y[b], height - y[b]), d
                        )
                    sums[own, kind[b], slot] += weight
