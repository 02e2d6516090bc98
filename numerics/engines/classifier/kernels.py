"""The kernels that Python calls to classify a run of points from the derived formulas."""

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner, kernel
from numerics.core.points import load_point
from numerics.engines.classifier.enumeration import enumerate_equilibria
from numerics.engines.classifier.verdicts import (
    BREAKS_CONSTRAINT,
    DECIDED,
    EXACT,
    MAY_CYCLE,
    NO_FORMULA,
    ON_BOUNDARY,
    RATE_NEAR_ZERO,
    TOO_MANY,
    attracts,
    is_full,
    record,
)
from numerics.engines.classifier.workspace import (
    CROWDED,
    DEGENERATE,
    DOUBTFUL,
    NEUTRAL,
    OUTSIDE,
    UNSTEADY,
    Workspace,
)


@inner
def reason_of(w: Workspace, table: Floats) -> int:
    """Say why the equilibria in the table do not settle the outcome, if they do not."""
    if w.flags & OUTSIDE:
        return BREAKS_CONSTRAINT
    if w.flags & CROWDED:
        return TOO_MANY
    if w.flags & NEUTRAL:
        return ON_BOUNDARY
    if w.flags & DOUBTFUL:
        return RATE_NEAR_ZERO
    if w.flags & DEGENERATE:
        return NO_FORMULA
    if not (w.flags & UNSTEADY or w.leaks):
        for row in range(w.count):
            if attracts(table, row):
                return DECIDED
    return MAY_CYCLE


@kernel
def settle_points(
    w: Workspace,
    table: Floats,
    listing: Floats,
    work: Floats,
    layout: Integers,
    points: Integers,
    places: Integers,
    keys: Integers,
    rows: Floats,
) -> int:
    """Put in `places` each point's place among `keys`. Returns how many there was room for."""
    w.keys_used, w.rows_used = 0, 0
    for done in range(len(points)):
        if is_full(w, keys, rows):
            return done
        load_point(w, layout, points[done])
        enumerate_equilibria(w, table, listing, work)
        if not w.complete:
            w.flags |= DEGENERATE
        places[done] = record(w, table, reason_of(w, table), EXACT, points[done], keys, rows)
    return len(points)


@kernel
def evaluate(function: int, states: Floats, p: Floats, out: Floats) -> None:
    """Call a generated function of (x, p, out) on each row of `states`."""
    for row in range(len(states)):
        call(function, (states[row], p, out[row]))
