"""List and judge every equilibrium of one parameter point, from the derived formulas."""

import math

from numerics.compile.equilibria import COUNT, DOUBT, FIRST, INSIDE
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.judge import judge
from numerics.engines.classifier.workspace import DEGENERATE, OUTSIDE, Workspace

_SINGULAR = 1e-11
_NONE, _ONE, _MANY = range(3)


@inner
def _triangulate(w: Workspace, size: int) -> int:
    """Reduce the rows [A | b] in `w.matrix`, and say how many solutions they have.

    `w.sizes` follows the magnitude of each entry, so that a pivot is known from rounding error.
    """
    a, sizes, width, rank = w.matrix, w.sizes, size + 1, 0
    for column in range(size):
        best, largest = -1, 0.0
        for row in range(rank, size):
            entry = abs(a[row * width + column])
            if entry > largest and entry > _SINGULAR * sizes[row * width + column]:
                best, largest = row, entry
        if best < 0:
            continue
        top = rank * width
        if best != rank:
            for k in range(column, width):
                low = best * width + k
                a[top + k], a[low] = a[low], a[top + k]
                sizes[top + k], sizes[low] = sizes[low], sizes[top + k]
        inverse = 1.0 / a[top + column]
        for row in range(rank + 1, size):
            ratio = a[row * width + column] * inverse
            weight = sizes[row * width + column] * abs(inverse)
            for k in range(column + 1, width):
                a[row * width + k] -= ratio * a[top + k]
                sizes[row * width + k] += weight * abs(a[top + k]) + abs(ratio) * sizes[top + k]
        rank += 1
    for row in range(rank, size):
        if abs(a[row * width + size]) > _SINGULAR * sizes[row * width + size]:
            return _NONE
    return _ONE if rank == size else _MANY


@inner
def linear_face(w: Workspace, table: Floats, rows: Floats, mask: int) -> None:
    """Solve and judge one face of a model whose per-capita growth is linear."""
    n, size = w.n, 0
    for i in range(n):
        w.x[i] = 0.0
        if mask >> w.owner[i] & 1:
            w.members[size] = i
            size += 1
    w.members[size] = n
    for row in range(size):
        for column in range(size + 1):
            place = FIRST + w.members[row] * (n + 1) + w.members[column]
            w.matrix[row * (size + 1) + column] = rows[place]
            w.sizes[row * (size + 1) + column] = rows[place + n * (n + 1)]
    solutions = _triangulate(w, size)
    if solutions == _MANY:
        w.flags |= DEGENERATE
    if solutions != _ONE:
        return
    for row in range(size - 1, -1, -1):
        first = row * (size + 1)
        value = w.matrix[first + size]
        for column in range(row + 1, size):
            value -= w.matrix[first + column] * w.x[w.members[column]]
        value /= w.matrix[first + row]
        if value <= 0.0:
            return
        w.x[w.members[row]] = value
    judge(w, table, mask)


@inner
def start_point(w: Workspace, listing: Floats, work: Floats) -> bool:
    """Evaluate the derived formulas at `w.p`, and tell whether the point meets the constraints."""
    w.count, w.flags = 0, 0
    call(w.equilibria, (w.p, work, listing))
    if listing[INSIDE] == 0.0:
        w.flags = OUTSIDE
    elif w.linear:
        total = 0.0
        for k in range(FIRST, FIRST + w.n * (w.n + 1)):
            total += listing[k]
        w.flags = 0 if math.isfinite(total) else DEGENERATE
    elif listing[DOUBT]:
        w.flags = DEGENERATE
    return w.flags != OUTSIDE


@inner
def enumerate_equilibria(w: Workspace, table: Floats, listing: Floats, work: Floats) -> None:
    """Fill the table with the feasible equilibria at `w.p`, and set `w.flags`."""
    if not start_point(w, listing, work):
        return
    if w.linear:
        for mask in range(1 << w.species):
            linear_face(w, table, listing, mask)
        return
    for candidate in range(int(listing[COUNT])):
        first = FIRST + candidate * (w.n + 1)
        for i in range(w.n):
            w.x[i] = listing[first + 1 + i]
        judge(w, table, int(listing[first]))
