"""The closed pair equations in the variables in which they are solved."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.linalg import null_space, orth
from scipy.sparse.csgraph import connected_components

from numerics.core.arrays import Floats
from numerics.engines.closure.equations import Geometry, PairEquations, Rule

RARE = 1e-4
TRACE = 1e-9


class PairDynamics:
    """The equations in variables that stay of order one when a state is rare.

    They are log p[a] and (g[a, b] - 1)(p[a] + p[b]) for a <= b, with `empty` as one more state.
    Time is in units of the fastest rate. None of `species` falls below RARE, nor a
    state below TRACE. Species that are `held` stay at RARE, and their pairs change as if free.

    What no event can change, such as the amount and the pattern of a fixed habitat, relaxes to
    its value in a random pattern at `start`. Otherwise no steady state would be stable.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        states: Sequence[str],
        species: Mapping[str, Sequence[str]],
        geometry: Geometry,
        start: Mapping[str, float],
        held: Collection[str] = (),
    ) -> None:
        self.states, self.geometry, self.start, self.held = tuple(states), geometry, start, held
        self.rules, self.equations = rules, PairEquations(rules, states, geometry)
        # A species on its floor can itself shift a growth rate by an amount of the order of RARE.
        self.floor_effect = 10 * RARE * self.equations.fastest
        members = {
            name: [k for k, state in enumerate(states) if state in own]
            for name, own in species.items()
        }
        self.members = {name: own for name, own in members.items() if own}
        self._a, self._b = np.triu_indices(len(states))
        self._sums, self._totals = _conserved_sums(rules, states, start)
        self._linked = _linked_states(rules, states, list(start))

    def random_pattern(self, densities: Floats) -> Floats:
        """Return the variables of a random pattern."""
        return np.concatenate([np.log(densities), np.zeros(len(self._a) * self.geometry.size)])

    def continued_from(self, other: "PairDynamics", y: Floats, densities: Floats) -> Floats:
        """Return variables that take shared states from `other`, and the rest at random."""
        n, m = len(self.states), len(other.states)
        place = {k: other.states.index(s) for k, s in enumerate(self.states) if s in other.states}
        kinds = zip(other._a.tolist(), other._b.tolist(), strict=True)
        theirs = dict(zip(kinds, other._pairs(y), strict=True))
        mine = self.random_pattern(densities)
        mine[:n] = [y[:m][place[k]] if k in place else mine[k] for k in range(n)]
        for row, a, b in zip(self._pairs(mine), self._a.tolist(), self._b.tolist(), strict=True):
            if a in place and b in place:
                row[:] = theirs[place[a], place[b]]
        return mine

    def _pairs(self, y: Floats) -> Floats:
        return y[len(self.states) :].reshape(len(self._a), self.geometry.size)

    def unpack(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the densities and g[a, b, class], corrected so that pairs sum to densities."""
        n, a, b = len(self.states), self._a, self._b
        p = np.exp(y[:n])
        p /= p.sum()
        excess = np.zeros((n, n, self.geometry.size + 1))
        excess[a, b, :-1] = excess[b, a, :-1] = self._pairs(y) / (p[a] + p[b])[:, None]
        surplus = p @ excess
        excess += p @ surplus - surplus - surplus[:, None]
        if self._linked is not None:
            mean = self._linked * p / (self._linked @ p)[:, None]
            excess -= mean @ np.tensordot(mean, excess, 1)
        return p, excess + 1

    def scales(self, y: Floats) -> Floats:
        """Return the scale of each variable: 1, or less for the pairs of vanishing states."""
        p = np.exp(y[: len(self.states)])
        pairs = np.minimum(1, (p[self._a] + p[self._b]) / RARE)
        return np.concatenate([np.ones(len(p)), np.repeat(pairs, self.geometry.size)])

    def abundances(self, y: Floats) -> dict[str, float]:
        """Return the share of the sites that each species holds."""
        return {name: float(np.exp(y[own]).sum()) for name, own in self.members.items()}

    def growth(self, y: Floats, own: list[int]) -> float:
        """Return the growth rate of some states together, per site that they hold."""
        p, g = self.unpack(y)
        return float(self.equations(p, np.maximum(g, 0))[0][own].sum() / p[own].sum())

    def __call__(self, y: Floats) -> Floats:
        p, g = self.unpack(y)
        g = np.maximum(g, 0)
        dp, dpairs = self.equations(p, g)
        a, b, rates = self._a, self._b, dp / p
        both, own_pairs = (p[a] + p[b])[:, None], g[a, b, :-1]
        pairs = dpairs[a, b] / (p[a] * p[b])[:, None] - own_pairs * (rates[a] + rates[b])[:, None]
        pairs = both * pairs + (own_pairs - 1) * (dp[a] + dp[b])[:, None]
        # What `unpack` corrects, or a g below 0, must decay for a root to be stable.
        pairs = pairs / self.equations.fastest + ((own_pairs - 1) * both - self._pairs(y)) / 2
        raw = np.exp(y[: len(p)])
        change = rates / self.equations.fastest - (self._sums @ raw - self._totals) @ self._sums
        return np.concatenate([self._above_floors(raw, change), pairs.ravel()])

    def _above_floors(self, p: Floats, change: Floats) -> Floats:
        change = np.maximum(change, np.log(TRACE / p) / 2)
        for name, own in self.members.items():
            total = p[own].sum()
            free, back = p[own] @ change[own] / total, np.log(RARE / total) / 2
            if name in self.held or free < back:
                change[own] += back - free
        return change


def _conserved_sums(
    rules: Sequence[Rule], states: Sequence[str], start: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """Return orthonormal weights on `states` whose sums no rule changes, and those sums."""
    gains = [[rule.after.count(name) - rule.before.count(name) for name in start] for rule in rules]
    laws = null_space(np.array([*gains, [0] * len(start)])).T
    present = laws[:, [list(start).index(state) for state in states]]
    sums = orth(present.T, rcond=1e-9).T
    return sums, np.linalg.lstsq(present @ sums.T, laws @ list(start.values()), rcond=None)[0]


def _linked_states(rules: Sequence[Rule], states: Sequence[str], names: list[str]) -> Floats | None:
    """Return 1 where a chain of changes of one site links two states, or None if all are linked."""
    links = np.zeros((len(names), len(names)))
    for rule in rules:
        for old, new in zip(rule.before, rule.after, strict=True):
            links[names.index(old), names.index(new)] = 1
    groups = connected_components(links, directed=False)[1][list(map(names.index, states))]
    return np.equal.outer(groups, groups) * 1.0 if len(set(groups)) > 1 else None
