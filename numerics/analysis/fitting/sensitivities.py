"""A trajectory with its derivatives in the parameters and the start."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from numerics.core.arrays import Floats
from numerics.solvers.lsoda import IntegrationError, lsoda
from theory.algebra.calculus import jacobian, symbols_of
from theory.errors import LimitError
from theory.model import Model

MAX_MAP_STEPS = 100_000
_TOLERANCE = 1e-9
_JUST_POSITIVE = 1e-100


class Sensitivities:
    """Forward sensitivities S = ∂x/∂(p, x0), which begin as [0, I].

    A flow has dS/dt = (∂f/∂x)S + [∂f/∂p, 0], and for a map that is S one step later.
    """

    def __init__(self, model: Model) -> None:
        self.is_map = model.kind == "map"
        self.n, self.m = len(model.states), len(model.parameters)
        equations = tuple(model.equations[state] for state in model.states)
        self._terms = _lambdified(equations, tuple(model.states), tuple(model.parameters))

    def terms(self, state: Floats, values: list[float]) -> Floats:
        """Return a row a state of [f, ∂f/∂p, ∂f/∂x], or NaN where the model is undefined."""
        try:
            terms = np.array(self._terms(state.tolist(), values), dtype=np.float64)
        except (ArithmeticError, ValueError, TypeError):
            terms = self._limit_at_zero(state, values)
        return terms.reshape(self.n, -1)

    def _limit_at_zero(self, state: Floats, values: list[float]) -> Floats:
        """Powers and their derivatives fail at 0, or a rounding error below it."""
        inside = np.maximum(state, _JUST_POSITIVE).tolist()
        try:
            return np.array(self._terms(inside, values), dtype=np.float64)
        except (ArithmeticError, ValueError, TypeError):
            return np.full(self.n * (1 + self.m + self.n), np.nan)

    def solve(
        self, values: Floats, start: Floats, times: Floats, scale: Floats, varied: Any = True
    ) -> Floats:
        """Return [x, S] with shape (time, state, 1 + parameters + states), or NaN on failure.

        Starts that are not `varied` get zeros: an absent invader's column would overflow.
        """
        n, m, numbers = self.n, self.m, values.tolist()

        def change(flat: Floats, _time: float = 0.0) -> Floats:
            both = flat.reshape(n, -1)
            terms = self.terms(both[:, 0], numbers)
            result = terms[:, 1 + m :] @ both
            result[:, 0] = 0.0
            result[:, : 1 + m] += terms[:, : 1 + m]
            return result.ravel()

        first = np.hstack([start[:, None], np.zeros((n, m)), np.eye(n) * varied])
        with np.errstate(all="ignore"):
            if self.is_map:
                path = _iterate(change, first.ravel(), times)
            else:
                units = np.concatenate([[1.0], np.where(values, np.abs(values), 1.0), scale])
                path = _integrate(change, first.ravel(), times, np.outer(scale, 1 / units).ravel())
        return path.reshape(len(times), n, -1)


@lru_cache(maxsize=64)
def _lambdified(
    equations: tuple[sympy.Expr, ...], states: tuple[str, ...], parameters: tuple[str, ...]
) -> Callable[..., Any]:
    symbols = symbols_of([*parameters, *states])
    terms = sympy.Matrix(equations).row_join(jacobian(equations, symbols))
    blanks = [sympy.Symbol(f"v{k}") for k in range(len(symbols))]  # no user's name reaches code
    outputs = list(terms.xreplace(dict(zip(symbols, blanks, strict=True))))
    m = len(parameters)
    return sympy.lambdify([blanks[m:], blanks[:m]], outputs, "math", cse=True)


def _iterate(step: Callable[[Floats], Floats], first: Floats, times: Floats) -> Floats:
    steps = np.diff(times).round()
    if steps.sum() > MAX_MAP_STEPS:
        raise LimitError(f"The series spans over {MAX_MAP_STEPS:,} steps. Count time in steps.")
    path, now = [first], first
    for count in steps:
        for _ in range(int(count)):
            now = step(now)
        path.append(now)
    return np.array(path)


def _integrate(change: Callable[..., Floats], first: Floats, times: Floats, size: Floats) -> Floats:
    atol = 1e-3 * _TOLERANCE * size
    try:
        return lsoda(change, first, times - times[0], rtol=_TOLERANCE, atol=atol, steps=3000)[0]
    except IntegrationError:
        return np.full((len(times), len(first)), np.nan)
