"""Recognise that a trajectory has come to rest, also where linearisation says nothing."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.core.random import uniform
from numerics.engines.classifier.monitor import (
    BLOCKS,
    LAST_BLOCK,
    Monitor,
    widest,
)
from numerics.engines.classifier.recurrence import (
    STILL,
)
from numerics.engines.classifier.search import list_if_new, newton
from numerics.engines.classifier.stability import community_of
from numerics.engines.classifier.workspace import (
    INVADED,
    MARGINAL,
    MASK,
    OSCILLATORY,
    OVERFLOW,
    REACHED,
    SADDLE,
    STABLE,
    STATE,
    STATUS,
    UNSMOOTH,
    Workspace,
)
from numerics.solvers.coordinates import LINEAR, LOG, PROBE, ZERO, Stepper, Y, density, evaluate
from numerics.solvers.steps import restart

_NEAR = 1e-3
_IMBALANCE = 1e-6
_SAME_RATE = 1e-6


@inner
def _nearest(work: Workspace, stepper: Stepper, monitor: Monitor, table: Floats) -> int:
    """Return the row of a listed equilibrium that the trajectory has all but reached, or -1."""
    for i in range(stepper.n):
        work.x[i] = density(stepper, i)
    for row in range(work.count):
        for i in range(stepper.n):
            value = table[row, STATE + i]
            slack = 1e-6 * stepper.unit[i] if stepper.mode[i] == LINEAR else 0.0
            if value == 0.0 and stepper.mode[i] == LOG:
                if stepper.v[Y, i] > monitor.floor[i] + 4.0:
                    break
            elif abs(work.x[i] - value) > _NEAR * value + slack:
                break
        else:
            return row
    return -1


@inner
def _keeps_falling(stepper: Stepper, monitor: Monitor) -> bool:
    """Tell whether each negligible state is very low and falling, or falls as a power of time."""
    fades = True
    for i in range(stepper.n):
        if monitor.negligible[i] and stepper.mode[i] == LOG:
            fall = monitor.depth[0, i] - monitor.depth[BLOCKS, i]
            fades &= fall > 0.0 and (fall < 3.0 or stepper.v[Y, i] < monitor.floor[i] - 50.0)
    return fades


@inner
def _ratios_hold(stepper: Stepper, monitor: Monitor) -> bool:
    """Tell whether the states that fall exponentially do so steadily, and none gains on another.

    At a singular point growth depends on their ratios, so a run may yet turn and leave.
    """
    hold = True
    for i in range(stepper.n):
        fall = monitor.depth[0, i] - monitor.depth[BLOCKS, i]
        if not (monitor.negligible[i] and stepper.mode[i] == LOG and fall >= 3.0):
            continue
        for j in range(stepper.n):
            if j != i and monitor.negligible[j] and stepper.mode[j] == LOG:
                early = (
                    (monitor.depth[0, i] - monitor.depth[1, i]) * monitor.clock / monitor.times[1]
                )
                gains = monitor.depth[0, j] - monitor.depth[BLOCKS, j] > fall * (1.0 + _SAME_RATE)
                hold &= not (gains and monitor.depth[BLOCKS, i] < monitor.depth[BLOCKS, j])
                hold &= early <= fall * (1.0 + 1e3 * _SAME_RATE)
    return hold


@inner
def _is_balanced(work: Workspace, stepper: Stepper, monitor: Monitor) -> bool:
    """Tell whether gains cancel losses. A state may only look still, beside a far faster one."""
    evaluate(stepper, Y)
    call(work.field, (stepper.x, work.p, work.rates))
    balanced = True
    for i in range(stepper.n):
        if not monitor.negligible[i] and (stepper.mode[i] == LOG or stepper.v[Y, i] > 1e-6):
            change = work.rates[i] - stepper.x[i] if stepper.is_map else work.rates[i]
            balanced &= abs(change) <= _IMBALANCE * work.rates[stepper.n + i]
    return balanced


@inner
def _polish(
    work: Workspace, stepper: Stepper, monitor: Monitor, spare: Stepper, table: Floats
) -> bool:
    """List the equilibrium beside the trajectory, if there is one that the search missed."""
    for i in range(stepper.n):
        value = 0.0 if monitor.negligible[i] else density(stepper, i)
        present = value > (1e-9 * stepper.unit[i] if stepper.mode[i] == LINEAR else 0.0)
        spare.mode[i], spare.v[Y, i] = LOG if present else ZERO, math.log(value) if present else 0.0
    return newton(spare, 0.01) and list_if_new(work, spare, table)


@inner
def _list_as_reached(
    work: Workspace, stepper: Stepper, monitor: Monitor, table: Floats, row: int
) -> None:
    """List an attractor at which linearisation says nothing, such as an origin that is 0/0."""
    if row < 0 and work.count == len(table):
        work.flags |= OVERFLOW
        return
    if row < 0:
        row, work.count = work.count, work.count + 1
        for i in range(stepper.n):
            table[row, STATE + i] = work.x[i] = (
                0.0 if monitor.negligible[i] else density(stepper, i)
            )
        table[row, MASK] = community_of(work, work.x)
    for other in range(work.count):
        # One state stands for a whole line of them on which no species is left.
        if table[other, STATUS] == REACHED and table[other, MASK] == table[row, MASK] == 0:
            table[row, STATUS] = REACHED if row == other else UNSMOOTH
            return
    table[row, STATUS] = REACHED


@inner
def is_at_rest(
    work: Workspace, stepper: Stepper, monitor: Monitor, spare: Stepper, table: Floats
) -> bool:
    """Tell whether the trajectory has ended at an equilibrium. A saddle does not hold it."""
    probing = False
    for i in range(stepper.n):
        probing |= stepper.mode[i] == PROBE
    row, width = _nearest(work, stepper, monitor, table), widest(stepper, monitor, LAST_BLOCK)
    if row < 0 and width < STILL and _polish(work, stepper, monitor, spare, table):
        row = _nearest(work, stepper, monitor, table)
    status = table[row, STATUS] if row >= 0 else UNSMOOTH
    if status == STABLE or status == REACHED or status == MARGINAL:  # noqa: SIM109
        return True
    if SADDLE <= status <= OSCILLATORY and width < 0.01 * STILL:
        for i in range(stepper.n):
            if not monitor.negligible[i]:
                stepper.v[Y, i] += (
                    _NEAR
                    * (uniform(monitor.stream) - 0.5)
                    * (stepper.v[Y, i] if stepper.mode[i] == LINEAR else 1.0)
                )
        restart(stepper)
    # Invaders held rare cannot move stable residents, though the integrator may jitter.
    resting = probing and status == INVADED
    if status == UNSMOOTH and width < 0.001 * STILL:
        resting = (probing or _is_balanced(work, stepper, monitor)) and _ratios_hold(
            stepper, monitor
        )
    monitor.resting = monitor.resting + 1 if resting and _keeps_falling(stepper, monitor) else 0
    if monitor.resting == 3 and not probing:
        _list_as_reached(work, stepper, monitor, table, row)
    return monitor.resting == 3
