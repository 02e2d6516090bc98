"""Recognise a fluctuating attractor: a closed orbit by its returns, any other by its statistics.

Both leave the time averages in `monitor.mean`, and the growth rates of the negligible states in
`monitor.rate`, with a bound on their error in `monitor.error`.
"""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.engines.classifier.monitor import (
    BLOCKS,
    EARLIER,
    LAP,
    WINDOW,
    Monitor,
    depth,
    open_span,
    species_is_negligible,
    widest,
)
from numerics.solvers.coordinates import LOG, OLD_Y, SLOPE, Stepper, Y
from numerics.solvers.steps import interpolate

STILL = 1e-4  # a smaller range of y is no fluctuation
_FLOW_RETURN, _MAP_RETURN, _NEAR_RETURN = 1e-5, 1e-8, 0.1
_STANDARD_ERRORS = 6.0


@inner
def start_lap(stepper: Stepper, monitor: Monitor) -> None:
    """Start a lap here. A flow's lap ends on the plane across its present direction."""
    open_span(stepper, monitor, LAP)
    monitor.lap_clock = monitor.clock
    for i in range(stepper.n):
        monitor.lap_start[i], monitor.normal[i] = (
            stepper.v[Y, i],
            0.0 if monitor.negligible[i] else stepper.v[SLOPE, i],
        )
        monitor.lap_area[i], monitor.lap_depth[i] = monitor.area[i], depth(stepper, monitor, i)


@inner
def _crossing(stepper: Stepper, monitor: Monitor) -> float:
    """Return the share of the last step at which it crossed the lap's section, or -1."""
    before = after = 0.0
    for i in range(stepper.n):
        before += monitor.normal[i] * (stepper.v[OLD_Y, i] - monitor.lap_start[i])
        after += monitor.normal[i] * (stepper.v[Y, i] - monitor.lap_start[i])
    if not before < 0.0 <= after:
        return -1.0
    share = 0.0
    for _ in range(8):
        side = 0.0
        for i in range(stepper.n):
            side += monitor.normal[i] * (interpolate(stepper, i, share) - monitor.lap_start[i])
        share = min(max(share - side / (after - before), 1e-9), 1.0)
    return share


@inner
def near_return(stepper: Stepper, monitor: Monitor) -> float:
    """If the last step came back nearer to the lap's start than any, return at what share."""
    share = 1.0 if stepper.is_map else _crossing(stepper, monitor)
    if share < 0.0:
        return share
    width, miss = widest(stepper, monitor, LAP), 0.0
    for i in range(stepper.n):
        if not monitor.negligible[i]:
            y = stepper.v[Y, i] if stepper.is_map else interpolate(stepper, i, share)
            size = max(monitor.high[LAP, i] - monitor.low[LAP, i], min(width, 1.0))
            miss = max(miss, abs(y - monitor.lap_start[i]) / size)
    closed = miss < (_MAP_RETURN if stepper.is_map else _FLOW_RETURN)
    if width < STILL or not (closed or miss < min(_NEAR_RETURN, 0.9 * monitor.miss)):
        return -1.0
    monitor.miss, monitor.returns = miss, monitor.returns + 1 if closed else 0
    return share


@inner
def rare_states_decline(stepper: Stepper, monitor: Monitor, row: int) -> bool:
    """Tell whether each negligible state stayed so. One that is rising is only in a trough."""
    falling = True
    for i in range(stepper.n):
        if monitor.negligible[i] and stepper.mode[i] == LOG:
            limit = (
                -monitor.error[i]
                if stepper.living[i] and species_is_negligible(stepper, monitor, i)
                else monitor.error[i]
            )
            falling &= monitor.rate[i] < limit and monitor.high[row, i] < monitor.floor[i]
    return falling


@inner
def close_lap(stepper: Stepper, monitor: Monitor) -> bool:
    """Measure the lap that just ended, and tell whether it repeats the one before."""
    period, repeats = monitor.clock - monitor.lap_clock, monitor.returns >= 2
    for i in range(stepper.n):
        monitor.mean[i] = (monitor.area[i] - monitor.lap_area[i]) / period
        if monitor.negligible[i]:
            rate = (depth(stepper, monitor, i) - monitor.lap_depth[i]) / period
            monitor.error[i] = _FLOW_RETURN * (1.0 / period + abs(rate))
            repeats &= abs(rate - monitor.rate[i]) <= monitor.error[i]
            monitor.rate[i] = rate
    return repeats and rare_states_decline(stepper, monitor, LAP)


@inner
def _drifts(values: Floats, i: int, width: float) -> bool:
    """Tell whether a state's highs or lows move mostly one way from block to block."""
    variation = 0.0
    for block in range(1, BLOCKS):
        variation += abs(values[block, i] - values[block - 1, i])
    return abs(values[BLOCKS - 1, i] - values[0, i]) > 0.5 * variation + 1e-6 * width


@inner
def is_stationary(stepper: Stepper, monitor: Monitor) -> bool:
    """Tell whether every state swung many times over one range, in each block and before."""
    stationary = widest(stepper, monitor, BLOCKS - 1) > STILL
    for i in range(stepper.n):
        high, low = monitor.high[WINDOW, i], monitor.low[WINDOW, i]
        width = high - low
        if monitor.negligible[i] or width < 0.01 * STILL:
            continue
        stationary &= monitor.turns[i] >= monitor.least_turns
        stationary &= (
            abs(high - monitor.high[EARLIER, i]) + abs(low - monitor.low[EARLIER, i]) < 0.3 * width
        )
        stationary &= not (_drifts(monitor.high, i, width) or _drifts(monitor.low, i, width))
        for block in range(BLOCKS):
            stationary &= monitor.high[block, i] - monitor.low[block, i] > 0.5 * width
    return stationary


@inner
def measure_window(stepper: Stepper, monitor: Monitor) -> None:
    """Take averages over the window, and errors from the scatter between its blocks."""
    for i in range(stepper.n):
        monitor.mean[i], squares = monitor.area[i] / monitor.clock, 0.0
        monitor.rate[i] = (monitor.depth[BLOCKS, i] - monitor.depth[0, i]) / monitor.clock
        for block in range(BLOCKS):
            length = monitor.times[block + 1] - monitor.times[block]
            squares += (
                monitor.depth[block + 1, i] - monitor.depth[block, i] - monitor.rate[i] * length
            ) ** 2
        monitor.error[i] = (
            _STANDARD_ERRORS * math.sqrt(squares * BLOCKS / (BLOCKS - 1)) + 1e-6
        ) / monitor.clock
