"""Formulas and a model's own equations in 80-digit arithmetic, apart from all generated code."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

import mpmath
import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean, BooleanAtom

from theory import Model
from theory.algebra.roots import SomeRoot, real_roots
from theory.errors import SympatryError

Point = Mapping[str, Any]

_DIGITS = 80
_NUDGE = 1e-9
_STEP = 1e-30


class UndefinedError(SympatryError, ArithmeticError):
    """A formula has no real value at a point, or a function no slope."""


def high_precision() -> AbstractContextManager[None]:
    """Return the context in which everything here must be called."""
    return mpmath.workdps(_DIGITS)


def nudged(values: Mapping[str, float], direction: int = 1) -> dict[str, Any]:
    """Move each value by a different billionth or so, off the places where formulas are 0/0."""
    return {
        name: mpmath.mpf(number) * (1 + direction * _NUDGE * mpmath.sin((place + 1) ** 2))
        for place, (name, number) in enumerate(sorted(values.items()))
    }


@lru_cache(maxsize=4096)
def function_of(
    expressions: tuple[Expr, ...], names: tuple[str, ...], library: str
) -> Callable[..., Any]:
    """Return a plain Python function of the named arguments, which gives a list."""
    blanks = {Symbol(name): Symbol(f"_{place}") for place, name in enumerate(names)}
    outputs = [sympy.S(each).xreplace(blanks) for each in expressions]
    return sympy.lambdify(list(blanks.values()), outputs, library, docstring_limit=0)


@lru_cache(maxsize=4096)
def _names(expression: Expr) -> tuple[str, ...]:
    return tuple(sorted(symbol.name for symbol in expression.free_symbols))


def value(expression: Expr, point: Point) -> Any:
    """Evaluate an expression, or raise UndefinedError."""
    names = _names(expression)
    function = function_of((expression,), names, "mpmath")
    try:
        result = mpmath.mpf(function(*(point[name] for name in names))[0])
    except (ArithmeticError, TypeError, ValueError):  # a complex value is a TypeError
        raise UndefinedError from None
    if not mpmath.isfinite(result):
        raise UndefinedError
    return result


@lru_cache(maxsize=1024)
def _coefficients(polynomial: Expr, symbol: Symbol) -> list[Expr]:
    return sympy.Poly(polynomial, symbol, domain="EX").all_coeffs()


def at_roots(where: Mapping[Symbol, Expr], point: Point) -> Iterator[Point]:
    """Yield the point with each real solution of a chain of polynomials added."""
    if not where:
        yield point
        return
    (symbol, polynomial), *rest = where.items()
    numbers = [value(part, point) for part in _coefficients(polynomial, symbol)]
    if not any(numbers):
        raise UndefinedError
    if len(numbers) == 2 and numbers[0]:
        roots = [-numbers[1] / numbers[0]]
    else:
        exact = sympy.Poly([sympy.Rational(sympy.Float(n, _DIGITS)) for n in numbers], symbol)
        roots = [mpmath.mpf(root.p) / root.q for root in real_roots(exact, symbol)]
    for root in roots:
        yield from at_roots(dict(rest), {**point, symbol.name: root})


def holds(condition: Boolean, point: Point) -> bool:
    """Evaluate a condition. An inequality with a side that is not real does not hold."""
    if isinstance(condition, BooleanAtom):
        return bool(condition)
    if isinstance(condition, SomeRoot):
        symbol, polynomial, inner = condition.args
        return any(holds(inner, each) for each in at_roots({symbol: polynomial}, point))
    if isinstance(condition, sympy.Rel):
        try:
            gap = value(condition.lhs, point) - value(condition.rhs, point)
        except UndefinedError:
            return False
        return bool(condition.func(int(mpmath.sign(gap)), 0))
    parts = (holds(part, point) for part in condition.args)
    if isinstance(condition, sympy.And):
        return all(parts)
    return any(parts) if isinstance(condition, sympy.Or) else bool(condition.func(*parts))


def right_sides(model: Model, point: Point) -> Any:
    """Return f as a column."""
    return mpmath.matrix([value(side, point) for side in model.equations.values()])


def change(model: Model, point: Point) -> Any:
    """Return what vanishes at an equilibrium: f for a flow, and f - x for a map."""
    sides = right_sides(model, point)
    return sides - mpmath.matrix([point[s] for s in model.states]) if model.kind == "map" else sides


def slopes(model: Model, point: Point, names: tuple[str, ...]) -> Any:
    """Return ∂f/∂name in columns by forward differences, on which two step sizes must agree."""
    here, matrix = right_sides(model, point), mpmath.zeros(len(model.states), len(names))
    for column, name in enumerate(names):
        step = mpmath.mpf(_STEP) * (abs(point[name]) or 1)
        coarse, fine = (
            (right_sides(model, {**point, name: point[name] + h}) - here) / h
            for h in (step * 10**5, step)
        )
        if mpmath.norm(coarse - fine) > 1e-15 * (1 + mpmath.norm(fine)):
            raise UndefinedError
        matrix[:, column] = fine
    return matrix


def leading_rate(model: Model, matrix: Any) -> Any:
    """Return the largest real part of an eigenvalue, or for a map the log of the largest size."""
    roots = [matrix[0]] if matrix.rows == 1 else mpmath.eig(matrix, right=False)
    if model.kind == "map":
        return mpmath.log(max(map(abs, roots)))
    return max(map(mpmath.re, roots))


def block(matrix: Any, places: list[int]) -> Any:
    """Return the rows and columns at these places."""
    return mpmath.matrix([[matrix[i, j] for j in places] for i in places])
