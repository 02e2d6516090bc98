"""Newton's method on the map P over one period, and the Floquet multipliers of its fixed point.

The step is (I - θM)⁻¹(P(z) - z), with M the monodromy matrix. θ = 0 iterates the map, and θ = 1 is
Newton's step. Between them a step stands for 1/(1 - θ) periods, which is pseudo-transient
continuation (Kelley and Keyes 1998). M comes from differences, so it holds across pulses and jumps.
"""

import math

from numerics.core.jit.decorators import inner
from numerics.engines.classifier.spectrum import eigenvalues
from numerics.engines.classifier.verdicts import GROWS
from numerics.engines.periodic.period import any_fading, empty_spent_states, run_period
from numerics.engines.periodic.search import (
    BUDGET,
    ESCAPED,
    FADING,
    FINE,
    MEDIUM,
    NEW,
    START,
    UNSETTLED,
    Search,
    copy,
    level,
    log_sum,
)
from numerics.solvers.coordinates import LINEAR, OK, UNBOUNDED, Stepper
from numerics.solvers.linear import factor, solve

ARRIVED = 0.03  # a run this near a stable orbit, in logarithms, ends on it

_ITERATIONS = 80
_CUSHION = math.log(1e-3)
_NEWTON = 1e12  # so many periods that the step is Newton's, though the matrix may be singular
_SWING = 0.05
_RUNAWAY, _HUGE = 9.0, 80.0  # logarithms


@inner
def coordinate(w: Search, i: int, y: float) -> float:
    """Return z, the logarithm of a state. A fed one may touch zero, so it has a cushion added."""
    return log_sum(y, w.cushion[i]) if w.natural[i] == LINEAR else y


@inner
def _moved(w: Search, i: int, y: float, change: float) -> float:
    """Return the logarithm of a state whose coordinate has changed."""
    if w.natural[i] != LINEAR:
        return y + change
    z = coordinate(w, i, y) + change
    return z + math.log1p(-math.exp(w.cushion[i] - z)) if z > w.cushion[i] else -math.inf


@inner
def _weight(y: float) -> float:
    """Return the size against which a logarithm's error counts, as in the stepper."""
    return 1.0 + 0.01 * abs(y)


@inner
def take_period(s: Stepper, w: Search) -> int:
    """Run a period of the run itself, and set the cushions from it."""
    status = run_period(s, w)
    if status == OK:
        empty_spent_states(s, w)
        for i in range(s.n):
            w.cushion[i] = w.top[i] + _CUSHION
    return status


@inner
def nearby_orbit(w: Search, distance: float, least_hold: int) -> int:
    """Return a listed periodic orbit that starts within a distance of `y`, or else NEW."""
    for k in range(w.count):
        near = w.periodic[k] != 0 and w.holds[k] >= least_hold
        for i in range(w.n if near else 0):
            here, there = coordinate(w, i, w.y[i]), coordinate(w, i, w.orbits[k, START, i])
            near &= here == there or abs(here - there) < distance * _weight(max(here, there))
        if near:
            return k
    return NEW


@inner
def _find_residual(w: Search) -> float:
    """List the states that are not zero, and return the size of P(z) - z over them."""
    w.size, largest = 0, 0.0
    for i in range(w.n):
        before, after = coordinate(w, i, w.y[i]), coordinate(w, i, w.image[i])
        if max(before, after) > -math.inf:
            w.free[w.size], w.residual[w.size] = i, after - before
            largest = max(largest, abs(after - before) / _weight(max(before, after)))
            w.size += 1
    return largest


@inner
def _find_monodromy(s: Stepper, w: Search) -> bool:
    """Fill M by differences, which are central at the finest tolerance. Tell if that worked."""
    m, central, total = w.size, s.tolerance == FINE, 0.0
    change = 1e-4 if central else 0.3 * math.sqrt(s.tolerance)
    for i in range(w.n):
        w.base[0, i], w.base[1, i], w.base[2, i] = w.y[i], w.image[i], w.top[i]
    for column in range(m):
        j = w.free[column]
        for side in range(1 + central):
            w.y[j] = _moved(w, j, w.base[0, j], -change if side else change)
            total += 0.0 if run_period(s, w) == OK else math.nan
            for row in range(m):
                i, place = w.free[row], row * m + column
                rise = (coordinate(w, i, w.image[i]) - coordinate(w, i, w.base[1, i])) / change
                w.monodromy[place] = 0.5 * (w.monodromy[place] - rise) if side else rise
                total += rise
        w.y[j] = w.base[0, j]
    for i in range(w.n):
        w.image[i], w.top[i] = w.base[1, i], w.base[2, i]
    return math.isfinite(total)


@inner
def _find_multipliers(w: Search) -> bool:
    m, w.activity, w.radius, w.expansion, w.gap = w.size, 1e-6, 0.0, 0.0, 1.0
    for k in range(m * m):
        w.matrix[k] = w.monodromy[k]
        w.activity = min(max(w.activity, abs(w.matrix[k] - (k % (m + 1) == 0))), 1.0)
    if m and not eigenvalues(w, m):
        return False
    for k in range(m):
        w.radius = max(w.radius, math.hypot(w.real[k], w.imaginary[k]))
        w.expansion = max(w.expansion, w.real[k])
        w.gap = min(w.gap, math.hypot(w.real[k] - 1.0, w.imaginary[k]) / w.activity)
    return True


