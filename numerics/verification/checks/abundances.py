"""Hold residents at a predicted attractor, and compare their time averages with it."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

from numerics.core.arrays import Floats
from numerics.results.outcomes import Attractor
from numerics.verification.findings import Finding, Inconclusive, Subject
from numerics.verification.twins.population import Population, Scale
from numerics.verification.twins.statistics import compare, limit_interval, too_many

MARGIN = 0.025

_RUN, _BURN_IN = 15, 3  # in relaxation times
_STATE_RESOLUTION = 1e-4
_CLEARANCE = 4  # standard deviations to the next equilibrium, at the smaller size
_FAR, _CHANCE_OF_FAR = 8, 0.25  # Chebyshev's bound, were the variance 16 times that predicted
_CYCLE_RUN, _CYCLE_SAMPLES = 150, 8192
_CYCLE_MARGIN = 0.05
_NOISE_SHIFT = 0.01  # any noise can destroy a narrow periodic window, and so move the averages


def check_equilibrium(
    subject: Subject,
    population: Population,
    attractor: Attractor,
    others: list[Floats],
    events: float,
    false_alarm: float,
) -> Finding:
    """Compare every state's average. `others` are the equilibria that noise must not reach."""
    state = np.array(list(attractor.state.values()))
    inside = np.flatnonzero(state > 0)
    if not inside.size:
        return Finding("passed", "nothing is present")
    jacobian = subject.classify.jacobian(state, population.values)[np.ix_(inside, inside)]
    relative, decay = _relaxation(jacobian * state[inside] / state[inside, None], population)
    time, burn_in = _RUN / decay, _BURN_IN / decay
    if population.discrete:
        time, burn_in = math.ceil(time) + _RUN, math.ceil(burn_in)
    scale = population.afford(state, population.traffic(state), time, events)
    spread = _spread(population, relative, state, scale.smaller) * state[inside]
    for other in [np.zeros_like(state), *others]:
        distance = (np.abs(other - state)[inside] / spread).max()
        same = np.allclose(other, state, rtol=_STATE_RESOLUTION, atol=0)
        if distance < _CLEARANCE and not same and not other[state == 0].any():
            raise Inconclusive("noise can reach another equilibrium: it is too near a boundary")
    large = population.ensemble(state, scale, time, burn_in)
    small = population.ensemble(state, scale.smaller, time, burn_in)
    share = false_alarm / (2 * len(inside))
    far = np.abs(large.final - state)[:, inside] > np.maximum(_FAR * spread, MARGIN * state[inside])
    if any(too_many(column, _CHANCE_OF_FAR, share) for column in far.T):
        return Finding("failed", f"{far.any(axis=1).sum()} of {len(far)} runs left it")
    averages = large.average, small.average
    return _compare_states(population, state, averages, _STATE_RESOLUTION * state, MARGIN, share)


def _relaxation(jacobian: Floats, population: Population) -> tuple[Floats, float]:
    """Return a stable Jacobian and its slowest decay. An unstable one is mirrored."""
    roots = np.linalg.eigvals(jacobian) if np.isfinite(jacobian).all() else np.zeros(1)
    with np.errstate(divide="ignore"):
        excess = float((np.log(abs(roots)) if population.discrete else roots.real).max())
    if not (abs(excess) > 0 and np.isfinite(jacobian).all()):
        raise Inconclusive("it has no relaxation time: it is on a boundary")
    if excess > 0 and population.discrete:
        jacobian = jacobian * math.exp(-2 * excess)
    elif excess > 0:
        jacobian = jacobian - 2 * excess * np.eye(len(jacobian))
    return jacobian, abs(excess)


def _spread(population: Population, relative: Floats, state: Floats, scale: Scale) -> Floats:
    """Return each present state's relative standard deviation, in the linear noise limit."""
    inside = state > 0
    noise = (population.traffic(state) / scale.units)[inside] / (state / scale.units)[inside] ** 2
    if population.discrete:
        covariance = solve_discrete_lyapunov(relative, np.diag(noise))
    else:
        covariance = solve_continuous_lyapunov(relative, -np.diag(noise))
    return np.sqrt(np.maximum(np.diag(covariance), 1e-30) / scale.size)


def check_fluctuating(
    subject: Subject,
    population: Population,
    attractor: Attractor,
    events: float,
    false_alarm: float,
) -> Finding:
    """Compare time averages, starting on the orbit that the prediction stands for."""
    mean = np.array(list(attractor.state.values()))
    orbit, time = _predicted_orbit(subject, population, mean)
    window = len(orbit) // 4
    sums = np.cumsum(orbit, axis=0)
    # A run of finite length ends part way round, and the prediction is itself such an average.
    allowance = np.abs((sums[window:] - sums[:-window]) / window - mean).max(axis=0)
    if (allowance > _CYCLE_MARGIN * mean).any():
        raise Inconclusive("it fluctuates, and its averages settle too slowly")
    scale = population.afford(mean, population.traffic(orbit).mean(axis=0), time, events)
    troughs = (orbit.min(axis=0) / scale.units * scale.smaller.size)[mean > 0]
    if troughs.min() < 10:
        raise Inconclusive("it fluctuates so widely that a finite population would die out")
    large, small = (
        population.ensemble(orbit[-1], each, time).average for each in (scale, scale.smaller)
    )
    allowance += _NOISE_SHIFT * mean
    share = false_alarm / np.count_nonzero(mean)
    return _compare_states(population, mean, (large, small), allowance, _CYCLE_MARGIN, share)


def _predicted_orbit(
    subject: Subject, population: Population, mean: Floats
) -> tuple[Floats, float]:
    """Return even samples of four runs' length along the attractor, and the length of one."""
    if population.discrete:
        time, times = float(_CYCLE_SAMPLES), np.arange(4.0 * _CYCLE_SAMPLES)
    else:
        inside = np.ix_(mean > 0, mean > 0)
        roots = np.linalg.eigvals(subject.classify.jacobian(mean, population.values)[inside])
        frequency = np.abs(roots.imag).max() or np.abs(roots).max()
        if not frequency > 0:
            raise Inconclusive("it fluctuates, with no time scale to go by")
        time = _CYCLE_RUN / float(frequency)
        times = np.linspace(0, 4 * time, 4 * _CYCLE_SAMPLES)
    predicted = Population(subject.classify.model, population.values, seed=0)
    nudged = mean * (1 - 0.1 * np.sqrt(np.linspace(0.1, 1, len(mean))))  # off any equilibrium
    return predicted.path(nudged, times + 4 * time), time


def _compare_states(
    population: Population,
    state: Floats,
    averages: tuple[Floats, Floats],
    allowance: Floats,
    margin: float,
    false_alarm: float,
) -> Finding:
    findings = []
    for i in np.flatnonzero(state > 0):
        large, small = (each[:, i] for each in averages)
        measured = limit_interval(large, small, false_alarm, kinked=population.kinked)
        name = population.model.states[i]
        findings.append(compare(name, state[i], measured.widened(allowance[i]), margin * state[i]))
    worst = min(findings, key=lambda each: ("failed", "inconclusive", "passed").index(each.status))
    alike = (each.detail for each in findings if each.status == worst.status)
    return replace(worst, detail="; ".join(alike))
