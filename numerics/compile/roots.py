"""The non-negative roots of a real polynomial, inside a kernel.

Radicals would give NaN where a cubic has three real roots. Here the roots of each derivative
bracket those of the one before, and Newton's method runs inside the brackets.
"""

import math

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.core.tolerances import ROUNDING

# At a turning point, a value this small beside its own terms marks a double root.
_DOUBLE_ROOT = 1e-13


def workspace_size(degree: int) -> int:
    """Return how many floats `real_roots` uses."""
    return 5 * (degree + 1)


def roots_offset(degree: int) -> int:
    """Return where in those floats the roots are left."""
    return 2 * (degree + 1)


@inner
def linear_root(constant: float, slope: float, constant_size: float, slope_size: float) -> float:
    """Return the root of constant + slope*x: -1 if it has none, NaN if every x is one."""
    if abs(slope) <= ROUNDING * slope_size:
        return math.nan if abs(constant) <= ROUNDING * constant_size else -1.0
    return 0.0 if abs(constant) <= ROUNDING * constant_size else -constant / slope


@inner
def _horner(work: Floats, first: int, degree: int, x: float) -> tuple[float, float]:
    value, slope = work[first + degree], 0.0
    for k in range(degree - 1, -1, -1):
        slope = slope * x + value
        value = value * x + work[first + k]
    return value, slope


@inner
def _root_between(
    work: Floats, first: int, degree: int, low: float, high: float, rises: bool
) -> float:
    if degree <= 2:
        c, b = work[first], work[first + 1]
        if degree == 1:
            return -c / b
        a = work[first + 2]
        spread = math.sqrt(max(b * b - 4.0 * a * c, 0.0))
        spread = spread if rises else -spread  # the slope at this root
        return (spread - b) / (2.0 * a) if spread * b <= 0.0 else -2.0 * c / (b + spread)
    x = 0.5 * (low + high)
    for _ in range(5000):
        value, slope = _horner(work, first, degree, x)
        if (value > 0.0) == rises:
            high = x
        else:
            low = x
        step = value / slope
        if abs(step) <= 1e-14 * x or high - low <= 1e-15 * high:
            break
        x = x - step if low < x - step < high else 0.5 * (low + high)
    return x


@inner
def real_roots(work: Floats, start: int, degree: int) -> int:
    """Find the roots x >= 0 of Σ c[k] x^k and return their number, or -1 if that cannot be told.

    From `start`, `work` holds the degree + 1 coefficients and then their magnitudes. Leading
    coefficients may be zero. A double root is given once.
    """
    width = degree + 1
    sizes, roots, brackets, derived = (
        start + width,
        start + 2 * width,
        start + 3 * width,
        start + 4 * width,
    )
    lowest, highest = width, -1
    for k in range(width):
        if not math.isfinite(work[start + k]):
            return -1
        if abs(work[start + k]) > ROUNDING * work[sizes + k]:
            lowest, highest = min(lowest, k), k
    if highest < 0:
        return -1
    first, degree = start + lowest, highest - lowest

    bound = 0.0  # Cauchy's
    for k in range(degree):
        bound = max(bound, abs(work[first + k]))
    bound = 1.0 + 2.0 * bound / abs(work[first + degree])

    found = 0
    for order in range(1, degree + 1):
        # The derivative of this order's degree, divided by a factorial.
        binomial = 1.0
        for k in range(order + 1):
            work[derived + k] = binomial * work[first + degree - order + k]
            binomial *= (degree - order + k + 1.0) / (k + 1.0)
        for k in range(found):
            work[brackets + k] = work[roots + k]
        turns, found, low, before = found, 0, 0.0, work[derived]
        for k in range(turns + 1):
            high, after = bound, work[derived + order]
            if k < turns:
                high = work[brackets + k]
                after = _horner(work, derived, order, high)[0]
                size = _horner(work, sizes + lowest, degree, high)[0] if order == degree else 0.0
                after = 0.0 if abs(after) <= _DOUBLE_ROOT * size else after
            if after == 0.0:
                work[roots + found] = high
                found += 1
            elif before != 0.0 and (before > 0.0) != (after > 0.0):
                work[roots + found] = _root_between(work, derived, order, low, high, after > 0.0)
                found += 1
            low, before = high, after
    if lowest > 0:
        work[roots + found] = 0.0
        found += 1
    return found
