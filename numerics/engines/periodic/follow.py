"""Follow one start to its orbit: by Newton's method where that works, and else period by period.

A simulation is watched at the start of each period, in windows that double in length.
"""

import math

from numerics.core.jit.decorators import inner
from numerics.core.random import uniform
from numerics.engines.classifier.verdicts import GROWS, HALTS, LEAVES
from numerics.engines.periodic.newton import (
    ARRIVED,
    converge,
    coordinate,
    nearby_orbit,
    take_period,
)
from numerics.engines.periodic.orbits import add_fluctuating, add_periodic, invader_sign
from numerics.engines.periodic.period import any_fading, is_fading
from numerics.engines.periodic.search import (
    BUDGET,
    COARSE,
    ESCAPED,
    FADING,
    HIGH,
    LOW,
    NEW,
    START,
    TOP,
    UNSETTLED,
    Search,
    copy,
    level,
)
from numerics.solvers.coordinates import NEGATIVE, OK, UNBOUNDED, Stepper

_TOLERANCE = 1e-7
_FIRST_WINDOW, _LEAST_WINDOW, _LEAST_SWINGS = 16, 256, 16.0
_STILL, _SMALL = 1e-4, 0.3  # ranges of logarithms
_ZERO, _FAINT_STAGE = -745.0, 30.0
# A falling species this far below its scale is tried as lost. Each return multiplies the depth.
_DEPTH, _DEEPER, _RETURNS = 9.0, 4.0, 6


@inner
def shoot(s: Stepper, w: Search) -> int:
    """Seek a periodic orbit from `y`, which is kept in `saved`."""
    s.tolerance = COARSE
    copy(w.saved, w.y, w.n)
    fate = converge(s, w, w.damped)
    return add_periodic(s, w) if fate == NEW else fate


@inner
def _reading(s: Stepper, w: Search, i: int) -> float:
    """Return a state's logarithm, held above what is negligible beside its other stages."""
    value = max(coordinate(w, i, w.y[i]), level(s, w.y, i) - _FAINT_STAGE)
    return value if value > -math.inf else _ZERO


@inner
def _run_window(s: Stepper, w: Search, length: int) -> int:
    """Measure each state's range and total variation. Returns NEW if the run goes on."""
    s.tolerance = _TOLERANCE
    for i in range(w.n):
        for side in range(2):
            w.ranges[2, side, i], w.ranges[1, side, i] = w.ranges[1, side, i], w.ranges[0, side, i]
        w.ranges[0, 0, i], w.ranges[0, 1, i], w.variation[i] = -math.inf, math.inf, 0.0
    for period in range(length):
        status = take_period(s, w)
        if status != OK:
            reason = GROWS if status == UNBOUNDED else LEAVES if status == NEGATIVE else HALTS
            w.escape = min(w.escape, reason) if w.escape else reason
            return ESCAPED
        if any_fading(s, w):
            return FADING
        copy(w.y, w.image, w.n)
        for i in range(w.n):
            value = _reading(s, w, i)
            w.variation[i] += abs(value - w.earlier[i]) if period else 0.0
            w.ranges[0, 0, i] = max(w.ranges[0, 0, i], value)
            w.ranges[0, 1, i] = min(w.ranges[0, 1, i], value)
            w.earlier[i] = value
        if nearby_orbit(w, ARRIVED, 1) != NEW:
            return nearby_orbit(w, ARRIVED, 1)
    return NEW


@inner
def _width(w: Search, window: int) -> float:
    width = 0.0
    for i in range(w.n):
        width = max(width, w.ranges[window, 0, i] - w.ranges[window, 1, i])
    return width


@inner
def _swings(w: Search) -> float:
    """Return how many times over the last window crossed its range."""
    variation = 0.0
    for i in range(w.n):
        variation = max(variation, w.variation[i])
    return variation / _width(w, 0) if _width(w, 0) > _STILL else 0.0


@inner
def _is_stationary(w: Search) -> bool:
    """Tell whether each state's range repeats. A steady drift doubles with the window."""
    stationary = True
    for i in range(w.n):
        width = w.ranges[0, 0, i] - w.ranges[0, 1, i] + _STILL
        for side in range(2):
            change = w.ranges[0, side, i] - w.ranges[1, side, i]
            earlier = w.ranges[1, side, i] - w.ranges[2, side, i]
            stationary &= max(abs(change), abs(earlier)) < (0.3 if side else 0.1) * width
            stationary &= abs(change) < 1e-4 * width or not 0.25 < earlier / change < 1.0
    return stationary


