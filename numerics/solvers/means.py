"""Means of expressions over nodes, refined until they stop changing."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from sympy import Expr

from numerics.compile.plain import Values, evaluate
from numerics.core.arrays import Floats
from numerics.solvers.laws import LEVELS, Nodes, nodes
from theory.errors import LimitError, NotDerivedError
from theory.model import Model

_CONVERGED, _USABLE = 1e-9, 1e-4
_NEAR_ZERO = 1e-6
_SAFETY = 3
_SHARED_ERROR = 1e-8  # what all levels may share, such as that of the residents' state


def mean(expression: Expr, scope: Values, law: Nodes) -> float:
    """Return the weighted mean of an expression over the nodes of a law."""
    columns, weights = law

    def with_zeros_at(small: float) -> Floats:
        moved = {name: np.where(x == 0, small, x) for name, x in columns.items()}
        return evaluate(expression, {**scope, **moved})

    with np.errstate(all="ignore"):
        found = evaluate(expression, {**scope, **columns})
        if np.isnan(found).any() and not all(column.all() for column in columns.values()):
            found = np.where(np.isnan(found), limit_at_zero(with_zeros_at), found)
        return float(np.sum(found * weights))


def limit_at_zero(function: Callable[[float], Floats]) -> Floats:
    """Return the limit from above, as a share is 0/0 where no larvae settle. NaN if it has none."""
    near, far = function(_NEAR_ZERO), function(2 * _NEAR_ZERO)
    divergent = np.where((near > far) & (far > 0), np.inf, np.nan)
    return np.where(np.isclose(near, far, rtol=1e-3, atol=1e-3), 2 * near - far, divergent)


class Laws:
    """The nodes of one model at one point, made once for each set of variables and level."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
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


def quadrature_error(values: Sequence[float]) -> float:
    """Bound the error of the last of ever finer means by three, as two can agree by chance."""
    return _bound([_change(a, b) for a, b in pairwise(values[-3:])])


def _bound(changes: Sequence[float]) -> float:
    return _SAFETY * max(changes[-2:]) + _SHARED_ERROR


def _change(a: float, b: float) -> float:
    if math.isnan(a) or math.isnan(b):
        return 0.0 if math.isnan(a) and math.isnan(b) else math.inf
    return 0.0 if a == b else abs(a - b)


def refine(
    compute: Callable[[int], Sequence[float]], *, sign_only: bool = False
) -> tuple[Sequence[float], float]:
    """Raise the level of quadrature until numbers of order 1 settle, or their signs are clear.

    Returns:
        The numbers, and a bound on their error.
    """
    found, changes = compute(LEVELS[0]), list[float]()
    if sign_only and all(map(math.isinf, found)):
        return found, 0.0
    for level in LEVELS[1:]:
        try:
            before, found = found, compute(level)
        except LimitError:
            if not changes:
                raise
            break
        changes.append(max(map(_change, before, found), default=0.0))
        if sign_only and level > 1 and min(map(abs, found)) > _bound(changes):
            return found, _bound(changes)
        # Coarse rules can agree by chance, or by both missing a kink in the tail.
        if level > 2 and max(changes[-2] / 1000, changes[-1]) <= _CONVERGED:
            break
    if changes[-1] > _USABLE:
        raise NotDerivedError(
            "The exact mean does not converge. The model may be undefined or unbounded at values "
            "that its distributions allow: for a positive variable, use lognormal or gamma."
        )
    return found, _bound(changes)
