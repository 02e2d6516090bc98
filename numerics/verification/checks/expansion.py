"""Cross-checks of random space: the series against samples, and exact rates against a coast."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from numerics.analysis.invasion.rates import invasion_rates
from numerics.analysis.simulation.ensemble import simulate
from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.results.outcomes import InvasionRate
from numerics.solvers.laws import nodes
from numerics.verification.findings import Finding, Subject, Values
from numerics.verification.twins.formulas import function_of
from numerics.verification.twins.statistics import sample_interval
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.noise import covariance

_SAMPLES = 256
_CIRCLE = 32
_TOLERANCE = 1e-6
_RARE = 1e-60
_SETTLE, _YEARS, _REPLICATES = 60, 160, 16
# Adults vary along a coast and the exact mean takes them as even, so the two never quite agree.
_COAST_SHARE, _COAST_FLOOR = 0.1, 0.002


def check_expansion(subject: Subject, values: Values, *, seed: int) -> list[Finding]:
    """Compare the map of the means with the sample mean of each site's Taylor polynomial.

    Its coefficients come from Cauchy's integral, with no symbolic derivative or moment.
    """
    model, rng = subject.random, generator(seed)
    assert model is not None
    mean, deviations, weights = _sample(model, values, subject.order, rng)
    states = [
        list(each.state.values()) for each in subject.classify.equilibria(values) if each.stable
    ]
    typical = max((max(state) for state in states), default=0) or 1.0
    state = typical * rng.uniform(0.1, 1, len(model.states))
    arguments = [*state, *(values[name] for name in model.parameters)]
    names = (*model.states, *model.parameters, *model.random)
    site_map = function_of(tuple(model.equations.values()), names, "numpy")

    def update(noise: Any) -> Any:
        return np.array(np.broadcast_arrays(*site_map(*arguments, *noise), noise[0])[:-1])

    with np.errstate(all="ignore"):
        sampled, again = (
            _taylor(update, mean, deviations, subject.order, radius) @ weights
            for radius in (0.1, 0.05)
        )
    series, findings = subject.classify.field(state, values), []
    for name, ours, theirs, other in zip(model.states, series, sampled, again, strict=True):
        allowed = _TOLERANCE * abs(theirs)
        if not abs(theirs - other) < allowed / 10:
            findings.append(Finding("inconclusive", "the sampled series is lost in rounding"))
        elif abs(ours - theirs) <= allowed:
            findings.append(Finding("passed"))
        else:
            detail = f"from {state.tolist()} the mean of {name} is {ours:.9g}, not {theirs:.9g}"
            findings.append(Finding("failed", detail))
    return findings


def _sample(
    model: Model, values: Values, order: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return the means, a column of deviations for each site, and the sites' weights."""
    point = {sympy.Symbol(name): value for name, value in model.values(values).items()}
    mean = np.array([each.mean.xreplace(point) for each in model.random.values()], dtype=float)
    target = np.array(covariance(model.random, list(model.random)).xreplace(point), dtype=float)
    if order > 2:
        places, weights = nodes(model, values)
        deviations = np.array([places[name] for name in model.random]) - mean[:, None]
        if not np.allclose(deviations * weights @ deviations.T, target, rtol=1e-8, atol=1e-10):
            raise NotDerivedError("the sum over the distribution misses its second moments")
        return mean, deviations, weights
    # Two moments are all that count, so a sample made to have them leaves no sampling error.
    draws = rng.standard_normal((_SAMPLES, len(mean)))
    white = np.linalg.qr(draws - draws.mean(axis=0))[0].T * np.sqrt(_SAMPLES)
    sizes, axes = np.linalg.eigh(target)
    return mean, axes * np.sqrt(np.maximum(sizes, 0)) @ white, np.full(_SAMPLES, 1 / _SAMPLES)


def _taylor(
    update: Callable[[Any], Any], mean: Floats, deviations: Floats, order: int, radius: float
) -> Floats:
    """Return the Taylor polynomial in t of update(mean + t*deviation), at t = 1."""
    scale = np.where(mean == 0, 1, np.abs(mean))[:, None]
    reach = radius / np.maximum(np.abs(deviations / scale).max(axis=0), radius)
    total = 0j
    for turn in np.exp(2j * np.pi * np.arange(_CIRCLE) / _CIRCLE):
        t = reach * turn
        total += update(mean[:, None] + t * deviations) * sum(t**-k for k in range(order + 1))
    return np.asarray(total).real / _CIRCLE


def check_coast(
    subject: Subject, values: Values, *, seed: int, false_alarm: float
) -> list[Finding]:
    """Compare each exact invasion rate with a rare species' growth on the explicit coast."""
    model = subject.random
    assert model is not None
    rates = [each for each in invasion_rates(model, values, order="exact") if each.residents]
    return [_on_coast(model, values, each, seed, false_alarm / len(rates)) for each in rates]


def _on_coast(
    model: Model, values: Values, rate: InvasionRate, seed: int, false_alarm: float
) -> Finding:
    stages, common = list(model.species[rate.invader]), max(rate.state.values())
    start = {**rate.state, **dict.fromkeys(stages, _RARE * common)}
    runs = simulate(
        model, values, engine="coast", time=_YEARS, replicates=_REPLICATES, start=start, seed=seed
    )
    total = runs["density"].sel(state=stages).sum("state")
    first, last = total.sel(time=_SETTLE, method="nearest"), total.isel(time=-1)
    if not (last.min() > 0 and last.max() < 1e-6 * common):
        return Finding("inconclusive", "the invader did not stay rare and present on the coast")
    growth = np.log(last.values / first.values) / float(last.time - first.time)
    chance = sample_interval(growth, false_alarm).high - growth.mean()
    gap, allowed = abs(growth.mean() - rate.rate), _COAST_SHARE * abs(rate.rate) + _COAST_FLOOR
    if gap > allowed + chance:
        return Finding(
            "failed",
            f"{rate.invader} invades {'+'.join(rate.residents)} at {growth.mean():.4g} ± "
            f"{chance:.2g} on the coast, but the exact mean over sites gives {rate.rate:.4g}",
        )
    if gap > allowed:
        return Finding("inconclusive", "the runs on the coast are too noisy to tell")
    return Finding("passed")
