"""Recognise a fluctuating attractor: a closed orbit by its returns, any other by its statistics.

Both leave the time averages in `t.mean`, and the growth rates of the states that are gone in
`t.rate`, with a bound on their error in `t.error`.
"""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.engines.classifier.watch import (
    BLOCKS,
    EARLIER,
    LAP,
    WINDOW,
    Watch,
    depth,
    group_is_gone,
    open_span,
    widest,
)
from numerics.solvers.coordinates import LOG, OLD_Y, SLOPE, Stepper, Y
from numerics.solvers.steps import interpolate

STILL = 1e-4  # a smaller range of y is no fluctuation
_FLOW_RETURN, _MAP_RETURN, _NEAR_RETURN = 1e-5, 1e-8, 0.1
_STANDARD_ERRORS = 6.0


@inner
def drop_anchor(s: Stepper, t: Watch) -> None:
    """Start a lap here. A flow's lap ends on the plane across its present direction."""
    open_span(s, t, LAP)
    t.lap_clock = t.clock
    for i in range(s.n):
        t.anchor[i], t.normal[i] = s.v[Y, i], 0.0 if t.gone[i] else s.v[SLOPE, i]
        t.lap_area[i], t.lap_depth[i] = t.area[i], depth(s, t, i)


@inner
def _crossing(s: Stepper, t: Watch) -> float:
    """Return the share of the last step at which it crossed the anchor's plane, or -1."""
    before = after = 0.0
    for i in range(s.n):
        before += t.normal[i] * (s.v[OLD_Y, i] - t.anchor[i])
        after += t.normal[i] * (s.v[Y, i] - t.anchor[i])
    if not before < 0.0 <= after:
        return -1.0
    share = 0.0
    for _ in range(8):
        side = 0.0
        for i in range(s.n):
            side += t.normal[i] * (interpolate(s, i, share) - t.anchor[i])
        share = min(max(share - side / (after - before), 1e-9), 1.0)
    return share


@inner
def near_return(s: Stepper, t: Watch) -> float:
    """If the last step came back nearer to the anchor than before, return at what share of it."""
    share = 1.0 if s.is_map else _crossing(s, t)
    if share < 0.0:
        return share
    width, miss = widest(s, t, LAP), 0.0
    for i in range(s.n):
        if not t.gone[i]:
            y = s.v[Y, i] if s.is_map else interpolate(s, i, share)
            size = max(t.high[LAP, i] - t.low[LAP, i], min(width, 1.0))
            miss = max(miss, abs(y - t.anchor[i]) / size)
    closed = miss < (_MAP_RETURN if s.is_map else _FLOW_RETURN)
    if width < STILL or not (closed or miss < min(_NEAR_RETURN, 0.9 * t.miss)):
        return -1.0
    t.miss, t.returns = miss, t.returns + 1 if closed else 0
    return share


@inner
def losers_fall(s: Stepper, t: Watch, row: int) -> bool:
    """Tell whether all that is gone stayed so: a deep trough that is filling is no extinction."""
    falling = True
    for i in range(s.n):
        if t.gone[i] and s.mode[i] == LOG:
            limit = -t.error[i] if s.living[i] and group_is_gone(s, t, i) else t.error[i]
            falling &= t.rate[i] < limit and t.high[row, i] < t.floor[i]
    return falling


@inner
def close_lap(s: Stepper, t: Watch) -> bool:
    """Measure the lap that just ended, and tell whether it repeats the one before."""
    period, repeats = t.clock - t.lap_clock, t.returns >= 2
    for i in range(s.n):
        t.mean[i] = (t.area[i] - t.lap_area[i]) / period
        if t.gone[i]:
            rate = (depth(s, t, i) - t.lap_depth[i]) / period
            t.error[i] = _FLOW_RETURN * (1.0 / period + abs(rate))
            repeats &= abs(rate - t.rate[i]) <= t.error[i]
            t.rate[i] = rate
    return repeats and losers_fall(s, t, LAP)


@inner
def _drifts(values: Floats, i: int, width: float) -> bool:
    """Tell whether a state's highs or lows move mostly one way from block to block."""
    variation = 0.0
    for block in range(1, BLOCKS):
        variation += abs(values[block, i] - values[block - 1, i])
    return abs(values[BLOCKS - 1, i] - values[0, i]) > 0.5 * variation + 1e-6 * width


@inner
def is_stationary(s: Stepper, t: Watch) -> bool:
    """Tell whether every state swung many times over one range, in each block and before."""
    stationary = widest(s, t, BLOCKS - 1) > STILL
    for i in range(s.n):
        high, low = t.high[WINDOW, i], t.low[WINDOW, i]
        width = high - low
        if t.gone[i] or width < 0.01 * STILL:
            continue
        stationary &= t.turns[i] >= t.patience
        stationary &= abs(high - t.high[EARLIER, i]) + abs(low - t.low[EARLIER, i]) < 0.3 * width
        stationary &= not (_drifts(t.high, i, width) or _drifts(t.low, i, width))
        for block in range(BLOCKS):
            stationary &= t.high[block, i] - t.low[block, i] > 0.5 * width
    return stationary


@inner
def measure_window(s: Stepper, t: Watch) -> None:
    """Take averages over the window, and errors from the scatter between its blocks."""
    for i in range(s.n):
        t.mean[i], squares = t.area[i] / t.clock, 0.0
        t.rate[i] = (t.depth[BLOCKS, i] - t.depth[0, i]) / t.clock
        for block in range(BLOCKS):
            length = t.times[block + 1] - t.times[block]
            squares += (t.depth[block + 1, i] - t.depth[block, i] - t.rate[i] * length) ** 2
        t.error[i] = (
            _STANDARD_ERRORS * math.sqrt(squares * BLOCKS / (BLOCKS - 1)) + 1e-6
        ) / t.clock
