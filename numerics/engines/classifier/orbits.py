"""The list of fluctuating attractors of one point, each found within some face."""

import math

from numerics.core.jit.decorators import inner
from numerics.engines.classifier.monitor import (
    ABSENT,
    ERROR,
    HIGH,
    LAST,
    LOW,
    MAX_ORBITS,
    MEAN,
    RATE,
    Monitor,
    species_is_negligible,
)
from numerics.engines.classifier.workspace import OVERFLOW, Workspace
from numerics.solvers.coordinates import ZERO, Stepper, Y

_SAME_EXTREMES = 0.1


@inner
def is_listed(stepper: Stepper, monitor: Monitor, row: int) -> bool:
    """Tell whether a lap or window has the same states and extremes as a listed orbit."""
    for orbit in range(monitor.orbit_count):
        same = True
        for i in range(stepper.n):
            high, low = monitor.orbits[orbit, HIGH, i], monitor.orbits[orbit, LOW, i]
            gap = abs(monitor.high[row, i] - high) + abs(monitor.low[row, i] - low)
            same &= monitor.orbits[orbit, ABSENT, i] == monitor.negligible[i]
            same &= monitor.negligible[i] != 0 or gap <= _SAME_EXTREMES * (high - low) + 1e-5
        if same:
            return True
    return False


@inner
def _shares_averages(stepper: Stepper, monitor: Monitor) -> bool:
    """Tell whether a listed orbit has these averages, which in chaos vary less than extremes."""
    for orbit in range(monitor.orbit_count):
        same = True
        for i in range(stepper.n):
            mean, width = (
                monitor.orbits[orbit, MEAN, i],
                monitor.orbits[orbit, HIGH, i] - monitor.orbits[orbit, LOW, i],
            )
            same &= monitor.orbits[orbit, ABSENT, i] == monitor.negligible[i]
            same &= abs(monitor.mean[i] - mean) <= (0.05 * min(width, 3.0) + 1e-5) * mean
        if same:
            return True
    return False


@inner
def add_orbit(work: Workspace, stepper: Stepper, monitor: Monitor, row: int) -> None:
    """List the attractor that a lap or window has just measured, if it is new."""
    if is_listed(stepper, monitor, row) or _shares_averages(stepper, monitor):
        return
    if monitor.orbit_count == MAX_ORBITS:
        work.flags |= OVERFLOW
        return
    k = monitor.orbit_count
    for i in range(stepper.n):
        absent = stepper.living[i] and species_is_negligible(stepper, monitor, i)
        rate = -math.inf if stepper.mode[i] == ZERO else monitor.rate[i]
        monitor.orbits[k, ABSENT, i], monitor.orbits[k, MEAN, i], monitor.orbits[k, LAST, i] = (
            monitor.negligible[i],
            monitor.mean[i],
            stepper.v[Y, i],
        )
        monitor.orbits[k, RATE, i], monitor.orbits[k, ERROR, i] = (
            rate if absent else math.nan,
            monitor.error[i],
        )
        monitor.orbits[k, HIGH, i], monitor.orbits[k, LOW, i] = (
            monitor.high[row, i],
            monitor.low[row, i],
        )
    monitor.orbit_count += 1
