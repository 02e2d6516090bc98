"""A model's events at given parameter values, as the tables that the kernels read."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from numerics.compile.plain import Values
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.core.random import Word
from numerics.engines.lattice.events import event_radius, event_rate, radius_words
from numerics.engines.lattice.vectors import Words, split
from theory.errors import InputError
from theory.model import Model
from theory.model.events import Event
from theory.model.names import EMPTY
from theory.space.disc import offsets

Table = NDArray[np.uint32]
Steps = NDArray[np.uint16]  # rows of (dx, dy), modulo the side
Codes = NDArray[np.uint8]  # 0 for an empty site, and k for states[k - 1]

# A rule's columns: its rows among the steps, and the codes of its two sites before and after.
FIRST, CHOICES, ACTOR, TARGET, NEW_ACTOR, NEW_TARGET = range(6)


@dataclass(frozen=True)
class Rules:
    """A row of `table` for each event and disc, with its `rates` over (rule, point).

    `steps` holds the discs' (dx, dy) modulo the side. An event on one site takes the step (0, 0),
    so that the site is both its actor and its target.
    """

    table: Table
    rates: Floats
    steps: Steps
    side: int
    kinds: int  # the states, and empty

    def busiest(self) -> Floats:
        """Return at each point the largest total rate at which any kind of site acts."""
        acts = self.table[:, ACTOR] == np.arange(self.kinds)[:, None]
        return (acts @ self.rates).max(axis=0)


def lattice_rules(model: Model, values: Floats, side: int) -> Rules:
    """Tabulate the events at each row of parameter values, and check their radii."""
    point = dict(zip(model.parameters, values.T, strict=True))
    code = {name: k for k, name in enumerate((EMPTY, *model.states))}
    rows, rates, discs = [], [], [np.zeros((1, 2), dtype=np.uint16)]
    firsts = {0: 0}  # discs are nested, so the number of sites tells them apart
    for event in model.events:
        rate = np.broadcast_to(event_rate(event, point), len(values))
        before, after = ([code[name] for name in sites] for sites in (event.before, event.after))
        if len(before) == 1:
            rows.append([0, 1, before[0], before[0], before[0], after[0]])
            rates.append(rate)
            continue
        for disc, where in _discs(event, point, side):
            if len(disc) not in firsts:
                firsts[len(disc)] = sum(map(len, discs))
                discs.append(disc)
            rows.append([firsts[len(disc)], len(disc), *before, *after])
            rates.append(rate * where)
    table = np.array(rows, dtype=np.uint32)
    return Rules(table, np.array(rates), np.concatenate(discs), side, len(code))


def _discs(event: Event, point: Values, side: int) -> list[tuple[Steps, NDArray[np.bool_] | bool]]:
    """Return each disc that an event picks from, with the points at which it does."""
    if (radii := event_radius(event, point)) is None:
        return [(_steps(None, side), True)]
    if (least := 2 * np.floor(radii.max()) + 1) > side:
        raise InputError(
            f"{radius_words(event)} is {radii.max():g}, too large for a torus of side "
            f"{side}: its disc would overlap itself. Give a size of at least {least:g}, or a "
            f"radius of at most {(side - 1) // 2}."
        )
    distinct, which = np.unique(radii, return_inverse=True)
    discs = [_steps(float(radius), side) for radius in distinct]
    sizes = np.array([len(disc) for disc in discs])[which]
    return [(disc, sizes == size) for size, disc in {len(d): d for d in discs}.items()]


@lru_cache(maxsize=32)
def _steps(radius: float | None, side: int) -> Steps:
    if radius is None:
        return np.indices((side, side), dtype=np.uint16).reshape(2, -1).T[1:]
    return (np.array(offsets(radius)) % side).astype(np.uint16)


def alias_table(weights: Floats) -> Words:
    """Return Walker's table: each row has a threshold, and the index below it and above it."""
    count = len(weights)
    table = np.array([(0, k, k) for k in range(count)], dtype=np.uint64)
    heights = (weights / weights.sum() * count).tolist()
    low, high = ([k for k in range(count) if (heights[k] < 1) == side] for side in (True, False))
    while low and high:
        short, tall = low.pop(), high[-1]
        table[short, 0], table[short, 2] = int(heights[short] * 2.0**64), tall
        heights[tall] -= 1 - heights[short]
        if heights[tall] < 1:
            low.append(high.pop())
    return table


@inner
def choose(aliases: Words, first: Word, count: Word, bits: Word) -> Word:
    """Draw an index from the alias table that has `count` rows from `first`."""
    row, left = split(bits, count)
    return aliases[first + row, Word(1) + Word(left >= aliases[first + row, 0])]


@inner
def neighbour(steps: Steps, step: Word, x: Word, y: Word, side: Word) -> Word:
    """Return the site one step from (x, y). A negative difference wraps, so `min` skips it."""
    across, down = x + steps[step, 0], y + steps[step, 1]
    return min(down, down - side) * side + min(across, across - side)
