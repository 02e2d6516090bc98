"""Formulas as functions by SymPy's own printers, which share nothing with the generated code."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import sympy
from sympy import Expr, Symbol

from numerics.core.arrays import Floats

Columns = Callable[[Floats], Floats]


@lru_cache(maxsize=4096)
def function_of(
    expressions: tuple[Expr, ...],
    names: tuple[str, ...],
    library: Literal["math", "mpmath", "numpy"],
) -> Callable[..., Any]:
    """Return a plain Python function of the named arguments, which gives a list."""
    blanks = {Symbol(name): Symbol(f"_{place}") for place, name in enumerate(names)}
    outputs = [sympy.S(each).xreplace(blanks) for each in expressions]
    return sympy.lambdify(list(blanks.values()), outputs, library, docstring_limit=0)


def columns_of(expressions: Sequence[Expr], names: Sequence[str]) -> Columns:
    """Return a function from a column for each name to one for each formula, NaN if not real."""
    evaluate = function_of(tuple(expressions), tuple(names), "numpy")

    def columns(rows: Floats) -> Floats:
        out = np.empty((len(rows), len(expressions)))
        with np.errstate(all="ignore"):
            for place, column in enumerate(evaluate(*rows.T)):
                out[:, place] = np.where(np.imag(column) == 0, np.real(column), np.nan)
        return out

    return columns
