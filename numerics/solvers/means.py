"""Means of expressions over nodes, refined until they stop changing."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from numerics.solvers.laws import LEVELS, Floats, Nodes, nodes
from theory.errors import LimitError, NotDerivedError
from theory.model import Model

_CONVERGED, _USABLE = 1e-9, 1e-4
_NEAR_ZERO = 1e-6


@lru_cache(maxsize=512)
def _compiled(expression: Expr) -> tuple[list[str], Callable[..., Any]]:
    symbols = sorted(expression.free_symbols, key=str)
    blanks = [sympy.Dummy() for _ in symbols]
    safe = expression.xreplace(dict(zip(symbols, blanks, strict=True)))
    safe = safe.xreplace({sympy.zoo: sympy.nan})
    return [str(each) for each in symbols], sympy.lambdify(blanks, safe, "numpy", cse=True)


def evaluate(expression: Expr, scope: Mapping[str, Any]) -> Floats:
    """Return an expression's value, given numbers or arrays by name. It is NaN if undefined."""
    names, function = _compiled(expression)
    with np.errstate(all="ignore"):
        return np.asarray(function(*(np.asarray(scope[n], dtype=float) for n in names)), float)


def mean(expression: Expr, scope: Mapping[str, Any], law: Nodes) -> float:
    """Return the weighted mean of an expression over the nodes of a law."""
    with np.errstate(all="ignore"):
        found = evaluate(expression, {**scope, **law[0]})
        if np.isnan(found).any() and not all(column.all() for column in law[0].values()):
            found = np.where(np.isnan(found), _limit_at_zero(expression, scope, law), found)
        return float(np.sum(found * law[1]))


def _limit_at_zero(expression: Expr, scope: Mapping[str, Any], law: Nodes) -> Floats:
    """Approach each variable's zeros from above, as a share is 0/0 where no larvae settle."""
    near, far = (
        evaluate(expression, {**scope, **{k: np.where(x == 0, step, x) for k, x in law[0].items()}})
        for step in (_NEAR_ZERO, 2 * _NEAR_ZERO)
    )
    return np.where(np.isclose(near, far, rtol=1e-3, atol=1e-3), 2 * near - far, np.nan)


class Laws:
    """The nodes of one model at one point, made once for each set of variables and level."""

    def __init__(self, model: Model, values: Mapping[str, Any]) -> None:
        self.model, self.values = model, values
        self.numbers = {name: float(value) for name, value in model.values(values).items()}
        self._made: dict[tuple[frozenset[str], int], Nodes] = {}

    def of(self, expressions: Iterable[Expr], level: int) -> Nodes:
        """Return the nodes of the variables that these expressions hold."""
        held = frozenset(str(symbol) for each in expressions for symbol in each.free_symbols)
        key = (held.intersection(self.model.random), level)
        if key not in self._made:
            self._made[key] = nodes(self.model, self.values, key[0], level=level)
        return self._made[key]


def refine(compute: Callable[[int], Floats]) -> tuple[Floats, float]:
    """Raise the level of quadrature until numbers of order 1 settle. Return them, and the error."""
    found, error = compute(LEVELS[0]), np.inf
    for level in LEVELS[1:]:
        try:
            before, found = found, compute(level)
        except LimitError:
            if level == LEVELS[1]:
                raise
            break
        with np.errstate(invalid="ignore"):
            same = (found == before) | (np.isnan(found) & np.isnan(before))
            change = np.where(same, 0, np.abs(found - before))
        previous, error = error, float(change.max(initial=0))
        # Coarse rules can agree by chance, or by both missing a kink in the tail.
        if level > 2 and max(previous / 1000, error) <= _CONVERGED:
            break
    if not error <= _USABLE:
        raise NotDerivedError(
            "The exact mean does not converge. The model may be undefined or unbounded at values "
            "that its distributions allow: for a positive variable, use lognormal or gamma."
        )
    return found, error
