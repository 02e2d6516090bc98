"""Follow one trajectory until it is clear where it ends."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.judge import community_of
from numerics.engines.classifier.orbits import add_orbit, is_listed
from numerics.engines.classifier.recurrence import (
    STILL,
    close_lap,
    drop_anchor,
    is_stationary,
    losers_fall,
    measure_window,
    near_return,
)
from numerics.engines.classifier.search import list_if_new, newton
from numerics.engines.classifier.verdicts import GROWS, HALTS, TURNS_NEGATIVE
from numerics.engines.classifier.watch import (
    BLOCKS,
    EARLIER,
    LAP,
    WINDOW,
    Watch,
    depth,
    keep_resting,
    mark_gone,
    observe,
    open_span,
    uniform,
    widest,
)
from numerics.engines.classifier.workspace import (
    CIRCLED,
    CROWDED,
    INVADED,
    MARGINAL,
    MASK,
    REACHED,
    SADDLE,
    STABLE,
    STATE,
    STATUS,
    UNSMOOTH,
    Workspace,
)
from numerics.solvers.coordinates import LINEAR, LOG, PROBE, ZERO, Stepper, Y, density, evaluate
from numerics.solvers.steps import FAILED, NEGATIVE, OK, UNBOUNDED, advance, restart, retake

GOING, SETTLED, ESCAPED, UNSETTLED = range(4)

_LAST = BLOCKS - 1
_MAX_WINDOWS = 80
_NEAR = 1e-3
_IMBALANCE = 1e-6
_SAME_RATE = 1e-6
# One return from this logarithm can follow a slow passage. Several show a heteroclinic cycle.
_DEEP, _MAX_COMEBACKS = -1e6, 3


@inner
def _escape(t: Watch, status: int) -> int:
    """Note why a run left. Growth without bound says most, and a halt least."""
    reason = GROWS if status == UNBOUNDED else TURNS_NEGATIVE if status == NEGATIVE else HALTS
    t.escape = min(t.escape, reason) if t.escape else reason
    return ESCAPED


@inner
def _run_window(w: Workspace, s: Stepper, t: Watch, orbits: Floats, steps: int, cap: float) -> int:
    t.clock, t.returns, t.miss = 0.0, 0, math.inf
    for i in range(s.n):
        t.area[i], t.turns[i] = 0.0, 0
    drop_anchor(s, t)
    for block in range(BLOCKS + 1):
        t.times[block] = t.clock
        for i in range(s.n):
            t.depth[block, i] = depth(s, t, i)
        if block == BLOCKS:
            break
        open_span(s, t, block)
        for _ in range(steps):
            status = advance(s, cap)
            if status != OK:
                # A start can be absurd for the model, so an early failure says nothing.
                return UNSETTLED if status == FAILED and s.steps > 4 else _escape(t, status)
            share = near_return(s, t)
            if 0.0 < share < 1.0:
                retake(s, share)
            observe(s, t, block)
            if share > 0.0:
                if close_lap(s, t):
                    add_orbit(w, s, t, orbits, LAP)
                    return SETTLED
                if is_listed(s, t, orbits, LAP) and losers_fall(s, t, LAP):
                    return SETTLED
                drop_anchor(s, t)
    for i in range(s.n):
        t.high[EARLIER, i], t.low[EARLIER, i] = t.high[WINDOW, i], t.low[WINDOW, i]
        t.high[WINDOW, i], t.low[WINDOW, i] = -math.inf, math.inf
        for block in range(BLOCKS):
            t.high[WINDOW, i] = max(t.high[WINDOW, i], t.high[block, i])
            t.low[WINDOW, i] = min(t.low[WINDOW, i], t.low[block, i])
    measure_window(s, t)
    return GOING


@inner
def _nearest(w: Workspace, s: Stepper, t: Watch, table: Floats) -> int:
    """Return the row of a listed equilibrium that the trajectory has all but reached, or -1."""
    for i in range(s.n):
        w.x[i] = density(s, i)
    for row in range(w.count):
        for i in range(s.n):
            value = table[row, STATE + i]
            slack = 1e-6 * s.unit[i] if s.mode[i] == LINEAR else 0.0
            if value == 0.0 and s.mode[i] == LOG:
                if s.v[Y, i] > t.floor[i] + 4.0:
                    break
            elif abs(w.x[i] - value) > _NEAR * value + slack:
                break
        else:
            return row
    return -1


@inner
def _fades(s: Stepper, t: Watch) -> bool:
    """Tell whether all that is gone is far gone and still falling, or falls as a power of time."""
    fades = True
    for i in range(s.n):
        if t.gone[i] and s.mode[i] == LOG:
            fall = t.depth[0, i] - t.depth[BLOCKS, i]
            fades &= fall > 0.0 and (fall < 3.0 or s.v[Y, i] < t.floor[i] - 50.0)
    return fades


@inner
def _ratios_hold(s: Stepper, t: Watch) -> bool:
    """Tell whether the states that fall exponentially do so steadily, and none gains on another.

    At a singular point growth depends on their ratios, so a run may yet turn and leave.
    """
    hold = True
    for i in range(s.n):
        fall = t.depth[0, i] - t.depth[BLOCKS, i]
        if not (t.gone[i] and s.mode[i] == LOG and fall >= 3.0):
            continue
        for j in range(s.n):
            if j != i and t.gone[j] and s.mode[j] == LOG:
                early = (t.depth[0, i] - t.depth[1, i]) * t.clock / t.times[1]
                gains = t.depth[0, j] - t.depth[BLOCKS, j] > fall * (1.0 + _SAME_RATE)
                hold &= not (gains and t.depth[BLOCKS, i] < t.depth[BLOCKS, j])
                hold &= early <= fall * (1.0 + 1e3 * _SAME_RATE)
    return hold


@inner
def _is_balanced(w: Workspace, s: Stepper, t: Watch) -> bool:
    """Tell whether gains cancel losses. A state may only look still, beside a far faster one."""
    evaluate(s, Y)
    call(w.field, (s.x, w.p, w.rates))
    balanced = True
    for i in range(s.n):
        if not t.gone[i] and (s.mode[i] == LOG or s.v[Y, i] > 1e-6):
            change = w.rates[i] - s.x[i] if s.is_map else w.rates[i]
            balanced &= abs(change) <= _IMBALANCE * w.rates[s.n + i]
    return balanced


@inner
def _polish(w: Workspace, s: Stepper, t: Watch, spare: Stepper, table: Floats) -> bool:
    """List the equilibrium beside the trajectory, if there is one that the search missed."""
    for i in range(s.n):
        value = 0.0 if t.gone[i] else density(s, i)
        present = value > (1e-9 * s.unit[i] if s.mode[i] == LINEAR else 0.0)
        spare.mode[i], spare.v[Y, i] = LOG if present else ZERO, math.log(value) if present else 0.0
    return newton(spare, 0.01) and list_if_new(w, spare, table)


@inner
def _list_as_reached(w: Workspace, s: Stepper, t: Watch, table: Floats, row: int) -> None:
    """List an attractor at which linearisation says nothing, such as an origin that is 0/0."""
    if row < 0 and w.count == len(table):
        w.flags |= CROWDED
        return
    if row < 0:
        row, w.count = w.count, w.count + 1
        for i in range(s.n):
            table[row, STATE + i] = w.x[i] = 0.0 if t.gone[i] else density(s, i)
        table[row, MASK] = community_of(w, w.x)
    for other in range(w.count):
        # One state stands for a whole line of them on which no species is left.
        if table[other, STATUS] == REACHED and table[other, MASK] == table[row, MASK] == 0:
            table[row, STATUS] = REACHED if row == other else UNSMOOTH
            return
    table[row, STATUS] = REACHED


@inner
def _is_at_rest(w: Workspace, s: Stepper, t: Watch, spare: Stepper, table: Floats) -> bool:
    """Tell whether the trajectory has ended at an equilibrium. A saddle does not hold it."""
    probing = False
    for i in range(s.n):
        probing |= s.mode[i] == PROBE
    row, width = _nearest(w, s, t, table), widest(s, t, _LAST)
    if row < 0 and width < STILL and _polish(w, s, t, spare, table):
        row = _nearest(w, s, t, table)
    status = table[row, STATUS] if row >= 0 else UNSMOOTH
    if status == STABLE or status == REACHED or status == MARGINAL:  # noqa: SIM109
        return True
    if SADDLE <= status <= CIRCLED and width < 0.01 * STILL:
        for i in range(s.n):
            if not t.gone[i]:
                s.v[Y, i] += (
                    _NEAR * (uniform(t) - 0.5) * (s.v[Y, i] if s.mode[i] == LINEAR else 1.0)
                )
        restart(s)
    # Probes cannot upset residents that are stable, though the integrator may jitter about them.
    calm = probing and status == INVADED
    if status == UNSMOOTH and width < 0.001 * STILL:
        calm = (probing or _is_balanced(w, s, t)) and _ratios_hold(s, t)
    t.calm = t.calm + 1 if calm and _fades(s, t) else 0
    if t.calm == 3 and not probing:
        _list_as_reached(w, s, t, table, row)
    return t.calm == 3


@inner
def _is_stalled(s: Stepper, t: Watch, elapsed: float) -> bool:
    """Tell whether neither the state nor time moves: the run has hit a pole or a jump.

    At a true rest the steps grow.
    """
    stalled = not s.is_map and t.clock < 1e-3 * elapsed
    for i in range(s.n):
        stalled &= s.mode[i] == ZERO or t.high[WINDOW, i] - t.low[WINDOW, i] < STILL
    return stalled


@inner
def _is_irregular(w: Workspace, s: Stepper, t: Watch, orbits: Floats, last_chance: bool) -> bool:
    """List an attractor after two stationary windows, once each probe's rate has a clear sign."""
    if not losers_fall(s, t, WINDOW):
        t.passes = 0
        return False
    turns = 0
    for i in range(s.n):
        turns = max(turns, t.turns[i])
    if 8 * turns >= t.patience and is_listed(s, t, orbits, WINDOW):
        return True
    t.passes = t.passes + 1 if is_stationary(s, t) else 0
    clear = True
    for i in range(s.n):
        clear &= s.mode[i] != PROBE or abs(t.rate[i]) > t.error[i]
    if t.passes >= 2 and (clear or last_chance):
        add_orbit(w, s, t, orbits, WINDOW)
        return True
    return False


