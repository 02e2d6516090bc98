"""How continuous and discrete time differ: in growth rates and in tests of stability.

A growth factor λ is a per-capita right-hand side f/x, or an eigenvalue of the Jacobian of f.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import sympy
from sympy import Expr, Matrix, Symbol

from theory.algebra.stability import Criterion, characteristic, jury, leading_minors, routh_hurwitz
from theory.model import Model, positive_parameters
from theory.model.terms import assuming_positive


@dataclass(frozen=True)
class Time(ABC):
    """The rules of one kind of time, for expressions in which these symbols are `positive`."""

    positive: Set[Symbol] = frozenset()

    neutral: ClassVar[int]
    """The growth factor at which nothing changes."""
    planar_states: ClassVar[int]
    """Up to this many states, every cycle surrounds an equilibrium that is no saddle."""

    @abstractmethod
    def root_criteria(self, coefficients: Sequence[Expr]) -> list[Criterion]:
        """Return the criteria for every root of a characteristic polynomial to be stable."""

    @abstractmethod
    def real_rate(self, factor: Expr) -> Expr | None:
        """Return the growth rate if it is real at every state, and otherwise None."""

    @abstractmethod
    def net_growth(self, factor: Expr) -> Expr:
        """Return an expression with the sign of the growth rate, and no logarithm."""

    @abstractmethod
    def transfers(self, matrix: Matrix) -> list[Expr]:
        """Return the entries of a Jacobian that cannot be negative if states are to stay so."""

    @abstractmethod
    def cancelling_divisor(self, factor: Expr) -> Expr:
        """Return an expression that is 1 at equilibrium and shortens the factor's derivatives."""

    def rate(self, factor: Expr) -> Expr:
        """Return the growth rate: λ in continuous time, and log λ in discrete time."""
        if (rate := self.real_rate(factor)) is not None:
            return rate
        return -sympy.oo if factor == 0 else sympy.log(factor)

    def net_jacobian(self, matrix: Matrix) -> Matrix:
        """Return the Jacobian of the change, given that of f: J, or J - I."""
        return matrix - self.neutral * sympy.eye(matrix.rows)

    def stability_criteria(self, matrix: Matrix) -> list[Criterion]:
        """Return the criteria for a Jacobian to be stable, block by block of mutual feedback."""
        blocks = matrix.strongly_connected_components() if matrix.rows else []
        return [c for at in blocks for c in self.root_criteria(characteristic(matrix[at, at]))]

    def decay_criteria(self, matrix: Matrix) -> list[Expr]:
        """Return what is positive exactly when a Jacobian with no negative transfer is stable."""
        return leading_minors(-self.net_jacobian(matrix))


class ContinuousTime(Time):
    """dx/dt = f(x)."""

    neutral = 0
    planar_states = 2

    def root_criteria(self, coefficients: Sequence[Expr]) -> list[Criterion]:
        return routh_hurwitz(coefficients)

    def real_rate(self, factor: Expr) -> Expr:
        return factor

    def net_growth(self, factor: Expr) -> Expr:
        return factor

    def transfers(self, matrix: Matrix) -> list[Expr]:
        return off_diagonal(matrix)

    def cancelling_divisor(self, factor: Expr) -> Expr:
        return sympy.S.One


class DiscreteTime(Time):
    """x' = f(x)."""

    neutral = 1
    planar_states = 0

    def root_criteria(self, coefficients: Sequence[Expr]) -> list[Criterion]:
        return jury(coefficients)

    def real_rate(self, factor: Expr) -> Expr | None:
        exponents, rest = _exponentials(factor)
        if exponents and assuming_positive(rest, self.positive).is_positive:
            return sympy.Add(*exponents, sympy.log(rest))
        return None

    def net_growth(self, factor: Expr) -> Expr:
        return factor.args[0] if isinstance(factor, sympy.exp) else factor - 1

    def transfers(self, matrix: Matrix) -> list[Expr]:
        return list(matrix)

    def cancelling_divisor(self, factor: Expr) -> Expr:
        return factor if _exponentials(factor)[0] else sympy.S.One


def time_of(model: Model) -> Time:
    """Return the rules of the model's kind of time."""
    kind = DiscreteTime if model.structure.discrete else ContinuousTime
    return kind(positive_parameters(model))


def off_diagonal(matrix: Matrix) -> list[Expr]:
    """Return the entries off the diagonal, row by row."""
    return [matrix[i, j] for i, j in product(range(matrix.rows), repeat=2) if i != j]


def _exponentials(factor: Expr) -> tuple[list[Expr], Expr]:
    """Split c*exp(g1)*exp(g2) into [g1, g2] and c."""
    parts = sympy.Mul.make_args(factor)
    found, rest = sympy.sift(parts, lambda part: isinstance(part, sympy.exp), binary=True)
    return [part.args[0] for part in found], sympy.Mul(*rest)
