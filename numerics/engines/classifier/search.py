"""Find equilibria without formulas: Newton's method in logarithms, from many starts a face."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.core.random import uniform
from numerics.engines.classifier.monitor import Monitor, set_scales
from numerics.engines.classifier.stability import community_of, judge
from numerics.engines.classifier.workspace import (
    DEGENERATE,
    INVADED,
    MARGINAL,
    MASK,
    STABLE,
    STATE,
    STATUS,
    UNSMOOTH,
    Workspace,
)
from numerics.solvers.coordinates import (
    LOG,
    OLD_SLOPE,
    RARE,
    SLOPE,
    ZERO,
    Stepper,
    Y,
    derivative,
    evaluate,
    linearise,
)
from numerics.solvers.linear import factor, solve

_MAX_OPTIONAL_STATES = 8
_ITERATIONS = 60
_CONTINUUM = 16  # so many roots that none attracts are a line of them
_SAME = 1e-6
_UNDERFLOW = 1e-140


@inner
def _newton_step(stepper: Stepper) -> bool:
    """Put the step in SLOPE, and tell whether the per-capita residuals vanish already."""
    derivative(stepper, Y, SLOPE)
    linearise(stepper)
    n, solved = stepper.n, True
    for i in range(n):
        residual, weight, size = stepper.v[SLOPE, i], 1.0, 0.0
        if stepper.is_map and stepper.mode[i] != ZERO:  # log(f/x) is nearer to linear than f/x - 1
            weight = 1.0 / residual if residual > 0.0 else 1.0
            residual = math.log(residual) if residual > 0.0 else residual - 1.0
        for j in range(n):
            stepper.matrix[i * n + j] = -weight * stepper.slopes[i * n + j]
            size += abs(stepper.matrix[i * n + j])
        # Where the matrix is singular, this makes the step follow the dynamics.
        stepper.matrix[i * n + i] += 1e-10 * (size + abs(residual)) + 1e-150
        stepper.v[SLOPE, i] = residual
        solved &= abs(residual) <= 1e-14 * size
    factor(stepper.matrix, stepper.pivots, n)
    solve(stepper.matrix, stepper.pivots, n, stepper.v[SLOPE])
    return solved


@inner
def newton(stepper: Stepper, reach: float) -> bool:
    """Move Y to an equilibrium of its non-zero states, in steps of at most `reach`."""
    for iteration in range(_ITERATIONS):
        if _newton_step(stepper):
            return True
        longest = turn = 0.0
        for i in range(stepper.n):
            if not (math.isfinite(stepper.v[SLOPE, i]) and abs(stepper.v[Y, i]) < -RARE):
                return False
            longest = max(longest, abs(stepper.v[SLOPE, i]))
            turn += stepper.v[SLOPE, i] * stepper.v[OLD_SLOPE, i]
        if iteration and turn < 0.0 and longest > reach:
            reach *= 0.6
        if reach < 1e-4:
            return False
        for i in range(stepper.n):
            stepper.v[OLD_SLOPE, i] = stepper.v[SLOPE, i]
            stepper.v[Y, i] += stepper.v[SLOPE, i] * min(1.0, reach / longest)
        if longest < 1e-10:
            return True
    return False


@inner
def _cap_inert_states(work: Workspace) -> None:
    """Lower to 1 each state of `work.x` whose every term is zero or underflows.

    Any value of such a state looks like an equilibrium, and a huge one would set its scale.
    """
    call(work.field, (work.x, work.p, work.rates))
    for i in range(work.n):
        if work.rates[work.n + i] < _UNDERFLOW and not work.kinks:
            work.x[i] = min(work.x[i], 1.0)


@inner
def list_if_new(work: Workspace, stepper: Stepper, table: Floats) -> bool:
    """Judge the equilibrium at Y unless it is in the table, and tell whether that added it."""
    for i in range(work.n):
        work.x[i] = 0.0 if stepper.mode[i] == ZERO else math.exp(stepper.v[Y, i])
    _cap_inert_states(work)
    for row in range(work.count):
        same = True
        for i in range(work.n):
            same &= abs(table[row, STATE + i] - work.x[i]) <= _SAME * work.x[i]
        if same:
            return False
    count = work.count
    judge(work, table, community_of(work, work.x))
    work.flags &= ~DEGENERATE  # no formula is at stake, only one failed guess
    return work.count > count


@inner
def _is_optional(work: Workspace, stepper: Stepper, i: int) -> bool:
    """Tell whether a state can be zero with its species present: a stage, or the environment."""
    shared = work.owner[i] < 0
    for j in range(work.n):
        shared |= j != i and stepper.group[j] == stepper.group[i]
    return shared


@inner
def _choose_zeros(work: Workspace, stepper: Stepper, mask: int, pattern: int) -> int:
    """Set absent species to zero, and optional states by the bits of `pattern`. Counts those."""
    optional = 0
    for i in range(work.n):
        stepper.mode[i] = LOG if work.owner[i] < 0 or mask >> work.owner[i] & 1 else ZERO
        if (
            stepper.mode[i] == LOG
            and optional < _MAX_OPTIONAL_STATES
            and _is_optional(work, stepper, i)
        ):
            stepper.mode[i] = ZERO if pattern >> optional & 1 else LOG
            optional += 1
        work.x[i] = stepper.mode[i] == LOG
    return optional


@inner
def _guess(
    work: Workspace, stepper: Stepper, monitor: Monitor, table: Floats, mask: int, turn: int
) -> bool:
    """Choose a start, and tell whether the states that are zero would stay so there.

    Starts take turns: near the known scales, far from them, and near the face's known roots.
    """
    row = int(uniform(monitor.stream) * work.count)
    while row < work.count and table[row, MASK] != mask:
        row += 1
    for i in range(work.n):
        centre, spread = monitor.scale[i] - 1.0, 14.0 if turn % 4 == 1 else 3.0
        if turn % 4 == 2 and row < work.count and table[row, STATE + i] > 0.0:
            centre, spread = math.log(table[row, STATE + i]), 1.5
        stepper.v[Y, i] = centre + spread * (2.0 * uniform(monitor.stream) - 1.0)
    evaluate(stepper, Y)
    stays = True
    for i in range(work.n):
        stays &= stepper.mode[i] != ZERO or stepper.f[i] == 0.0
    return stays


@inner
def search_face(
    work: Workspace, stepper: Stepper, monitor: Monitor, table: Floats, mask: int
) -> None:
    """List a community's equilibria, until many starts in a row find nothing new.

    The more roots a face has shown, the more starts that takes.
    """
    set_scales(work, monitor, table)
    for pattern in range(1 << _choose_zeros(work, stepper, mask, 0)):
        _choose_zeros(work, stepper, mask, pattern)
        if community_of(work, work.x) != mask:
            continue
        unknowns = 0
        for i in range(work.n):
            unknowns += stepper.mode[i] == LOG
        quiet, turn, patience = 0, 0, monitor.effort * (24 + 2 * unknowns) if unknowns else 1
        roots = 0
        for row in range(work.count):
            roots += table[row, MASK] == mask
        while quiet < patience * max(1, min(roots, 4) ** 2) and turn < 64 * patience:
            quiet, turn = quiet + 1, turn + 1
            reach = 0.3 if turn % 4 == 2 else 2.0
            if (
                _guess(work, stepper, monitor, table, mask, turn)
                and newton(stepper, reach)
                and list_if_new(work, stepper, table)
            ):
                quiet, roots = 0, roots + 1
                set_scales(work, monitor, table)
            status = table[work.count - 1, STATUS] if roots >= _CONTINUUM else STABLE
            if MARGINAL <= status <= INVADED or status == UNSMOOTH:
                break
