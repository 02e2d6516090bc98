"""Local stability as inequalities: Routh-Hurwitz for flows and Jury for maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Literal

import sympy
from sympy import Expr, Matrix

from theory.errors import NotDerivedError

MAX_BLOCK = 6

Bifurcation = Literal["invasion", "fold", "hopf", "flip", "kink"]


@dataclass(frozen=True)
class Criterion:
    """An expression that must be positive, and the bifurcation at which it turns zero, if any."""

    expression: Expr
    kind: Bifurcation | None = None


def determinant(matrix: Matrix) -> Expr:
    """Return the determinant by cofactors, unexpanded and with equal minors shared."""
    size = matrix.rows

    @cache
    def minor(columns: tuple[int, ...]) -> Expr:
        row = size - len(columns)
        terms = [
            (-1) ** place * matrix[row, column] * minor(columns[:place] + columns[place + 1 :])
            for place, column in enumerate(columns)
            if matrix[row, column] != 0
        ]
        return sympy.Add(*terms) if columns else sympy.S.One

    return minor(tuple(range(size)))


def characteristic(matrix: Matrix) -> list[Expr]:
    """Return 1, a1, ..., an of det(λI - J) = λ^n + a1 λ^(n-1) + ... + an."""
    size = matrix.rows
    if size > MAX_BLOCK:
        raise NotDerivedError(
            f"{size} states feed back on each other, and the limit is {MAX_BLOCK}"
        )
    return [
        (-1) ** order
        * sympy.Add(
            *(determinant(matrix[list(i), list(i)]) for i in combinations(range(size), order))
        )
        for order in range(size + 1)
    ]


def routh_hurwitz(a: Sequence[Expr]) -> list[Criterion]:
    """Return the criteria for every root of λ^n + a1 λ^(n-1) + ... + an to have Re λ < 0.

    In the Liénard-Chipart form: an, a(n-2), ... > 0 and Δ(n-1), Δ(n-3), ... > 0, where Δk is
    the leading k × k minor of the Hurwitz matrix H[i, j] = a(2j - i), counting from 1.
    """
    n = len(a) - 1
    hurwitz = Matrix(n, n, lambda i, j: a[2 * j - i + 1] if 0 <= 2 * j - i + 1 <= n else 0)
    return [Criterion(a[k], "fold" if k == n else None) for k in range(n, 0, -2)] + [
        Criterion(determinant(hurwitz[:k, :k]), "hopf" if k == n - 1 else None)
        for k in range(n - 1, 0, -2)
    ]


def jury(a: Sequence[Expr]) -> list[Criterion]:
    """Return the criteria for every root of p = λ^n + a1 λ^(n-1) + ... + an to have |λ| < 1.

    In Jury's inner form: p(1) > 0, (-1)^n p(-1) > 0, and every inner of X ± Y has a positive
    determinant, where X[i, j] = a(j - i) and Y[i, j] = a(2n - 2 - i - j) have order n - 1.
    """
    n = len(a) - 1
    criteria = [
        Criterion(sympy.Add(*a), "fold"),
        Criterion(sympy.Add(*((-1) ** k * a[k] for k in range(n + 1))), "flip"),
    ]
    x = Matrix(n - 1, n - 1, lambda i, j: a[j - i] if j >= i else 0)
    y = Matrix(n - 1, n - 1, lambda i, j: a[2 * n - 2 - i - j] if i + j >= n - 2 else 0)
    for trim in range(n // 2):
        inner = slice(trim, n - 1 - trim)
        criteria.append(Criterion(determinant((x - y)[inner, inner]), None if trim else "hopf"))
        if n > 2:  # for n = 2 it is the mean of the first two
            criteria.append(Criterion(determinant((x + y)[inner, inner])))
    return criteria


def leading_minors(matrix: Matrix) -> list[Expr]:
    """Return the determinants of the top left blocks, the smallest first."""
    return [determinant(matrix[:order, :order]) for order in range(1, matrix.rows + 1)]
