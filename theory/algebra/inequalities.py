"""Conjunctions of inequalities, simplified on a domain and written to be read."""

from collections.abc import Iterable, Sequence, Set
from contextlib import suppress

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.differences import differences, is_subtracted, turned
from theory.algebra.domain import Domain
from theory.algebra.polynomials import Ring
from theory.algebra.signs import Knowledge, Positive, consequences_of_zero, simplify_all
from theory.errors import NotDerivedError


class Region:
    """A domain, and the signs that are quickly proved on it.

    `expressions` are all that will be asked about. `positive` adds symbols that are positive,
    `known` expressions that are, and `zero` expressions that vanish.
    """

    def __init__(
        self,
        domain: Domain,
        expressions: Iterable[Expr],
        *,
        positive: Set[Symbol] = frozenset(),
        known: Sequence[Expr] = (),
        zero: Sequence[Expr] = (),
    ) -> None:
        self.ring = Ring([*expressions, *domain.limits, *known, *zero], domain.positive | positive)
        self._assumed = simplify_all(self.ring, map(self.statement, domain.limits), []) or []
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


def _reads_backwards(difference: Expr, known: Sequence[Expr]) -> bool:
    """Tell whether a difference is known to be negative, or else has mostly minus signs."""
    for positive in known:
        if positive.free_symbols == difference.free_symbols:
            ring = Ring([positive, difference])
            with suppress(NotDerivedError):  # too large to multiply out
                top, other = ring.fraction(difference)[0], ring.fraction(positive)[0]
                if top in (other, -other):
                    return bool(top != other)
    return 2 * sum(map(is_subtracted, difference.args)) > len(difference.args)


def _readable_terms(positive: Expr, known: Sequence[Expr]) -> list[Expr]:
    """Return the terms with their differences turned forwards, and one on each side if possible."""
    terms = []
    for term in sympy.Add.make_args(positive):
        for difference in differences(term) if positive.is_Add else []:
            term = turned(term, difference) if _reads_backwards(difference, known) else term
        terms.append(term)
    if len(terms) > 1 and len(set(map(is_subtracted, terms))) == 1:
        for place, term in enumerate(terms):
            if found := differences(term):
                terms[place] = turned(term, found[0])
                break
    return terms


def inequality(positive: Expr, known: Sequence[Expr] = ()) -> Boolean:
    """Write `positive > 0` with its negative terms moved to the other side.

    `known` expressions are positive too. They change only how the inequality is written.
    """
    terms = _readable_terms(positive, known)
    right = sympy.Add(*(-term for term in terms if is_subtracted(term)))
    left = sympy.Add(*(term for term in terms if not is_subtracted(term)))
    if positive.is_number:
        return sympy.Gt(left, right)
    if left.is_number:
        return sympy.Lt(right, left, evaluate=False)
    return sympy.Gt(left, right, evaluate=False)


def all_positive(positives: Iterable[Expr] | None) -> Boolean:
    """Join inequalities with `and`. None stands for those that cannot hold."""
    if positives is None:
        return sympy.false
    known = list(positives)
    return sympy.And(*(inequality(positive, known) for positive in known))
