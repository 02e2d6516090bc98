"""One lattice, a byte a site. An attempt picks a site, then one of the events of what it holds."""

import numpy as np

from numerics.core.arrays import Integers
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
from numerics.engines.lattice.vectors import Words, split

_IDLE = (0, 1, 0, 256, 0, 0)  # a rule whose target no site holds


class Single(Torus):
    """The lattice of rules that have one point. It also counts its `events`."""

    def __init__(self, rules: Rules, random: np.random.Generator) -> None:
        super().__init__(rules, random)
        self.grid = np.zeros(self.sites, dtype=np.uint8)
        self._table = np.vstack([rules.table, _IDLE]).astype(np.uint32)
        busiest = float(rules.busiest()[0])
        self.rate = busiest * self.sites
        tables = []
        for code in range(rules.kinds):
            own = rules.rates[:, 0] * (rules.table[:, ACTOR] == code)
            idle = max(busiest - own.sum(), 0.0) if busiest else 1.0
            tables.append(alias_table(np.append(own, idle)))
        self._aliases = np.concatenate(tables)

    def place(self, codes: Codes, points: np.ndarray) -> None:
        """Give the lattice these codes."""
        self.grid[:] = codes

    def attempt(self, count: int) -> None:
        """Make the next attempts."""
        tables = (self._table, self._aliases, self.rules.steps)
        self.events += _attempt(self.grid, *tables, self.rules.side, self.stream, count)

    def counts(self) -> Integers:
        """Return the number of sites over (point, state)."""
        return np.array([[np.count_nonzero(self.grid == k) for k in range(1, self.rules.kinds)]])

    def codes(self) -> Codes:
        """Return what the sites hold, over (point, site)."""
        return self.grid[None].copy()


@kernel
def _attempt(
    grid: Codes, table: Table, aliases: Words, steps: Steps, length: int, stream: Stream, count: int
) -> int:
    """Return the number of attempts that changed something. Nothing branches on chance."""
    side, rules, events = Word(length), Word(len(table)), 0
    a, b, c, turns = stream[0], stream[1], stream[2], stream[3]
    for _ in range(count):
        where, a, b, c, turns = turn(a, b, c, turns)
        what, a, b, c, turns = turn(a, b, c, turns)
        x, where = split(where, side)
        y, where = split(where, side)
        site = y * side + x
        actor = grid[site]
        rule = choose(aliases, actor * rules, rules, what)
        step = table[rule, FIRST] + split(where, table[rule, CHOICES])[0]
        other = neighbour(steps, step, x, y, side)
        target = grid[other]
        hit = target == table[rule, TARGET]
        grid[site] = actor ^ (hit * (actor ^ table[rule, NEW_ACTOR]))
        grid[other] = target ^ (hit * (target ^ table[rule, NEW_TARGET]))
        events += hit
    stream[0], stream[1], stream[2], stream[3] = a, b, c, turns
    return events
