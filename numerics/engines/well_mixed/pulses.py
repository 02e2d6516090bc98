"""A pulse on whole individuals. Each count after it has the mean that the pulse's formula gives."""

import math

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.core.random import Stream, binomial, uniform
from numerics.core.tolerances import ROUNDING
from numerics.solvers.coordinates import FAILED, NEGATIVE, OK

OVERFULL = 4


@inner
def _unshared(means: Floats, shares: Floats, counts: Floats, i: int) -> float:
    """Return the part of a state's expected count that its shares do not give."""
    rest = means[i]
    for j in range(len(counts)):
        rest -= shares[i, j] * counts[j]
    return rest


@inner
def _keep_chances(means: Floats, shares: Floats, counts: Floats, sites: float) -> None:
    """Set to 0 the shares that cannot be chances, so that what they give is rounded."""
    n = len(counts)
    for i in range(n):
        for j in range(n):
            shares[i, j] = shares[i, j] if 0.0 <= shares[i, j] <= 1.0 + ROUNDING else 0.0
        if _unshared(means, shares, counts, i) < -ROUNDING * (means[i] + counts[i]):
            shares[i, :] = 0.0
    most = 0.0
    for j in range(n):
        if shares[:, j].sum() > 1.0 + ROUNDING:
            own = shares[j, j]
            shares[:, j] = 0.0
            shares[j, j] = own
        most += counts[j] if shares[:, j].sum() > 0.0 else 0.0
    for i in range(n):
        most += _unshared(means, shares, counts, i)
    if most > sites * (1.0 + ROUNDING):  # chance could fill more sites than there are
        shares[:, :] = 0.0


@inner
def apply_pulse(stream: Stream, table: Floats, counts: Floats, sites: float) -> int:
    """Draw the counts after a pulse, and return a status.

    `table` holds the expected counts and then the rows of `pulse_shares`, and is overwritten.
    Each state's individuals are shared out by a multinomial draw. The rest is rounded with one
    uniform number along its running sum, which keeps a sum that is whole.
    """
    means, shares, n = table[0], table[1:], len(counts)
    for i in range(n):
        if not math.isfinite(means[i]):
            return FAILED
        if means[i] < -ROUNDING * (1.0 + counts[i]):
            return NEGATIVE
    if means.sum() > sites * (1.0 + ROUNDING):
        return OVERFULL
    _keep_chances(means, shares, counts, sites)
    carried = uniform(stream)
    for i in range(n):
        carried += max(_unshared(means, shares, counts, i), 0.0)
        means[i] = np.floor(carried)
        carried -= means[i]
    for j in range(n):
        left, chance = counts[j], 1.0
        for i in range(n):
            if shares[i, j] > 0.0:
                moved = binomial(stream, left, shares[i, j] / max(chance, shares[i, j]))
                means[i], left, chance = means[i] + moved, left - moved, chance - shares[i, j]
    for i in range(n):
        counts[i] = means[i]
    return OK
