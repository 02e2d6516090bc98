"""Polynomial arithmetic on SymPy expressions, carried out by FLINT.

SymPy's own multivariate factorisation takes minutes on the coral models; FLINT's takes
milliseconds. Whatever is not rational, such as exp(r), is treated as one more variable.
"""

from collections.abc import Iterable, Iterator, Set
from typing import TypeAlias

import flint
import sympy
from sympy import Expr, Symbol

from theory.algebra.differences import differences, is_subtracted, turned
from theory.algebra.fractions import unnested
from theory.errors import NotDerivedError
from theory.model.terms import assuming_positive

Polynomial: TypeAlias = flint.fmpz_mpoly
Fraction = tuple[Polynomial, Polynomial]

# A call into FLINT cannot be interrupted, so its operands are bounded instead.
MAX_TERMS = 20_000
MAX_DEGREE = 200
_MAX_PRODUCT = 5_000_000
_MAX_TERMS_TO_NEST = 150


def bounded(polynomial: Polynomial) -> Polynomial:
    """Return the polynomial, or raise NotDerivedError if it is too large to go on with."""
    if len(polynomial) > MAX_TERMS or polynomial.total_degree() > MAX_DEGREE:
        raise NotDerivedError(f"a polynomial grew past {MAX_TERMS} terms or degree {MAX_DEGREE}")
    return polynomial


def product(left: Polynomial, right: Polynomial) -> Polynomial:
    """Multiply within the size limits."""
    if len(left) * len(right) > _MAX_PRODUCT:
        raise NotDerivedError(f"a polynomial would grow past {MAX_TERMS} terms")
    return bounded(left * right)


