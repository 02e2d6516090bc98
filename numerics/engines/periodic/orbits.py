"""List an orbit that a run has found, with its stability, its means and its invaders' growth."""

import math

from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.stability import is_allowed
from numerics.engines.classifier.verdicts import LEAVES
from numerics.engines.classifier.workspace import OVERFLOW
from numerics.engines.periodic.invasion import bump, floquet_growth, is_invader, mean_growth
from numerics.engines.periodic.newton import converge, margin, nearby_orbit, oscillates
from numerics.engines.periodic.period import run_period
from numerics.engines.periodic.search import (
    ERROR,
    ESCAPED,
    FINE,
    HIGH,
    LOW,
    MAX_ORBITS,
    MEAN,
    MEDIUM,
    NEW,
    RATE,
    START,
    TOP,
    UNSETTLED,
    Search,
    copy,
)
from numerics.solvers.coordinates import OK, Stepper

_SAME = 1e-2
_STILL = 1e-7
# Periods in each block of an average: at first, and for a close call or a survey.
_SHORT_BLOCK, _LONG_BLOCK = 48, 512


@inner
def keeps_constraints(s: Stepper, w: Search) -> bool:
    """Tell whether `y` is a state that the model allows."""
    for i in range(w.n):
        w.x[i] = math.exp(w.y[i])
    s.p[s.time_place] = 0.0
    call(w.field, (w.x, s.p, w.rates))
    return is_allowed(w)


@inner
def _open_orbit(s: Stepper, w: Search) -> int:
    """Start the next orbit at `y` and return its number, unless the run must end otherwise."""
    k = w.count
    if not keeps_constraints(s, w):
        w.escape = LEAVES
        return ESCAPED
    if k == MAX_ORBITS:
        w.flags |= OVERFLOW
        return UNSETTLED
    w.community[k] = 0
    for i in range(w.n):
        w.orbits[k, START, i], w.orbits[k, TOP, i] = w.y[i], w.top[i]
        w.orbits[k, RATE, i], w.orbits[k, ERROR, i] = -math.inf, 0.0
        if w.owner[i] >= 0 and w.top[i] > -math.inf:
            w.community[k] |= 1 << w.owner[i]
    return k


@inner
def invader_sign(w: Search, k: int, i: int) -> int:
    """Return the sign of an invader's growth on an orbit, or 0 if that is in doubt."""
    growth, error = w.orbits[k, RATE, i], w.orbits[k, ERROR, i]
    return 1 if growth > error else -1 if growth < -error else 0


@inner
def _close_orbit(w: Search, k: int) -> int:
    """Judge the orbit in the whole model, and take the states' scales from it."""
    w.stable[k], w.count = w.holds[k], k + 1
    for i in range(w.n):
        w.stable[k] = min(w.stable[k], -invader_sign(w, k, i))
        top = w.orbits[k, TOP, i]
        if top > -math.inf and w.holds[k] > 0:
            w.scale[i], w.scaled[i] = max(w.scale[i], top) if w.scaled[i] else top, True
    for other in range(k):  # one orbit stands for a whole family of neutral ones
        alike = w.community[other] == w.community[k] and w.stable[other] == w.stable[k]
        if alike and w.holds[other] == w.holds[k] == 0:
            w.count = k
            return other
    return k


@inner
def _average(s: Stepper, w: Search, k: int, periods: int) -> None:
    """Set an orbit's means over so many periods, and whether it moves at all."""
    weights, w.averaging, w.moves[k] = 0.0, True, False
    for i in range(w.n):
        w.y[i], w.orbits[k, MEAN, i] = w.orbits[k, START, i], 0.0
    for period in range(periods):
        weight = bump(period, periods) if run_period(s, w) == OK else math.nan
        weights += weight
        for i in range(w.n):
            w.orbits[k, MEAN, i] += weight * w.mean[i]
            w.moves[k] |= w.top[i] > w.bottom[i] + _STILL
            w.y[i] = w.image[i]
    for i in range(w.n):
        w.orbits[k, MEAN, i] /= weights
    w.averaging = False


