"""Elimination in a small matrix, stored by rows. At these sizes LAPACK costs more."""

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner

_SINGULAR = 1e-11
NO_SOLUTION, ONE_SOLUTION, MANY_SOLUTIONS = range(3)


@inner
def factor(a: Floats, pivots: Integers, n: int) -> None:
    """Decompose `a` in place, with partial pivoting. A singular one gives NaN later."""
    for column in range(n):
        best = column
        for row in range(column + 1, n):
            if abs(a[row * n + column]) > abs(a[best * n + column]):
                best = row
        pivots[column] = best
        if best != column:
            for k in range(n):
                a[column * n + k], a[best * n + k] = a[best * n + k], a[column * n + k]
        a[column * n + column] = 1.0 / a[column * n + column]
        for row in range(column + 1, n):
            a[row * n + column] *= a[column * n + column]
            for k in range(column + 1, n):
                a[row * n + k] -= a[row * n + column] * a[column * n + k]


@inner
def solve(a: Floats, pivots: Integers, n: int, b: Floats) -> None:
    """Replace `b` by the factored matrix's inverse times it."""
    for i in range(n):
        value = b[pivots[i]]
        b[pivots[i]] = b[i]
        for k in range(i):
            value -= a[i * n + k] * b[k]
        b[i] = value
    for i in range(n - 1, -1, -1):
        value = b[i]
        for k in range(i + 1, n):
            value -= a[i * n + k] * b[k]
        b[i] = value * a[i * n + i]


@inner
def triangulate(a: Floats, sizes: Floats, size: int) -> int:
    """Reduce the rows [A | b], which may be singular, and say how many solutions they have.

    `sizes` follows the magnitude of each entry, so that a pivot is known from rounding error.
    """
    width, rank = size + 1, 0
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
            return NO_SOLUTION
    return ONE_SOLUTION if rank == size else MANY_SOLUTIONS
