"""The kernels that Python calls to classify a run of points from the derived formulas."""

from numerics.core.arrays import Floats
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
    PointBatch,
    attracts,
    is_full,
    record,
)
from numerics.engines.classifier.workspace import (
    DEGENERATE,
    DOUBTFUL,
    NEUTRAL,
    OUTSIDE,
    OVERFLOW,
    UNSTEADY,
    Formulas,
    Workspace,
)


@inner
def reason_of(work: Workspace, table: Floats) -> int:
    """Say why the equilibria in the table do not settle the outcome, if they do not."""
    if work.flags & OUTSIDE:
        return BREAKS_CONSTRAINT
    if work.flags & OVERFLOW:
        return TOO_MANY
    if work.flags & NEUTRAL:
        return ON_BOUNDARY
    if work.flags & DOUBTFUL:
        return RATE_NEAR_ZERO
    if work.flags & DEGENERATE:
        return NO_FORMULA
    if not (work.flags & UNSTEADY or work.leaks):
        for row in range(work.count):
            if attracts(table, row):
                return DECIDED
    return MAY_CYCLE


@kernel
def settle_points(work: Workspace, table: Floats, formulas: Formulas, batch: PointBatch) -> int:
    """Classify a batch by its equilibria alone. Returns how many points there was room for."""
    work.keys_used, work.rows_used = 0, 0
    for k in range(len(batch.indices)):
        if is_full(work, batch):
            return k
        load_point(work.p, batch.layout, batch.indices[k])
        enumerate_equilibria(work, table, formulas)
        if not work.complete:
            work.flags |= DEGENERATE
        batch.places[k] = record(work, table, reason_of(work, table), EXACT, batch, k)
    return len(batch.indices)


@kernel
def evaluate(function: int, states: Floats, p: Floats, out: Floats) -> None:
    """Call a generated function of (x, p, out) on each row of `states`."""
    for row in range(len(states)):
        call(function, (states[row], p, out[row]))
