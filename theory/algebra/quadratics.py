"""Inequalities at one root of a quadratic, stated without the root (Weispfenning 1997).

At a root of p = a x² + b x + c the slope p' is ±√D, with D = b² - 4ac. Any polynomial in x there
equals U + W √D, whose sign follows from those of U, W and the resultant U² - W² D.
"""

from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.domain import Domain
from theory.algebra.inequalities import Region, inequality
from theory.algebra.polynomials import Polynomial, coefficients, factorise, product
from theory.algebra.signs import Positive


class Quadratic:
    """A polynomial of degree two in `root`, and the expressions that will be asked about.

    Attributes:
        leading: the condition that the coefficient of x² is not zero, which all else rests on.
        real: the condition that there are two real roots.
    """

    def __init__(self, domain: Domain, root: Symbol, polynomial: Expr, asked: Sequence[Expr]):
        self._region = Region(domain, [polynomial, *asked])
        self._known = self._region.knowledge()
        self._ring = ring = self._region.ring
        self._variable = ring.index[root]
        self._polynomial = ring.fraction(polynomial)[0]
        c, self._b, self._a = coefficients(self._polynomial, self._variable)
        self._discriminant = self._b**2 - 4 * self._a * c
        written = ring.factored(self._b) ** 2 - ring.factored(4 * self._a) * ring.factored(c)
        self._radical = sympy.sqrt(
            min(ring.factored(self._discriminant), written, key=sympy.count_ops)
        )
        self.leading = sympy.Ne(ring.expanded(self._a), 0)
        real = self._positive(self._discriminant)
        self.real = real.reversed if isinstance(real, sympy.Gt) else real  # as in 4ac < b²

    def branch(self, side: int) -> Boolean:
        """Return the condition that the root is the one at which the slope has this sign."""
        return self._ring.expanded(side * self._polynomial.derivative(self._variable)) > 0

    def positive_at(self, side: int, expression: Expr) -> Boolean:
        """Return polynomial inequalities for the expression to be positive at that root."""
        u, w = self._parts(side, expression)
        resultant = product(u, u) - product(product(w, w), self._discriminant)
        plain, radical = self._positive(u), self._positive(w)
        return sympy.Or(
            plain & self._positive(resultant), radical & self._positive(-resultant), plain & radical
        )

    def with_radical(self, side: int, expression: Expr) -> Boolean:
        """Return the same as one inequality with √D, which has a meaning only where D > 0."""
        u, w = self._parts(side, expression)
        factored = self._ring.factored
        return inequality(factored(u) + factored(w) * self._radical)

    def _parts(self, side: int, expression: Expr) -> tuple[Polynomial, Polynomial]:
        """Return U and W, by Horner's rule in x = (±√D - b)/(2a), times an even power of 2a."""
        parts = coefficients(product(*self._ring.fraction(expression)), self._variable)
        u = w = zero = 0 * self._ring.one
        scale = self._ring.one
        for part in reversed(parts if len(parts) % 2 else [*parts, zero]):
            u, w = product(w, self._discriminant) - product(u, self._b), u - product(w, self._b)
            u, scale = u + product(part, scale), product(scale, 2 * self._a)
        for factor, power in factorise(u.gcd(w))[1]:
            if sign := self._ring.evident_sign(factor):
                u, w = (part / (sign * factor) ** power for part in (u, w))
        whole = u.content().gcd(w.content())
        return u / whole, side * w / whole

    def _positive(self, polynomial: Polynomial) -> Boolean:
        statement = self._known.reduce(Positive.of(self._ring, polynomial))
        return inequality(self._region.written(statement))