@inner
def follow(
    w: Workspace, s: Stepper, t: Watch, spare: Stepper, table: Floats, orbits: Floats
) -> int:
    """Run on from Y, list any new attractor that is reached, and say how the run ended.

    No window is more than three times as long as all before it, so that a stiff step cannot leap
    over a slow departure.
    """
    s.steps, t.calm, t.passes = 0, 0, 0
    steps, elapsed = 4, 10.0 * restart(s)
    comebacks, was_returning = 0, False
    open_span(s, t, WINDOW)
    for _ in range(_MAX_WINDOWS):
        mark_gone(s, t, WINDOW)
        fate = _run_window(w, s, t, orbits, steps, 3.0 * elapsed / (BLOCKS * steps))
        if fate != GOING:
            return fate
        if _is_stalled(s, t, elapsed):
            return _escape(t, FAILED)
        spent = s.steps >= t.budget
        if _is_irregular(w, s, t, orbits, spent):
            return SETTLED
        keep_resting(s, t, _LAST, 0.001 * STILL)
        mark_gone(s, t, _LAST)
        if _is_at_rest(w, s, t, spare, table):
            return SETTLED
        returning = False
        for i in range(s.n):
            returning |= s.mode[i] == LOG and t.low[WINDOW, i] < min(_DEEP, s.v[Y, i] - 100.0)
        comebacks += returning and not was_returning
        was_returning = returning
        if spent or comebacks == _MAX_COMEBACKS:
            break
        steps *= 2 if t.clock < elapsed or s.is_map else 1
        elapsed += t.clock
    return UNSETTLED
