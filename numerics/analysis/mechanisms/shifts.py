"""The terms along the residents' orbit, where E is shifted in time to part it from C."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from numerics.analysis.mechanisms.growth import Rates
from numerics.analysis.mechanisms.history import BATCHES, History, Orbit
from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.classifier.residents import Request
from numerics.results.outcomes import Regime
from numerics.solvers.sampling import draw
from theory.derived.mechanisms import TERMS
from theory.fluctuations.stages import Growth

_PANELS = tuple(2**k for k in range(4, 9))
_PRECISION, _RUN_PRECISION = 1e-8, 1e-5
_PILOT_PERIODS, _LEAST_PERIODS, _MOST_RUN_PANELS = 40, 2000, 64
_LAGS_A_BATCH = 8


class Tables(NamedTuple):
    """Each species' terms and covariance, the tables that show their error, and the method.

    `others` are the batches of a simulation, or the table before the last refinement.
    """

    best: Floats
    others: list[Floats]
    order: int | str
    averaging: str


def over_time(request: Request, regime: Regime, growths: Mapping[str, Growth]) -> Tables:
    """Return the tables over one period if the residents repeat with it, and else over a run."""
    orbit = Orbit(request, regime)
    if not request.model.random and regime.kind != "fluctuating":
        return _over_period(request, orbit, growths)
    panels = _panels_for_run(request, orbit, growths)
    cells = len(orbit.history(_draws(request, orbit, 1), panels).widths)
    periods = max(request.steps // cells, _LEAST_PERIODS)
    run = orbit.history(_draws(request, orbit, periods + periods // 10), panels)
    words = f"{periods:,} {'steps' if request.model.period is None else 'periods'}"
    history = run.part(periods // 10, periods)
    return over_batches(request, history, growths, f"{words} of the residents' run")


def over_batches(
    request: Request, history: History, growths: Mapping[str, Growth], averaging: str
) -> Tables:
    """Return the mean of consecutive batches. Lags are long, and cover the period evenly."""
    rates = [Rates(request, each, history) for each in growths.values()]
    size, rng, tables = history.periods // BATCHES, generator(request.seed, "mechanisms"), []
    structure = request.model.structure
    count = _LAGS_A_BATCH if structure.seasonal else 2
    for batch in range(BATCHES):
        phases = (np.arange(count) + rng.random()) / count
        lags = history.period * (rng.integers(size // 4, size - size // 4, count) + phases)
        part, lags = (
            history.part(batch * size, size),
            np.floor(lags) if structure.discrete else lags,
        )
        tables.append(np.array([each.terms(part, lags.tolist()) for each in rates]))
    return Tables(np.mean(tables, axis=0), tables, "simulated", averaging)


def _table(
    request: Request, history: History, growths: Mapping[str, Growth], lags: list[float]
) -> Floats:
    return np.array([Rates(request, x, history).terms(history, lags) for x in growths.values()])


def _over_period(request: Request, orbit: Orbit, growths: Mapping[str, Growth]) -> Tables:
    """Take every shift of a map. For a flow, double the nodes and shifts until the terms settle."""
    draws, words = _draws(request, orbit, 1), "one period of the residents' orbit"
    if request.model.structure.discrete:
        lags = np.arange(orbit.period).tolist()
        return Tables(_table(request, orbit.history(draws, 1), growths, lags), [], "exact", words)
    tables = []
    for panels in _PANELS:
        lags = np.linspace(0, orbit.period, panels, endpoint=False).tolist()
        tables.append(_table(request, orbit.history(draws, panels), growths, lags))
        if len(tables) > 1 and np.abs(tables[-1] - tables[-2])[:, : len(TERMS)].max() < _PRECISION:
            break
    return Tables(tables[-1], [tables[-2]], "exact", words)


def _panels_for_run(request: Request, orbit: Orbit, growths: Mapping[str, Growth]) -> int:
    """Return as few panels as resolve growth within the periods of a short run."""
    if request.model.structure.discrete:
        return 1
    draws, panels = _draws(request, orbit, _PILOT_PERIODS), 1
    table = _table(request, orbit.history(draws, panels), growths, [0.0])
    while panels < _MOST_RUN_PANELS:
        coarse, table = table, _table(request, orbit.history(draws, 2 * panels), growths, [0.0])
        if np.abs(table - coarse)[:, : len(TERMS)].max() < _RUN_PRECISION:
            break
        panels *= 2
    return panels


def _draws(request: Request, orbit: Orbit, periods: int) -> Floats:
    rows = periods * orbit.draws_a_period
    if not request.model.random:
        return np.empty((rows, 0))
    columns = draw(request.model, request.point, rows, generator(request.seed))
    return np.column_stack([*columns.values()])
