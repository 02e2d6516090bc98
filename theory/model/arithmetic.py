"""Build SymPy expressions one operation at a time, refusing the undefined and the explosive.

SymPy evaluates as it builds, so a power has to be judged before it is formed.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache

import sympy

from theory.errors import LimitError, ModelError
from theory.model import limits
from theory.model.branches import If
from theory.model.names import FUNCTIONS
from theory.model.rationals import exact, out_of_range, within_limits
from theory.model.text import shorten

_FUNCTION_NAMES = {function: name for name, function in FUNCTIONS.items()}
_OPERATIONS = {sympy.Add, sympy.Mul, sympy.Pow, If, *FUNCTIONS.values()}


def add(terms: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the sum."""
    _check_total_digits({term.as_coeff_Mul()[0].as_numer_denom()[1] for term in terms})
    return _checked(sympy.Add(*terms))


def multiply(factors: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the product."""
    coefficients = [factor.as_coeff_Mul()[0] for factor in factors]
    _check_total_digits([part for number in coefficients for part in number.as_numer_denom()])
    return _checked(sympy.Mul(*factors))


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Return base^exponent."""
    if base is sympy.E:
        return call("exp", [exponent])
    if base.is_zero and exponent.is_negative:
        raise ModelError("this divides by zero. Check the denominator.")
    _check_power(base, exponent)
    return _checked(sympy.Pow(base, exponent))


def call(name: str, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
    """Apply one of the language's functions."""
    if name in ("min", "max"):
        return _extreme(name, arguments)
    if name == "disperse":
        if len(arguments) != 2:
            raise ModelError("disperse takes two arguments. Write disperse(D, released).")
        return _checked(FUNCTIONS[name](*arguments))
    if len(arguments) != 1:
        raise ModelError(f"{name} takes one argument, not {len(arguments)}. Write {name}(x).")
    (argument,) = arguments
    if name == "sqrt":
        return power(argument, sympy.S.Half)
    if name == "abs":
        return _checked(_absolute(argument))
    if name == "exp":
        _check_hidden_powers(argument)
    return _checked(FUNCTIONS[name](argument))


def choose(larger: sympy.Expr, smaller: sympy.Expr, yes: sympy.Expr, no: sympy.Expr) -> sympy.Expr:
    """Return `yes` where larger > smaller, and otherwise `no`."""
    return _checked(If(larger, smaller, yes, no))


def rebuild(expression: sympy.Expr, replacements: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """Return the expression with names replaced, symbols made plain and floats made rational."""

    @cache
    def visit(node: sympy.Basic, depth: int) -> sympy.Expr:
        _check_depth(depth)
        if node.is_Symbol:
            return replacements.get(node.name, sympy.Symbol(node.name))
        if node.is_Rational or node.is_Float:
            return exact(node)
        if node is sympy.E or node is sympy.pi:
            return node
        if node.func not in _OPERATIONS:
            raise _foreign(node)
        parts = [visit(part, depth + 1) for part in node.args]
        if node.is_Add:
            return add(parts)
        if node.is_Mul:
            return multiply(parts)
        if node.func is If:
            return choose(*parts)
        return power(*parts) if node.is_Pow else call(_FUNCTION_NAMES[node.func], parts)

    return visit(expression, 1)


def _extreme(name: str, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
    if len(arguments) < 2:
        raise ModelError(f"{name} takes two or more arguments. Write {name}(a, b).")
    function = FUNCTIONS[name]
    count = sum(len(part.args) if part.func is function else 1 for part in arguments)
    limits.check_count(count, limits.MAX_ARGUMENTS, f"arguments of {name}")
    try:
        return _checked(function(*arguments))
    except ValueError as error:
        if isinstance(error, LimitError):
            raise
        raise _not_real() from None


def _absolute(argument: sympy.Expr) -> sympy.Expr:
    """Return |argument| without the re() and im() that SymPy writes for complex symbols."""
    positive, rest = sympy.sift(
        sympy.Mul.make_args(argument),
        lambda factor: bool(factor.as_base_exp()[0].is_positive),
        binary=True,
    )
    inside = sympy.Mul(*rest)
    result = sympy.Abs(inside)
    if result.has(sympy.re, sympy.im, sympy.conjugate, sympy.arg):
        result = sympy.Abs(inside, evaluate=False)
    return sympy.Mul(*positive, result)


def _check_total_digits(numbers: Iterable[sympy.Expr]) -> None:
    """Refuse a product, or a common denominator, that would take minutes to reach."""
    bits = sum(number.p.bit_length() - 1 for number in numbers if number.is_Integer)
    if bits > limits.MAX_ROOT_BITS:
        raise out_of_range()


def _check_power(base: sympy.Expr, exponent: sympy.Expr) -> None:
    if base.is_Float:
        return
    constant = exponent.as_independent(*exponent.free_symbols, as_Add=True)[0]
    _check_exponent(constant)
    if not constant.is_Rational or constant.is_Integer:
        return
    for factor in sympy.Mul.make_args(base):
        number, inner = factor.as_base_exp()
        if number.is_Rational and inner.is_Rational:
            bits = math.log2(max(abs(number.p), 1) * number.q)
            if bits * constant.q * inner.q > limits.MAX_ROOT_BITS:
                raise LimitError(
                    "this power of a number is too long to keep exact. "
                    "Round the exponent, or make it a parameter."
                )


def _check_hidden_powers(argument: sympy.Expr) -> None:
    """SymPy turns exp(n*log(b)) into b^n."""
    for product in argument.atoms(sympy.Mul):
        for factor in product.args:
            if factor.func is sympy.log:
                _check_power(factor.args[0], product / factor)


def _check_exponent(exponent: sympy.Expr) -> None:
    if exponent.is_number and abs(exponent.evalf()) > limits.MAX_EXPONENT:
        raise LimitError(
            f"the exponent {shorten(exponent, 20)} is past the limit of {limits.MAX_EXPONENT}. "
            "Use a smaller one; a large or small number can be written as 1e-200."
        )


def _check_depth(depth: int) -> None:
    if depth > limits.MAX_EXPANDED_DEPTH:
        raise LimitError(
            f"written out in full, this nests deeper than the limit of "
            f"{limits.MAX_EXPANDED_DEPTH} levels. Simplify it."
        )


def _checked(expression: sympy.Expr) -> sympy.Expr:
    _measure(expression)
    return expression


@lru_cache(maxsize=2**14)
def _measure(node: sympy.Expr) -> tuple[int, int]:
    """Check every node, and return the size and the depth of the tree."""
    parts = [_measure(part) for part in node.args]
    size = 1 + sum(size for size, _ in parts)
    depth = 1 + max((depth for _, depth in parts), default=0)
    _check_depth(depth)
    if size > limits.MAX_EXPANDED_SIZE:
        raise LimitError(
            f"written out in full, this is past the limit of {limits.MAX_EXPANDED_SIZE:,} "
            "names, numbers and operations. Simplify it."
        )
    if node.is_Pow:
        _check_exponent(node.exp)
    if node.is_Rational:
        within_limits(node)
    elif node.is_number:
        _check_constant(node.evalf())
    return size, depth


def _check_constant(value: sympy.Expr) -> None:
    if not value.is_real:
        raise _not_real()
    if abs(value) > limits.MAX_MAGNITUDE:
        raise out_of_range()


def _not_real() -> ModelError:
    return ModelError(
        "this is not a finite real number. Look for a division by zero, "
        "the logarithm of zero, or the root or logarithm of a negative number."
    )


def _foreign(node: sympy.Basic) -> ModelError:
    return ModelError(
        f"{shorten(node)} is not in the model language. Use symbols, finite real numbers, "
        f"arithmetic and {', '.join(FUNCTIONS)}."
    )
