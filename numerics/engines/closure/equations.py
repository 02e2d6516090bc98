"""The closed pair equations of an event model on the infinite square lattice.

P[a, b](r) is the chance that two sites r apart hold a and b. When a site in i
interacts with one in l at s, a third site at r holds j with the chance

    p[j] g[i, j](r) g[l, j](r - s) / (the sum of the same over j).

This is Kirkwood's product, rescaled so that triples sum back to the interacting pair. Pairs then
sum to densities at all times, and no state, not even `empty`, is treated differently.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from numerics.compile.plain import Values
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import kernel
from numerics.engines.lattice.events import event_radius, event_rate
from theory.errors import InputError, LimitError
from theory.model import Model
from theory.space.disc import offsets

LEAST_CUTOFF = 12.0
MAX_TRIANGLES = 15_000_000


@dataclass(frozen=True)
class Rule:
    """An event with numbers for its rate and radius."""

    before: tuple[str, ...]
    after: tuple[str, ...]
    rate: float
    radius: float | None


def rules_at(model: Model, values: Values) -> list[Rule]:
    """Return the events that can happen at one point of checked values."""
    found = ((each, event_rate(each, values), event_radius(each, values)) for each in model.events)
    return [
        Rule(event.before, event.after, float(rate), None if radius is None else float(radius))
        for event, rate, radius in found
        if rate > 0
    ]


class Geometry:
    """Offsets up to the cut-off, one for each class under the square's eight symmetries.

    `disc` holds the class of each offset s within `reach`, nearest first, and `third[r, s]` that
    of r - s. Class `size` is everything past the cut-off, and -1 is the site itself.
    """

    def __init__(self, reach: float, cutoff: float) -> None:
        if (np.pi * reach * cutoff) * (np.pi * reach * cutoff) / 8 > MAX_TRIANGLES:
            raise LimitError(
                f"A radius of {reach:g} with a cut-off of {cutoff:g} is too long for the closure. "
                "Shorten either, or remove the radius: so long a one acts much like none."
            )
        self.cutoff = cutoff
        wedge = _nearest_first(cutoff)
        self.offsets = wedge[(wedge[:, 0] >= wedge[:, 1]) & (wedge[:, 1] >= 0)]
        self.size = len(self.offsets)
        self._table = np.full((int(cutoff) + 2,) * 2, self.size, dtype=np.int32)
        dx, dy = self.offsets.T
        self._table[dx, dy] = self._table[dy, dx] = np.arange(self.size)
        self._table[0, 0] = -1
        near = _nearest_first(reach)
        self.disc = self.classes(near)
        self.third = np.array([self.classes(offset - near) for offset in self.offsets])

    def classes(self, steps: Integers) -> Integers:
        """Return the class of each row (dx, dy)."""
        dx, dy = np.minimum(np.abs(steps), len(self._table) - 1).T
        return self._table[dx, dy]

    def weights(self, radius: float) -> Floats:
        """Return the share of a disc that lies in each class, the one past the cut-off included."""
        found = self.classes(_nearest_first(radius))
        return np.bincount(found, minlength=self.size + 1) / len(found)


@lru_cache(maxsize=32)
def _nearest_first(radius: float) -> Integers:
    steps = np.array(offsets(radius), dtype=np.int64)
    return steps[np.argsort((steps**2).sum(axis=1), kind="stable")]


_geometry = lru_cache(maxsize=4)(Geometry)


def geometry_for(rules: Sequence[Rule], cutoff: float | None) -> Geometry:
    """Return the offsets up to `cutoff`: by default twice the longest radius, and at least 12."""
    reach = max((rule.radius for rule in rules if rule.radius), default=1.0)
    if cutoff is None:
        return _geometry(reach, max(2 * reach, LEAST_CUTOFF))
    if not isinstance(cutoff, int | float | np.integer) or not reach <= cutoff <= 200:
        raise InputError(
            f"cutoff is {cutoff!r}. Give a distance from the longest radius, {reach:g}, up to 200."
        )
    return _geometry(reach, float(cutoff))


class PairEquations:
    """The rates of change of densities and pair densities among `states`, `empty` included."""

    def __init__(self, rules: Sequence[Rule], states: Sequence[str], geometry: Geometry) -> None:
        self.geometry = geometry
        code = {name: k for k, name in enumerate(states)}
        rows, rates = [], []
        for rule in rules:
            if not set(rule.before) <= code.keys():
                continue
            sites = 0 if rule.radius is None else len(_nearest_first(rule.radius))
            before, after = ([code[name] for name in side] for side in (rule.before, rule.after))
            if len(before) == 1:
                rows.append((before[0], after[0], -1, -1, 0))
            else:  # once from each of the two sites' points of view
                rows += [(before[k], after[k], before[1 - k], after[1 - k], sites) for k in (0, 1)]
            rates += [rule.rate] * len(before)
        self._rows = np.array(rows, dtype=np.int64).reshape(-1, 5)
        self._rates = np.array(rates, dtype=np.float64)
        changes = self._rows[:, 0] != self._rows[:, 1]
        leaving = np.bincount(self._rows[changes, 0], self._rates[changes], minlength=1)
        self.fastest = float(leaving.max()) or 1.0

    def __call__(self, p: Floats, g: Floats) -> tuple[Floats, Floats]:
        """Return dp/dt and dP[a, b, class]/dt. `g` has one more class, of ones, for far sites."""
        dp, half = np.zeros(len(p)), np.zeros((len(p), len(p), self.geometry.size))
        work = np.empty((2, len(p)))
        disc, third = self.geometry.disc, self.geometry.third
        by_class = np.ascontiguousarray(g.transpose(0, 2, 1))
        _first_site(self._rows, self._rates, disc, third, p, by_class, work, dp, half)
        return dp, half + half.transpose(1, 0, 2)


@kernel
def _first_site(
    rows: Integers,
    rates: Floats,
    disc: Integers,
    third: Integers,
    p: Floats,
    g: Floats,
    work: Floats,
    dp: Floats,
    out: Floats,
) -> None:
    """Add up the changes of a pair's first site. Here g is indexed [state, class, state]."""
    n = len(p)
    for row in range(len(rows)):
        old, new, partner, turned = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
        sites = rows[row, 4]
        if old == new:
            continue
        flux = rates[row] * p[old] * (p[partner] if partner >= 0 else 1.0) / max(sites, 1)
        total = 0.0 if sites else flux
        for s in range(sites):
            total += flux * g[old, disc[s], partner]
        dp[old] -= total
        dp[new] += total
        for r in range(len(third)):
            for j in range(n):
                work[0, j] = p[j] * g[old, r, j]
                work[1, j] = 0.0 if sites else 1.0
            for s in range(sites):
                pair, other = g[old, disc[s], partner], third[r, s]
                if other < 0:
                    # The partner is the pair's second site. If both change, each view counts half.
                    direct = flux * pair * (1.0 if turned == partner else 0.5)
                    out[old, partner, r] -= direct
                    out[new, turned, r] += direct
                    continue
                norm = 1e-300
                for j in range(n):
                    norm += work[0, j] * g[partner, other, j]
                pair /= norm
                for j in range(n):
                    work[1, j] += pair * g[partner, other, j]
            for j in range(n):
                moved = flux * work[0, j] * work[1, j]
                out[old, j, r] -= moved
                out[new, j, r] += moved
