"""The slow path: search the faces that have no formula, and run trajectories for the rest."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner, kernel
from numerics.core.points import load_point
from numerics.core.random import open_stream, uniform
from numerics.engines.classifier.enumeration import enumerate_equilibria
from numerics.engines.classifier.follow import UNSETTLED, follow
from numerics.engines.classifier.kernels import reason_of
from numerics.engines.classifier.monitor import (
    ABSENT,
    ERROR,
    LAST,
    MAX_SEARCHED_SPECIES,
    MEAN,
    RATE,
    Monitor,
    set_scales,
)
from numerics.engines.classifier.search import search_face
from numerics.engines.classifier.stability import community_of, is_allowed
from numerics.engines.classifier.verdicts import (
    DECIDED,
    EXACT,
    MAY_CYCLE,
    NEVER_SETTLES,
    SEARCH,
    SIMULATED,
    PointBatch,
    attracts,
    is_full,
    record,
)
from numerics.engines.classifier.workspace import (
    DEGENERATE,
    DOUBTFUL,
    FLUCTUATING,
    INVADED,
    MASK,
    NEUTRAL,
    OSCILLATORY,
    OUTSIDE,
    OVERFLOW,
    REACHED,
    SADDLE,
    STATE,
    STATUS,
    UNSMOOTH,
    UNSTEADY,
    Formulas,
    Workspace,
)
from numerics.solvers.coordinates import LINEAR, PROBE, Stepper, Y, density

_NUDGE, _INVADER = 0.02, math.log(1e-4)
_RUNS_FROM_EQUILIBRIA, _RUNS_FROM_ANYWHERE = 48, 3
_MAX_SURVEYED_SPECIES = 6
_ROUNDS = 2
_EVERYONE = -1


@inner
def _set_state(
    work: Workspace, stepper: Stepper, monitor: Monitor, i: int, log_value: float, live: int
) -> None:
    """Start a state at a value, or as a probe if its species is not among the bits of `live`."""
    stepper.mode[i] = (
        PROBE if monitor.can_probe[i] and not live >> work.owner[i] & 1 else stepper.natural[i]
    )
    stepper.v[Y, i] = (
        math.exp(log_value - monitor.scale[i]) if stepper.mode[i] == LINEAR else log_value
    )


@inner
def _start_beside(
    work: Workspace,
    stepper: Stepper,
    monitor: Monitor,
    table: Floats,
    row: int,
    run: int,
    live: int,
) -> None:
    """Start beside an equilibrium. An odd run takes the side opposite to the run before."""
    for i in range(work.n):
        monitor.nudge[i] = -monitor.nudge[i] if run % 2 else 2.0 * uniform(monitor.stream) - 1.0
        value, nudge = table[row, STATE + i], monitor.nudge[i]
        near = math.log(value) + _NUDGE * nudge if value else monitor.scale[i] + _INVADER + nudge
        _set_state(work, stepper, monitor, i, near, live)


@inner
def _start_at_random(
    work: Workspace, stepper: Stepper, monitor: Monitor, run: int, live: int
) -> None:
    """Start at random inside the constraints.

    The first runs each make one species rare, as the basin of a singular origin can be a thin
    wedge along an axis. Later ones start by turns near the usual densities and far below.
    """
    for i in range(work.n):
        below = (10.0 if run >= work.species and run % 2 else 3.0) * uniform(monitor.stream)
        _set_state(
            work,
            stepper,
            monitor,
            i,
            monitor.scale[i] + 1.0 - below - 14.0 * (work.owner[i] == run),
            live,
        )
    for _ in range(40):
        for i in range(work.n):
            work.x[i] = density(stepper, i)
        call(work.field, (work.x, work.p, work.rates))
        if is_allowed(work):
            return
        for i in range(work.n):
            stepper.v[Y, i] = (
                0.7 * stepper.v[Y, i]
                if stepper.mode[i] == LINEAR
                else stepper.v[Y, i] + math.log(0.7)
            )


@inner
def _invade_orbit(
    work: Workspace, stepper: Stepper, monitor: Monitor, orbit: Floats, invader: int
) -> None:
    """Start on an orbit, with a little of one more species."""
    for i in range(work.n):
        work.x[i] = orbit[MEAN, i]
    live = community_of(work, work.x) | 1 << work.owner[invader]
    for i in range(work.n):
        _set_state(work, stepper, monitor, i, monitor.scale[i] + _INVADER, live)
        if not orbit[ABSENT, i]:
            stepper.v[Y, i] = orbit[LAST, i]


@inner
def _run(
    work: Workspace, stepper: Stepper, monitor: Monitor, spare: Stepper, table: Floats
) -> None:
    probing = False
    for i in range(work.n):
        probing |= stepper.mode[i] == PROBE
    if monitor.unsettled > (3 if monitor.survey else 0):
        return
    fate = follow(work, stepper, monitor, spare, table)
    # A survey is after invasion rates, which the full community does not have.
    monitor.unsettled += fate == UNSETTLED and (probing or not monitor.survey)


@inner
def _run_all(
    work: Workspace, stepper: Stepper, monitor: Monitor, spare: Stepper, table: Floats
) -> None:
    """Run from the given starts, unstable equilibria and random states, and invade each orbit."""
    set_scales(work, monitor, table)
    for i in range(work.n):
        stepper.unit[i] = math.exp(monitor.scale[i])
    for start in range(monitor.start_count):
        for i in range(work.n):
            _set_state(work, stepper, monitor, i, monitor.starts[start, i], _EVERYONE)
        _run(work, stepper, monitor, spare, table)
    allowance = _RUNS_FROM_EQUILIBRIA * monitor.effort
    for status in (OSCILLATORY, UNSMOOTH, SADDLE, INVADED):
        for row in range(work.count):
            if table[row, STATUS] != status:
                continue
            live = int(table[row, MASK]) if status == OSCILLATORY else _EVERYONE
            for run in range(min(allowance, (1 if status == INVADED else 2) * monitor.effort)):
                _start_beside(work, stepper, monitor, table, row, run, live)
                _run(work, stepper, monitor, spare, table)
                allowance -= 1
    each_face = (monitor.survey or monitor.effort > 1) and work.species <= _MAX_SURVEYED_SPECIES
    for live in range(_EVERYONE, (1 << work.species) - 1 if each_face else 0):
        last = work.species + _RUNS_FROM_ANYWHERE * (monitor.effort if live == _EVERYONE else 1)
        for run in range(0 if live == _EVERYONE else work.species, last):
            _start_at_random(work, stepper, monitor, run, live)
            _run(work, stepper, monitor, spare, table)
    done = 0
    while done < monitor.orbit_count:
        for i in range(work.n):
            if stepper.group[i] == i and monitor.orbits[done, RATE, i] > 0.0:
                _invade_orbit(work, stepper, monitor, monitor.orbits[done], i)
                _run(work, stepper, monitor, spare, table)
        done += 1


@inner
def _list_attracting_orbits(work: Workspace, monitor: Monitor, table: Floats) -> None:
    for orbit in range(monitor.orbit_count):
        invaded = doubtful = False
        for i in range(work.n):
            invaded |= monitor.orbits[orbit, RATE, i] > monitor.orbits[orbit, ERROR, i]
            doubtful |= abs(monitor.orbits[orbit, RATE, i]) <= monitor.orbits[orbit, ERROR, i]
            work.x[i] = monitor.orbits[orbit, MEAN, i]
        if invaded:
            continue
        if doubtful or work.count == len(table):
            work.flags |= DOUBTFUL if doubtful else OVERFLOW
            continue
        table[work.count, MASK], table[work.count, STATUS] = community_of(work, work.x), FLUCTUATING
        for i in range(work.n):
            table[work.count, STATE + i] = work.x[i]
        work.count += 1


@inner
def _conclude(work: Workspace, monitor: Monitor, table: Floats, searched: bool) -> tuple[int, int]:
    """Return the reason, if the point stays undecided, and the method."""
    reason = reason_of(work, table)
    method = SEARCH if searched else EXACT
    if reason != DECIDED and reason != MAY_CYCLE:
        return reason, method
    found, simulated = False, reason == MAY_CYCLE or monitor.effort > 1
    for row in range(work.count):
        found |= attracts(table, row)
        simulated |= table[row, STATUS] == FLUCTUATING or table[row, STATUS] == REACHED
    if found and not monitor.unsettled:
        return DECIDED, SIMULATED if simulated else method
    return monitor.escape if monitor.escape and not monitor.unsettled else NEVER_SETTLES, SIMULATED


@kernel
def explore_points(
    work: Workspace,
    table: Floats,
    formulas: Formulas,
    batch: PointBatch,
    stepper: Stepper,
    spare: Stepper,
    monitor: Monitor,
) -> int:
    """Classify a batch by formulas, search and runs. Returns how many points there was room for."""
    work.keys_used, work.rows_used = 0, 0
    for done in range(len(batch.indices)):
        if is_full(work, batch):
            return done
        load_point(work.p, batch.layout, batch.indices[done])
        for k in range(work.parameters):
            stepper.p[k] = spare.p[k] = work.p[k]
        open_stream(monitor.stream, monitor.key, 0)  # afresh, so that neighbours do not matter
        monitor.orbit_count, monitor.escape, monitor.unsettled = 0, DECIDED, 0
        enumerate_equilibria(work, table, formulas)
        degenerate = work.flags & DEGENERATE != 0
        searched = work.flags != OUTSIDE and (degenerate or not work.complete)
        work.flags &= ~DEGENERATE
        faces = 1 << work.species if searched and work.species <= MAX_SEARCHED_SPECIES else 0
        if searched and not faces:
            work.flags |= UNSTEADY
        for _ in range(_ROUNDS):
            for mask in range(faces):
                if degenerate or not monitor.solved[mask]:
                    search_face(work, spare, monitor, table, mask)
            known = work.count
            if not work.flags & (OUTSIDE | OVERFLOW) and (
                monitor.survey or not work.flags & NEUTRAL
            ):
                _run_all(work, stepper, monitor, spare, table)
            # An equilibrium that only a trajectory found shows where else to search.
            if work.count == known or not faces:
                break
        _list_attracting_orbits(work, monitor, table)
        reason, method = _conclude(work, monitor, table, searched)
        batch.places[done] = record(work, table, reason, method, batch, done)
    return len(batch.indices)
