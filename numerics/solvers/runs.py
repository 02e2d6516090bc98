"""The kernel that takes a batch of runs through their output times, and can stop at any step.

Zero has no logarithm, so a state at zero is held apart until its equation turns positive.
"""

import math
from typing import Any

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner, kernel
from numerics.core.points import load_point
from numerics.solvers.coordinates import (
    LINEAR,
    LOG,
    OLD_Y,
    RARE,
    SLOPE,
    TRIAL,
    ZERO,
    Stepper,
    Y,
    density,
    evaluate,
)
from numerics.solvers.steps import CEILING, FAILED, NEGATIVE, OK, UNBOUNDED, advance, restart
from theory.model.limits import MAX_STATES

Progress = Any  # a record of dtype PROGRESS
PROGRESS = np.dtype(
    [
        *((name, np.int64) for name in ("run", "stop", "begun", "output", "log")),
        # `instant` is a time too short to matter, and `cap` limits steps near a state's waking.
        *((name, np.float64) for name in ("t", "checked", "instant", "cap")),
        ("fed", np.int64, MAX_STATES),
        ("peak", np.float64, MAX_STATES),
    ],
    align=True,
)

_STEPS_A_CHECK, _LEAST_PROGRESS = 100_000, 1e-5
_DEPTH = 1e-12  # below this share of its peak, a fed environment's error is absolute


@inner
def _set(s: Stepper, i: int, value: float) -> None:
    s.mode[i], s.v[Y, i] = s.natural[i] if value > 0.0 else ZERO, 0.0
    if s.mode[i] == LINEAR:
        s.unit[i], s.v[Y, i] = value, 1.0
    elif s.mode[i] == LOG:
        s.v[Y, i] = math.log(value)


@inner
def _leader(s: Stepper, i: int) -> int:
    """Return the largest state of the same species, or -1 if the species is absent."""
    best = -1
    for j in range(s.n):
        if s.group[j] == s.group[i] and s.mode[j] == LOG and (best < 0 or s.x[j] > s.x[best]):
            best = j
    return best


@inner
def _inflow_shift(s: Stepper, i: int) -> float:
    """Return the shift of what feeds an absent species. A minute inflow comes from rare ones."""
    shift, top = 0.0, 0.0
    if s.f[i] < math.exp(RARE):
        for j in range(s.n):
            if s.mode[j] == LOG and top < s.x[j] < math.exp(RARE):
                shift, top = s.shift[j], s.x[j]
    return shift


@inner
def _seed(s: Stepper, r: Progress) -> None:
    """Give each zero state that is fed an instant's inflow, and so on down a chain of them."""
    seeded = True
    while seeded:
        seeded = False
        evaluate(s, Y)
        for i in range(s.n):
            if s.mode[i] == ZERO and s.f[i] > 0.0:
                leader, seeded = _leader(s, i), True
                shift = s.shift[leader] if leader >= 0 else _inflow_shift(s, i)
                _set(s, i, max(r.instant * s.f[i], 1e-40 * s.x[leader] if leader >= 0 else 1e-200))
                if s.mode[i] == LOG:
                    s.v[Y, i] += shift
                break  # the shifts may have changed


@inner
def _follow_units(s: Stepper, r: Progress) -> int:
    """Keep each linear state near its unit, so that its error is relative at any scale."""
    for i in range(s.n):
        if s.mode[i] == LINEAR:
            r.peak[i] = max(r.peak[i], density(s, i))
            if r.peak[i] > 1e100:
                return UNBOUNDED
            change = max(density(s, i), _DEPTH * r.peak[i]) / s.unit[i]
            if not 0.01 < change < 100.0:
                s.unit[i] *= change
                s.v[Y, i] = max(s.v[Y, i], 0.0) / change
                s.v[SLOPE, i] /= change
    return OK


