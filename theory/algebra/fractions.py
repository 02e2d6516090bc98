"""Formulas over one denominator, with nothing multiplied out."""

from collections import Counter
from collections.abc import Set

import sympy
from sympy import Expr, Symbol

from theory.model.terms import assuming_positive


def _divisors(expression: Expr) -> set[Expr]:
    """Return the powers in it that are written below a line."""
    return {p for p in expression.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.is_negative}


def has_nested_fraction(expression: Expr) -> bool:
    """Tell whether a fraction is written above or below the line of another."""
    for node in sympy.preorder_traversal(expression):
        if node.is_Mul or node.is_Pow:
            top, bottom = sympy.fraction(node)
            if bottom != 1 and (_divisors(top) or _divisors(bottom)):
                return True
    return False


def over_one_line(expression: Expr, positive: Set[Symbol] = frozenset()) -> tuple[Expr, Counter]:
    """Return a numerator, and the power of each factor of the denominator.

    A denominator leaves a square root if it is positive wherever these symbols are.
    """
    if expression.is_Rational:
        return sympy.Integer(expression.p), Counter(sympy.factorint(expression.q, limit=100))
    if expression.is_Add or expression.is_Mul:
        parts = [over_one_line(part, positive) for part in expression.args]
        below: Counter = Counter()
        for _, bottom in parts:
            below = below | bottom if expression.is_Add else below + bottom
        if expression.is_Mul:
            return sympy.Mul(*(top for top, _ in parts)), below
        return sympy.Add(*(_times(top, below - bottom) for top, bottom in parts)), below
    if not (expression.is_Pow and expression.exp.is_Rational):
        return expression, Counter()
    top, bottom = over_one_line(expression.base, positive)
    if expression.exp.is_Integer and expression.exp > 0:
        return top**expression.exp, Counter({f: n * expression.exp for f, n in bottom.items()})
    if expression.exp.is_Integer:
        pieces = (factor.as_base_exp() for factor in sympy.Mul.make_args(top))
        below = Counter()
        for factor, (base, power) in zip(sympy.Mul.make_args(top), pieces, strict=True):
            below[base if power.is_Integer else factor] -= expression.exp * (
                power if power.is_Integer else 1
            )
        return _times(sympy.S.One, bottom) ** -expression.exp, below
    if expression.exp == sympy.S.Half and all(
        assuming_positive(sympy.S(factor), positive).is_positive for factor in bottom
    ):
        odd = Counter({factor: power % 2 for factor, power in bottom.items()})
        halves = Counter({factor: (power + 1) // 2 for factor, power in bottom.items()})
        return sympy.sqrt(_times(top, odd)), halves
    return expression, Counter()


def _times(expression: Expr, factors: Counter) -> Expr:
    return sympy.Mul(expression, *(sympy.S(factor) ** power for factor, power in factors.items()))


def unnested(expression: Expr, positive: Set[Symbol] = frozenset()) -> Expr:
    """Return the expression with no fraction within a fraction. Other terms keep their form."""
    if not has_nested_fraction(expression):
        return expression
    if not expression.is_Mul and not expression.is_Pow:
        return expression.func(*(unnested(part, positive) for part in expression.args))
    top, bottom = over_one_line(expression, positive)
    return top / _times(sympy.S.One, bottom)
