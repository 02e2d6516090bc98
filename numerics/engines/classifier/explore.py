"""The slow path: search the faces that have no formula, and run trajectories for the rest."""

import math
from typing import Any

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner, kernel
from numerics.core.points import load_point
from numerics.engines.classifier.enumeration import enumerate_equilibria
from numerics.engines.classifier.fate import UNSETTLED, follow
from numerics.engines.classifier.judge import community_of
from numerics.engines.classifier.kernels import reason_of
from numerics.engines.classifier.orbits import ERROR, GONE, LAST, MEAN, RATE
from numerics.engines.classifier.search import MAX_SEARCHED_SPECIES, search_face
from numerics.engines.classifier.verdicts import (
    DECIDED,
    EXACT,
    MAY_CYCLE,
    NEVER_SETTLES,
    SEARCH,
    SIMULATED,
    attracts,
    is_full,
    record,
)
from numerics.engines.classifier.watch import Watch, set_scales, uniform
from numerics.engines.classifier.workspace import (
    CIRCLED,
    CROWDED,
    DEGENERATE,
    DOUBTFUL,
    FLUCTUATING,
    INVADED,
    MASK,
    NEUTRAL,
    OUTSIDE,
    REACHED,
    SADDLE,
    STATE,
    STATUS,
    UNSMOOTH,
    UNSTEADY,
    Workspace,
)
from numerics.solvers.coordinates import LINEAR, PROBE, Stepper, Y, density

_NUDGE, _INVADER = 0.02, math.log(1e-4)
_RUNS_FROM_EQUILIBRIA, _RUNS_FROM_ANYWHERE = 48, 3
_MAX_SURVEYED_SPECIES = 6
_ROUNDS = 2
_EVERYONE = -1


@inner
def _set_state(w: Workspace, s: Stepper, t: Watch, i: int, log_value: float, live: int) -> None:
    """Start a state at a value, or as a probe if its species is not among the bits of `live`."""
    s.mode[i] = PROBE if t.can_probe[i] and not live >> w.owner[i] & 1 else s.natural[i]
    s.v[Y, i] = math.exp(log_value - t.scale[i]) if s.mode[i] == LINEAR else log_value


@inner
def _start_beside(
    w: Workspace, s: Stepper, t: Watch, table: Floats, row: int, run: int, live: int
) -> None:
    """Start beside an equilibrium. An odd run takes the side opposite to the run before."""
    for i in range(w.n):
        t.nudge[i] = -t.nudge[i] if run % 2 else 2.0 * uniform(t) - 1.0
        value, nudge = table[row, STATE + i], t.nudge[i]
        near = math.log(value) + _NUDGE * nudge if value else t.scale[i] + _INVADER + nudge
        _set_state(w, s, t, i, near, live)


@inner
def _start_anywhere(w: Workspace, s: Stepper, t: Watch, run: int, live: int) -> None:
    """Start at random inside the constraints.

    The first runs each make one species rare, as the basin of a singular origin can be a thin
    wedge along an axis. Later ones start by turns near the usual densities and far below.
    """
    for i in range(w.n):
        below = (10.0 if run >= w.species and run % 2 else 3.0) * uniform(t)
        _set_state(w, s, t, i, t.scale[i] + 1.0 - below - 14.0 * (w.owner[i] == run), live)
    for _ in range(40):
        for i in range(w.n):
            w.x[i] = density(s, i)
        call(w.field, (w.x, w.p, w.rates))
        if w.rates[2 * w.n]:
            return
        for i in range(w.n):
            s.v[Y, i] = 0.7 * s.v[Y, i] if s.mode[i] == LINEAR else s.v[Y, i] + math.log(0.7)


@inner
def _invade_orbit(w: Workspace, s: Stepper, t: Watch, orbit: Floats, invader: int) -> None:
    """Start on an orbit, with a little of one more species."""
    for i in range(w.n):
        w.x[i] = orbit[MEAN, i]
    live = community_of(w, w.x) | 1 << w.owner[invader]
    for i in range(w.n):
        _set_state(w, s, t, i, t.scale[i] + _INVADER, live)
        if not orbit[GONE, i]:
            s.v[Y, i] = orbit[LAST, i]


@inner
def _run(w: Workspace, s: Stepper, t: Watch, spare: Stepper, table: Floats, orbits: Floats) -> None:
    probing = False
    for i in range(w.n):
        probing |= s.mode[i] == PROBE
    if t.unsettled > (3 if t.survey else 0):
        return
    fate = follow(w, s, t, spare, table, orbits)
    # A survey is after invasion rates, which the full community does not have.
    t.unsettled += fate == UNSETTLED and (probing or not t.survey)


