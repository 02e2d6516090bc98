"""The list of fluctuating attractors of one point, each found within some face."""

import math

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.engines.classifier.watch import MAX_ORBITS, Watch, group_is_gone
from numerics.engines.classifier.workspace import CROWDED, Workspace
from numerics.solvers.coordinates import ZERO, Stepper, Y

# Each orbit has these rows, with a column for each state. GONE is 1 where the state is absent.
GONE, MEAN, RATE, ERROR, HIGH, LOW, LAST = range(7)
_SAME_EXTREMES = 0.1


def new_orbits(states: int) -> Floats:
    """Return room for the orbits of one point."""
    return np.empty((MAX_ORBITS, LAST + 1, states))


@inner
def is_listed(s: Stepper, t: Watch, orbits: Floats, row: int) -> bool:
    """Tell whether a lap or window has the same states and extremes as a listed orbit."""
    for orbit in range(t.orbits):
        same = True
        for i in range(s.n):
            high, low = orbits[orbit, HIGH, i], orbits[orbit, LOW, i]
            gap = abs(t.high[row, i] - high) + abs(t.low[row, i] - low)
            same &= orbits[orbit, GONE, i] == t.gone[i]
            same &= t.gone[i] != 0 or gap <= _SAME_EXTREMES * (high - low) + 1e-5
        if same:
            return True
    return False


@inner
def _shares_averages(s: Stepper, t: Watch, orbits: Floats) -> bool:
    """The extremes of a chaotic attractor vary between visits, but its averages hardly do."""
    for orbit in range(t.orbits):
        same = True
        for i in range(s.n):
            mean, width = orbits[orbit, MEAN, i], orbits[orbit, HIGH, i] - orbits[orbit, LOW, i]
            same &= orbits[orbit, GONE, i] == t.gone[i]
            same &= abs(t.mean[i] - mean) <= (0.05 * min(width, 3.0) + 1e-5) * mean
        if same:
            return True
    return False


@inner
def add_orbit(w: Workspace, s: Stepper, t: Watch, orbits: Floats, row: int) -> None:
    """List the attractor that a lap or window has just measured, if it is new."""
    if is_listed(s, t, orbits, row) or _shares_averages(s, t, orbits):
        return
    if t.orbits == MAX_ORBITS:
        w.flags |= CROWDED
        return
    k = t.orbits
    for i in range(s.n):
        absent = s.living[i] and group_is_gone(s, t, i)
        rate = -math.inf if s.mode[i] == ZERO else t.rate[i]
        orbits[k, GONE, i], orbits[k, MEAN, i], orbits[k, LAST, i] = t.gone[i], t.mean[i], s.v[Y, i]
        orbits[k, RATE, i], orbits[k, ERROR, i] = rate if absent else math.nan, t.error[i]
        orbits[k, HIGH, i], orbits[k, LOW, i] = t.high[row, i], t.low[row, i]
    t.orbits += 1
