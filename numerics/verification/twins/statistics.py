"""Confidence intervals for an infinite population, and what they say about a prediction."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, stdtrit

from numerics.core.arrays import Floats
from numerics.verification.findings import Finding

SIZE_RATIO = 4


@dataclass(frozen=True)
class Interval:
    """The values that a measurement does not rule out."""

    low: float
    high: float

    def widened(self, allowance: float) -> "Interval":
        return Interval(self.low - allowance, self.high + allowance)

    def __str__(self) -> str:
        return f"[{self.low:.5g}, {self.high:.5g}]"


def limit_interval(large: Floats, small: Floats, false_alarm: float, *, kinked: bool) -> Interval:
    """Bound the mean at infinite size, from independent replicates at sizes N and N/4.

    (4*large - small)/3 has no bias of order 1/N (Richardson). Its interval is widened by the
    size of that correction, for the higher orders. Near a kink of `min`, `max` or `abs` the bias
    can be of order 1/sqrt(N), so there the interval takes in that of 2*large - small as well.
    """
    gap = large - small
    step = gap / (SIZE_RATIO - 1)
    smooth = sample_interval(large + step, false_alarm).widened(abs(float(step.mean())))
    if not kinked:
        return smooth
    rough = sample_interval(large + gap / (math.sqrt(SIZE_RATIO) - 1), false_alarm)
    return Interval(min(smooth.low, rough.low), max(smooth.high, rough.high))


def sample_interval(sample: Floats, false_alarm: float) -> Interval:
    """Bound the mean of independent, nearly normal replicates."""
    error = float(sample.std(ddof=1)) / math.sqrt(len(sample))
    return student_interval(float(sample.mean()), error, len(sample), false_alarm)


def student_interval(mean: float, error: float, count: int, false_alarm: float) -> Interval:
    """Bound the mean of `count` independent, nearly normal replicates with this standard error."""
    return Interval(mean, mean).widened(float(-stdtrit(count - 1, false_alarm / 2) * error))


def too_many(happened: Floats, chance: float, false_alarm: float) -> bool:
    """Whether independent trials came true more often than `chance` each can explain."""
    count = np.count_nonzero(happened)
    return bool(count and bdtrc(count - 1, len(happened), chance) <= false_alarm)


def compare(what: str, predicted: float, measured: Interval, margin: float) -> Finding:
    """Fail a prediction outside the interval. Pass it if all the interval is within `margin`."""
    detail = f"{what}: predicted {predicted:.5g}, simulated {measured}"
    if predicted < measured.low or predicted > measured.high:
        return Finding("failed", detail)
    if predicted - margin <= measured.low and measured.high <= predicted + margin:
        return Finding("passed", detail)
    return Finding(
        "inconclusive", f"{detail}, which agrees but is wider than the margin of {margin:.2g}"
    )
