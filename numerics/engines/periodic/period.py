"""The map over one period, from `y` to `image`, by the stepper."""

import math

from numerics.core.jit.decorators import inner
from numerics.engines.periodic.search import Search, level
from numerics.solvers.coordinates import (
    FAILED,
    LINEAR,
    LOG,
    OK,
    SLOPE,
    ZERO,
    Stepper,
    Y,
    density,
    locate,
    set_state,
    set_time,
)
from numerics.solvers.runs import run_flow_step, run_map_step
from numerics.solvers.seasons import season_end

_MAX_STEPS = 400_000
# An invader's logarithm is kept within the slack of this depth, and gains at most so much a step.
_DEPTH, _SLACK, _GAIN = -200.0, 10.0, 100.0
# A falling stage this far below its species is empty, as is a fed state below this logarithm.
_EMPTY_STAGE, _EMPTY_STATE = 40.0, -230.0
_SLIVER = 1e-9


@inner
def _logarithm(s: Stepper, i: int) -> float:
    if s.mode[i] == LOG:
        return s.v[Y, i]
    return math.log(density(s, i)) if density(s, i) > 0.0 else -math.inf


@inner
def _keep_rare(s: Stepper, w: Search) -> float:
    """Scale the rare states together so that they stay negligible, and return the log removed."""
    top = -math.inf
    for i in range(s.n):
        if w.rare[i] and s.mode[i] == LOG:
            top = max(top, s.v[Y, i])
            if s.h * s.v[SLOPE, i] > _GAIN:
                s.h = _GAIN / s.v[SLOPE, i]
    if top == -math.inf or abs(top - _DEPTH) < _SLACK:
        return 0.0
    for i in range(s.n):
        if w.rare[i] and s.mode[i] == LOG:
            s.v[Y, i] -= top - _DEPTH
    locate(s, Y)
    return top - _DEPTH


@inner
def begin_period(s: Stepper, w: Search) -> float:
    """Put the stepper at `y` and time 0. Returns the logarithm removed from the rare states."""
    s.periods, s.season, s.steps, s.pulsed = 0.0, 0, 0, False
    w.changed, w.checked, w.cap, w.instant = True, 0.0, math.inf, 1e-4 * s.tolerance * s.period
    set_time(s, 0.0)
    for i in range(s.n):
        s.natural[i] = LOG if w.invading and w.rare[i] else w.natural[i]
        w.top[i] = w.bottom[i] = w.y[i]
        w.mean[i] = w.peak[i] = s.v[SLOPE, i] = 0.0
        if s.natural[i] == LINEAR or w.y[i] == -math.inf:
            w.peak[i] = math.exp(w.y[i])
            set_state(s, i, w.peak[i])
        else:
            s.mode[i], s.v[Y, i] = LOG, w.y[i]
    locate(s, Y)
    return _keep_rare(s, w) if w.invading else 0.0


@inner
def _speed(s: Stepper, i: int) -> float:
    return s.v[SLOPE, i] * (s.unit[i] if s.mode[i] == LINEAR else density(s, i))


@inner
def _plan_average(s: Stepper, w: Search) -> float:
    """Shorten the next step for quadrature, and return a stop just short of any jump."""
    s.h = min(s.h, s.period / 32.0)
    for i in range(s.n):
        w.before[i], w.speed[i] = density(s, i), _speed(s, i)
        if s.mode[i] == LOG and s.v[Y, i] > w.top[i] - 20.0 and s.h * abs(s.v[SLOPE, i]) > 0.1:
            s.h = 0.1 / abs(s.v[SLOPE, i])
    stop = season_end(s) - _SLIVER * s.period
    if s.steps == 0:  # the slopes are not known yet
        return min(_SLIVER * s.period, season_end(s))
    return stop if s.t < stop - 0.5 * _SLIVER * s.period else season_end(s)


@inner
def _add_to_average(s: Stepper, w: Search, h: float) -> None:
    """Add a step to the means: a map's first state, or a flow's integral by Hermite's rule."""
    for i in range(s.n):
        value = w.before[i]
        if not s.is_map and h > 2.0 * _SLIVER * s.period:
            value = 0.5 * (value + density(s, i)) + h * (w.speed[i] - _speed(s, i)) / 12.0
        w.mean[i] += value * h / s.period
        w.bottom[i] = min(w.bottom[i], _logarithm(s, i))


@inner
def run_period(s: Stepper, w: Search) -> int:
    """Set `image` and `top` from `y`, and say how the period ended."""
    removed = begin_period(s, w)
    for _ in range(_MAX_STEPS + int(s.period) * s.is_map):
        began, until = s.t, _plan_average(s, w) if w.averaging else s.period
        status = run_map_step(s) if s.is_map else run_flow_step(s, w, until)
        w.steps += 1
        if status != OK:
            return status
        if w.averaging:
            _add_to_average(s, w, s.t - began)
        if w.invading:
            removed += _keep_rare(s, w)
        for i in range(s.n):
            if s.mode[i] == LOG:
                w.top[i] = max(w.top[i], s.v[Y, i])
            elif s.mode[i] != ZERO:
                w.peak[i] = max(w.peak[i], density(s, i))
        if s.periods:
            for i in range(s.n):
                w.image[i] = _logarithm(s, i) + (removed if w.invading and w.rare[i] else 0.0)
                if w.peak[i] > 0.0:
                    w.top[i] = max(w.top[i], math.log(w.peak[i]))
            return OK
    return FAILED


@inner
def empty_spent_states(s: Stepper, w: Search) -> None:
    """Set to zero in `image` what would decay for ever, though it is no species of its own."""
    for i in range(s.n):
        least = _EMPTY_STATE if w.natural[i] == LINEAR else level(s, w.top, i) - _EMPTY_STAGE
        if w.top[i] < least and w.image[i] < w.y[i]:
            w.image[i] = -math.inf


@inner
def is_fading(s: Stepper, w: Search, i: int) -> bool:
    """Tell whether a state's species was negligible throughout the last period, and fell.

    After a `guessed` start it need not have fallen, as it may take an age to come back.
    """
    low = w.natural[i] == LOG and level(s, w.top, i) < level(s, w.floor, i)
    falls = level(s, w.image, i) < level(s, w.y, i)
    return low and (falls or (w.guessed and level(s, w.top, i) > -math.inf))


@inner
def any_fading(s: Stepper, w: Search) -> bool:
    """Tell whether some state `is_fading`."""
    fading = False
    for i in range(s.n):
        fading |= is_fading(s, w, i)
    return fading