def factorise(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """Return the whole-number content, and the irreducible factors with their powers."""
    try:
        content, pieces = bounded(polynomial).factor()
    except OverflowError:  # python-flint 0.9 sorts integer factors by C ints, rational ones not
        context = polynomial.context()
        rationals = flint.fmpq_mpoly_ctx.get(context.names(), "lex")
        content, over_rationals = rationals.from_dict(polynomial.to_dict()).factor()
        pieces = [
            (context.from_dict({powers: n.p for powers, n in piece.terms()}), power)
            for piece, power in over_rationals
        ]
    return int(content), pieces


def factors(polynomial: Polynomial) -> list[Polynomial]:
    """Return the distinct irreducible factors, each with a positive leading coefficient."""
    return [factor for factor, _ in factorise(polynomial)[1]]


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """Return the coefficients of variable^0, variable^1 and so on."""
    generator = polynomial.context().gen(variable)
    found = []
    for _ in range(max(polynomial.degrees()[variable], 0) + 1):
        found.append(polynomial.subs({variable: 0}))
        polynomial = (polynomial - found[-1]) / generator
    return found


def remainder(dividend: Polynomial, divisor: Polynomial, variable: int) -> Polynomial:
    """Return the pseudo-remainder: lead^k * dividend, reduced modulo the divisor."""
    generator = divisor.context().gen(variable)
    degree, lead = divisor.degrees()[variable], coefficients(divisor, variable)[-1]
    while (excess := dividend.degrees()[variable] - degree) >= 0:
        top = coefficients(dividend, variable)[-1]
        dividend = product(dividend, lead) - product(top * generator**excess, divisor)
    return dividend


def _leaves(expression: Expr, seen: set[Expr]) -> Iterator[Expr]:
    if expression in seen or expression.is_Rational:
        return
    seen.add(expression)
    if expression.is_Add or expression.is_Mul:
        for argument in expression.args:
            yield from _leaves(argument, seen)
    elif expression.is_Pow and expression.exp.is_Integer:
        yield from _leaves(expression.base, seen)
    else:
        yield expression


def _is_positive(leaf: Expr, positive: Set[Symbol]) -> bool:
    if leaf.is_Symbol:
        return leaf in positive
    if isinstance(leaf, sympy.exp | sympy.Pow | sympy.Abs):
        return True
    return bool(assuming_positive(leaf, positive).is_positive)


class Ring:
    """The polynomials in the variables of some expressions, and which variables are positive."""

    def __init__(self, expressions: Iterable[Expr], positive: Set[Symbol] = frozenset()) -> None:
        seen: set[Expr] = set()
        leaves = {leaf for expression in expressions for leaf in _leaves(expression, seen)}
        self.variables: list[Expr] = sorted(leaves, key=sympy.default_sort_key)
        self.index = {leaf: index for index, leaf in enumerate(self.variables)}
        self.positive = {i for leaf, i in self.index.items() if _is_positive(leaf, positive)}
        self.context = flint.fmpz_mpoly_ctx.get(("v", max(len(leaves), 1)), "lex")
        self.one = self.context.constant(1)
        self._fractions: dict[Expr, Fraction] = {}

    def fraction(self, expression: Expr) -> Fraction:
        """Return the numerator and the denominator, in lowest terms."""
        if expression not in self._fractions:
            top, bottom = self._convert(expression)
            if bottom.is_zero():
                raise NotDerivedError("a formula divides by zero")
            common = top.gcd(bottom)
            self._fractions[expression] = (top / common, bottom / common)
        return self._fractions[expression]

    def _convert(self, expression: Expr) -> Fraction:
        if expression in self.index:
            return self.context.gen(self.index[expression]), self.one
        if expression.is_Rational:
            return self.one * int(expression.p), self.one * int(expression.q)
        if next(_leaves(expression, set()), None) == expression:
            # SymPy makes new leaves out of old ones, such as exp(2*r) out of exp(r)^2.
            raise NotDerivedError(f"{expression} is not a polynomial in the terms at hand")
        if expression.is_Pow:
            parts = [self.fraction(expression.base)[:: 1 if expression.exp > 0 else -1]]
            parts *= abs(int(expression.exp))
        else:
            parts = [self.fraction(argument) for argument in expression.args]
        top, bottom = parts[0]
        for other_top, other_bottom in parts[1:]:
            if expression.is_Add:
                common = bottom.gcd(other_bottom)
                top = product(top, other_bottom / common) + product(other_top, bottom / common)
                bottom = product(bottom, other_bottom / common)
            else:
                top, bottom = product(top, other_top), product(bottom, other_bottom)
        return top, bottom

    def used(self, polynomial: Polynomial) -> set[int]:
        """Return the variables that the polynomial holds."""
        return {index for index, degree in enumerate(polynomial.degrees()) if degree > 0}

    def evident_sign(self, polynomial: Polynomial) -> int | None:
        """Return 1 or -1 if every term has that sign, 0 for zero, and otherwise None."""
        if polynomial.is_zero():
            return 0
        numbers = polynomial.coeffs()
        sign = 1 if numbers[0] > 0 else -1
        if not all(number * sign > 0 for number in numbers):
            return None
        signed = self.used(polynomial) - self.positive
        if signed and any(powers[i] % 2 for powers in polynomial.monoms() for i in signed):
            return None
        return sign

    def expanded(self, polynomial: Polynomial) -> Expr:
        """Return the polynomial as a sum of monomials."""
        return sympy.Add(
            *(
                sympy.Mul(
                    int(number),
                    *(self.variables[i] ** int(n) for i, n in enumerate(powers) if n),
                )
                for powers, number in polynomial.terms()
            )
        )

    def nested(self, polynomial: Polynomial) -> Expr:
        """Return the polynomial collected in the variable that lets its coefficients factor best.

        This turns c1*c2 - c1*d2*f - c2*d1 into c1*(c2 - d2*f) - c2*d1.
        """
        if not 2 < len(polynomial) <= _MAX_TERMS_TO_NEST:
            return self.expanded(polynomial)

        def size(variable: int) -> int:
            parts = [part for part in coefficients(polynomial, variable) if not part.is_zero()]
            pieces = [factor for part in parts for factor in factors(part)]
            letters = sum(sum(map(bool, powers)) for p in pieces for powers in p.monoms())
            return letters + len(parts)

        return self.collected(polynomial, min(sorted(self.used(polynomial)), key=size))

    def collected(self, polynomial: Polynomial, variable: int) -> Expr:
        """Return the polynomial in powers of one variable, with its coefficients factored."""
        terms = []
        for power, part in enumerate(coefficients(polynomial, variable)):
            if not part.is_zero():
                number, pieces = _pieces(part)
                written = (self.nested(piece) ** exponent for piece, exponent in pieces)
                terms.append(sympy.Mul(number, self.variables[variable] ** power, *written))
        return sympy.Add(*_with_a_gain(terms))

    def factored(self, top: Polynomial, bottom: Polynomial | None = None) -> Expr:
        """Return top/bottom as a product, with a leading minus sign moved into a difference."""
        if top.is_zero():
            return sympy.S.Zero
        number, pieces = _pieces(top)
        if bottom is not None:
            divisor, below = _pieces(bottom)
            number, pieces = number / divisor, pieces + [(p, -power) for p, power in below]
        places = [
            place
            for place, (piece, power) in enumerate(pieces)
            if power % 2 and self.evident_sign(piece) is None and len(piece) > 1
        ]
        if number < 0 and places:
            place = max(places, key=lambda place: (pieces[place][1], len(pieces[place][0])))
            pieces[place], number = (-pieces[place][0], pieces[place][1]), -number
        return sympy.Mul(number, *(self.nested(piece) ** power for piece, power in pieces))


def _with_a_gain(terms: list[Expr]) -> list[Expr]:
    """Write -a - b*(c - d) as b*(d - c) - a."""
    if all(map(is_subtracted, terms)):
        for place, term in enumerate(terms):
            if found := differences(term):
                return [*terms[:place], turned(term, found[0]), *terms[place + 1 :]]
    return terms


def _pieces(polynomial: Polynomial) -> tuple[Expr, list[tuple[Polynomial, int]]]:
    """Factor so that each factor's simplest term is positive: 1 - f, and e - h*m."""
    content, found = factorise(polynomial)
    number, pieces = sympy.Integer(content), []
    for piece, power in found:
        sign = 1 if min(piece.terms(), key=lambda term: sum(term[0]))[1] > 0 else -1
        number *= sign ** int(power)
        pieces.append((sign * piece, int(power)))
    return number, pieces


def tidy(expression: Expr) -> Expr:
    """Return the expression over one denominator and factored, inside functions too."""
    leaves = [leaf for leaf in _leaves(expression, set()) if leaf.args]
    expression = expression.xreplace({leaf: leaf.func(*map(tidy, leaf.args)) for leaf in leaves})
    ring = Ring([expression], expression.free_symbols)
    return ring.factored(*ring.fraction(expression))


def shortest(expression: Expr) -> Expr:
    """Return the expression as it stands or factored, whichever is shorter unnested."""
    expression = unnested(expression)
    try:
        return min(tidy(expression), expression, key=sympy.count_ops)
    except NotDerivedError:
        return expression
