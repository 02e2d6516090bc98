"""Split expressions into terms, and test their signs and whether they are defined."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product

import sympy
from sympy import Expr, Symbol

from theory.errors import LimitError

MAX_TERMS = 20_000


def summands(
    expression: Expr,
    *,
    keep: Callable[[Expr], bool] = lambda _: False,
    limit: int = MAX_TERMS,
    refusal: str = "",
) -> list[Expr]:
    """Multiply out, leaving powers, denominators and functions whole so that like terms cancel.

    A factor for which `keep` holds stays whole. So does a product that would give more than
    `limit` terms, unless there is a `refusal` to raise as a LimitError.
    """

    def split(node: Expr) -> list[Expr]:
        if node.is_Add:
            return [term for part in node.args for term in split(part)]
        if not node.is_Mul:
            return [node]
        factors = [[part] if keep(part) else split(part) for part in node.args]
        if math.prod(map(len, factors)) <= limit:
            return [sympy.Mul(*choice) for choice in product(*factors)]
        if refusal:
            raise LimitError(refusal)
        return [node]

    return split(expression)


def like_terms(expression: Expr, variables: Sequence[Symbol] = ()) -> dict[Expr, Expr]:
    """Return each distinct term's coefficient: its factor free of `variables`, or its number."""
    found: dict[Expr, Expr] = {}
    for term in summands(expression):
        coefficient, rest = (
            term.as_independent(*variables, as_Add=False) if variables else term.as_coeff_Mul()
        )
        found[rest] = found.get(rest, 0) + coefficient
    return {term: coefficient for term, coefficient in found.items() if coefficient != 0}


def assuming_positive(expression: Expr, symbols: Iterable[Symbol]) -> Expr:
    """Return the expression in positive stand-ins for these symbols, to ask SymPy its sign."""
    used = expression.free_symbols.intersection(symbols)
    return expression.xreplace({symbol: sympy.Dummy(positive=True) for symbol in used})


def is_defined(expression: sympy.Basic) -> bool:
    """Tell whether a substitution left an expression finite and real."""
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        return False
    return not any(power.base == 0 for power in expression.atoms(sympy.Pow))
