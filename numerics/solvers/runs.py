"""The kernel that takes a batch of runs through their output times, and can stop at any step.

Zero has no logarithm, so a state at zero is held apart until its equation turns positive.
"""

import math
from typing import Annotated, Any, NamedTuple

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner, kernel
from numerics.core.records import Record
from numerics.solvers.coordinates import (
    FAILED,
    LINEAR,
    NEGATIVE,
    OK,
    SLOPE,
    ZERO,
    Stepper,
    Y,
    density,
    evaluate,
    inflow_shift,
    is_log,
    largest_stage,
    locate,
    set_state,
    set_time,
)
from numerics.solvers.seasons import find_season
from numerics.solvers.steps import advance_to, restart, seasonal_map_step, undo
from theory.model.limits import MAX_STATES

_STEPS_A_CHECK, _LEAST_PROGRESS = 100_000, 1e-5
_DEPTH = 1e-12  # below this share of its peak, a fed environment's error is absolute


class Progress(Record):
    """How far a batch has got."""

    run: int
    output: int  # the index of the next time to report
    begun: bool  # the run's start has been set
    entered: bool  # the noise until the next output has been set
    changed: bool  # a flow's state or noise was set since its last step
    log: bool  # logarithms are reported
    checked: float  # the time at the last check that the run still moves
    instant: float  # a time too short to matter
    cap: float  # limits steps near the time at which a zero state begins to be fed
    peak: Annotated[Floats, MAX_STATES]


class _Batch(NamedTuple):
    """The arguments of `Solver.solve`, and then the fields of its result."""

    parameters: Floats
    starts: Floats
    times: Floats
    noise: Floats
    states: Floats
    status: Integers
    reached: Floats


@inner
def _seed(s: Stepper, r: Progress) -> None:
    """Give each zero state that is fed an instant's inflow, and so on down a chain of them."""
    seeded = True
    while seeded:
        seeded = False
        evaluate(s, Y)
        for i in range(s.n):
            if s.mode[i] == ZERO and s.f[i] > 0.0:
                largest, seeded = largest_stage(s, i), True
                shift = s.shift[largest] if largest >= 0 else inflow_shift(s, i)
                seed = max(r.instant * s.f[i], 1e-40 * s.x[largest] if largest >= 0 else 1e-200)
                set_state(s, i, seed)
                if is_log(s, i):
                    s.v[Y, i] = math.log(seed) + shift
                break  # the shifts may have changed


@inner
def _follow_units(s: Stepper, r: Progress) -> None:
    """Keep each linear state near its unit, so that its error is relative at any scale."""
    for i in range(s.n):
        if s.mode[i] == LINEAR:
            r.peak[i] = max(r.peak[i], density(s, i))
            change = max(density(s, i), _DEPTH * r.peak[i]) / s.unit[i]
            if not 0.01 < change < 100.0:
                s.unit[i] *= change
                s.v[Y, i] = max(s.v[Y, i], 0.0) / change
                s.v[SLOPE, i] /= change


@inner
def run_flow_step(s: Stepper, r: Progress, until: float) -> int:
    """Take one step. One in which a zero state began to be fed is taken again, shorter."""
    if r.changed:
        _seed(s, r)
        restart(s)
        r.changed = False
    season = s.season + s.periods * s.seasons
    status, woken = advance_to(s, until, r.cap), False
    if status != OK:
        return status
    if season != s.season + s.periods * s.seasons:
        # A zero state that the new season feeds was not fed during the step.
        r.changed, s.pulsed = s.pulsed, False
        for i in range(s.n):
            r.changed |= s.mode[i] == ZERO and (s.fed[i] != 0 or largest_stage(s, i) >= 0)
        _follow_units(s, r)
        return OK
    for i in range(s.n):
        if s.mode[i] == ZERO:
            woken |= s.f[i] > 0.0
            if s.f[i] < 0.0 and (not s.living[i] or largest_stage(s, i) >= 0):
                return NEGATIVE
    if woken and s.taken > max(r.instant, 1e-14 * s.old_t):
        undo(s)
        r.cap = 0.5 * s.taken
    else:
        r.cap *= 1.2
        if woken:
            _seed(s, r)
    if woken:
        restart(s)
        s.h = min(s.h, r.cap)
    if s.steps % _STEPS_A_CHECK == 0:
        if s.t - r.checked <= _LEAST_PROGRESS * s.t:
            return FAILED
        r.checked = s.t
    _follow_units(s, r)
    return OK


@inner
def run_map_step(s: Stepper) -> int:
    """Take one step, and leave in `s.x` the state that the next one starts from."""
    status = seasonal_map_step(s)
    if not s.unscaled:
        locate(s, Y)
    return status


@inner
def _begin(s: Stepper, r: Progress, batch: _Batch) -> None:
    r.begun, r.changed, r.checked, r.cap, s.steps = True, True, 0.0, math.inf, 0
    set_time(s, 0.0)
    for k in range(s.noise_place):
        s.p[k] = batch.parameters[r.run, k]
    for i in range(s.n):
        set_state(s, i, batch.starts[r.run, i])
        r.peak[i] = batch.starts[r.run, i]
    locate(s, Y)
    if s.calendar:
        find_season(s)
    if not s.is_map:
        times = batch.times
        first = times[1] if times[0] == 0.0 and len(times) > 1 else times[0]
        r.instant = 0.01 * s.tolerance * min(first, restart(s))


@inner
def _reading(s: Stepper, r: Progress, i: int) -> float:
    return math.log(density(s, i)) if r.log else density(s, i)


@inner
def _end(s: Stepper, r: Progress, batch: _Batch, status: int) -> None:
    batch.status[r.run], batch.reached[r.run] = status, s.t if status == OK else s.old_t
    for output in range(r.output, len(batch.times)):
        for i in range(s.n):
            batch.states[r.run, output, i] = math.nan
    r.run, r.output, r.begun, r.entered = r.run + 1, 0, False, False


@kernel
def continue_runs(s: Stepper, r: Progress, fields: tuple[Any, ...], budget: int) -> bool:
    """Go on with a batch for at most `budget` steps, and tell whether it is finished."""
    batch = _Batch(*fields)
    for _ in range(budget):
        run, output = r.run, r.output
        if run == len(batch.starts):
            r.run = 0
            return True
        if not r.entered:
            for j in range(batch.noise.shape[2]):
                s.p[s.noise_place + j], r.changed = batch.noise[run, output, j], True
            r.entered = True
        if not r.begun:
            _begin(s, r, batch)
        status, until = OK, batch.times[output]
        if s.t < until:
            status = run_map_step(s) if s.is_map else run_flow_step(s, r, until)
        if status == OK and s.t >= until:
            for i in range(s.n):
                logged = r.log and is_log(s, i)
                batch.states[run, output, i] = s.v[Y, i] if logged else _reading(s, r, i)
            r.output, r.entered = output + 1, False
        if status != OK or r.output == len(batch.times):
            _end(s, r, batch, status)
    return False
