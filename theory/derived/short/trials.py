"""Fixed trial points, which show quickly that a proof would fail. They never prove anything."""

import math
import zlib
from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, Symbol

_POINTS = 6000
_SPREAD = 1.3  # of the natural logarithm of each parameter
_FUNCTIONS = {sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: np.abs, sympy.Pow: np.power}

Values = NDArray[np.float64]


class Trials:
    """Positive values for every name. A name in `roots` takes a root of its quadratic."""

    def __init__(self, roots: Iterable[tuple[Symbol, Sequence[Expr]]] = ()) -> None:
        self._values: dict[Expr, Values] = {}
        either = np.resize([1.0, -1.0], _POINTS)
        for root, parts in roots:
            c, b, a = map(self._at, parts)
            with np.errstate(all="ignore"):
                self._values[root] = (either * np.sqrt(b * b - 4 * a * c) - b) / (2 * a)

    def signs(self, expression: Expr, given: Iterable[Expr]) -> set[int]:
        """Return the signs that an expression takes at the points where the given are positive."""
        inside = np.ones(_POINTS, dtype=bool)
        for positive in given:
            inside &= self._at(positive) > 0
        values = self._at(expression)[inside]
        return {sign for sign in (1, -1) if np.any(sign * values > 0)}

    def _at(self, expression: Expr) -> Values:
        if expression not in self._values:
            with np.errstate(all="ignore"):
                self._values[expression] = self._evaluate(expression)
        return self._values[expression]

    def _evaluate(self, expression: Expr) -> Values:
        if expression.is_Symbol:
            stream = np.random.default_rng(zlib.crc32(expression.name.encode()))
            return stream.lognormal(-0.3, _SPREAD, _POINTS)
        if expression.is_Rational:
            return np.full(_POINTS, float(expression))
        parts = [self._at(part) for part in expression.args if isinstance(part, Expr)]
        if expression.is_Add or expression.is_Mul:
            return np.asarray(sum(parts) if expression.is_Add else math.prod(parts))
        function = _FUNCTIONS.get(expression.func)
        return np.full(_POINTS, np.nan) if function is None else np.asarray(function(*parts))