@inner
def _listed_range(w: Search, slack: float) -> int:
    """Return a listed fluctuating orbit that the last window has covered, or else NEW."""
    for k in range(w.count):
        same = not w.periodic[k]
        for i in range(w.n):
            high, low = w.orbits[k, HIGH, i], w.orbits[k, LOW, i]
            allowed = slack * (high - low) + 10.0 * _STILL
            same &= (w.orbits[k, TOP, i] == -math.inf) == (w.top[i] == -math.inf)
            same &= abs(w.ranges[0, 0, i] - high) < allowed
            same &= abs(w.ranges[0, 1, i] - low) < 3.0 * allowed
        if same:
            return k
    return NEW


@inner
def _nudge(w: Search, size: float) -> None:
    for i in range(w.n):
        w.y[i] += size * (2.0 * uniform(w.stream) - 1.0)


@inner
def _shortcut(s: Stepper, w: Search, length: int) -> int:
    """Finish by Newton's method a run that creeps one way, or spirals in at the linear rate."""
    creeps, width = _swings(w) < 1.5, _width(w, 0)
    if not (creeps or width < min(_SMALL, _width(w, 1))):
        return NEW
    fate = shoot(s, w)
    if fate >= 0 and w.holds[fate] >= 0:
        if creeps or width < _width(w, 1) * w.decay[fate] ** (length / 8):
            return fate
    elif creeps and (fate == ESCAPED or (fate == FADING and not w.patient)):
        return fate
    copy(w.y, w.saved, w.n)
    if width < _STILL:
        _nudge(w, ARRIVED)
    return NEW


@inner
def _simulate(s: Stepper, w: Search) -> int:
    length, passes, w.steps = _FIRST_WINDOW, 0, 0
    for i in range(w.n):
        for window in range(2):
            w.ranges[window, 0, i] = w.ranges[window, 1, i] = _ZERO
    while w.steps < BUDGET * (2 if w.effort > 1 else 1):
        fate = _run_window(s, w, length)
        if fate == NEW and _swings(w) > _LEAST_SWINGS:
            fate = _listed_range(w, 0.03)
            passes = passes + 1 if length >= _LEAST_WINDOW and _is_stationary(w) else 0
            if fate == NEW and passes == 2:
                fate = _listed_range(w, 0.12)
                return add_fluctuating(s, w, length) if fate == NEW else fate
        if fate == NEW:
            fate = _shortcut(s, w, length)
        if fate != NEW:
            return fate
        length *= 2
    return UNSETTLED


@inner
def _settle(s: Stepper, w: Search) -> int:
    """Run from `y` until it reaches an orbit that holds, or something fades."""
    if not (w.plain or w.patient):
        fate = shoot(s, w)
        if fate == UNSETTLED:
            copy(w.y, w.saved, w.n)
        elif fate < 0 or w.holds[fate] >= 0:
            return fate
        else:
            copy(w.y, w.orbits[fate, START], w.n)
            _nudge(w, ARRIVED)
    return _simulate(s, w)


@inner
def _settle_without_fading(s: Stepper, w: Search, depth: float) -> int:
    """Remove what fades and go on, as often as it takes. What is fed comes back, and goes lower."""
    for _ in range(4 * w.n):
        for i in range(w.n):
            w.groups[i] = is_fading(s, w, i)
        for i in range(w.n):
            w.y[i] = -math.inf if w.groups[i] else w.image[i]
            w.floor[i] -= 2.0 * depth * w.groups[i]
        fate = _settle(s, w)
        if fate != FADING:
            return fate
    return UNSETTLED


@inner
def follow(s: Stepper, w: Search) -> int:
    """Run from `y` to its end. A species is lost only if it cannot invade what the rest become."""
    depth, fate, w.patient = _DEPTH, UNSETTLED, False
    for i in range(w.n):
        w.usual[i] = min(w.scale[i], w.y[i]) if w.y[i] > -math.inf else w.scale[i]
    for turn in range(_RETURNS):
        for i in range(w.n):
            w.floor[i] = w.usual[i] - depth
        fate = _settle(s, w)
        if fate != FADING:
            # After so deep a trough, a run that breaks down may only have outrun its precision.
            return UNSETTLED if fate == ESCAPED and turn > 3 else fate
        copy(w.resumed, w.image, w.n)
        fate = _settle_without_fading(s, w, depth)
        returns = fate == ESCAPED
        for i in range(w.n if fate >= 0 else 0):
            returns |= level(s, w.resumed, i) > -math.inf and invader_sign(w, fate, i) > 0
        if w.guessed or not returns:
            return fate
        copy(w.y, w.resumed, w.n)
        depth *= _DEEPER
        w.patient |= turn > 0 or (fate >= 0 and not w.periodic[fate])
    return ESCAPED if fate == ESCAPED else UNSETTLED
