"""Conjunctions of inequalities, simplified under a model's assumptions and written to be read."""

from collections.abc import Iterable, Sequence, Set

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.faces import positive_parameters
from theory.model import Model
from theory.polynomials import Ring
from theory.signs import Knowledge, Positive, consequences_of_zero, simplify_all


class Region:
    """Where a model's parameters are positive and inside their constraints.

    `expressions` are all that will be asked about. `positive` adds symbols that are positive,
    `known` expressions that are, and `zero` expressions that vanish.
    """

    def __init__(
        self,
        model: Model,
        expressions: Iterable[Expr],
        *,
        positive: Set[Symbol] = frozenset(),
        known: Sequence[Expr] = (),
        zero: Sequence[Expr] = (),
    ) -> None:
        constraints = [constraint.expression for constraint in model.parameter_constraints]
        self.ring = Ring(
            [*expressions, *constraints, *known, *zero], positive_parameters(model) | positive
        )
        # Constraints that leave no interior, as a >= b with b >= a, would prove anything.
        self._assumed = simplify_all(self.ring, map(self.statement, constraints), []) or []
        self._assumed += map(self.statement, known)
        for expression in zero:
            self._assumed += consequences_of_zero(self.ring, self.ring.fraction(expression)[0])

    def statement(self, expression: Expr) -> Positive:
        """Return `expression > 0` in factors."""
        return Positive.of(self.ring, *self.ring.fraction(expression))

    def knowledge(self, *more: Expr) -> Knowledge:
        """Return what is known here when these expressions are positive too."""
        return Knowledge(self.ring, [*self._assumed, *map(self.statement, more)])

    def sign(self, expression: Expr, *, given: Sequence[Expr] = ()) -> int | None:
        """Return 1, -1 or 0 if the expression is proved to have that sign, else None."""
        return self.knowledge(*given).sign(*self.ring.fraction(expression))

    def written(self, statement: Positive) -> Expr:
        """Return the expression that the statement calls positive."""
        return self.ring.factored(statement.polynomial(self.ring))

    def simplify(self, positives: Iterable[Expr]) -> list[Expr] | None:
        """Return fewer and shorter expressions that are all positive exactly when these are.

        Returns None if they cannot all be positive.
        """
        kept = simplify_all(self.ring, map(self.statement, positives), self._assumed)
        return None if kept is None else [self.written(statement) for statement in kept]


def inequality(positive: Expr) -> Boolean:
    """Write `positive > 0` with its negative terms moved to the other side."""
    terms = sympy.Add.make_args(positive)
    right = -sympy.Add(*(term for term in terms if term.as_coeff_Mul()[0] < 0))
    left = sympy.Add(*(term for term in terms if term.as_coeff_Mul()[0] >= 0))
    if positive.is_number:
        return sympy.Gt(left, right)
    if left.is_number:
        return sympy.Lt(right, left, evaluate=False)
    return sympy.Gt(left, right, evaluate=False)


def all_positive(positives: Iterable[Expr] | None) -> Boolean:
    """Join inequalities with `and`. None stands for those that cannot hold."""
    return sympy.false if positives is None else sympy.And(*map(inequality, positives))
