"""A number with its error and its method."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from numerics.core.arrays import Floats

Method = Literal["exact", "search", "expansion", "quadrature", "closure", "simulated"]

# A sampled mean's error is this many standard errors.
STANDARD_ERRORS = 5.0


@dataclass(frozen=True)
class Estimate:
    """A value that lies within `error` of what its method would give with no noise or rounding.

    For a series or a closure, that leaves out the error of the approximation itself. A value
    that could not be found is NaN, with a `reason`.

    >>> Estimate.sampled(0.3, 0.01).sign, Estimate.sampled(0.03, 0.01).sign
    (1, 0)
    """

    value: float
    error: float = 0.0
    method: Method = "exact"
    reason: str | None = None

    @classmethod
    def sampled(cls, mean: float, standard_error: float) -> Self:
        """Return the estimate that a sample's mean and standard error give."""
        return cls(mean, STANDARD_ERRORS * standard_error, "simulated")

    @property
    def sign(self) -> int:
        """1 or -1, or 0 where the value is undefined or cannot be told from zero."""
        clear = abs(self.value) > self.error or math.isinf(self.value)
        return int(math.copysign(1, self.value)) if clear else 0


def mean_and_error(
    samples: Floats, where: NDArray[np.bool_] | bool = True
) -> tuple[Floats, Floats]:
    """Return the mean of independent samples along the first axis, and its standard error.

    Only samples marked in `where` count. Either result is NaN where they are too few.
    """
    count = np.broadcast_to(where, samples.shape).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = samples.sum(axis=0, where=where) / count
        variance = ((samples - mean) ** 2).sum(axis=0, where=where) / (count - 1)
        return mean, np.sqrt(variance / count)
