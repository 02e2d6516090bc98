"""Follow one trajectory until it is clear where it ends."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.monitor import (
    BLOCKS,
    EARLIER,
    LAP,
    LAST_BLOCK,
    WINDOW,
    Monitor,
    depth,
    keep_resting,
    mark_negligible,
    observe,
    open_span,
)
from numerics.engines.classifier.orbits import add_orbit, is_listed
from numerics.engines.classifier.recurrence import (
    STILL,
    close_lap,
    is_stationary,
    measure_window,
    near_return,
    rare_states_decline,
    start_lap,
)
from numerics.engines.classifier.rest import is_at_rest
from numerics.engines.classifier.stability import is_allowed
from numerics.engines.classifier.verdicts import GROWS, HALTS, LEAVES
from numerics.engines.classifier.workspace import (
    Workspace,
)
from numerics.solvers.coordinates import (
    FAILED,
    LOG,
    NEGATIVE,
    OK,
    PROBE,
    UNBOUNDED,
    ZERO,
    Stepper,
    Y,
)
from numerics.solvers.steps import advance, restart, retake

GOING, SETTLED, ESCAPED, UNSETTLED = range(4)

_MAX_WINDOWS = 80
# One return from this logarithm can follow a slow passage. Several show a heteroclinic cycle.
_DEEP, _MAX_COMEBACKS = -1e6, 3


@inner
def _escape(work: Workspace, stepper: Stepper, monitor: Monitor, status: int) -> int:
    """Note why a run left. Of several reasons, the point gives the first in REASONS."""
    call(work.field, (stepper.x, work.p, work.rates))
    outside = status == NEGATIVE or (status == UNBOUNDED and not is_allowed(work))
    reason = LEAVES if outside else GROWS if status == UNBOUNDED else HALTS
    monitor.escape = min(monitor.escape, reason) if monitor.escape else reason
    return ESCAPED


@inner
def _run_window(work: Workspace, stepper: Stepper, monitor: Monitor, steps: int, cap: float) -> int:
    monitor.clock, monitor.returns, monitor.miss = 0.0, 0, math.inf
    for i in range(stepper.n):
        monitor.area[i], monitor.turns[i] = 0.0, 0
    start_lap(stepper, monitor)
    for block in range(BLOCKS + 1):
        monitor.times[block] = monitor.clock
        for i in range(stepper.n):
            monitor.depth[block, i] = depth(stepper, monitor, i)
        if block == BLOCKS:
            break
        open_span(stepper, monitor, block)
        for _ in range(steps):
            status = advance(stepper, cap)
            if status != OK:
                # A start can be absurd for the model, so an early failure says nothing.
                return (
                    UNSETTLED
                    if status == FAILED and stepper.steps > 4
                    else _escape(work, stepper, monitor, status)
                )
            share = near_return(stepper, monitor)
            if 0.0 < share < 1.0:
                retake(stepper, share)
            observe(stepper, monitor, block)
            if share > 0.0:
                if close_lap(stepper, monitor):
                    add_orbit(work, stepper, monitor, LAP)
                    return SETTLED
                if is_listed(stepper, monitor, LAP) and rare_states_decline(stepper, monitor, LAP):
                    return SETTLED
                start_lap(stepper, monitor)
    for i in range(stepper.n):
        monitor.high[EARLIER, i], monitor.low[EARLIER, i] = (
            monitor.high[WINDOW, i],
            monitor.low[WINDOW, i],
        )
        monitor.high[WINDOW, i], monitor.low[WINDOW, i] = -math.inf, math.inf
        for block in range(BLOCKS):
            monitor.high[WINDOW, i] = max(monitor.high[WINDOW, i], monitor.high[block, i])
            monitor.low[WINDOW, i] = min(monitor.low[WINDOW, i], monitor.low[block, i])
    measure_window(stepper, monitor)
    return GOING


@inner
def _is_stalled(stepper: Stepper, monitor: Monitor, elapsed: float) -> bool:
    """Tell whether neither the state nor time moves: the run has hit a pole or a jump.

    At a true rest the steps grow.
    """
    stalled = not stepper.is_map and monitor.clock < 1e-3 * elapsed
    for i in range(stepper.n):
        stalled &= (
            stepper.mode[i] == ZERO or monitor.high[WINDOW, i] - monitor.low[WINDOW, i] < STILL
        )
    return stalled


@inner
def _is_irregular(work: Workspace, stepper: Stepper, monitor: Monitor, last_chance: bool) -> bool:
    """List an attractor after two stationary windows, once each probe's rate has a clear sign."""
    if not rare_states_decline(stepper, monitor, WINDOW):
        monitor.passes = 0
        return False
    turns = 0
    for i in range(stepper.n):
        turns = max(turns, monitor.turns[i])
    if 8 * turns >= monitor.least_turns and is_listed(stepper, monitor, WINDOW):
        return True
    monitor.passes = monitor.passes + 1 if is_stationary(stepper, monitor) else 0
    clear = True
    for i in range(stepper.n):
        clear &= stepper.mode[i] != PROBE or abs(monitor.rate[i]) > monitor.error[i]
    if monitor.passes >= 2 and (clear or last_chance):
        add_orbit(work, stepper, monitor, WINDOW)
        return True
    return False


@inner
def follow(
    work: Workspace, stepper: Stepper, monitor: Monitor, spare: Stepper, table: Floats
) -> int:
    """Run on from Y, list any new attractor that is reached, and say how the run ended.

    No window is more than three times as long as all before it, so that a stiff step cannot leap
    over a slow departure.
    """
    stepper.steps, monitor.resting, monitor.passes = 0, 0, 0
    steps, elapsed = 4, 10.0 * restart(stepper)
    comebacks, returning = 0, 0  # the states that are rising from a deep trough, as bits
    open_span(stepper, monitor, WINDOW)
    for _ in range(_MAX_WINDOWS):
        mark_negligible(stepper, monitor, WINDOW)
        fate = _run_window(work, stepper, monitor, steps, 3.0 * elapsed / (BLOCKS * steps))
        if fate == GOING and _is_stalled(stepper, monitor, elapsed):
            fate = _escape(work, stepper, monitor, FAILED)
        if fate != GOING:
            # After so deep a trough, a run that breaks down may only have outrun its precision.
            return UNSETTLED if fate == ESCAPED and comebacks else fate
        spent = stepper.steps >= monitor.budget
        if _is_irregular(work, stepper, monitor, spent):
            return SETTLED
        keep_resting(stepper, monitor, LAST_BLOCK, 0.001 * STILL)
        mark_negligible(stepper, monitor, LAST_BLOCK)
        if is_at_rest(work, stepper, monitor, spare, table):
            return SETTLED
        earlier, returning = returning, 0
        for i in range(stepper.n):
            rose = monitor.low[WINDOW, i] < min(_DEEP, stepper.v[Y, i] - 100.0)
            returning |= (stepper.mode[i] == LOG and rose) << i
        comebacks += returning & ~earlier != 0
        if spent or comebacks == _MAX_COMEBACKS:
            break
        steps *= 2 if monitor.clock < elapsed or stepper.is_map else 1
        elapsed += monitor.clock
    return UNSETTLED
