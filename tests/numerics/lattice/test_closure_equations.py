"""The closure's compiled equations against the symbolic ones, which share no code with them."""

import numpy as np
import pytest

from numerics.engines.closure.equations import PairEquations, geometry_for, rules_at
from theory import Model, derive
from theory.space.disc import offsets
from theory.space.symbols import Kappa, Pair, Triple, Weight

NAMES = ["empty", "A", "B", "C"]
EVERY_KIND = Model(
    events=[
        {"rule": rule, "rate": rate, "radius": radius}
        for rule, rate, radius in [
            ("A -> empty", 0.3, None),
            ("empty -> B", 0.2, None),
            ("B -> C", 0.45, None),
            ("A + empty -> A + A", 1.3, 1),  # only the picked site changes
            ("B + C -> A + C", 0.7, 2.3),  # only the picking site
            ("C + A -> B + empty", 0.6, 1.5),  # both
            ("A + empty -> empty + A", 0.9, 2),  # they swap
            ("B + B -> B + empty", 0.35, 2),  # like with like
            ("C + C -> A + A", 0.8, 1),
            ("empty + empty -> A + C", 0.15, 1.5),
            ("C + empty -> C + C", 1.1, None),  # no radius
            ("A + B -> C + A", 0.55, None),
        ]
    ]
)


class Pattern:
    """Random densities and correlations whose pairs sum to the densities."""

    def __init__(self, geometry):
        random, self.geometry = np.random.default_rng(0), geometry
        self.p = random.dirichlet([3] * len(NAMES))
        noise = random.uniform(-0.15, 0.15, (len(NAMES), len(NAMES), geometry.size))
        centred = np.eye(len(NAMES)) - self.p
        self.g = np.ones((len(NAMES), len(NAMES), geometry.size + 1))
        self.g[..., :-1] += np.einsum(
            "ai,ijr,bj->abr", centred, noise + noise.swapaxes(0, 1), centred
        )
        self._class = {tuple(sorted(step)): k for k, step in enumerate(geometry.offsets.tolist())}

    def correlation(self, step):
        return self.g[..., self._class.get(tuple(sorted(np.abs(step).tolist())), -1)]

    def triple(self, actor, partner, bystander, s, r):
        """Return the chance of the three states at 0, s and r, as the manual defines it."""
        weights = self.p * self.correlation(r)[actor] * self.correlation(r - s)[partner]
        pair = self.p[actor] * self.p[partner] * self.correlation(s)[actor, partner]
        return pair * weights[bystander] / weights.sum()

    def measure(self, symbol, r=None):
        if isinstance(symbol, Weight):
            disc = offsets(symbol.radius)
            return (tuple(r) in disc) / len(disc)
        if not isinstance(symbol, Kappa | Pair | Triple):
            return self.p[NAMES.index(symbol.name)]
        a, b, *third = map(NAMES.index, symbol.states)
        if isinstance(symbol, Pair):
            return self.p[a] * self.p[b] * self.correlation(r)[a, b]
        disc = np.array(offsets(symbol.radius))
        if isinstance(symbol, Kappa):
            return np.mean([self.correlation(s)[a, b] for s in disc])
        own, other, step = (b, a, -r) if symbol.end else (a, b, r)
        picks = [self.triple(own, *third, other, s, step) for s in disc if (s != step).any()]
        return sum(picks) / len(disc)


def test_the_closure_is_the_symbolic_equations_with_its_triples():
    rules, space = rules_at(EVERY_KIND, {}), derive(EVERY_KIND).space()
    geometry = geometry_for(rules, 4)  # some third sites lie past this cut-off
    pattern = Pattern(geometry)
    densities, pairs = PairEquations(rules, NAMES, geometry)(pattern.p, pattern.g)
    for state, equation in space.equations().items():
        expected = equation.evaluate(pattern.measure)
        assert densities[NAMES.index(state)] == pytest.approx(expected, abs=1e-13)
    with_empty = {("empty", state): space.pair("empty", state) for state in NAMES}
    for (a, b), equation in {**space.pairs(), **with_empty}.items():
        expected = equation.evaluate(
            lambda symbol: np.array([pattern.measure(symbol, r) for r in geometry.offsets])
        )
        np.testing.assert_allclose(pairs[NAMES.index(a), NAMES.index(b)], expected, atol=1e-13)