@inner
def _find_growth(s: Stepper, w: Search, k: int, compare: bool) -> bool:
    """Set each invader's growth, and tell whether all the signs are clear.

    The error is what the tolerance allows. With `compare`, the change since the last call is added.
    """
    clear, w.invading = True, True
    allowance = 30.0 * s.tolerance / max(w.gap, 1e-4)
    for i in range(w.n):
        if is_invader(s, w, k, i):
            growth = floquet_growth(s, w, k, i)
            error = allowance * (1.0 + abs(growth))
            error += abs(growth - w.orbits[k, RATE, i]) if compare else 0.0
            w.orbits[k, RATE, i] = growth
            w.orbits[k, ERROR, i] = error if math.isfinite(error) else 0.0
            clear &= invader_sign(w, k, i) != 0
    w.invading = False
    return clear


@inner
def _refine(s: Stepper, w: Search, k: int) -> bool:
    """Solve for an orbit again at the next tolerance, and tell whether that worked."""
    s.tolerance, damped, w.damped = MEDIUM if s.tolerance > MEDIUM else FINE, w.damped, False
    copy(w.y, w.orbits[k, START], w.n)
    found, w.damped = converge(s, w, False) == NEW, damped
    copy(w.orbits[k, START], w.y, w.n)
    return found


@inner
def add_periodic(s: Stepper, w: Search) -> int:
    """List the orbit that `converge` has reached, if it is new, and return its number."""
    k = nearby_orbit(w, _SAME, -1)
    if k != NEW:
        return k
    k = _open_orbit(s, w)
    if k < 0:
        return k
    w.swings |= oscillates(w)
    compare = False
    while True:
        clear = _find_growth(s, w, k, compare)
        excess = w.radius - 1.0
        w.holds[k] = 0 if abs(excess) <= margin(s, w) else 1 if excess < 0.0 else -1
        rough = w.describe and s.tolerance > MEDIUM and not _is_invaded(w, k)
        if s.tolerance == FINE or (clear and not w.survey and not rough):
            break
        compare = s.tolerance <= MEDIUM
        if not _refine(s, w, k):
            return UNSETTLED
    w.periodic[k], w.decay[k] = True, w.radius
    if w.survey or (w.describe and not _is_invaded(w, k)):
        _average(s, w, k, 1)
    return _close_orbit(w, k)


@inner
def _is_invaded(w: Search, k: int) -> bool:
    invaded = False
    for i in range(w.n):
        invaded |= invader_sign(w, k, i) > 0
    return invaded


@inner
def add_fluctuating(s: Stepper, w: Search, length: int) -> int:
    """List the attractor that the last window, of so many periods, has covered."""
    k = _open_orbit(s, w)
    if k < 0:
        return k
    w.periodic[k], w.holds[k], w.swings, w.invading = False, 1, True, True
    s.tolerance = 0.1 * MEDIUM if w.survey else s.tolerance
    for i in range(w.n):
        w.orbits[k, HIGH, i], w.orbits[k, LOW, i] = w.ranges[0, 0, i], w.ranges[0, 1, i]
        for block in (_SHORT_BLOCK, _LONG_BLOCK):
            wanted = block == _LONG_BLOCK if w.survey else block == _SHORT_BLOCK
            if is_invader(s, w, k, i) and (wanted or invader_sign(w, k, i) == 0):
                periods = max(block, block * length // 1024)
                w.orbits[k, RATE, i], w.orbits[k, ERROR, i] = mean_growth(s, w, k, i, periods)
    w.invading = False
    if w.survey or (w.describe and not _is_invaded(w, k)):
        _average(s, w, k, length * (4 if w.survey else 1))
    return _close_orbit(w, k)
