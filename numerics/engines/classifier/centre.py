"""An invader whose rate is zero: whether it grows at second order, along the centre manifold.

With v and u the right and left null vectors of the Jacobian J, the invader's density z obeys
dz/dt = u·f(x + zv) + O(z³). Both vectors enter through solves with J - σI, for a small σ.
"""

from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.workspace import Workspace
from numerics.solvers.linear import factor, solve

_SHIFT = 1e-7
# Residents move by at most this share, so that third-order terms stay below the clear rate.
_DISPLACEMENT = 2e-5
_CLEAR_RATE, _NOISE = 1e-8, 1e-14
_FIRST_DENSITY, _DOUBLINGS = 1e-18, 100


@inner
def _find_null_vector(work: Workspace, size: int, shift: float) -> None:
    """Factor J - σI, and put in `work.real` the null vector whose invader's stages sum to 1."""
    n = work.n
    for k in range(n * n):
        work.matrix[k] = work.slopes[k]
    for i in range(n):
        work.matrix[i * n + i] -= shift + work.is_map
        work.real[i] = 0.0
    factor(work.matrix, work.pivots, n)
    for k in range(size):
        work.real[work.members[k]] = 1.0
    for _ in range(3):
        solve(work.matrix, work.pivots, n, work.real)
        total = 0.0
        for k in range(size):
            total += work.real[work.members[k]]
        for i in range(n):
            work.real[i] /= total


@inner
def grows_when_rare(work: Workspace, size: int) -> bool:
    """Tell whether the neutral invader in `work.members[:size]` clearly grows at `work.x`."""
    n, scale, density = work.n, 0.0, _FIRST_DENSITY
    for k in range(size):
        scale = max(scale, work.slopes[n * n + work.members[k]])
    _find_null_vector(work, size, _SHIFT * scale)
    for _ in range(_DOUBLINGS):
        density *= 2.0
        for i in range(n):
            work.scratch[i] = max(work.x[i] + density * work.real[i], 0.0)
            if work.x[i] > 0.0 and not abs(density * work.real[i]) < _DISPLACEMENT * work.x[i]:
                return False
        call(work.field, (work.scratch, work.p, work.rates))
        for i in range(n):
            work.imaginary[i] = work.rates[i] - work.is_map * work.scratch[i]
        solve(work.matrix, work.pivots, n, work.imaginary)
        rate, clear = 0.0, _CLEAR_RATE * scale
        for k in range(size):
            rate -= _SHIFT * scale * work.imaginary[work.members[k]] / density
            clear += _NOISE * work.rates[n + work.members[k]] / density
        if abs(rate) > clear:
            return rate > 0.0
    return False
