"""Advance a `Stepper` by one step of a map, or one adaptive step of a flow.

Flows use the Dormand-Prince 5(4) pair, and the Rosenbrock method RODAS 4(3) with the symbolic
Jacobian while they are stiff (Hairer and Wanner, Solving Ordinary Differential Equations).
"""

import math

import numpy as np

from numerics.core.jit.decorators import inner
from numerics.solvers.coordinates import (
    DRIFT,
    FAILED,
    LINEAR,
    LOG,
    NEGATIVE,
    OK,
    OLD_SLOPE,
    OLD_Y,
    RARE,
    SLOPE,
    TRIAL,
    ZERO,
    Stepper,
    Y,
    check_range,
    derivative,
    find_levels,
    linearise,
    locate,
    set_time,
    show_time,
)
from numerics.solvers.linear import factor, solve
from numerics.solvers.maps import map_step
from numerics.solvers.seasons import clock_slack, find_season, next_season, season_end


def _triangle(*rows: tuple[float, ...]) -> np.ndarray:
    return np.array([[*row, *[0.0] * (7 - len(row))] for row in rows])


_DOPRI = _triangle(
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
    (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40),  # the error
)
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
_RODAS_A = _triangle(
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1),
    (*_FIFTH, 1, 1),
)
_RODAS_C = _triangle(
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054),
)  # fmt: skip
# The share of a step at which each stage after the first is evaluated, and the weights of DRIFT.
_DOPRI_TIMES = np.array([1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_RODAS_TIMES = np.array([0.386, 0.21, 0.63, 1, 1, 1])
_RODAS_D = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
_NEXT_SLOPE = SLOPE + 6


@inner
def _weight(s: Stepper, i: int) -> float:
    size = abs(s.v[Y, i])
    return s.tolerance * (size + 1e-4 if s.mode[i] == LINEAR else 1.0 + 0.01 * size)


@inner
def explicit_step(s: Stepper, h: float) -> float:
    """Try a Dormand-Prince step into TRIAL, and return its error over the tolerance."""
    v, error = s.v, 0.0
    for stage in range(6):
        for i in range(s.n):
            total = 0.0
            for k in range(stage + 1):
                total += _DOPRI[stage, k] * v[SLOPE + k, i]
            v[TRIAL, i] = v[Y, i] + h * total
        show_time(s, s.t + _DOPRI_TIMES[stage] * h)
        derivative(s, TRIAL, SLOPE + stage + 1)
    for i in range(s.n):
        total = 0.0
        for k in range(7):
            total += _DOPRI[6, k] * v[SLOPE + k, i]
        error += (h * total / _weight(s, i)) ** 2
    return math.sqrt(error)


@inner
def implicit_step(s: Stepper, h: float) -> float:
    """Try a RODAS step into TRIAL with the Jacobian in `s.slopes`, and return its error."""
    v, n, error = s.v, s.n, 0.0
    for k in range(n * n):
        s.matrix[k] = -s.slopes[k]
    for i in range(n):
        s.matrix[i * n + i] += 4.0 / h
        v[SLOPE + 1, i] = v[SLOPE, i]
    factor(s.matrix, s.pivots, n)
    for stage in range(6):
        row = SLOPE + 1 + stage
        for k in range(stage):
            coupling = _RODAS_C[stage, k] / h
            for i in range(n):
                v[row, i] += coupling * v[SLOPE + 1 + k, i]
        if s.time_derivative:
            for i in range(n):
                v[row, i] += h * _RODAS_D[stage] * v[DRIFT, i]
        solve(s.matrix, s.pivots, n, v[row])
        for i in range(n):
            total = 0.0
            for k in range(stage + 1):
                total += _RODAS_A[stage, k] * v[SLOPE + 1 + k, i]
            v[TRIAL, i] = v[Y, i] + total
            if stage == 5:
                error += (v[row, i] / _weight(s, i)) ** 2
        show_time(s, s.t + _RODAS_TIMES[stage] * h)
        derivative(s, TRIAL, min(row + 1, _NEXT_SLOPE))
    for i in range(n):
        error += 0.0 * v[_NEXT_SLOPE, i]  # NaN if the step left the equations' domain
    return math.sqrt(error)


@inner
def _fastest_rate(s: Stepper) -> float:
    """Estimate the spectral radius of `s.slopes`, in a way that no rescaling of states alters."""
    n, fastest = s.n, 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += math.sqrt(abs(s.slopes[i * n + j] * s.slopes[j * n + i]))
        fastest = max(fastest, total)
    return fastest


@inner
def restart(s: Stepper) -> float:
    """Get ready to step from a new Y, time or p, and return the time scale there."""
    if s.calendar:
        find_season(s)
    set_time(s, s.t)
    derivative(s, Y, SLOPE)
    rate = 0.0
    if not s.is_map:
        linearise(s)
        rate = _fastest_rate(s)
        for i in range(s.n):
            rate = max(rate, abs(s.v[SLOPE, i]))
    scale = 1.0 if rate == 0.0 else 1.0 / rate
    s.h, s.stiff = 0.1 * scale, False
    return scale


@inner
def _remove(s: Stepper, group: int) -> None:
    for i in range(s.n):
        if s.group[i] == group:
            s.mode[i] = ZERO


@inner
def _flow_step(s: Stepper, limit: float) -> int:
    s.old_t = s.t
    if s.stiff or s.steps % 8 == 0:
        linearise(s)
        s.stiff = min(s.h, limit) * _fastest_rate(s) > (1.5 if s.stiff else 2.4)
    for attempt in range(100):
        h = min(s.h, limit)
        error = implicit_step(s, h) if s.stiff else explicit_step(s, h)
        change = 0.9 * error ** (-0.25 if s.stiff else -0.2)
        if error <= 1.0:
            grown = h * min(change, 1.0 if attempt else 5.0)
            s.h, s.taken = grown if h == s.h else max(s.h, grown), h
            break
        s.h = h * (change if change > 0.2 else 0.2)
    else:
        return FAILED
    set_time(s, s.t + s.taken)
    for i in range(s.n):
        s.v[Y, i], s.v[SLOPE, i] = s.v[TRIAL, i], s.v[_NEXT_SLOPE, i]
    for i in range(s.n):
        # Under constant harvesting a density reaches zero in finite time, and stays there.
        if s.mode[i] == LOG and s.v[Y, i] < RARE and s.v[SLOPE, i] < -1e12:
            find_levels(s, Y)
            if not s.living[i] or s.level[s.group[i]] >= RARE:
                return NEGATIVE
            _remove(s, s.group[i])
            restart(s)
    return check_range(s)


@inner
def _seasonal_step(s: Stepper, limit: float) -> int:
    left = season_end(s) - s.t
    status = _flow_step(s, left if limit > left - clock_slack(s) else limit)
    if status == OK and s.taken > left - clock_slack(s):
        status = next_season(s)
        derivative(s, Y, SLOPE)
        linearise(s)
        s.stiff = s.h * _fastest_rate(s) > 2.4
    return status


@inner
def seasonal_map_step(s: Stepper) -> int:
    """Do as `map_step` does, and end the period if that was its last step."""
    status = map_step(s)
    if s.calendar and status == OK and s.t >= season_end(s):
        status, s.unscaled = next_season(s), False
    return status


@inner
def advance(s: Stepper, limit: float) -> int:
    """Take one step of at most `limit`, leave its length in `s.taken`, and say how it ended.

    A step stops at the end of a season. Y is then the state with which the next one begins.
    """
    for i in range(s.n):
        s.v[OLD_Y, i], s.v[OLD_SLOPE, i] = s.v[Y, i], s.v[SLOPE, i]
    s.steps += 1
    if not s.is_map:
        return _seasonal_step(s, limit) if s.calendar else _flow_step(s, limit)
    locate(s, Y)
    status = seasonal_map_step(s)
    for i in range(s.n):
        s.v[SLOPE, i] = s.v[Y, i] - s.v[OLD_Y, i]
    return status


@inner
def advance_to(s: Stepper, until: float, limit: float) -> int:
    """Do as `advance` does, but go no further than a time, and reach that time exactly."""
    left = until - s.t
    status = advance(s, min(left, limit))
    if status == OK and (s.taken == left or (s.calendar and until - s.t <= clock_slack(s))):
        set_time(s, until)
    return status


@inner
def undo(s: Stepper) -> None:
    """Return to where the last step began."""
    for i in range(s.n):
        s.v[Y, i] = s.v[OLD_Y, i]
    set_time(s, s.old_t)
    if s.calendar:
        find_season(s)


@inner
def retake(s: Stepper, share: float) -> None:
    """Replace a flow's last step by that share of it."""
    undo(s)
    derivative(s, Y, SLOPE)
    advance(s, share * s.taken)


@inner
def interpolate(s: Stepper, i: int, share: float) -> float:
    """Return y_i that share of the way through a flow's last step, by Hermite's cubic."""
    old, rise = s.v[OLD_Y, i], s.v[Y, i] - s.v[OLD_Y, i]
    before, after = s.taken * s.v[OLD_SLOPE, i] - rise, s.taken * s.v[SLOPE, i] - rise
    return old + share * (rise + (1.0 - share) * ((1.0 - share) * before - share * after))
