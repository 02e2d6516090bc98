"""One step of a map, in the coordinates of a `Stepper`."""

import math

from numerics.core.jit.decorators import call, inner, read_float
from numerics.solvers.coordinates import (
    CEILING,
    FAILED,
    LINEAR,
    NEGATIVE,
    OK,
    RARE,
    TRIAL,
    ZERO,
    Stepper,
    Y,
    check_range,
    find_levels,
    inflow_shift,
    is_log,
    largest_stage,
    set_state,
    set_time,
)

_LEAST, _MOST = math.exp(RARE), math.exp(CEILING)


@inner
def apply_map(s: Stepper) -> None:
    """Put f(x) in `s.f`. With a quadrature rule it is the mean over sites, Σ w*f(x, e)."""
    if s.nodes == 0:
        call(s.rates, (s.x, s.p, s.f))
        return
    site, variables = s.v[TRIAL], s.time_place - s.noise_place
    for i in range(s.n):
        s.f[i] = 0.0
    for k in range(s.nodes):
        for j in range(variables):
            s.p[s.noise_place + j] = read_float(s.node_values, k * variables + j)
        call(s.rates, (s.x, s.p, site))
        weight = read_float(s.node_weights, k)
        for i in range(s.n):
            s.f[i] += weight * site[i]


@inner
def _stays_zero(s: Stepper, i: int) -> bool:
    """Tell whether a zero state is held there, or is of an absent species whose map is 0/0."""
    if s.held[i]:
        return True
    return math.isnan(s.f[i]) and s.living[i] != 0 and not s.fed[i] and largest_stage(s, i) < 0


@inner
def _shift(s: Stepper, i: int) -> float:
    """Return what to add to log f, as rare species were scaled up to evaluate it."""
    if is_log(s, i) and not s.fed[i]:
        return s.shift[i]
    largest = largest_stage(s, i)
    # What flows in from outside was not scaled up with the species.
    if largest < 0 or (s.fed[i] and s.f[i] > 1e10 * s.x[largest]):
        return inflow_shift(s, i)
    return s.shift[largest]


@inner
def _settle_zeros(s: Stepper) -> int:
    """Deal with logarithms of zero. A stage that could not leave ZERO is kept just above it."""
    find_levels(s, Y)
    for i in range(s.n):
        if is_log(s, i):
            level = s.level[s.group[i]]
            if level == -math.inf and not s.reaches_zero:
                return FAILED  # this zero cannot be told from an underflow
            if s.held[i]:
                s.v[Y, i] = max(s.v[Y, i], level + 2 * RARE)
            if s.v[Y, i] == -math.inf:
                s.mode[i], s.v[Y, i] = ZERO, 0.0
    return OK


@inner
def move_to_f(s: Stepper) -> int:
    """Move Y to `s.f`, also where a state is rare, huge or undefined, or enters or leaves zero."""
    for i in range(s.n):
        if s.mode[i] == ZERO and _stays_zero(s, i):
            s.f[i] = 0.0
        if s.f[i] < 0.0 and not (s.held[i] and s.mode[i] == LINEAR):
            return NEGATIVE
        s.v[TRIAL, i] = _shift(s, i)
    emptied = False
    for i in range(s.n):
        if math.isnan(s.f[i]):
            return FAILED
        if s.mode[i] == ZERO and s.f[i] > 0.0:
            set_state(s, i, s.f[i])
        if s.mode[i] == LINEAR:
            s.v[Y, i] = s.f[i] / s.unit[i]
        elif is_log(s, i):
            s.v[Y, i] = math.log(s.f[i]) + s.v[TRIAL, i]
            emptied |= s.f[i] == 0.0
    if emptied and _settle_zeros(s) != OK:
        return FAILED
    return check_range(s)


@inner
def map_step(s: Stepper) -> int:
    """Step from `s.x`, which stands for Y. `s.unscaled` then says if it still does."""
    apply_map(s)
    s.old_t, s.taken, unscaled = s.t, 1.0, True
    set_time(s, s.t + 1.0)
    for i in range(s.n):
        if s.mode[i] != ZERO:
            unscaled &= s.shift[i] == 0.0 and _LEAST < s.f[i] < _MOST
        elif _stays_zero(s, i):
            s.f[i] = 0.0
        else:
            unscaled &= s.f[i] == 0.0
    s.unscaled = unscaled
    if not unscaled:
        return move_to_f(s)
    for i in range(s.n):
        if s.mode[i] != ZERO:
            s.x[i] = s.f[i]
            s.v[Y, i] = s.f[i] / s.unit[i] if s.mode[i] == LINEAR else math.log(s.f[i])
    return OK
