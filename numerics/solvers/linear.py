"""LU decomposition of a small matrix, stored by rows. At these sizes LAPACK costs more."""

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner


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
