"""What residents settle to, with invasion rates and their errors, for space and time alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numerics.results.outcomes import Kind
from numerics.solvers.laws import Floats
from theory.model.communities import Community

START_SCALES = (1.0, 30.0, 1e3, 1e5)  # a larger start may pass an Allee threshold
STANDARD_ERRORS = 5
NEAR_ZERO = "an invasion rate cannot be told from zero: the point is near a boundary, or neutral"

_SAFETY = 3
_ROUNDING = 1e-8


class Rate(NamedTuple):
    """An invasion rate, and a margin that its error is not expected to reach."""

    value: float
    margin: float

    @property
    def sign(self) -> int:
        """1 or -1, or 0 if the sign is in doubt."""
        return (self.value > self.margin) - (self.value < -self.margin)


@dataclass(frozen=True)
class Residence:
    """One attractor of a community alone. `mean` computes its mean state, which may take long."""

    community: Community
    kind: Kind
    rates: Mapping[str, Rate]
    mean: Callable[[], Floats]

    @property
    def signs(self) -> dict[str, int]:
        """The sign of each missing species' rate."""
        return {name: rate.sign for name, rate in self.rates.items()}


def from_levels(estimates: Sequence[Rate]) -> Rate:
    """Return the last of ever finer quadratures. Two can agree by chance, so it takes three."""
    values = [each.value for each in estimates[-3:]]
    if len(values) < 3 or np.isnan(values).any():
        return Rate(values[-1], np.inf)
    change = max(0.0 if a == b else abs(a - b) for a, b in (values[:2], values[1:]))
    return Rate(values[-1], estimates[-1].margin + _SAFETY * change + _ROUNDING)
