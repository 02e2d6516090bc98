"""The growth per period of what is absent from an orbit: a species, or a living resource."""

import math

from numerics.core.estimate import STANDARD_ERRORS
from numerics.core.jit.decorators import inner
from numerics.engines.periodic.period import begin_period, run_period
from numerics.engines.periodic.search import START, TOP, Search, copy, level, log_sum
from numerics.solvers.coordinates import OK, Stepper, Y, evaluate

BLOCKS = 16

_SQUARINGS = 50
_INFINITE = 1e15  # growth per head beyond this is that of a model which is 0/0 there


@inner
def is_invader(s: Stepper, w: Search, k: int, i: int) -> bool:
    """Tell whether a state is the first of a species or resource that orbit k never holds."""
    return s.group[i] == i and level(s, w.orbits[k, TOP], i) == -math.inf


@inner
def _introduce(s: Stepper, w: Search, k: int, invader: int) -> None:
    """Start on an orbit, with every stage of an invader equally rare."""
    for i in range(w.n):
        w.rare[i] = is_invader(s, w, k, s.group[i])
        w.y[i] = 0.0 if s.group[i] == invader else w.orbits[k, START, i]


@inner
def _is_unbounded(s: Stepper, w: Search, invader: int) -> bool:
    begin_period(s, w)
    evaluate(s, Y)
    unbounded = False
    for i in range(w.n):
        unbounded |= s.group[i] == invader and s.f[i] > _INFINITE * s.x[i]
    return unbounded


@inner
def _fill_columns(s: Stepper, w: Search, k: int, invader: int) -> int:
    """Put in `slopes` the logarithms of the invader's monodromy matrix, a column to a row.

    It covers `members`: the stages, and all the absent states that they feed. Returns their
    number, or 0 if a run fails.
    """
    n, size, done = w.n, 0, 0
    for i in range(n):
        w.groups[i] = s.group[i] == invader
        if w.groups[i]:
            w.members[size], size = i, size + 1
    while done < size:
        copy(w.y, w.orbits[k, START], n)
        w.y[w.members[done]] = 0.0
        if run_period(s, w) != OK:
            return 0
        for i in range(n):
            w.slopes[done * n + i] = w.image[i]
            if w.rare[i] and w.image[i] > -math.inf and not w.groups[i]:
                w.members[size], w.groups[i], size = i, True, size + 1
        done += 1
    return size


@inner
def _is_linear(s: Stepper, w: Search, invader: int, stages: int) -> bool:
    """Tell whether the stages together leave what they leave apart. Two sexes may not."""
    if run_period(s, w) != OK:
        return False
    linear = True
    for i in range(w.n):
        total = -math.inf
        for column in range(stages):
            total = log_sum(total, w.slopes[column * w.n + i])
        slack = 1e3 * s.tolerance * (1.0 + abs(total)) if total > -math.inf else 0.0
        linear &= s.group[i] != invader or total == w.image[i] or abs(total - w.image[i]) < slack
    return linear


@inner
def _log_radius(w: Search, size: int, stages: int) -> float:
    """Return lim log‖Mᵖ‖/p over the invader's rows, by squaring in logarithms.

    Entries may differ by more than floating point can hold, which rules out LAPACK.
    """
    for row in range(size):
        for column in range(size):
            w.matrix[row * size + column] = w.slopes[column * w.n + w.members[row]]
    for _ in range(_SQUARINGS):
        for row in range(size):
            for column in range(size):
                total = -math.inf
                for j in range(size):
                    total = log_sum(total, w.matrix[row * size + j] + w.matrix[j * size + column])
                w.sizes[row * size + column] = total
        copy(w.matrix, w.sizes, size * size)
    largest = -math.inf
    for place in range(stages * size):
        largest = max(largest, w.matrix[place])
    return largest / 2.0**_SQUARINGS


@inner
def floquet_growth(s: Stepper, w: Search, k: int, invader: int) -> float:
    """Return the log of the leading multiplier of an invader's block, or NaN if it has none."""
    _introduce(s, w, k, invader)
    if _is_unbounded(s, w, invader):
        return math.inf
    size, stages = _fill_columns(s, w, k, invader), 0
    if size <= 1:
        return w.slopes[invader] if size else math.nan
    for i in range(w.n):
        stages += s.group[i] == invader
    _introduce(s, w, k, invader)
    if stages > 1 and not _is_linear(s, w, invader, stages):
        return math.nan
    return _log_radius(w, size, stages)


@inner
def bump(period: int, length: int) -> float:
    """Return a weight under which averages on cycles and tori converge fast (Das et al. 2017)."""
    share = (period + 0.5) / length
    return math.exp(-1.0 / (share * (1.0 - share)))


@inner
def mean_growth(s: Stepper, w: Search, k: int, invader: int, length: int) -> tuple[float, float]:
    """Return an invader's Lyapunov exponent and its error, from blocks of so many periods."""
    _introduce(s, w, k, invader)
    if _is_unbounded(s, w, invader):
        return math.inf, 0.0
    mean = squares = 0.0
    for block in range(BLOCKS + 1):  # the first lets the stages settle
        total = weights = 0.0
        for period in range(length):
            if run_period(s, w) != OK:
                return math.nan, 0.0
            growth = level(s, w.image, invader)
            if growth == -math.inf:
                return growth, 0.0
            for i in range(w.n):
                w.y[i] = w.image[i] - (growth if w.rare[i] else 0.0)
            total += bump(period, length) * growth
            weights += bump(period, length)
        if block:
            change = total / weights - mean
            mean += change / block
            squares += change * (total / weights - mean)
    scatter = STANDARD_ERRORS * math.sqrt(squares / (BLOCKS * (BLOCKS - 1)))
    return mean, scatter + 100.0 * s.tolerance * (1.0 + abs(mean))
