"""Check a candidate equilibrium against the model's own equations, and judge its stability."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.centre import grows_when_rare
from numerics.engines.classifier.spectrum import block_status
from numerics.engines.classifier.workspace import (
    CIRCLED,
    CROWDED,
    DEGENERATE,
    INVADED,
    MARGINAL,
    MASK,
    NEUTRAL,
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
def community_of(w: Workspace, x: Floats) -> int:
    """Return the species with a positive state, as bits."""
    mask = 0
    for i in range(w.n):
        if w.owner[i] >= 0 and x[i] > 0.0:
            mask |= 1 << w.owner[i]
    return mask


@inner
def _is_known(w: Workspace, table: Floats, mask: int) -> bool:
    """Tell whether `w.x` is among the last equilibria listed, which are those of its face."""
    row = w.count - 1
    while row >= 0 and table[row, MASK] == mask:
        same = True
        for i in range(w.n):
            same &= abs(table[row, STATE + i] - w.x[i]) <= _SAME_STATE * w.x[i]
        if same:
            return True
        row -= 1
    return False


@inner
def _stays_zero(w: Workspace, i: int) -> bool:
    """Tell whether a state is zero and no other state feeds it, like a resource that died out."""
    if w.x[i] != 0.0:
        return False
    fed = False
    for j in range(w.n):
        fed |= j != i and w.slopes[i * w.n + j] != 0.0
    return not fed


@inner
def _is_absent(w: Workspace, mask: int, i: int) -> bool:
    return w.owner[i] >= 0 and not mask >> w.owner[i] & 1


@inner
def _residents_feed_absent(w: Workspace, mask: int) -> bool:
    feeds = False
    for i in range(w.n):
        for j in range(w.n):
            if _is_absent(w, mask, i) and not _is_absent(w, mask, j):
                feeds |= w.slopes[i * w.n + j] != 0.0
    return feeds


@inner
def _group(w: Workspace, mask: int, i: int) -> int:
    """Label the diagonal block that holds a state: -1 for the residents', else its own.

    Where one species can give rise to another, the absent ones share a block.
    """
    if not w.separate:
        return 0 if _is_absent(w, mask, i) and not _residents_feed_absent(w, mask) else -1
    if w.owner[i] >= 0:
        return -1 if mask >> w.owner[i] & 1 else w.owner[i]
    return w.species + i if _stays_zero(w, i) else -1


@inner
def _status(w: Workspace, mask: int) -> int:
    """Judge the Jacobian in `w.slopes`, which is block triangular where species stay absent."""
    for i in range(w.n):
        w.groups[i] = _group(w, mask, i)
    status, neutral_blocks, neutral_species, repels = STABLE, 0, False, False
    for first in range(w.n):
        group, size = w.groups[first], 0
        if group == -2:
            continue
        for i in range(first, w.n):
            if w.groups[i] == group:
                w.members[size], w.groups[i] = i, -2
                size += 1
        part = block_status(w, size)
        if group >= 0 and SADDLE <= part <= CIRCLED:
            part = INVADED
        if part == MARGINAL:
            neutral_blocks += 1
            neutral_species |= 0 <= group < w.species
            repels = group >= 0 and grows_when_rare(w, size)
        status = max(status, part)
    if status == MARGINAL and repels and neutral_blocks == 1:
        return INVADED
    # What an epidemic leaves behind is neutral, and only runs show whether they end there.
    return UNSMOOTH if status == MARGINAL and not (mask or neutral_species) else status


@inner
def _status_on_both_sides(w: Workspace, mask: int) -> int:
    """On a kink of min, max or abs there is no one Jacobian, and linearisation says nothing."""
    call(w.jacobian, (w.x, w.p, w.slopes))
    if w.kinks:
        w.p[w.parameters] = -1.0
        call(w.jacobian, (w.x, w.p, w.matrix))
        w.p[w.parameters] = 1.0
        for k in range(w.n * w.n):
            if abs(w.matrix[k] - w.slopes[k]) > 0.0:
                return UNSMOOTH
    return _status(w, mask)


@inner
def judge(w: Workspace, table: Floats, mask: int) -> None:
    """List `w.x` if it is a new feasible equilibrium of that community, and flag any doubt."""
    if community_of(w, w.x) != mask or _is_known(w, table, mask):
        return
    n = w.n
    call(w.field, (w.x, w.p, w.rates))
    for i in range(n):
        change = w.rates[i] - w.x[i] if w.is_map else w.rates[i]
        if not (abs(change) <= _RESIDUAL * w.rates[n + i] and math.isfinite(change)):
            w.flags |= DEGENERATE
            return
    if w.rates[2 * n] == 0.0:
        return
    if w.count == len(table):
        w.flags |= CROWDED
        return
    status = _status_on_both_sides(w, mask)
    if status == MARGINAL:
        w.flags |= NEUTRAL
    elif status >= CIRCLED:
        w.flags |= UNSTEADY
    table[w.count, MASK], table[w.count, STATUS] = mask, status
    for i in range(n):
        table[w.count, STATE + i] = w.x[i]
    w.count += 1
