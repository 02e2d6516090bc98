"""One step of a map, or one adaptive step of a flow.

Flows use the Dormand-Prince 5(4) pair, and the Rosenbrock method RODAS 4(3) with the symbolic
Jacobian while they are stiff (Hairer and Wanner, Solving Ordinary Differential Equations).
"""

import math

import numpy as np

from numerics.core.jit.decorators import inner
from numerics.solvers.coordinates import (
    LINEAR,
    LOG,
    OLD_SLOPE,
    OLD_Y,
    RARE,
    SLOPE,
    TRIAL,
    ZERO,
    Stepper,
    Y,
    derivative,
    evaluate,
    find_levels,
    is_log,
    linearise,
)
from numerics.solvers.linear import factor, solve

# How a step ended: well; past 1e100; with a state below zero; or with no usable number.
OK, UNBOUNDED, NEGATIVE, FAILED = range(4)
CEILING = 230.0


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
        solve(s.matrix, s.pivots, n, v[row])
        for i in range(n):
            total = 0.0
            for k in range(stage + 1):
                total += _RODAS_A[stage, k] * v[SLOPE + 1 + k, i]
            v[TRIAL, i] = v[Y, i] + total
            if stage == 5:
                error += (v[row, i] / _weight(s, i)) ** 2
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
    """Get ready to step from a new Y, and return the time scale there."""
    derivative(s, Y, SLOPE)
    linearise(s)
    rate = _fastest_rate(s)
    for i in range(s.n):
        rate = max(rate, abs(s.v[SLOPE, i]))
    scale = 1.0 if s.is_map or rate == 0.0 else 1.0 / rate
    s.h, s.stiff = 0.1 * scale, 0
    return scale


@inner
def _remove(s: Stepper, group: int) -> None:
    for i in range(s.n):
        if s.group[i] == group:
            s.mode[i] = ZERO


@inner
def _flow_step(s: Stepper, limit: float) -> int:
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
    return OK


@inner
def _map_step(s: Stepper) -> int:
    evaluate(s, Y)
    s.taken, emptied = 1.0, False
    for i in range(s.n):
        if s.mode[i] == LINEAR:
            s.v[Y, i] = s.f[i] / s.unit[i]
        elif is_log(s, i):
            if s.f[i] < 0.0:
                return NEGATIVE
            arrives = s.fed[i] and s.f[i] > 1e10 * s.x[i]  # an inflow was never scaled up
            s.v[Y, i] = math.log(s.f[i]) + (0.0 if arrives else s.shift[i])
            emptied |= s.f[i] == 0.0
    if emptied:
        find_levels(s, Y)
        for i in range(s.n):
            if is_log(s, i) and s.level[s.group[i]] == -math.inf:
                if not s.kinks:
                    return FAILED  # a smooth map gives zero only by underflow
                s.mode[i], s.v[Y, i] = ZERO, 0.0
            elif is_log(s, i):
                s.v[Y, i] = max(s.v[Y, i], s.level[s.group[i]] + 2 * RARE)
    for i in range(s.n):
        s.v[SLOPE, i] = s.v[Y, i] - s.v[OLD_Y, i]
    return OK


@inner
def advance(s: Stepper, limit: float) -> int:
    """Take one step of at most `limit`, leave its length in `s.taken`, and say how it ended."""
    for i in range(s.n):
        s.v[OLD_Y, i], s.v[OLD_SLOPE, i] = s.v[Y, i], s.v[SLOPE, i]
    s.steps += 1
    status = _map_step(s) if s.is_map else _flow_step(s, limit)
    if status != OK:
        return status
    for i in range(s.n):
        y = s.v[Y, i]
        if math.isnan(y):
            return FAILED
        if (s.mode[i] == LOG and y > CEILING) or (s.mode[i] == LINEAR and y > 1e100):
            return UNBOUNDED
        if s.mode[i] == LINEAR and y < -1e-6:
            return NEGATIVE
    return OK


@inner
def retake(s: Stepper, share: float) -> None:
    """Replace a flow's last step by that share of it."""
    for i in range(s.n):
        s.v[Y, i] = s.v[OLD_Y, i]
    derivative(s, Y, SLOPE)
    advance(s, share * s.taken)


@inner
def interpolate(s: Stepper, i: int, share: float) -> float:
    """Return y_i that share of the way through a flow's last step, by Hermite's cubic."""
    old, rise = s.v[OLD_Y, i], s.v[Y, i] - s.v[OLD_Y, i]
    before, after = s.taken * s.v[OLD_SLOPE, i] - rise, s.taken * s.v[SLOPE, i] - rise
    return old + share * (rise + (1.0 - share) * ((1.0 - share) * before - share * after))
