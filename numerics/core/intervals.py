"""Interval arithmetic for kernels: each result holds every value that its arguments can give.

Ends are not rounded outward, so they hold to within rounding. Values at which an operation is
undefined are left out, and an interval is NaN only if there are no others.
"""

import math

import numpy as np

from numerics.core.jit.decorators import inner

Interval = tuple[float, float]


@inner
def _is_undefined(a: Interval) -> bool:
    return math.isnan(a[0]) or math.isnan(a[1])


@inner
def _times(a: float, b: float) -> float:
    return 0.0 if a == 0.0 or b == 0.0 else a * b  # an infinite end is never reached


@inner
def add(a: Interval, b: Interval) -> Interval:
    """Enclose a + b."""
    return a[0] + b[0], a[1] + b[1]


@inner
def multiply(a: Interval, b: Interval) -> Interval:
    """Enclose a*b."""
    if _is_undefined(a) or _is_undefined(b):
        return math.nan, math.nan
    p, q, r, s = _times(a[0], b[0]), _times(a[0], b[1]), _times(a[1], b[0]), _times(a[1], b[1])
    return min(p, q, r, s), max(p, q, r, s)


@inner
def absolute(a: Interval) -> Interval:
    """Enclose |a|."""
    if a[0] < 0.0 < a[1]:
        return 0.0, max(-a[0], a[1])
    return (-a[1], -a[0]) if a[0] < 0.0 else a


@inner
def exp(a: Interval) -> Interval:
    """Enclose exp(a)."""
    return math.exp(a[0]), math.exp(a[1])


@inner
def log(a: Interval) -> Interval:
    """Enclose log(a)."""
    if a[1] < 0.0:
        return math.nan, math.nan
    return -math.inf if a[0] <= 0.0 else math.log(a[0]), math.log(a[1])


@inner
def tanh(a: Interval) -> Interval:
    """Enclose tanh(a)."""
    return math.tanh(a[0]), math.tanh(a[1])


@inner
def power(base: Interval, exponent: Interval) -> Interval:
    """Enclose base^exponent. A negative base needs a whole exponent."""
    n = exponent[0]
    if n != exponent[1] or n != np.floor(n):
        return exp(multiply(exponent, log(base)))
    if n % 2.0 == 0.0:
        base = absolute(base)
    if n >= 0.0:
        return math.pow(base[0], n), math.pow(base[1], n)
    if base[0] <= 0.0 <= base[1]:
        return math.pow(abs(base[1]), n) if base[0] == 0.0 else -math.inf, math.inf
    return math.pow(base[1], n), math.pow(base[0], n)


@inner
def _holds_angle(a: Interval, angle: float) -> bool:
    return np.floor((a[1] - angle) / math.tau) >= np.ceil((a[0] - angle) / math.tau)


@inner
def sin(a: Interval) -> Interval:
    """Enclose sin(a)."""
    if _is_undefined(a):
        return math.nan, math.nan
    first, last = math.sin(a[0]), math.sin(a[1])
    low = -1.0 if _holds_angle(a, -0.5 * math.pi) else min(first, last)
    return low, 1.0 if _holds_angle(a, 0.5 * math.pi) else max(first, last)


@inner
def cos(a: Interval) -> Interval:
    """Enclose cos(a)."""
    return sin(add(a, (0.5 * math.pi, 0.5 * math.pi)))


@inner
def maximum(a: Interval, b: Interval) -> Interval:
    """Enclose max(a, b)."""
    if _is_undefined(a) or _is_undefined(b):
        return -math.inf, math.inf
    return max(a[0], b[0]), max(a[1], b[1])


@inner
def minimum(a: Interval, b: Interval) -> Interval:
    """Enclose min(a, b)."""
    low, high = maximum((-a[1], -a[0]), (-b[1], -b[0]))
    return -high, -low


@inner
def choose(larger: Interval, smaller: Interval, yes: Interval, no: Interval) -> Interval:
    """Enclose `yes` where larger > smaller, and otherwise `no`."""
    if larger[1] <= smaller[0]:
        return no
    if larger[0] > smaller[1]:
        return yes
    return minimum(yes, no)[0], maximum(yes, no)[1]
