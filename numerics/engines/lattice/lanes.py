"""Up to 1,536 lattices at once, each at its own parameter point, as the bits of a vector.

A site has a vector for each state and one for empty, and bit k of them belongs to lane k. A rule
whose rate differs between lanes is cut into bands between its successive values. A band is drawn
in proportion to its height, and acts in the lanes whose rate reaches it, so each lane sees the
rule at exactly its own rate. Lanes share their random numbers, and are never replicates.
"""

import numpy as np

from numerics.core.arrays import Floats, Integers, aligned_zeros
from numerics.core.jit.decorators import kernel
from numerics.core.random import Stream, Word, turn
from numerics.engines.lattice.rules import (
    ACTOR,
    CHOICES,
    FIRST,
    NEW_ACTOR,
    NEW_TARGET,
    TARGET,
    Codes,
    Rules,
    Steps,
    Table,
    alias_table,
    choose,
    neighbour,
)
from numerics.engines.lattice.torus import Torus
from numerics.engines.lattice.vectors import (
    BLOCK,
    DIGITS,
    Words,
    add_block,
    prefetch,
    react,
    split,
)

_WIDTHS = (1, 2, 4, 8, 16, 24)  # in words
_MEMORY = 2**28  # bytes for a thread's planes, beyond which vectors are narrower
_AHEAD = 32  # attempts that are drawn, and their sites fetched, before they are applied


def most_lanes(side: int, states: int) -> int:
    """Return the number of points to run together."""
    fitting = [words for words in _WIDTHS if 8 * words * (states + 1) * side**2 <= _MEMORY]
    return 64 * max(fitting, default=1)


class Lanes(Torus):
    """A lattice for each point of the rules."""

    def __init__(self, rules: Rules, random: np.random.Generator) -> None:
        super().__init__(rules, random)
        self._points = rules.rates.shape[1]
        self._width = (0,) * min(words for words in _WIDTHS if 64 * words >= self._points)
        words = len(self._width)
        self._planes = aligned_zeros(
            (-(-self.sites // BLOCK) * BLOCK, rules.kinds, words), np.uint64
        )
        self._digits = aligned_zeros((rules.kinds - 1, DIGITS, words), np.uint64)
        self._queue = np.zeros((_AHEAD, 5), dtype=np.uint64)
        table, heights, reached = _bands(rules)
        self.rate = float(heights.sum()) * self.sites
        aliases = alias_table(heights if self.rate else heights + 1)
        self._tables = (self._pack(reached), table, aliases, rules.steps)

    def _pack(self, lanes: np.ndarray) -> Words:
        masks = aligned_zeros((len(lanes), len(self._width)), np.uint64)
        packed = np.packbits(lanes, axis=1, bitorder="little")
        masks.view(np.uint8)[:, : packed.shape[1]] = packed
        return masks

    def place(self, codes: Codes, points: np.ndarray) -> None:
        """Give the lattices where `points` is true these codes, one for each site."""
        mask = self._pack(points[None])[0]
        self._planes &= ~mask
        self._planes[np.arange(self.sites), codes] |= mask

    def attempt(self, count: int) -> None:
        """Make the next attempts."""
        state = (self._planes, self._queue, self.stream)
        _attempt(*state, *self._tables, self.rules.side, count, self._width)

    def counts(self) -> Integers:
        """Return the number of sites over (point, state)."""
        counts = np.zeros((self.rules.kinds - 1, 64 * len(self._width)), dtype=np.int64)
        self._digits.fill(0)
        _count(self._planes, self._digits, counts, self._width)
        return counts.T[: self._points]

    def codes(self) -> Codes:
        """Return what the sites hold, over (point, site)."""
        codes = np.zeros((self.sites, self._points), dtype=np.uint8)
        for code in range(1, self.rules.kinds):
            plane = self._planes[: self.sites, code].view(np.uint8)
            codes += code * np.unpackbits(plane, axis=1, count=self._points, bitorder="little")
        return codes.T


def _bands(rules: Rules) -> tuple[Table, Floats, np.ndarray]:
    """Return each band's rule, its height, and the lanes that it reaches."""
    rows, heights, reached = [], [], []
    for rule, rates in zip(rules.table, rules.rates, strict=True):
        if rule[TARGET] == rule[NEW_TARGET]:
            # Discs are symmetric, so the sites can swap roles. A changed target costs less.
            rule = rule[[FIRST, CHOICES, TARGET, ACTOR, NEW_TARGET, NEW_ACTOR]]
        levels = np.unique(rates)
        rows.append(np.tile(rule, (len(levels), 1)))
        heights.append(np.diff(levels, prepend=0.0))
        reached.append(rates >= levels[:, None])
    return np.concatenate(rows), np.concatenate(heights), np.concatenate(reached)


@kernel
def _attempt(
    planes: Words,
    queue: Words,
    stream: Stream,
    masks: Words,
    table: Table,
    aliases: Words,
    steps: Steps,
    length: int,
    count: int,
    width: tuple[int, ...],
) -> None:
    side, kinds, bands = Word(length), Word(planes.shape[1]), Word(len(table))
    a, b, c, turns = stream[0], stream[1], stream[2], stream[3]
    for k in range(count + _AHEAD):
        slot = queue[k & (_AHEAD - 1)]
        if k >= _AHEAD:
            react(planes, masks, (slot[0], slot[1], slot[2], slot[3], slot[4]), width)
        if k < count:
            where, a, b, c, turns = turn(a, b, c, turns)
            what, a, b, c, turns = turn(a, b, c, turns)
            x, where = split(where, side)
            y, where = split(where, side)
            band = choose(aliases, Word(0), bands, what)
            step = table[band, FIRST] + split(where, table[band, CHOICES])[0]
            site, other = (y * side + x) * kinds, neighbour(steps, step, x, y, side) * kinds
            actor, new_actor = site + table[band, ACTOR], site + table[band, NEW_ACTOR]
            target, new_target = other + table[band, TARGET], other + table[band, NEW_TARGET]
            prefetch(planes, actor, width)
            prefetch(planes, target, width)
            prefetch(planes, new_target, width)
            slot[0], slot[1], slot[2], slot[3], slot[4] = band, actor, target, new_actor, new_target
    stream[0], stream[1], stream[2], stream[3] = a, b, c, turns


@kernel
def _count(planes: Words, digits: Words, counts: Integers, width: tuple[int, ...]) -> None:
    kinds = planes.shape[1]
    for site in range(0, len(planes), BLOCK):
        for state in range(kinds - 1):
            add_block(planes, digits[state], site * kinds + state + 1, kinds, width)
    for state in range(kinds - 1):
        for level in range(DIGITS):
            for word in range(len(width)):
                bits, lanes = np.int64(digits[state, level, word]), counts[state, 64 * word :]
                if bits:
                    for bit in range(64):
                        lanes[bit] += ((bits >> bit) & 1) << level
