"""Expanded rates and outcomes in a random environment, against simulation."""

import tomllib
from functools import lru_cache

import numpy as np
from scipy import stats

from numerics.core.random import generator
from numerics.engines.dispatch import classifier
from numerics.engines.fluctuations.growth import BATCHES
from numerics.engines.fluctuations.paths import log_path
from numerics.engines.fluctuations.simulated import persists, simulated_invasion_rates
from numerics.results.outcomes import InvasionRate
from numerics.solvers.coordinates import OK
from numerics.solvers.sampling import draw
from numerics.solvers.start import initial_state
from numerics.verification.findings import Finding, Inconclusive, Subject, Values
from theory import Model
from theory.model import community_name
from theory.model.communities import Community
from theory.model.rationals import exact

Rates = dict[tuple[str, Community], InvasionRate]

_STEPS = 50_000
_SCALES = (0.01, 0.001)
_SHARE = 0.1  # of the noise's whole effect, which the remainder may be
_RATE_RESOLUTION = 1e-9
_CLEAR_RATE = 2e-3


def _by_invasion(rates: list[InvasionRate]) -> Rates:
    return {(each.invader, each.residents): each for each in rates}


@lru_cache(maxsize=8)
def _with_scaled_variances(model: Model, scale: float) -> Model:
    document = tomllib.loads(model.to_toml())
    for name, entry in document["random"].items():
        if law := model.random[name].discrete:
            mean = law.mean
            entry["values"] = [mean + exact(scale**0.5) * (value - mean) for value in law.values]
        else:
            entry["variance"] = f"{scale}*({entry['variance']})"
    return Model(**document)


def _simulated(model: Model, values: Values, seed: int) -> Rates:
    return _by_invasion(simulated_invasion_rates(model, values, seed=seed, steps=_STEPS))


def _standard_error(run: InvasionRate) -> float:
    assert run.standard_error is not None
    return run.standard_error


def _compare(rate: InvasionRate, noiseless: float, runs: list[InvasionRate], z: float) -> Finding:
    """Per unit of variance, truncation error vanishes with the noise. A wrong term stays."""
    effect, scales = rate.rate - noiseless, np.array(_SCALES)
    gaps = np.array([run.rate - noiseless for run in runs]) / scales - effect
    doubts = np.array([z * _standard_error(run) + _RATE_RESOLUTION for run in runs]) / scales
    allowed = _SHARE * abs(effect) + 2 * _RATE_RESOLUTION / scales
    if (abs(gaps) + doubts <= allowed).any():
        return Finding("passed")
    # A gap that grows as the variance falls is an error in the rate without noise.
    if (abs(gaps) - doubts > allowed).all() and abs(gaps[1]) - doubts[1] > 0.7 * abs(gaps[0]):
        return Finding(
            "failed",
            f"noise changes the rate of {rate.invader} among {community_name(rate.residents)} by "
            f"{effect:.4g}, but simulation at small variances implies {effect + gaps[1]:.4g}",
        )
    return Finding("inconclusive", "the effect of small noise is within sampling error")


def check_small_noise(
    subject: Subject, values: Values, *, seed: int, false_alarm: float
) -> list[Finding]:
    """Compare the second-order term of each invasion rate with simulation at small variances."""
    if subject.order != 2:
        raise Inconclusive("only order 2 can be told from sampling error")
    rates = _by_invasion(subject.classify.invasion_rates(values))
    noiseless = _by_invasion(classifier(subject.model, order=1).invasion_rates(values))
    runs = [
        _simulated(_with_scaled_variances(subject.model, scale), values, seed) for scale in _SCALES
    ]
    z = stats.t.isf(false_alarm / 2 / max(len(rates), 1), BATCHES // 2)
    return [
        _compare(rate, noiseless[key].rate, [run[key] for run in runs], z)
        for key, rate in rates.items()
        if np.isfinite(rate.rate) and all(key in each for each in (noiseless, *runs))
    ]


def check_survivors(subject: Subject, values: Values, *, seed: int) -> list[Finding]:
    """Compare the outcome with who survives a long run, where truncation changes no sign."""
    model, answer = subject.model, subject.answer(values)
    rates = _by_invasion(subject.classify.invasion_rates(values))
    runs = _simulated(model, values, seed)
    for key, run in runs.items():
        if key not in rates or not run.rate * np.sign(rates[key].rate) > run.error:
            raise Inconclusive("the expansion may give a rate the wrong sign here")
        if abs(run.rate) < max(_CLEAR_RATE, 2 * run.error):
            raise Inconclusive("a rate is too near zero for a run to settle")
    draws = draw(model, values, 4 * _STEPS, generator(seed, "survivors"))
    logs, status = log_path(model, values, initial_state(model, values), draws)
    if status != OK:
        raise Inconclusive("the run left the state space")
    left = community_name(tuple(sorted(s for s in model.species if persists(model, s, logs))))
    if left in answer.outcome.split("|"):
        return [Finding("passed")]
    return [Finding("failed", f"the outcome is {answer.outcome}, but a long run leaves {left}")]
