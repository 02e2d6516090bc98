"""Discrete laws at one parameter point: their rows, and draws of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special
from sympy import Expr

from numerics.core.arrays import Floats, Integers
from theory.model import Model
from theory.model.noise import drawn_together


@dataclass(frozen=True)
class Rows:
    """The joint law of variables that take the same row. Every row has a positive chance.

    Attributes:
        columns: the value of each variable in each row.
        chances: of each row.
        keep: the chance that a draw keeps the row before it, and is not made anew.
        cycle: the rows come in turn.
    """

    columns: dict[str, Floats]
    chances: Floats
    keep: float
    cycle: bool

    def draw(self, normals: Floats) -> dict[str, Floats]:
        """Return successive draws, one for each independent standard normal value."""
        steps = np.arange(len(normals))
        rows = steps % len(self.chances) if self.cycle else self._random_rows(normals, steps)
        return {name: column[rows] for name, column in self.columns.items()}

    def _random_rows(self, normals: Floats, steps: Integers) -> Integers:
        shares = special.ndtr(normals)
        if self.keep:
            # One share decides both: past `keep` it is again uniform, and chooses the new row.
            latest = np.maximum.accumulate(np.where(shares < self.keep, 0, steps))
            shares[1:] = (shares[1:] - self.keep) / (1 - self.keep)
            shares = shares[latest]
        return np.cumsum(self.chances)[:-1].searchsorted(shares, side="right")


def discrete_laws(
    model: Model, moments: Mapping[Expr, float], names: tuple[str, ...]
) -> list[Rows]:
    """Return the independent laws of those named variables that are discrete."""

    def numbers(expressions: tuple[Expr, ...]) -> Floats:
        return np.array([x.p / x.q if x.is_Rational else moments[x] for x in expressions])

    laws = {name: law for name in names if (law := model.random[name].discrete)}
    found = []
    for group in dict.fromkeys(drawn_together(model.random, name) for name in laws):
        members = [name for name in group if name in laws]
        first = laws[members[0]]
        chances, (keep,) = (
            numbers(first.chances),
            numbers((model.random[group[0]].autocorrelation,)),
        )
        columns = {name: numbers(laws[name].values)[chances > 0] for name in members}
        found.append(Rows(columns, chances[chances > 0], keep, first.cycle))
    return found
