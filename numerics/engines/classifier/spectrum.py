"""The stability of one block of a Jacobian, in a kernel.

Blocks of up to three states use the Routh-Hurwitz inequalities, a map's after the substitution
z = (1 + w)/(1 - w), which makes them Jury's. Larger blocks and close calls use LAPACK.
"""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import call, inner
from numerics.engines.classifier.workspace import (
    MARGINAL,
    OSCILLATORY,
    SADDLE,
    STABLE,
    UNSMOOTH,
    Workspace,
)

# An eigenvalue this close to the border, beside the terms on the diagonal, is on it.
_MARGIN = 1e-10
_CLEAR = 1e-8
_UNCLEAR = -1


@inner
def eigenvalues(work: Workspace, size: int) -> bool:
    """Put `work.matrix`'s eigenvalues in `work.real` and `work.imaginary`. Tell if it worked."""
    numbers = work.lapack
    numbers[0], numbers[1], numbers[2], numbers[3] = 0x4E4E4E4E, size, 1, len(work.scratch)  # "N"
    no, order, one, length, info = numbers[0:], numbers[1:], numbers[2:], numbers[3:], numbers[4:]
    a, spare = work.matrix, work.scratch
    call(
        work.dgeev,
        (
            no,
            no,
            order,
            a,
            order,
            work.real,
            work.imaginary,
            spare,
            one,
            spare,
            one,
            spare,
            length,
            info,
        ),
    )
    return info[0] == 0


@inner
def _by_eigenvalues(work: Workspace, size: int, scale: float) -> int:
    if not eigenvalues(work, size):
        return UNSMOOTH
    escaping, direct, marginal = 0, 0, False
    for k in range(size):
        excess = math.hypot(work.real[k], work.imaginary[k]) - 1.0 if work.is_map else work.real[k]
        if excess > _MARGIN * scale:
            escaping += 1
            direct += work.real[k] > 0.0
        elif excess >= -_MARGIN * scale:
            marginal = True
    if escaping == 0:
        return MARGINAL if marginal else STABLE
    return SADDLE if escaping == 1 and direct == 1 else OSCILLATORY


@inner
def _invariants(a: Floats, size: int, sign: float) -> tuple[float, float, float]:
    """Return a1, a2, a3 of det(λI - A) for sign -1; for sign 1 and A >= 0, their sizes."""
    if size == 2:
        return sign * (a[0] + a[3]), a[0] * a[3] + sign * a[1] * a[2], 0.0
    first = a[4] * a[8] + sign * a[5] * a[7]
    minors = first + a[0] * (a[4] + a[8]) + sign * (a[1] * a[3] + a[2] * a[6])
    whole = (
        a[0] * first
        + sign * a[1] * (a[3] * a[8] + sign * a[5] * a[6])
        + a[2] * (a[3] * a[7] + sign * a[4] * a[6])
    )
    return sign * (a[0] + a[4] + a[8]), minors, sign * whole


@inner
def _by_inequalities(work: Workspace, size: int) -> int:
    a1, a2, a3 = _invariants(work.matrix, size, -1.0)
    m1, m2, m3 = _invariants(work.sizes, size, 1.0)
    a0 = m0 = 1.0
    if work.is_map:
        m0 = m1 = m2 = m3 = 3.0 * (1.0 + m1 + m2 + m3)
        a0, at_one = 1.0 - a1 + a2 - a3, 1.0 + a1 + a2 + a3
        if size == 2:
            a1, a2 = 2.0 - 2.0 * a2, at_one
        else:
            a1, a2, a3 = 3.0 - a1 - a2 + 3.0 * a3, 3.0 + a1 - a2 - 3.0 * a3, at_one
    last, last_size, third, third_size = a2, m2, a2, m2
    if size == 3:
        last, last_size, third, third_size = a3, m3, a1 * a2 - a0 * a3, m1 * m2 + m0 * m3
    if not (
        abs(a0) > _CLEAR * m0
        and abs(a1) > _CLEAR * m1
        and abs(third) > _CLEAR * third_size
        and abs(last) > _CLEAR * last_size
    ):
        return _UNCLEAR
    # Each change of sign down the first column of Routh's array is one unstable root.
    third = third * a1 if size == 3 else third
    changes = ((a0 > 0.0) != (a1 > 0.0)) + ((a1 > 0.0) != (third > 0.0))
    changes += (third > 0.0) != (last > 0.0)
    if changes == 0:
        return STABLE
    return SADDLE if changes == 1 and last < 0.0 else OSCILLATORY


@inner
def block_status(work: Workspace, size: int) -> int:
    """Return the status of the block of `work.slopes` on the states `work.members[:size]`."""
    n, scale, total = work.n, 0.0, 0.0
    if size == 0:
        return STABLE
    for row in range(size):
        i = work.members[row]
        for column in range(size):
            entry = work.slopes[i * n + work.members[column]]
            work.matrix[row * size + column] = entry
            work.sizes[row * size + column] = abs(entry)
            total += abs(entry)
        work.sizes[row * size + row] = work.slopes[n * n + i]
        scale = max(scale, work.slopes[n * n + i])
    if not math.isfinite(total + scale) or (total + scale == 0.0 and not work.is_map):
        # Growth such as x^(3/4) has an infinite slope at zero, which repels beyond doubt.
        return SADDLE if size == 1 and work.matrix[0] == math.inf else UNSMOOTH
    if size == 1:
        excess = abs(work.matrix[0]) - 1.0 if work.is_map else work.matrix[0]
        if abs(excess) <= _MARGIN * scale:
            return MARGINAL
        return STABLE if excess < 0.0 else SADDLE if work.matrix[0] > 0.0 else OSCILLATORY
    status = _by_inequalities(work, size) if size <= 3 else _UNCLEAR
    if status != _UNCLEAR:
        return status
    return _by_eigenvalues(work, size, scale if scale > 0.0 else total)
