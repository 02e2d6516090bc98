"""The exact mean map of one community, x' = E[f(x, X)], and its equilibria."""

from functools import lru_cache

import numpy as np
import sympy
from scipy import optimize
from scipy.stats import qmc
from sympy import Expr

from numerics.solvers.laws import Floats
from numerics.solvers.means import Laws, evaluate, mean
from theory.algebra.calculus import jacobian, substitute, symbols_of
from theory.analysis.presence import absence, present_states
from theory.errors import NotDerivedError
from theory.fluctuations.moments import expectation

_DECADES = 9
_RESIDUAL = 1e-10
_SINGULAR = 1e-8

_expanded = lru_cache(maxsize=256)(expectation)


@lru_cache(maxsize=256)
def _derivatives(
    equations: tuple[Expr, ...], states: tuple[str, ...], absent: tuple[sympy.Symbol, ...]
) -> tuple[Expr, ...]:
    zeros = dict.fromkeys(absent, sympy.S.Zero)
    return tuple(substitute(entry, zeros) for entry in jacobian(equations, symbols_of(states)))


class MeanMap:
    """A community's update and the blocks of its Jacobian, averaged at a level of quadrature.

    With an `order`, a Taylor expansion takes the place of the quadrature.
    """

    def __init__(self, laws: Laws, community: tuple[str, ...], order: int | None = None) -> None:
        self.order = order
        self.laws, self.model, self.community = laws, laws.model, community
        self.states = present_states(self.model, community)
        self.absent = absence(self.model, community)
        self.update = tuple(substitute(self.model.equations[s], self.absent) for s in self.states)
        self.inside = self.block(self.states)

    def block(self, states: tuple[str, ...]) -> tuple[Expr, ...]:
        """Return the entries of the Jacobian among these states, row by row."""
        equations = tuple(self.model.equations[state] for state in states)
        return _derivatives(equations, tuple(states), tuple(self.absent))

    def state(self, x: Floats) -> dict[str, float]:
        """Return every state's value, given those of the states that are present."""
        present = dict(zip(self.states, x.tolist(), strict=True))
        return {name: present.get(name, 0.0) for name in self.model.states}

    def means(self, expressions: tuple[Expr, ...], x: Floats, level: int) -> Floats:
        """Return the mean of each expression at a state."""
        scope = self.laws.numbers | self.state(x)
        if self.order is not None:
            expanded = (_expanded(self.model, e, self.order) for e in expressions)
            return np.array([evaluate(e, scope) for e in expanded])
        return np.array([mean(e, scope, self.laws.of([e], level)) for e in expressions])

    def matrix(self, entries: tuple[Expr, ...], x: Floats, level: int) -> Floats:
        """Return the mean of a block at a state."""
        size = round(len(entries) ** 0.5)
        return self.means(entries, x, level).reshape(size, size)

    def solve(self, start: Floats, level: int) -> Floats | None:
        """Return the positive equilibrium that Newton's method reaches from a start, if any."""
        if not self.states:
            return start

        def growth(logs: Floats) -> Floats:
            return np.log(self.means(self.update, np.exp(logs), level)) - logs

        with np.errstate(all="ignore"):
            found = optimize.root(growth, np.log(start), options={"xtol": 1e-13, "maxfev": 200})
            x = np.exp(found.x)
            if not (np.abs(found.fun).max() < _RESIDUAL and np.abs(found.x).max() < 200):
                return None
            slopes = self.matrix(self.inside, x, level) * x / x[:, None] - np.eye(len(x))
        if not np.isfinite(slopes).all():
            return None
        if np.linalg.svd(slopes, compute_uv=False).min() > _SINGULAR:
            return x
        if min(np.abs(slopes).max(axis=0).min(), np.abs(slopes).max(axis=1).min()) < 1e-6:
            return None  # a state has run off to where it no longer matters
        raise NotDerivedError(
            f"The equilibria of {'+'.join(self.community)} are not isolated at these values, so "
            "invasion rates among them are undefined. Change a parameter slightly."
        )

    def equilibria(self, level: int) -> list[Floats]:
        """Search for positive equilibria, from starts between 1e-9 and 1e9."""
        size = len(self.states)
        if not size:
            return [np.empty(0)]
        diagonal = np.repeat(np.linspace(-1, 1, 4 * _DECADES + 1)[:, None], size, axis=1)
        scattered = qmc.Halton(size, scramble=False).random(24 * (size - 1)) - 0.5
        found: list[Floats] = []
        for start in 10.0 ** (_DECADES * np.vstack([diagonal, scattered])):
            x = self.solve(start, level)
            if x is not None and not any(np.allclose(x, y, rtol=1e-5, atol=0) for y in found):
                found.append(x)
        return sorted(found, key=tuple)