@inner
def _flow(s: Stepper, r: Progress, until: float) -> int:
    """Take one step. One in which a zero state began to be fed is taken again, shorter."""
    status, woken = advance(s, min(until - r.t, r.cap)), False
    if status != OK:
        return status
    for i in range(s.n):
        if s.mode[i] == ZERO:
            woken |= s.f[i] > 0.0
            if s.f[i] < 0.0 and (not s.living[i] or _leader(s, i) >= 0):
                return NEGATIVE
    if woken and s.taken > max(r.instant, 1e-14 * r.t):
        for i in range(s.n):
            s.v[Y, i] = s.v[OLD_Y, i]
        r.cap = 0.5 * s.taken
    else:
        r.t = until if s.taken == until - r.t else r.t + s.taken
        r.cap *= 1.2
        if woken:
            _seed(s, r)
    if woken:
        restart(s)
        s.h = min(s.h, r.cap)
    if s.steps % _STEPS_A_CHECK == 0:
        if r.t - r.checked <= _LEAST_PROGRESS * r.t:
            return FAILED
        r.checked = r.t
    return _follow_units(s, r)


@inner
def _iterate(s: Stepper, r: Progress) -> int:
    """Apply a map. Unlike `advance`, keep an empty stage exactly empty, as a missing cohort is."""
    evaluate(s, Y)
    for i in range(s.n):
        leader = _leader(s, i)
        if leader < 0 and s.living[i] and not r.fed[i] and math.isnan(s.f[i]):
            s.f[i] = 0.0  # an absent species stays absent, even where its equation is 0/0
        if not s.f[i] >= 0.0:
            return NEGATIVE if s.f[i] < 0.0 else FAILED
        # What flows in from outside was not scaled up with a rare species.
        scaled = leader >= 0 and not (r.fed[i] and s.f[i] > 1e10 * s.x[leader])
        s.v[TRIAL, i] = s.shift[leader] if scaled else _inflow_shift(s, i)
        s.level[i] = 0.0
    for i in range(s.n):
        s.level[s.group[i]] += s.f[i]
    for i in range(s.n):
        if s.mode[i] == LOG and s.level[s.group[i]] == 0.0 and not s.kinks:
            return FAILED  # this zero cannot be told from an underflow
        _set(s, i, s.f[i])
        if s.mode[i] == LOG:
            s.v[Y, i] += s.v[TRIAL, i]
        if density(s, i) > math.exp(CEILING):
            return UNBOUNDED
    r.t += 1.0
    return OK


@inner
def _begin(s: Stepper, r: Progress, starts: Floats, times: Floats) -> None:
    r.begun, r.output, r.t, r.checked, r.cap, s.steps = 1, 0, 0.0, 0.0, math.inf, 0
    for i in range(s.n):
        _set(s, i, starts[r.run, i])
        r.peak[i] = starts[r.run, i]
    if not s.is_map:
        first = times[1] if times[0] == 0.0 and len(times) > 1 else times[0]
        r.instant = 0.01 * s.tolerance * min(first, restart(s))


@inner
def _reading(s: Stepper, r: Progress, i: int) -> float:
    if not r.log:
        return density(s, i)
    return s.v[Y, i] if s.mode[i] == LOG else math.log(density(s, i))


@kernel
def continue_runs(
    s: Stepper,
    r: Progress,
    layout: Integers,
    starts: Floats,
    times: Floats,
    out: Floats,
    statuses: Integers,
    reached: Floats,
    budget: int,
) -> None:
    """Go on with the runs from `r.run` up to `r.stop`, for at most `budget` steps."""
    for _ in range(budget):
        if r.run == r.stop:
            return
        status = OK
        if not r.begun:
            load_point(s, layout, r.run)
            _begin(s, r, starts, times)
        elif r.t >= times[r.output]:
            for i in range(s.n):
                out[r.run, r.output, i] = _reading(s, r, i)
            r.output += 1
        elif s.is_map:
            status = _iterate(s, r)
        else:
            if s.steps == 0:
                _seed(s, r)
                restart(s)
            status = _flow(s, r, times[r.output])
        if status != OK or r.output == len(times):
            statuses[r.run], reached[r.run] = status, r.t
            r.run, r.begun = r.run + 1, 0
