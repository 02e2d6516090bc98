"""Quick proofs of a polynomial's sign from inequalities that are known to hold.

A known inequality that is linear in a positive variable v is absorbed by a change of variable:
1 - f > 0 by f = 1/(1 + t), and c - d > 0 by c = d + t, with t > 0. Every point of the region has
such a t, so if all terms then share a sign, the polynomial has it on the whole region. The search
is bounded by a count of steps, so its result does not depend on the machine. It serves polynomials
too long for `solver.py`, and the classifier, which does not wait for that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from theory.algebra.polynomials import Polynomial, Ring, coefficients, factorise, product
from theory.errors import NotDerivedError

_MAX_CHANGES = 120
_MAX_DEPTH = 4
_MAX_PREMISE_TERMS = 60
_MAX_TARGET_TERMS = 1500


@dataclass(frozen=True)
class Positive:
    """The statement sign * (product of irreducible factors) > 0."""

    sign: int
    factors: tuple[Polynomial, ...]

    @classmethod
    def of(cls, ring: Ring, *parts: Polynomial) -> "Positive":
        """State that a product or a ratio is positive. Squares and evident signs drop out."""
        sign, kept = 1, []
        for part in parts:
            if part.is_zero():
                return cls(0, ())
            content, pieces = factorise(part)
            sign *= 1 if content > 0 else -1
            for piece, power in pieces:
                if power % 2 and (evident := ring.evident_sign(piece)):
                    sign *= evident
                elif power % 2:
                    kept.append(piece)
        return cls(sign, tuple(kept))

    @property
    def is_true(self) -> bool:
        return self.sign > 0 and not self.factors

    @property
    def is_false(self) -> bool:
        return self.sign <= 0 and not self.factors

    @property
    def terms(self) -> int:
        return sum(len(factor) for factor in self.factors)

    def polynomial(self, ring: Ring) -> Polynomial:
        result = ring.one * self.sign
        for factor in self.factors:
            result = product(result, factor)
        return result


def _linear_forms(
    ring: Ring, polynomial: Polynomial
) -> Iterator[tuple[int, Polynomial, Polynomial]]:
    """Yield (v, a, b) for each way to write the polynomial as a*v + b with v positive."""
    degrees = polynomial.degrees()
    for variable in sorted(ring.positive):
        if degrees[variable] == 1:
            constant, slope = coefficients(polynomial, variable)
            yield variable, slope, constant


def consequences_of_zero(ring: Ring, polynomial: Polynomial) -> Iterator[Positive]:
    """Yield what a*v + b = 0 implies for positive v: that a and b differ in sign."""
    if len(polynomial) <= _MAX_PREMISE_TERMS:
        for _, slope, constant in _linear_forms(ring, polynomial):
            if not constant.is_zero() and (ring.evident_sign(slope) or ring.evident_sign(constant)):
                yield Positive.of(ring, -slope, constant)


def _consequences(ring: Ring, premise: Positive) -> Iterator[Positive]:
    """Yield what a*v + b > 0 implies for positive v: if a or b is negative, the other is not."""
    for _, slope, constant in _linear_forms(ring, premise.polynomial(ring)):
        if ring.evident_sign(slope) == -1:
            yield Positive.of(ring, constant)
        elif ring.evident_sign(constant) == -1:
            yield Positive.of(ring, slope)


class Knowledge:
    """Inequalities that hold, and what follows from them."""

    def __init__(self, ring: Ring, premises: Iterable[Positive] = ()) -> None:
        self._ring = ring
        self._premises: list[Positive] = []
        self._changes_left = 0
        for premise in premises:
            self.add(premise)

    def add(self, premise: Positive) -> None:
        """Take one more inequality as known, with its plain consequences."""
        if premise.factors and premise not in self._premises:
            self._premises.append(premise)
            if premise.terms <= _MAX_PREMISE_TERMS and len(self._premises) < 40:
                for consequence in _consequences(self._ring, premise):
                    self.add(consequence)

    def reduce(self, statement: Positive) -> Positive:
        """Return the statement without the factors whose sign follows from what is known."""
        sign, left = statement.sign, list(statement.factors)
        for premise in sorted(self._premises, key=lambda premise: len(premise.factors)):
            if all(factor in left for factor in premise.factors):
                sign, left = sign * premise.sign, [f for f in left if f not in premise.factors]
        signs = [self._prove(factor) for factor in left]
        for proved in signs:
            sign *= proved or 1
        return Positive(sign, tuple(f for f, proved in zip(left, signs, strict=True) if not proved))

    def sign(self, *parts: Polynomial) -> int | None:
        """Return the sign of a product or a ratio, or None if it was not proved."""
        statement = self.reduce(Positive.of(self._ring, *parts))
        return None if statement.factors else statement.sign

    def _prove(self, target: Polynomial) -> int | None:
        if sign := self._ring.evident_sign(target):
            return sign
        usable = [premise for premise in self._premises if premise.terms <= _MAX_PREMISE_TERMS]
        premises = sorted((premise.polynomial(self._ring) for premise in usable), key=len)
        for depth in range(1, min(len(premises), _MAX_DEPTH) + 1):
            self._changes_left = _MAX_CHANGES
            try:
                if sign := self._search(target, premises, depth):
                    return sign
            except NotDerivedError:  # too large to go on: the sign stays unknown
                return None
        return None

    def _search(self, target: Polynomial, premises: list[Polynomial], depth: int) -> int | None:
        if (sign := self._ring.evident_sign(target)) or not depth:
            return sign
        if len(target) > _MAX_TARGET_TERMS:
            return None
        wanted = self._ring.used(target)
        for place, premise in enumerate(premises):
            if len(premise) > _MAX_PREMISE_TERMS or self._ring.evident_sign(premise) is not None:
                continue
            for variable, top, bottom in self._changes(premise, wanted):
                if self._changes_left == 0:
                    return None
                self._changes_left -= 1
                others = premises[:place] + premises[place + 1 :] if depth > 1 else []
                others = [_replace(other, variable, top, bottom) for other in others]
                if sign := self._search(_replace(target, variable, top, bottom), others, depth - 1):
                    return sign
        return None

    def _changes(
        self, premise: Polynomial, wanted: set[int]
    ) -> Iterator[tuple[int, Polynomial, Polynomial]]:
        """Yield (v, top, bottom): v = top/bottom absorbs the premise, bottom > 0, t reuses v."""
        ring = self._ring
        for variable, slope, constant in _linear_forms(ring, premise):
            if variable in wanted:
                slack = ring.context.gen(variable)
                if ring.evident_sign(slope) == -1:
                    yield variable, constant, -slope * (1 + slack)
                elif ring.evident_sign(slope) == 1 or ring.evident_sign(constant) == -1:
                    yield variable, slack - constant, slope


def _replace(
    polynomial: Polynomial, variable: int, top: Polynomial, bottom: Polynomial
) -> Polynomial:
    """Substitute top/bottom and clear the denominator, which keeps the sign as bottom > 0."""
    *lower, result = coefficients(polynomial, variable)
    scale = bottom
    for part in reversed(lower):
        result = product(result, top) + product(part, scale)
        scale = product(scale, bottom)
    return result


def simplify_all(
    ring: Ring, statements: Iterable[Positive], assumed: list[Positive]
) -> list[Positive] | None:
    """Return an equivalent conjunction with nothing redundant, or None if it cannot hold.

    Each statement in turn is reduced by the others as they then stand, so the whole never
    changes its meaning.
    """
    current = sorted(statements, key=lambda statement: -statement.terms)
    for _ in range(3):
        before = list(current)
        for place, statement in enumerate(before):
            if statement.factors:
                others = reversed(current[:place] + current[place + 1 :])
                current[place] = Knowledge(ring, [*assumed, *others]).reduce(statement)
            if current[place].is_false:
                return None
        current = [statement for statement in current if not statement.is_true]
        if all(statement in before for statement in current):
            break
    return current
