"""Take expressions apart into their terms."""

import math
from itertools import product

import sympy
from sympy import Expr

MAX_TERMS = 20_000


def summands(expression: Expr) -> list[Expr]:
    """Multiply out, leaving powers, denominators and functions whole so that like terms cancel.

    A product that would give more than MAX_TERMS stays whole too.
    """
    if expression.is_Add:
        return [term for part in expression.args for term in summands(part)]
    factors = [summands(part) for part in expression.args] if expression.is_Mul else []
    if not factors or math.prod(map(len, factors)) > MAX_TERMS:
        return [expression]
    return [sympy.Mul(*choice) for choice in product(*factors)]


def is_defined(expression: sympy.Basic) -> bool:
    """Tell whether a substitution left an expression finite and real."""
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        return False
    return not any(power.base == 0 for power in expression.atoms(sympy.Pow))
