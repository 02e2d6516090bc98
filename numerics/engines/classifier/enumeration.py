"""List and judge every equilibrium of one parameter point, from the derived formulas."""

import math

from numerics.compile.equilibria import COUNT, DOUBT, FIRST, INSIDE
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.stability import judge
from numerics.engines.classifier.workspace import DEGENERATE, OUTSIDE, Formulas, Workspace
from numerics.solvers.linear import MANY_SOLUTIONS, ONE_SOLUTION, triangulate


@inner
def linear_face(work: Workspace, table: Floats, rows: Floats, mask: int) -> None:
    """Solve and judge one face of a model whose per-capita growth is linear."""
    n, size = work.n, 0
    for i in range(n):
        work.x[i] = 0.0
        if mask >> work.owner[i] & 1:
            work.members[size] = i
            size += 1
    work.members[size] = n
    for row in range(size):
        for column in range(size + 1):
            place = FIRST + work.members[row] * (n + 1) + work.members[column]
            work.matrix[row * (size + 1) + column] = rows[place]
            work.sizes[row * (size + 1) + column] = rows[place + n * (n + 1)]
    solutions = triangulate(work.matrix, work.sizes, size)
    if solutions == MANY_SOLUTIONS:
        work.flags |= DEGENERATE
    if solutions != ONE_SOLUTION:
        return
    for row in range(size - 1, -1, -1):
        first = row * (size + 1)
        value = work.matrix[first + size]
        for column in range(row + 1, size):
            value -= work.matrix[first + column] * work.x[work.members[column]]
        value /= work.matrix[first + row]
        if value <= 0.0:
            return
        work.x[work.members[row]] = value
    judge(work, table, mask)


@inner
def start_point(work: Workspace, formulas: Formulas) -> bool:
    """Evaluate the derived formulas at `work.p`, and tell whether it keeps the constraints."""
    listing, scratch = formulas
    work.count, work.flags = 0, 0
    call(work.equilibria, (work.p, scratch, listing))
    if listing[INSIDE] == 0.0:
        work.flags = OUTSIDE
    elif work.linear:
        total = 0.0
        for k in range(FIRST, FIRST + work.n * (work.n + 1)):
            total += listing[k]
        work.flags = 0 if math.isfinite(total) else DEGENERATE
    elif listing[DOUBT]:
        work.flags = DEGENERATE
    return work.flags != OUTSIDE


@inner
def enumerate_equilibria(work: Workspace, table: Floats, formulas: Formulas) -> None:
    """Fill the table with the feasible equilibria at `work.p`, and set `work.flags`."""
    listing = formulas.listing
    if not start_point(work, formulas):
        return
    if work.linear:
        for mask in range(1 << work.species):
            linear_face(work, table, listing, mask)
        return
    for candidate in range(int(listing[COUNT])):
        first = FIRST + candidate * (work.n + 1)
        for i in range(work.n):
            work.x[i] = listing[first + 1 + i]
        judge(work, table, int(listing[first]))
