"""Check a candidate equilibrium against the model's own equations, and judge its stability."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.centre import grows_when_rare
from numerics.engines.classifier.spectrum import block_status
from numerics.engines.classifier.workspace import (
    DEGENERATE,
    INVADED,
    MARGINAL,
    MASK,
    NEUTRAL,
    OSCILLATORY,
    OVERFLOW,
    SADDLE,
    STABLE,
    STATE,
    STATUS,
    UNSMOOTH,
    UNSTEADY,
    Workspace,
)

_RESIDUAL = 1e-9
_SAME_STATE = 1e-7


@inner
def is_allowed(work: Workspace) -> bool:
    """Tell whether the state at which `field` was last called keeps the constraints."""
    return work.rates[2 * work.n] != 0.0


@inner
def community_of(work: Workspace, x: Floats) -> int:
    """Return the species with a positive state, as bits."""
    mask = 0
    for i in range(work.n):
        if work.owner[i] >= 0 and x[i] > 0.0:
            mask |= 1 << work.owner[i]
    return mask


@inner
def _is_known(work: Workspace, table: Floats, mask: int) -> bool:
    """Tell whether `work.x` is among the last equilibria listed, which are those of its face."""
    row = work.count - 1
    while row >= 0 and table[row, MASK] == mask:
        same = True
        for i in range(work.n):
            same &= abs(table[row, STATE + i] - work.x[i]) <= _SAME_STATE * work.x[i]
        if same:
            return True
        row -= 1
    return False


@inner
def _stays_zero(work: Workspace, i: int) -> bool:
    """Tell whether a state is zero and no other state feeds it, like a resource that died out."""
    if work.x[i] != 0.0:
        return False
    fed = False
    for j in range(work.n):
        fed |= j != i and work.slopes[i * work.n + j] != 0.0
    return not fed


@inner
def _is_absent(work: Workspace, mask: int, i: int) -> bool:
    return work.owner[i] >= 0 and not mask >> work.owner[i] & 1


@inner
def _residents_feed_absent(work: Workspace, mask: int) -> bool:
    feeds = False
    for i in range(work.n):
        for j in range(work.n):
            if _is_absent(work, mask, i) and not _is_absent(work, mask, j):
                feeds |= work.slopes[i * work.n + j] != 0.0
    return feeds


@inner
def _group(work: Workspace, mask: int, i: int) -> int:
    """Label the diagonal block that holds a state: -1 for the residents', else its own.

    Where one species can give rise to another, the absent ones share a block.
    """
    if not work.separate:
        return 0 if _is_absent(work, mask, i) and not _residents_feed_absent(work, mask) else -1
    if work.owner[i] >= 0:
        return -1 if mask >> work.owner[i] & 1 else work.owner[i]
    return work.species + i if _stays_zero(work, i) else -1


@inner
def _status(work: Workspace, mask: int) -> int:
    """Judge the Jacobian in `work.slopes`, which is block triangular where species stay absent."""
    for i in range(work.n):
        work.groups[i] = _group(work, mask, i)
    status, neutral_blocks, neutral_species, repels = STABLE, 0, False, False
    for first in range(work.n):
        group, size = work.groups[first], 0
        if group == -2:
            continue
        for i in range(first, work.n):
            if work.groups[i] == group:
                work.members[size], work.groups[i] = i, -2
                size += 1
        part = block_status(work, size)
        if group >= 0 and SADDLE <= part <= OSCILLATORY:
            part = INVADED
        if part == MARGINAL:
            neutral_blocks += 1
            neutral_species |= 0 <= group < work.species
            repels = group >= 0 and grows_when_rare(work, size)
        status = max(status, part)
    if status == MARGINAL and repels and neutral_blocks == 1:
        return INVADED
    # What an epidemic leaves behind is neutral, and only runs show whether they end there.
    return UNSMOOTH if status == MARGINAL and not (mask or neutral_species) else status


@inner
def _status_on_both_sides(work: Workspace, mask: int) -> int:
    """On a kink of min, max or abs there is no one Jacobian, and linearisation says nothing."""
    call(work.jacobian, (work.x, work.p, work.slopes))
    if work.kinks:
        work.p[work.side] = -1.0
        call(work.jacobian, (work.x, work.p, work.matrix))
        work.p[work.side] = 1.0
        for k in range(work.n * work.n):
            if abs(work.matrix[k] - work.slopes[k]) > 0.0:
                return UNSMOOTH
    return _status(work, mask)


@inner
def judge(work: Workspace, table: Floats, mask: int) -> None:
    """List `work.x` if it is a new feasible equilibrium of that community, and flag any doubt."""
    if community_of(work, work.x) != mask or _is_known(work, table, mask):
        return
    n = work.n
    call(work.field, (work.x, work.p, work.rates))
    for i in range(n):
        change = work.rates[i] - work.x[i] if work.is_map else work.rates[i]
        if not (abs(change) <= _RESIDUAL * work.rates[n + i] and math.isfinite(change)):
            work.flags |= DEGENERATE
            return
    if not is_allowed(work):
        return
    if work.count == len(table):
        work.flags |= OVERFLOW
        return
    status = _status_on_both_sides(work, mask)
    if status == MARGINAL:
        work.flags |= NEUTRAL
    elif status >= OSCILLATORY:
        work.flags |= UNSTEADY
    table[work.count, MASK], table[work.count, STATUS] = mask, status
    for i in range(n):
        table[work.count, STATE + i] = work.x[i]
    work.count += 1
