"""Statements about the real roots of a polynomial."""

from collections.abc import Callable, Mapping
from typing import Any

import flint
import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

_DIGITS = 60


def real_roots(polynomial: Expr, symbol: Symbol) -> list[sympy.Rational]:
    """Return the distinct real roots of a polynomial with numeric coefficients, in order.

    Rational roots are exact. The others are isolated with certainty and good to 60 digits.
    """
    numbers = [
        sympy.Rational(number if number.is_Rational else number.evalf(_DIGITS))
        for number in reversed(sympy.Poly(polynomial, symbol).all_coeffs())
    ]
    exact = flint.fmpq_poly([flint.fmpq(int(number.p), int(number.q)) for number in numbers])
    found = []
    for factor, _ in exact.numer().factor()[1]:
        if factor.degree() == 1:
            found.append(sympy.Rational(-int(factor[0]), int(factor[1])))
            continue
        with flint.ctx.workdps(_DIGITS):
            midpoints = [z.real.mid() for z, _ in factor.complex_roots() if z.imag.is_zero()]
        found += [int(m) * sympy.Integer(2) ** int(e) for m, e in (x.man_exp() for x in midpoints)]
    return sorted(found)


class SomeRoot(Boolean):
    """True when the condition holds at some real root of the polynomial.

    It becomes true or false once every parameter has been given a number.
    """

    def __new__(cls, symbol: Symbol, polynomial: Expr, condition: Boolean) -> Boolean:
        if condition is sympy.false or (polynomial.is_nonzero and polynomial.is_number):
            return sympy.false
        statement = Boolean.__new__(cls, symbol, polynomial, sympy.S(condition))
        if statement.free_symbols or polynomial == 0:
            return statement
        roots = real_roots(polynomial, symbol)
        return sympy.Or(*(statement.args[2].xreplace({symbol: root}) for root in roots))

    @property
    def free_symbols(self) -> set[Symbol]:
        symbol, polynomial, condition = self.args
        return (polynomial.free_symbols | condition.free_symbols) - {symbol}

    @property
    def binary_symbols(self) -> set[Symbol]:
        return set()

    def _formula(self, printer: Any) -> str:
        inner = self.args[2]
        text = printer.doprint(inner)
        return text if inner.is_Relational or isinstance(inner, SomeRoot) else f"({text})"

    def _latex(self, printer: Any) -> str:
        symbol, polynomial, condition = (printer._print(part) for part in self.args)
        return rf"\left(\exists\, {symbol} : {polynomial} = 0 \wedge {condition}\right)"


def at_some_root(where: Mapping[Symbol, Expr], condition: Boolean) -> Boolean:
    """Bind a condition to a chain of roots, of which each may depend on the earlier ones."""
    for symbol, polynomial in reversed(list(where.items())):
        condition = SomeRoot(symbol, polynomial, condition)
    return condition


def roots_in(condition: Boolean) -> dict[Symbol, Expr]:
    """Return the root symbols that a condition uses, with their polynomials, outermost first."""
    nodes = sympy.preorder_traversal(condition)
    return {node.args[0]: node.args[1] for node in nodes if isinstance(node, SomeRoot)}


def linear_root(polynomial: Expr, symbol: Symbol) -> Expr | None:
    """Return the root if the polynomial is linear in the symbol, which reads better than it."""
    slope = polynomial.diff(symbol)
    return None if slope.has(symbol) else -polynomial.xreplace({symbol: 0}) / slope


def root_words(
    symbol: Symbol, polynomial: Expr, write: Callable[[Expr], str], *, largest: bool = False
) -> str:
    """Define a root's symbol in a clause that begins with "where"."""
    if (root := linear_root(polynomial, symbol)) is not None:
        return f"where {write(symbol)} = {write(root)}"
    which = "the largest" if largest else "a"
    return f"where {write(symbol)} is {which} real root of {write(polynomial)}"
