"""LU decomposition of a stepper's matrix. At these sizes a call to LAPACK costs more."""

from numerics.codegen.jit import inner
from numerics.dynamics.coordinates import Stepper


@inner
def factor(s: Stepper) -> None:
    """Decompose `s.matrix` in place, with partial pivoting. A singular one gives NaN later."""
    a, n = s.matrix, s.n
    for column in range(n):
        best = column
        for row in range(column + 1, n):
            if abs(a[row * n + column]) > abs(a[best * n + column]):
                best = row
        s.pivots[column] = best
        if best != column:
            for k in range(n):
                a[column * n + k], a[best * n + k] = a[best * n + k], a[column * n + k]
        a[column * n + column] = 1.0 / a[column * n + column]
        for row in range(column + 1, n):
            a[row * n + column] *= a[column * n + column]
            for k in range(column + 1, n):
                a[row * n + k] -= a[row * n + column] * a[column * n + k]


@inner
def solve(s: Stepper, row: int) -> None:
    """Replace a row of `s.v` by the factored matrix's inverse times it."""
    a, n, v = s.matrix, s.n, s.v
    for i in range(n):
        value = v[row, s.pivots[i]]
        v[row, s.pivots[i]] = v[row, i]
        for k in range(i):
            value -= a[i * n + k] * v[row, k]
        v[row, i] = value
    for i in range(n - 1, -1, -1):
        value = v[row, i]
        for k in range(i + 1, n):
            value -= a[i * n + k] * v[row, k]
        v[row, i] = value * a[i * n + i]
