"""What the two simulators share: random starts, and running to each of a list of times."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.engines.lattice.clock import attempts_by
from numerics.engines.lattice.rules import Codes, Rules
from numerics.parallel import paced

_SHORT = 1_000_000  # attempts that need no pacing


class Torus(ABC):
    """Lattices, one for each point of the rules, driven by one sequence of random attempts.

    Attempts come at a constant `rate` and may change nothing, which leaves the process exact.
    """

    rate: float

    def __init__(self, rules: Rules, random: np.random.Generator) -> None:
        self.rules, self.sites, self.events = rules, rules.side**2, 0
        self.stream, self._key = (random.integers(2**64, size=n, dtype=np.uint64) for n in (4, 2))

    @abstractmethod
    def place(self, codes: Codes, points: np.ndarray) -> None:
        """Give the lattices where `points` is true these codes, one for each site."""

    @abstractmethod
    def attempt(self, count: int) -> None:
        """Make the next attempts."""

    @abstractmethod
    def counts(self) -> Integers:
        """Return the number of sites over (point, state)."""

    @abstractmethod
    def codes(self) -> Codes:
        """Return what the sites hold, over (point, site)."""

    def scatter(self, counts: Floats, random: np.random.Generator) -> None:
        """Put individuals, counted over (point, state), on sites chosen at random."""
        order = random.permutation(self.sites)
        distinct, which = np.unique(counts.astype(np.int64), axis=0, return_inverse=True)
        for k, row in enumerate(distinct):
            codes = np.zeros(self.sites, dtype=np.uint8)
            codes[order[: row.sum()]] = np.repeat(np.arange(1, len(row) + 1), row)
            self.place(codes, which.reshape(-1) == k)

    def visit(self, times: Floats) -> Iterator[int]:
        """Run from time 0, and yield the index of each of some increasing times on reaching it."""
        marks = attempts_by(times, self.rate, self._key)
        self._key += np.uint64(1)  # a later visit goes on from here, with a clock of its own
        for index, count in enumerate(np.diff(marks, prepend=0).tolist()):
            paced(self._step, count, first=_SHORT)
            yield index

    def _step(self, start: int, stop: int) -> int:
        self.attempt(stop - start)
        return stop
