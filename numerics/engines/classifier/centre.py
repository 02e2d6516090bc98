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
def _find_null_vector(w: Workspace, size: int, shift: float) -> None:
    """Factor J - σI, and put in `w.real` the null vector whose invader's stages sum to 1."""
    n = w.n
    for k in range(n * n):
        w.matrix[k] = w.slopes[k]
    for i in range(n):
        w.matrix[i * n + i] -= shift + w.is_map
        w.real[i] = 0.0
    factor(w.matrix, w.pivots, n)
    for k in range(size):
        w.real[w.members[k]] = 1.0
    for _ in range(3):
        solve(w.matrix, w.pivots, n, w.real)
        total = 0.0
        for k in range(size):
            total += w.real[w.members[k]]
        for i in range(n):
            w.real[i] /= total


@inner
def grows_when_rare(w: Workspace, size: int) -> bool:
    """Tell whether the neutral invader in `w.members[:size]` clearly grows at `w.x`."""
    n, scale, density = w.n, 0.0, _FIRST_DENSITY
    for k in range(size):
        scale = max(scale, w.slopes[n * n + w.members[k]])
    _find_null_vector(w, size, _SHIFT * scale)
    for _ in range(_DOUBLINGS):
        density *= 2.0
        for i in range(n):
            w.scratch[i] = max(w.x[i] + density * w.real[i], 0.0)
            if w.x[i] > 0.0 and not abs(density * w.real[i]) < _DISPLACEMENT * w.x[i]:
                return False
        call(w.field, (w.scratch, w.p, w.rates))
        for i in range(n):
            w.imaginary[i] = w.rates[i] - w.is_map * w.scratch[i]
        solve(w.matrix, w.pivots, n, w.imaginary)
        rate, clear = 0.0, _CLEAR_RATE * scale
        for k in range(size):
            rate -= _SHIFT * scale * w.imaginary[w.members[k]] / density
            clear += _NOISE * w.rates[n + w.members[k]] / density
        if abs(rate) > clear:
            return rate > 0.0
    return False
