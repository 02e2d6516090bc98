"""Formulas over one denominator, with nothing multiplied out."""

from collections import Counter
from collections.abc import Set

import sympy
from sympy import Expr, Symbol

from theory.model.terms import assuming_positive


def _has_fraction(expression: Expr) -> bool:
    if expression.is_Pow and expression.exp.is_Rational:
        return bool(expression.exp < 0) or _has_fraction(expression.base)
    if expression.is_Rational:
        return not expression.is_Integer
    return any(map(_has_fraction, expression.args))


def has_nested_fraction(expression: Expr) -> bool:
    """Tell whether a fraction is written above or below the line of another."""
    for node in sympy.preorder_traversal(expression):
        if node.is_Mul or node.is_Pow:
            top, bottom = sympy.fraction(node)
            if bottom != 1 and (_has_fraction(top) or _has_fraction(bottom)):
                return True
    return False


def over_one_line(expression: Expr, positive: Set[Symbol] = frozenset()) -> tuple[Expr, Counter]:
    """Return a numerator, and the power of each factor of the denominator.

    A denominator leaves a square root if it is positive wherever these symbols are.
    """
    if expression.is_Rational:
        primes = sympy.factorint(expression.q, limit=100)
        return sympy.Integer(expression.p), Counter({sympy.S(p): n for p, n in primes.items()})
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
        below = Counter()
        for factor in sympy.Mul.make_args(top):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            below[base] -= expression.exp * power
        return _times(sympy.S.One, bottom) ** -expression.exp, below
    if expression.exp == sympy.S.Half and all(
        assuming_positive(factor, positive).is_positive for factor in bottom
    ):
        odd = Counter({factor: power % 2 for factor, power in bottom.items()})
        halves = Counter({factor: (power + 1) // 2 for factor, power in bottom.items()})
        return sympy.sqrt(_times(top, odd)), halves
    return expression, Counter()


def _times(expression: Expr, factors: Counter) -> Expr:
    return sympy.Mul(expression, *(factor**power for factor, power in factors.items()))


def unnested(expression: Expr, positive: Set[Symbol] = frozenset()) -> Expr:
    """Return the expression with no fraction within a fraction. Other terms keep their form."""
    if not has_nested_fraction(expression):
        return expression
    if not expression.is_Mul and not expression.is_Pow:
        return expression.func(*(unnested(part, positive) for part in expression.args))
    top, bottom = over_one_line(expression, positive)
    return _times(top, Counter({factor: -power for factor, power in bottom.items()}))