@inner
def _run_all(
    w: Workspace, s: Stepper, t: Watch, spare: Stepper, table: Floats, orbits: Floats
) -> None:
    """Run from the given starts, unstable equilibria and random states, and invade each orbit."""
    set_scales(w, t, table)
    for i in range(w.n):
        s.unit[i] = math.exp(t.scale[i])
    for start in range(t.start_count):
        for i in range(w.n):
            _set_state(w, s, t, i, t.starts[start, i], _EVERYONE)
        _run(w, s, t, spare, table, orbits)
    allowance = _RUNS_FROM_EQUILIBRIA * t.effort
    for status in (CIRCLED, UNSMOOTH, SADDLE, INVADED):
        for row in range(w.count):
            if table[row, STATUS] != status:
                continue
            live = int(table[row, MASK]) if status == CIRCLED else _EVERYONE
            for run in range(min(allowance, (1 if status == INVADED else 2) * t.effort)):
                _start_beside(w, s, t, table, row, run, live)
                _run(w, s, t, spare, table, orbits)
                allowance -= 1
    each_face = (t.survey or t.effort > 1) and w.species <= _MAX_SURVEYED_SPECIES
    for live in range(_EVERYONE, (1 << w.species) - 1 if each_face else 0):
        last = w.species + _RUNS_FROM_ANYWHERE * (t.effort if live == _EVERYONE else 1)
        for run in range(0 if live == _EVERYONE else w.species, last):
            _start_anywhere(w, s, t, run, live)
            _run(w, s, t, spare, table, orbits)
    done = 0
    while done < t.orbits:
        for i in range(w.n):
            if s.group[i] == i and orbits[done, RATE, i] > 0.0:
                _invade_orbit(w, s, t, orbits[done], i)
                _run(w, s, t, spare, table, orbits)
        done += 1


@inner
def _list_attracting_orbits(w: Workspace, t: Watch, table: Floats, orbits: Floats) -> None:
    for orbit in range(t.orbits):
        invaded = doubtful = False
        for i in range(w.n):
            invaded |= orbits[orbit, RATE, i] > orbits[orbit, ERROR, i]
            doubtful |= abs(orbits[orbit, RATE, i]) <= orbits[orbit, ERROR, i]
            w.x[i] = orbits[orbit, MEAN, i]
        if invaded:
            continue
        if doubtful or w.count == len(table):
            w.flags |= DOUBTFUL if doubtful else CROWDED
            continue
        table[w.count, MASK], table[w.count, STATUS] = community_of(w, w.x), FLUCTUATING
        for i in range(w.n):
            table[w.count, STATE + i] = w.x[i]
        w.count += 1


@inner
def _conclude(w: Workspace, t: Watch, table: Floats, searched: bool) -> tuple[int, int]:
    """Return the reason, if the point stays undecided, and the method."""
    reason = reason_of(w, table)
    method = SEARCH if searched else EXACT
    if reason != DECIDED and reason != MAY_CYCLE:
        return reason, method
    found, simulated = False, reason == MAY_CYCLE or t.effort > 1
    for row in range(w.count):
        found |= attracts(table, row)
        simulated |= table[row, STATUS] == FLUCTUATING or table[row, STATUS] == REACHED
    if found and not t.unsettled:
        return DECIDED, SIMULATED if simulated else method
    return t.escape if t.escape and not t.unsettled else NEVER_SETTLES, SIMULATED


@kernel
def explore_points(
    w: Workspace,
    table: Floats,
    listing: Floats,
    work: Floats,
    layout: Integers,
    points: Integers,
    places: Integers,
    keys: Integers,
    rows: Floats,
    s: Stepper,
    spare: Stepper,
    t: Watch,
    orbits: Floats,
    solved: Any,
) -> int:
    """Do as `settle_points` does. `solved` says which faces have formulas."""
    w.keys_used, w.rows_used = 0, 0
    for done in range(len(points)):
        if is_full(w, keys, rows):
            return done
        load_point(w, layout, points[done])
        for k in range(w.parameters):
            s.p[k] = spare.p[k] = w.p[k]
        t.seed, t.orbits, t.escape, t.unsettled = 1, 0, DECIDED, 0
        enumerate_equilibria(w, table, listing, work)
        degenerate = w.flags & DEGENERATE != 0
        searched = w.flags != OUTSIDE and (degenerate or not w.complete)
        w.flags &= ~DEGENERATE
        faces = 1 << w.species if searched and w.species <= MAX_SEARCHED_SPECIES else 0
        if searched and not faces:
            w.flags |= UNSTEADY
        for _ in range(_ROUNDS):
            for mask in range(faces):
                if degenerate or not solved[mask]:
                    search_face(w, spare, t, table, mask)
            known = w.count
            if not w.flags & (OUTSIDE | CROWDED) and (t.survey or not w.flags & NEUTRAL):
                _run_all(w, s, t, spare, table, orbits)
            # An equilibrium that only a trajectory found shows where else to search.
            if w.count == known or not faces:
                break
        _list_attracting_orbits(w, t, table, orbits)
        reason, method = _conclude(w, t, table, searched)
        places[done] = record(w, table, reason, method, points[done], keys, rows)
    return len(points)