@inner
def margin(s: Stepper, w: Search) -> float:
    """Return a bound on the error of a multiplier near the unit circle."""
    return 1e-10 + w.activity * (1e-6 if s.tolerance == FINE else 3.0 * math.sqrt(s.tolerance))


@inner
def oscillates(w: Search) -> bool:
    """Tell whether the latest multipliers include a sizeable negative or complex one."""
    found = False
    for k in range(w.size):
        found |= w.real[k] < -_SWING or abs(w.imaginary[k]) > _SWING * w.activity
    return found


@inner
def _solve(w: Search, periods: float) -> float:
    """Put in `move` the step that stands for so many periods, and return its size."""
    m, largest = w.size, 0.0
    for k in range(m * m):
        w.matrix[k] = (k % (m + 1) == 0) - (1.0 - 1.0 / periods) * w.monodromy[k]
    copy(w.move, w.residual, m)
    factor(w.matrix, w.pivots, m)
    solve(w.matrix, w.pivots, m, w.move)
    for k in range(m):
        largest = max(largest, abs(w.move[k])) if math.isfinite(w.move[k]) else math.inf
    return largest


@inner
def _excess(s: Stepper, w: Search, reach: float) -> float:
    """Return how many times too long the step is. A rare species matters less, and may go far."""
    excess = 0.0
    for k in range(w.size):
        i = w.free[k]
        depth = max(level(s, w.scale, i) - level(s, w.top, i) - 1.0, 0.0)
        allowed = reach * (1.0 + depth * (0.5 if w.move[k] > 0.0 else 1.5))
        excess = max(excess, abs(w.move[k]) / max(allowed, 1.5 * abs(w.residual[k])))
    return excess


@inner
def _limit_step(s: Stepper, w: Search, reach: float) -> None:
    """Shorten Newton's step. A damped one also leaves an unstable orbit, as the dynamics do."""
    if not w.damped:
        excess = max(_excess(s, w, reach), 1.0)
        for k in range(w.size):
            w.move[k] /= excess
        return
    periods = min(1.0 + 0.5 / (w.expansion - 1.0), _NEWTON) if w.expansion > 1.0 else _NEWTON
    while math.isinf(_solve(w, periods)) or _excess(s, w, reach) > 1.0:
        if periods == 1.0:
            return
        periods = max(periods * (0.7 if periods * w.activity < 1e3 else 0.1), 1.0)


@inner
def _take_step(w: Search) -> None:
    for k in range(w.size):
        i = w.free[k]
        moved = _moved(w, i, w.y[i], w.move[k])
        w.y[i] = moved if moved > -math.inf and w.image[i] > -math.inf else w.image[i]


@inner
def _next_reach(w: Search, reach: float) -> float:
    """Go further while the residual stays as it was, and less far after it turns round."""
    turn = change = size = 0.0
    for k in range(w.size):
        turn += w.residual[k] * w.earlier[k]
        change += abs(w.residual[k] - w.earlier[k])
        size += abs(w.residual[k])
        w.earlier[k] = w.residual[k]
    if change < 0.02 * size:
        return 2.0 * reach
    return min(reach * (0.7 if turn < 0.0 else 1.2), 1.0)


@inner
def _has_run_away(w: Search) -> bool:
    """Tell whether a state only seems to rest, because its steady gain is small beside it."""
    away = False
    for k in range(w.size):
        i = w.free[k]
        rose = w.y[i] > max(w.saved[i], w.scale[i]) + _RUNAWAY
        pull = abs(w.monodromy[k * w.size + k] - 1.0)
        away |= rose and 0.0 < w.residual[k] < 1e-6 and pull < 1e-6
    return away


@inner
def converge(s: Stepper, w: Search, stop_early: bool) -> int:
    """Move `y` to a periodic orbit, at a finer tolerance if its stability is a close call.

    Returns NEW, or how the run ended otherwise. With `stop_early` that includes a listed orbit.
    """
    reach, last, highest, limit = 1.0, math.inf, 0.0, w.steps + BUDGET
    for k in range(w.n):
        w.earlier[k] = 0.0
    for _ in range(_ITERATIONS):
        status = take_period(s, w)
        if status == UNBOUNDED and w.damped and highest > _HUGE:  # and no step that overshot
            w.escape = GROWS
            return ESCAPED
        if status != OK or w.steps > limit:
            break
        if stop_early and any_fading(s, w):
            return FADING
        residual, highest = _find_residual(w), 0.0
        for i in range(w.n):
            highest = max(highest, w.y[i])
        contracts = w.damped and ARRIVED < residual < 0.4 * last
        last = residual
        if contracts or math.isinf(residual):  # the map itself is then the cheaper step
            copy(w.y, w.image, w.n)
        elif not (_find_monodromy(s, w) and _find_multipliers(w)):
            break
        elif _has_run_away(w):
            w.escape = GROWS
            return ESCAPED
        else:
            close = _solve(w, _NEWTON) < math.sqrt(s.tolerance)
            if close or residual < s.tolerance * w.activity + 1e-15:
                if close:
                    _take_step(w)
                if s.tolerance == FINE or (close and abs(w.radius - 1.0) > margin(s, w)):
                    return NEW
                s.tolerance = MEDIUM if s.tolerance > MEDIUM else FINE
                continue
            reach = _next_reach(w, reach)
            _limit_step(s, w, reach)
            _take_step(w)
        if stop_early and nearby_orbit(w, ARRIVED, 1) != NEW:
            return nearby_orbit(w, ARRIVED, 1)
    return UNSETTLED
