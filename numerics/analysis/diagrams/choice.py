"""Choose the plane of parameters that shows the most outcomes."""

import itertools
import time
from collections import Counter
from collections.abc import Mapping

import numpy as np

from numerics.core.axes import all_values, default_range, grid
from numerics.engines.dispatch import classifier
from theory.model import Model

_PROBE_POINTS = 20
_PROBE_PARAMETERS = 9
_PROBE_SECONDS = 3.0


def choose_axes(
    model: Model, fixed: Mapping[str, float], *, count: int = 2, order: int | None = None
) -> dict[str, tuple[float, float]]:
    """Choose the parameters whose plane through the given values shows the most outcomes.

    An outcome counts again where it fluctuates, so that a Hopf boundary counts. Each parameter is
    probed alone, then the best of them in pairs. Probing stops after a few seconds, so a slow
    model gets the best of those that were tried.
    """
    ranges = {name: _range_around(model, name, fixed) for name in model.ranges}
    if len(ranges) <= count:
        return ranges
    classify = classifier(model, order=order)
    classify(fixed, outside="undecided")  # compile before the clock starts

    def variety(names: tuple[str, ...]) -> tuple[int, float]:
        axes = {name: np.linspace(*ranges[name], 2 * _PROBE_POINTS + 1)[1::2] for name in names}
        found = classify({**fixed, **grid(axes)}, outside="undecided")
        regions = Counter[tuple[str, tuple[str, ...]]]()
        for code, size in zip(*np.unique(found.codes, return_counts=True), strict=True):
            if (verdict := found.verdicts[code]).outcome != "undecided":
                regions[verdict.outcome, verdict.fluctuating] += size
        shares = np.array(sorted(regions.values())) / found.codes.size
        return len(shares), float(-(shares * np.log(shares)).sum())

    def ranked(choices: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        deadline, scores = time.monotonic() + _PROBE_SECONDS, {}
        for names in choices:
            scores[names] = variety(names)
            if time.monotonic() > deadline:
                break
        return sorted(choices, key=lambda names: scores.get(names, (0, 0.0)), reverse=True)

    best = [name for (name,) in ranked([(name,) for name in ranges])[:_PROBE_PARAMETERS]]
    chosen = ranked(list(itertools.combinations(best, count)))[0]
    return {name: ranges[name] for name in ranges if name in chosen}


def _range_around(model: Model, name: str, fixed: Mapping[str, float]) -> tuple[float, float]:
    """Stretch a parameter's range, if need be, to reach the value in use."""
    low, high = default_range(model, name)
    value = all_values(model, fixed)[name]
    return min(low, value), max(high, value)
