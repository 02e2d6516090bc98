"""Derivatives over the reals and substitution into them."""

from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from theory.model.branches import If
from theory.model.terms import assuming_positive


class _Power(sympy.Function):
    """b^e with derivative e*b^(e - 1). SymPy's own e*b^e/b is 0/0 where a state is absent."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        if argindex == 1:
            return exponent * _Power(base, exponent - 1)
        return self * sympy.log(base)


class _Abs(sympy.Function):
    """|x| for real x. SymPy's own takes plain symbols to be complex."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.sign(self.args[0])


def differentiate(expression: Expr, symbol: Symbol) -> Expr:
    """Return the derivative of an expression whose symbols are all real."""
    if not expression.has(symbol):
        return sympy.S.Zero
    real = expression.replace(
        lambda node: node.is_Pow and not node.exp.is_number and node.base.has(symbol),
        lambda node: _Power(*node.args),
    ).replace(lambda node: node.func is sympy.Abs and node.has(symbol), lambda x: _Abs(*x.args))
    slope = real.diff(symbol).replace(_Power, sympy.Pow).replace(_Abs, sympy.Abs)
    return merge_powers(slope, symbol)


def merge_powers(expression: Expr, x: Symbol) -> Expr:
    """Write x*(x/K)^(e - 1) as K*(x/K)^e, which is 0 at x = 0 and not 0 times infinity."""

    def is_root(node: Expr) -> bool:
        return node.is_Pow and not node.exp.is_Integer and x in sympy.Mul.make_args(node.base)

    def times_x(node: Expr) -> Expr:
        if node.is_Add and node.find(is_root):
            return sympy.Add(*map(times_x, node.args))
        parts = sympy.Mul.make_args(node)
        for place, part in enumerate(parts):
            rest = sympy.Mul(*parts[:place], *parts[place + 1 :])
            if is_root(part) and (part.exp + 1).count_ops() <= part.exp.count_ops():
                return rest * part.base ** (part.exp + 1) * (x / part.base)
            if part.is_Add and part.find(is_root):
                return rest * times_x(part)
        return x * node

    if not expression.find(is_root):
        return expression
    return expression.replace(lambda node: node.is_Mul and x in node.args, lambda m: times_x(m / x))


def jacobian(expressions: Iterable[Expr], symbols: Sequence[Symbol]) -> sympy.ImmutableMatrix:
    """Return the matrix of ∂f_i/∂x_j."""
    return sympy.ImmutableMatrix([[differentiate(f, x) for x in symbols] for f in expressions])


def symbols_of(names: Iterable[str]) -> tuple[Symbol, ...]:
    """Return the symbols that a model uses for these names."""
    return tuple(Symbol(name) for name in names)


def substitute(expression: sympy.Basic, values: Mapping[Symbol, Expr]) -> sympy.Basic:
    """Substitute all values at once. Where the result is undefined it holds NaN.

    That includes a derivative on the kink of min, max or abs, where SymPy gives the mean slope.
    """
    kink = sympy.Dummy()
    try:
        steps = expression.atoms(sympy.Heaviside, sympy.sign)
        kinks = {step: kink for step in steps if step.args[0].xreplace(values) == 0}
        result = expression.xreplace({**values, **kinks})
        result = result.replace(_is_positive_power_of_zero, lambda _: sympy.S.Zero)
        return result.xreplace({kink: sympy.nan})
    except (ValueError, TypeError):  # Min, Max and Heaviside refuse NaN
        return sympy.nan


def _is_positive_power_of_zero(node: sympy.Basic) -> bool:
    """SymPy leaves 0^p alone, not knowing that p > 0. `solve_face` refuses a signed p."""
    is_power_of_zero = node.is_Pow and node.base == 0
    return is_power_of_zero and bool(assuming_positive(node.exp, node.free_symbols).is_positive)


def per_capita(expression: Expr, state: Symbol) -> Expr | None:
    """Return expression/state if every term holds the state as a factor, else None."""
    if expression == 0:
        return expression
    if expression.is_Add:
        terms = [per_capita(term, state) for term in expression.args]
        return None if None in terms else sympy.Add(*terms)
    if expression.is_Mul:
        for index, factor in enumerate(expression.args):
            if (rest := per_capita(factor, state)) is not None:
                return sympy.Mul(*expression.args[:index], rest, *expression.args[index + 1 :])
        return None
    if isinstance(expression, If):
        branches = [per_capita(branch, state) for branch in expression.branches]
        return None if None in branches else expression.with_branches(*branches)
    base, exponent = expression.as_base_exp()
    if base == state and exponent.is_number and exponent >= 1:
        return state ** (exponent - 1)
    return None
