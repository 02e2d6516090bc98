"""Find equilibria without formulas: Newton's method in logarithms, from many starts a face."""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.judge import community_of, judge
from numerics.engines.classifier.watch import Watch, set_scales, uniform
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

MAX_SEARCHED_SPECIES = 10
_MAX_OPTIONAL_STATES = 8
_ITERATIONS = 60
_CONTINUUM = 16  # so many roots that none attracts are a line of them
_SAME = 1e-6
_UNDERFLOW = 1e-140


@inner
def _newton_step(s: Stepper) -> bool:
    """Put the step in SLOPE, and tell whether the per-capita residuals vanish already."""
    derivative(s, Y, SLOPE)
    linearise(s)
    n, solved = s.n, True
    for i in range(n):
        residual, weight, size = s.v[SLOPE, i], 1.0, 0.0
        if s.is_map and s.mode[i] != ZERO:  # log(f/x) is nearer to linear than f/x - 1
            weight = 1.0 / residual if residual > 0.0 else 1.0
            residual = math.log(residual) if residual > 0.0 else residual - 1.0
        for j in range(n):
            s.matrix[i * n + j] = -weight * s.slopes[i * n + j]
            size += abs(s.matrix[i * n + j])
        # Where the matrix is singular, this makes the step follow the dynamics.
        s.matrix[i * n + i] += 1e-10 * (size + abs(residual)) + 1e-150
        s.v[SLOPE, i] = residual
        solved &= abs(residual) <= 1e-14 * size
    factor(s.matrix, s.pivots, n)
    solve(s.matrix, s.pivots, n, s.v[SLOPE])
    return solved


@inner
def newton(s: Stepper, reach: float) -> bool:
    """Move Y to an equilibrium of its non-zero states, in steps of at most `reach`."""
    for iteration in range(_ITERATIONS):
        if _newton_step(s):
            return True
        longest = turn = 0.0
        for i in range(s.n):
            if not (math.isfinite(s.v[SLOPE, i]) and abs(s.v[Y, i]) < -RARE):
                return False
            longest = max(longest, abs(s.v[SLOPE, i]))
            turn += s.v[SLOPE, i] * s.v[OLD_SLOPE, i]
        if iteration and turn < 0.0 and longest > reach:
            reach *= 0.6
        if reach < 1e-4:
            return False
        for i in range(s.n):
            s.v[OLD_SLOPE, i] = s.v[SLOPE, i]
            s.v[Y, i] += s.v[SLOPE, i] * min(1.0, reach / longest)
        if longest < 1e-10:
            return True
    return False


@inner
def _cap_inert_states(w: Workspace) -> None:
    """Lower to 1 each state of `w.x` whose every term is zero or underflows.

    Any value of such a state looks like an equilibrium, and a huge one would set its scale.
    """
    call(w.field, (w.x, w.p, w.rates))
    for i in range(w.n):
        if w.rates[w.n + i] < _UNDERFLOW and not w.kinks:
            w.x[i] = min(w.x[i], 1.0)


@inner
def list_if_new(w: Workspace, s: Stepper, table: Floats) -> bool:
    """Judge the equilibrium at Y unless it is in the table, and tell whether that added it."""
    for i in range(w.n):
        w.x[i] = 0.0 if s.mode[i] == ZERO else math.exp(s.v[Y, i])
    _cap_inert_states(w)
    for row in range(w.count):
        same = True
        for i in range(w.n):
            same &= abs(table[row, STATE + i] - w.x[i]) <= _SAME * w.x[i]
        if same:
            return False
    count = w.count
    judge(w, table, community_of(w, w.x))
    w.flags &= ~DEGENERATE  # no formula is at stake, only one failed guess
    return w.count > count


@inner
def _is_optional(w: Workspace, s: Stepper, i: int) -> bool:
    """Tell whether a state can be zero with its species present: a stage, or the environment."""
    shared = w.owner[i] < 0
    for j in range(w.n):
        shared |= j != i and s.group[j] == s.group[i]
    return shared


@inner
def _choose_zeros(w: Workspace, s: Stepper, mask: int, pattern: int) -> int:
    """Set absent species to zero, and optional states by the bits of `pattern`. Counts those."""
    optional = 0
    for i in range(w.n):
        s.mode[i] = LOG if w.owner[i] < 0 or mask >> w.owner[i] & 1 else ZERO
        if s.mode[i] == LOG and optional < _MAX_OPTIONAL_STATES and _is_optional(w, s, i):
            s.mode[i] = ZERO if pattern >> optional & 1 else LOG
            optional += 1
        w.x[i] = s.mode[i] == LOG
    return optional


@inner
def _guess(w: Workspace, s: Stepper, t: Watch, table: Floats, mask: int, turn: int) -> bool:
    """Choose a start, and tell whether the states that are zero would stay so there.

    Starts take turns: near the known scales, far from them, and near the face's known roots.
    """
    row = int(uniform(t) * w.count)
    while row < w.count and table[row, MASK] != mask:
        row += 1
    for i in range(w.n):
        centre, spread = t.scale[i] - 1.0, 14.0 if turn % 4 == 1 else 3.0
        if turn % 4 == 2 and row < w.count and table[row, STATE + i] > 0.0:
            centre, spread = math.log(table[row, STATE + i]), 1.5
        s.v[Y, i] = centre + spread * (2.0 * uniform(t) - 1.0)
    evaluate(s, Y)
    stays = True
    for i in range(w.n):
        stays &= s.mode[i] != ZERO or s.f[i] == 0.0
    return stays


@inner
def search_face(w: Workspace, s: Stepper, t: Watch, table: Floats, mask: int) -> None:
    """List a community's equilibria, until many starts in a row find nothing new.

    The more roots a face has shown, the more starts that takes.
    """
    set_scales(w, t, table)
    for pattern in range(1 << _choose_zeros(w, s, mask, 0)):
        _choose_zeros(w, s, mask, pattern)
        if community_of(w, w.x) != mask:
            continue
        unknowns = 0
        for i in range(w.n):
            unknowns += s.mode[i] == LOG
        quiet, turn, patience = 0, 0, t.effort * (24 + 2 * unknowns) if unknowns else 1
        roots = 0
        for row in range(w.count):
            roots += table[row, MASK] == mask
        while quiet < patience * max(1, min(roots, 4) ** 2) and turn < 64 * patience:
            quiet, turn = quiet + 1, turn + 1
            reach = 0.3 if turn % 4 == 2 else 2.0
            if _guess(w, s, t, table, mask, turn) and newton(s, reach) and list_if_new(w, s, table):
                quiet, roots = 0, roots + 1
                set_scales(w, t, table)
            status = table[w.count - 1, STATUS] if roots >= _CONTINUUM else STABLE
            if MARGINAL <= status <= INVADED or status == UNSMOOTH:
                break
