"""Periodic attractors, Floquet rates and rates in varying years, against plain integration."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.classifier.residents import Request
from numerics.engines.dispatch import regimes
from numerics.results.outcomes import Regime
from numerics.results.words import invasion_words
from numerics.solvers.sampling import draw
from numerics.solvers.start import initial_state
from numerics.verification.checks.integration import starts_around, state_text
from numerics.verification.findings import Finding, Subject, Values, community_at
from numerics.verification.twins.periods import Periods
from numerics.verification.twins.statistics import compare, sample_interval
from theory import Model
from theory.model import community_name

_FINE, _COARSE = 1e-11, 1e-7
_RATE_RESOLUTION = 1e-6
_SAME_STATE = 1e-5
_POWER_ITERATIONS, _MOST_PERIODS = 100, 150
_STEADY, _FALLING, _LOST = 1e-6, -1e-3, 1e-6
_BATCHES, _BATCH_PERIODS = 12, 100
_MARGIN = 0.3  # of the standard deviation of one period's growth


def _tried(comparison: Callable[[], Finding]) -> Finding:
    try:
        return comparison()
    except ArithmeticError as error:
        return Finding("inconclusive", f"plain integration stopped: {error}")


def _vector(model: Model, values: Values, state: Mapping[str, float]) -> Floats:
    """Return a regime's state. A quota or trait that it lacks takes its usual start."""
    vector = np.array([state.get(name, math.nan) for name in model.states])
    lacking = np.isin(model.states, list(model.traits)) & ~(vector > 0)
    return np.where(lacking, initial_state(model, values), vector)


def _with_rates(model: Model, values: Values, seed: int = 0) -> Iterator[tuple[Regime, Floats]]:
    for regime in regimes(Request.of(model, values, "exact", seed)):
        state = _vector(model, values, regime.start or regime.state)
        if np.isfinite(state).all():
            yield regime, state


def _invaders(regime: Regime) -> list[str]:
    return [name for name, rate in regime.rates.items() if math.isfinite(rate)]


def check_floquet(subject: Subject, values: Values) -> list[Finding]:
    """Test that each periodic state returns, and that a rare species grows at its Floquet rate."""
    periods, findings = Periods(subject.model, values, _FINE), []
    for attractor in subject.classify.at(values).attractors:
        if attractor.kind != "fluctuating":
            state = _vector(subject.model, values, attractor.start or attractor.state)
            findings.append(_tried(partial(_returns, periods, state)))
    for regime, state in _with_rates(subject.model, values):
        if regime.kind != "fluctuating":
            tests = (partial(_floquet, periods, regime, state, name) for name in _invaders(regime))
            findings += map(_tried, tests)
    return findings


def _returns(periods: Periods, state: Floats) -> Finding:
    model, later = periods.model, periods.advance(state)
    compared = ~np.isin(model.states, list(model.traits))
    if np.allclose(later[compared], state[compared], rtol=_SAME_STATE, atol=_FINE * state.max()):
        return Finding("passed")
    account = f"{state_text(model, state)} is said to repeat"
    return Finding("failed", f"{account}, but a period later it is {state_text(model, later)}")


def _floquet(periods: Periods, regime: Regime, state: Floats, invader: str) -> Finding:
    """Follow the invader until its stages and quotas settle, and so its growth in a period."""
    rate = regime.invasion_rate(invader)
    allowed = rate.error + _RATE_RESOLUTION * max(abs(rate.value), 1 / periods.length)
    growths = periods.growth(state, invader, [None] * _POWER_ITERATIONS, repeats=True)
    for before, growth in pairwise(growths):
        if abs(growth - before) < allowed / 1000:
            if abs(growth - rate.value) <= allowed:
                return Finding("passed")
            account = f"the rate of {invasion_words(invader, regime.species)} is {rate.value:.8g}"
            return Finding("failed", f"{account}, but integration gives {growth:.8g}")
    return Finding("inconclusive", "the invader's stages did not settle in the time allowed")


def check_periods(subject: Subject, values: Values, *, seed: int) -> list[Finding]:
    """Test that orbits from several starts settle on no community but those of the outcome."""
    answer, periods = subject.answer(values), Periods(subject.model, values, _COARSE / 100)
    starts = starts_around(periods.orbits, answer, generator(seed))
    return [_tried(partial(_settles, periods, answer.outcome, start)) for start in starts]


def _settles(periods: Periods, outcome: str, start: Floats) -> Finding:
    """Run until each state repeats, or is almost lost and falls at a steady rate."""
    model, state, largest, last = periods.model, start, start, np.zeros_like(start)
    for _ in range(_MOST_PERIODS):
        later = periods.advance(state)
        with np.errstate(all="ignore"):
            change = np.where(later > 0, np.log(later / state), _FALLING)
        steady = abs(change) < _STEADY
        lost = (later < _LOST * largest) & (change <= _FALLING) & np.isclose(change, last, 1e-3)
        if (steady | lost).all():
            if (left := community_at(model, steady)) in outcome.split("|"):
                return Finding("passed")
            account = f"from {state_text(model, start)} the equations leave {left}"
            return Finding("failed", f"{account}, but the outcome is {outcome}")
        state, largest, last = later, np.maximum(largest, later), change
    return Finding("inconclusive", "an orbit did not repeat in the time allowed")


def check_years(
    subject: Subject, values: Values, *, seed: int, false_alarm: float
) -> list[Finding]:
    """Compare each invasion rate with a rare species' growth through a run of random years."""
    model, count = subject.model, (_BATCHES + 2) * _BATCH_PERIODS
    periods = Periods(model, values, _COARSE)
    drawn = draw(model, values, count * periods.rows, generator(seed, "years"))
    years = list(np.column_stack(list(drawn.values())).reshape(count, periods.rows, -1))
    found = _with_rates(model, values, seed)
    cases = [(regime, state, name) for regime, state in found for name in _invaders(regime)]

    def measured(regime: Regime, state: Floats, invader: str) -> Finding:
        growths = np.fromiter(periods.growth(state, invader, years, repeats=False), float)
        batches = growths.reshape(-1, _BATCH_PERIODS)[-_BATCHES:]
        means, rate = batches.mean(axis=1), regime.invasion_rate(invader)
        if np.ptp(means) > _RATE_RESOLUTION and np.corrcoef(means[1:], means[:-1])[0, 1] > 0.4:
            return Finding("inconclusive", "the run is too short for the residents to forget")
        interval = sample_interval(means, false_alarm / len(cases))
        slack = rate.error + 100 * _COARSE * max(abs(rate.value), 1 / periods.length)
        what = f"the rate of {invader} among {community_name(regime.species)}"
        margin = _MARGIN * float(batches.std()) + 2 * slack
        return compare(what, rate.value, interval.widened(slack), margin)

    return [_tried(partial(measured, *case)) for case in cases]
