"""Which way round a difference is written."""

import sympy
from sympy import Expr


def is_subtracted(term: Expr) -> bool:
    """Tell whether a term is written with a minus sign."""
    return bool(term.as_coeff_Mul()[0] < 0)


def differences(term: Expr) -> list[Expr]:
    """Return the factors of a product that are sums with a term subtracted."""
    factors = term.args if term.is_Mul else ()
    return [f for f in factors if f.is_Add and any(map(is_subtracted, f.args))]


def differences_in(expression: Expr) -> set[Expr]:
    """Return the differences that are factors of the expression's terms."""
    return {each for term in sympy.Add.make_args(expression) for each in differences(term)}


def turned(term: Expr, difference: Expr) -> Expr:
    """Write c*(a - b) as -c*(b - a)."""
    return sympy.Mul(-1, *(-f if f == difference else f for f in term.args))
