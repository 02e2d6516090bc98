"""Formulas and a model's own equations in 80-digit arithmetic, apart from all generated code."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

import mpmath
import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean, BooleanAtom

from numerics.verification.twins.formulas import function_of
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


def changes(model: Model) -> list[Expr]:
    """Return F, which vanishes at an equilibrium: f for a flow, and f - x for a map."""
    discrete = model.structure.discrete
    return [side - Symbol(state) if discrete else side for state, side in model.equations.items()]


def slopes(expressions: Iterable[Expr], point: Point, names: tuple[str, ...]) -> Any:
    """Return a column of forward differences for each name, and then a column of the values.

    Two step sizes must agree on each slope.
    """
    rows = list(expressions)

    def column(moved: Point) -> Any:
        return mpmath.matrix([value(each, {**point, **moved}) for each in rows])

    table = mpmath.zeros(len(rows), len(names) + 1)
    table[:, len(names)] = here = column({})
    for place, name in enumerate(names):
        step = mpmath.mpf(_STEP) * (abs(point[name]) or 1)
        coarse, fine = ((column({name: point[name] + h}) - here) / h for h in (step * 10**5, step))
        if mpmath.norm(coarse - fine) > 1e-15 * (1 + mpmath.norm(fine)):
            raise UndefinedError
        table[:, place] = fine
    return table


def slopes_on_totals(model: Model, point: Point, *parameters: str) -> Any:
    """Return the `slopes` of F in the states and these parameters, with each total imposed.

    With totals Wx = v, the part of F that would change them gives way to a decay of Wx - v, shared
    among the states in proportion to their sizes. The decay is no slower than any rate along the
    totals, so the leading rate is one of those.
    """
    names, n = (*model.states, *parameters), len(model.states)
    table = slopes(changes(model), point, names)
    if not model.totals:
        return table
    gaps = slopes([total.expression - total.value for total in model.totals], point, names)
    weights = gaps[:, :n]
    shares = mpmath.diag([point[state] + _STEP**2 for state in model.states]) * weights.T
    decay = 1 if model.structure.discrete else mpmath.mnorm(table[:, :n], 1) or 1
    return table - shares * (weights * shares) ** -1 * (weights * table + decay * gaps)


def leading_rate(model: Model, matrix: Any) -> Any:
    """Return the largest real part of an eigenvalue λ of ∂F/∂x, or for a map of log(1 + λ)."""
    roots = [matrix[0]] if matrix.rows == 1 else mpmath.eig(matrix, right=False)
    if model.structure.discrete:
        return mpmath.log(max(abs(1 + root) for root in roots))
    return max(map(mpmath.re, roots))


def block(matrix: Any, places: list[int]) -> Any:
    """Return the rows and columns at these places."""
    return mpmath.matrix([[matrix[i, j] for j in places] for i in places])
