"""One species' long-run growth through a history, as E and C are held still or moved apart."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sympy import Symbol, Tuple

from numerics.analysis.mechanisms.history import Columns, History
from numerics.analysis.mechanisms.partition import columns_of, label
from numerics.compile.plain import evaluator
from numerics.core.arrays import Floats
from numerics.engines.classifier.residents import Request
from theory.derived.mechanisms import partition
from theory.fluctuations.responses import Responses
from theory.fluctuations.stages import Growth

_HALVINGS = 8


class _Series(NamedTuple):
    """E and C, by the labels of their placeholders."""

    e: Columns
    c: Columns


def _series(split: Responses, scope: Mapping[str, float], values: Columns, n: int) -> _Series:
    law = (dict(values), np.ones(n))
    return _Series(*(columns_of(x, scope, law)[0] for x in (split.environment, split.competition)))


def _exponentials(matrices: Floats) -> Floats:
    """Scale and square the whole stack at once, which SciPy's expm does one matrix at a time."""
    halvings = _HALVINGS + max(0, math.frexp(np.abs(matrices).max())[1])
    small = matrices / 2.0**halvings
    excess = small + small @ small / 2 + small @ small @ small / 6
    for _ in range(halvings):
        excess = 2 * excess + excess @ excess
    return excess + np.eye(matrices.shape[1])


def _log_radius(matrices: Floats) -> float:
    """Return the logarithm of the spectral radius of a product, whose first factor acts first."""
    total = 0.0
    while len(matrices) > 1:
        pairs = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:pairs:2] @ matrices[:pairs:2], matrices[pairs:]])
        sizes = np.abs(matrices).max(axis=(1, 2))
        total, matrices = total + np.log(sizes).sum(), matrices / sizes[:, None, None]
    if not np.isfinite(matrices).all():
        return math.nan
    return float(total + np.log(np.abs(np.linalg.eigvals(matrices[0])).max()))


class Rates:
    """A species' growth rates in parts of a history, against the means of E and C in the whole."""

    def __init__(self, request: Request, growth: Growth, whole: History) -> None:
        self._point, self._structure = request.point, request.model.structure
        self._splits = [each for each in growth if each is not None]
        self._stages = math.isqrt(len(growth.step.growth))
        self._means = [
            {name: np.average(x, weights=weights) for name, x in (*each.e.items(), *each.c.items())}
            for each, weights in zip(self._all_series(whole), (whole.durations, None), strict=False)
        ]

    def terms(self, history: History, lags: Sequence[float]) -> Floats:
        """Return the five terms and then cov(E, C), which is NaN unless there is one of each.

        E and C are made independent by moving E round the history by each lag in turn. That keeps
        the law of each and its order in time, on which the growth of stages depends.
        """
        series, durations = self._all_series(history), history.durations

        def rate(*chosen: str) -> float:
            values = [{k: x for one in chosen for k, x in getattr(s, one).items()} for s in series]
            return self._rate(history, durations, values)

        with np.errstate(all="ignore"):
            together = apart = rate("e", "c")
            if any(each.e and each.c for each in series) or self._stages > 1:
                apart = float(np.mean([self._shifted(history, series, lag) for lag in lags]))
            terms = partition(rate(), rate("e"), rate("c"), apart, together)
        covariance, (e, c) = math.nan, series[0]
        if len(e) == len(c) == 1:
            x, y = (column - self._means[0][name] for name, column in (*e.items(), *c.items()))
            covariance = float(np.average(x * y, weights=durations))
        return np.array([*terms.values(), covariance])

    def _all_series(self, history: History) -> list[_Series]:
        places = ((history.cells, len(history.durations)), (history.ends, history.periods))
        return [_series(s, self._point, *at) for s, at in zip(self._splits, places, strict=False)]

    def _shifted(self, history: History, series: list[_Series], lag: float) -> float:
        """Cut time at the edges of both the cells and the moved cells, so that none is lost."""
        edges = np.r_[0, history.durations.cumsum()]
        cuts = np.union1d(edges, (edges[:-1] - lag) % edges[-1])
        middles = (cuts[:-1] + cuts[1:]) / 2
        moved, own = (
            np.searchsorted(edges[1:-1], times, "right")
            for times in ((middles + lag) % edges[-1], middles)
        )
        (e, c), periods = series[0], round(lag / history.period)
        values = [{k: x[moved] for k, x in e.items()} | {k: x[own] for k, x in c.items()}]
        values += [
            {k: np.roll(x, -periods) for k, x in s.e.items()} | dict(s.c) for s in series[1:]
        ]
        return self._rate(history, np.diff(cuts), values)

    def _matrices(self, place: int, values: Columns, count: int) -> Floats:
        """Return the matrices of the step or of the pulse. What is not given is at its mean."""
        split = self._splits[place]
        names = {each: Symbol(label(each)) for each in (*split.environment, *split.competition)}
        entries = evaluator(*Tuple(*split.growth).xreplace(names))
        columns = entries({**self._point, **self._means[place], **values})
        stack = np.stack([np.broadcast_to(each, count) for each in columns], axis=1, dtype=float)
        return stack.reshape(count, self._stages, self._stages)

    def _rate(self, history: History, durations: Floats, values: Sequence[Columns]) -> float:
        counts = (len(durations), history.periods)
        steps, *pulses = (self._matrices(k, each, counts[k]) for k, each in enumerate(values))
        if self._structure.noise == "space":
            return _log_radius(steps.mean(axis=0, keepdims=True))
        if self._stages == 1:
            logs = np.log(steps) if self._structure.discrete else steps
            return float((durations @ logs.ravel() + np.log(pulses).sum()) / durations.sum())
        if not self._structure.discrete:
            steps = _exponentials(steps * durations[:, None, None])
        if pulses:
            ends = history.period * np.arange(1, history.periods + 1)
            places = np.searchsorted(durations.cumsum() - durations / 2, ends)
            steps = np.insert(steps, places, pulses[0], axis=0)
        return _log_radius(steps) / float(durations.sum())
