"""Evaluate formulas with NumPy, over numbers or arrays given by name. Nothing is compiled."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy import Expr

from numerics.compile.printer import magnitude, python_function
from numerics.core.arrays import Floats
from numerics.core.tolerances import ROUNDING
from theory.model import Constraint

Values = Mapping[str, ArrayLike]


class Evaluator:
    """Several formulas as one function. Get one from `evaluator`, which remembers it.

    Attributes:
        names: the names that the formulas use, in alphabetical order.
    """

    def __init__(self, expressions: Iterable[Expr]) -> None:
        outputs = [sympy.S(each) for each in expressions]
        symbols = sorted(set().union(*(each.free_symbols for each in outputs)), key=str)
        self.names = [str(symbol) for symbol in symbols]
        self._function = python_function(symbols, outputs, arrays=True)

    def __call__(self, values: Values) -> list[Any]:
        """Return each formula's value, NaN if undefined, in the shape of the names that it uses."""
        with np.errstate(all="ignore"):
            return self._function(*(np.asarray(values[name], float)[()] for name in self.names))


@lru_cache(maxsize=2048)
def evaluator(*expressions: Expr) -> Evaluator:
    """Return a function of values by name that gives a list, with an item for each formula."""
    return Evaluator(expressions)


def evaluate(expression: Expr, values: Values) -> Floats:
    """Return a formula's value, which is NaN where it is undefined or not real.

    >>> evaluate(sympy.sqrt(sympy.Symbol("lambda")), {"lambda": [4, -1]})
    array([ 2., nan])
    """
    return np.asarray(evaluator(expression)(values)[0], float)


def with_magnitude(expression: Expr, values: Values) -> tuple[Floats, Floats]:
    """Return a formula's value, and the size that it would have if none of its terms cancelled."""
    value, size = evaluator(expression, magnitude(expression, frozenset()))(values)
    return np.asarray(value, float), np.asarray(size, float)


def is_kept(constraint: Constraint, values: Values) -> NDArray[np.bool_]:
    """Tell where a constraint holds, to within rounding unless it is strict."""
    value, size = with_magnitude(constraint.expression, values)
    return np.asarray(value > 0 if constraint.strict else value >= -ROUNDING * size)
