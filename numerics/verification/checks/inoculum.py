"""Measure an invasion rate: add a few of the invader to the residents, and count them later."""

import math

import numpy as np

from numerics.core.arrays import Floats
from numerics.results.outcomes import InvasionRate
from numerics.verification.findings import Inconclusive, Subject
from numerics.verification.twins.population import FEWEST, Population
from numerics.verification.twins.statistics import Interval, limit_interval
from theory.errors import InputError

MARGIN = 0.025  # of the invader's turnover

_RATE_RESOLUTION = 1e-4
_VANISHING = 1e-40
_LIFETIMES, _MOST_STEPS = 2, 4
# The inoculum is the largest that changes its own rate by at most this share of its turnover.
# Sites are of one size, so there a smaller one would be lost in the noise.
_CROWDING, _CROWDING_ON_SITES = 1e-3, 0.1
_DOSES, _DOSES_ON_SITES = 10.0 ** np.arange(-30, 13, 2), 0.1 / 2.0 ** np.arange(12, -1, -1)


def measure_invasion(
    subject: Subject, population: Population, rate: InvasionRate, events: float, false_alarm: float
) -> tuple[Interval, float]:
    """Return an interval for the rate, and the margin within which it would confirm one.

    In its stable stage distribution a rare invader's mean count is n(0)*exp(r*t), with the runs
    in which it dies out included. What crowding and rounding take from that growth is found from
    the deterministic model, as the change from a vanishing inoculum, and is given back.
    """
    if rate.kind == "fluctuating":
        raise Inconclusive("the residents fluctuate, and no inoculum stays rare for long enough")
    if not math.isfinite(rate.rate):
        raise Inconclusive("the rate is not finite")
    residents, places = np.array(list(rate.state.values())), population.places(rate.invader)
    jacobian = subject.classify.jacobian(residents, population.values)
    stages = np.zeros_like(residents)
    stages[places] = _stable_stages(jacobian[np.ix_(places, places)])
    turnover, time = _turnover_and_time(population, jacobian, residents, stages, rate.rate)
    inocula = _Inocula(population, residents, stages, time)
    start = inocula.largest_start(turnover)
    path = population.path(start, np.linspace(0, time, 2 if population.discrete else 9))
    scale = population.afford(start, population.traffic(path).mean(axis=0), time, events)
    if (path[-1] / scale.units)[places].sum() * scale.smaller.size < FEWEST:
        raise Inconclusive("too few of the inoculum would be left to count")
    growths = []
    for each in (scale, scale.smaller):
        first = each.rounded(start)
        last = population.ensemble(first, each, time).final
        crowding = math.exp(inocula.growth(first) - inocula.free_growth)
        growths.append(last @ inocula.weights / (first @ inocula.weights) / crowding)
    found = limit_interval(growths[0], growths[1], false_alarm, kinked=population.kinked)
    if found.high <= 0:
        raise Inconclusive("the inoculum died out in every run")
    low = math.log(found.low) if found.low > 0 else -math.inf
    measured = Interval(low / time, math.log(found.high) / time)
    return measured.widened(_RATE_RESOLUTION * turnover), MARGIN * turnover


def _stable_stages(block: Floats) -> Floats:
    """Return the Perron vector of the invader's block, with sum 1."""
    if not np.isfinite(block).all() or (block - np.diag(np.diag(block)) < 0).any():
        raise Inconclusive("the invader has no stable stage distribution")
    roots, vectors = np.linalg.eig(block)
    vector = np.abs(vectors[:, roots.real.argmax()])
    return np.asarray(vector / vector.sum())


def _turnover_and_time(
    population: Population, jacobian: Floats, residents: Floats, stages: Floats, rate: float
) -> tuple[float, float]:
    """Return the invader's gains plus losses a head, and how long to follow it."""
    if population.discrete:
        change = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian)) - 1).max()
        turnover = max(abs(rate), min(1.0, float(change)))
        time = float(_MOST_STEPS if abs(rate) * _MOST_STEPS < _LIFETIMES else 1)
    else:
        rare, present = _VANISHING * stages, stages > 0
        traffic = population.traffic(residents + rare)[present]
        heads = np.ones(len(traffic)) if population.model.events else 1 / rare[present]
        turnover = max(abs(rate), float(traffic @ heads / (rare[present] @ heads)))
        time = _LIFETIMES / turnover if turnover else 0.0
    if not turnover > 0:
        raise Inconclusive("nothing happens to the invader while it is rare")
    return turnover, time


class _Inocula:
    """The deterministic growth of inocula of different sizes."""

    def __init__(
        self, population: Population, residents: Floats, stages: Floats, time: float
    ) -> None:
        self.population, self.residents, self.stages = population, residents, stages
        self.time, self.on_sites = time, population.model.structure.events
        # These count individuals: off sites, each stage's unit is its share of the inoculum.
        self.weights = (stages > 0) / (1 if self.on_sites else np.where(stages > 0, stages, 1))
        self.free_growth = self.growth(self._start(_VANISHING))

    def growth(self, start: Floats) -> float:
        """Return the logarithm of the factor by which the invader grows."""
        last = self.population.path(start, [0, self.time])[-1] @ self.weights
        if not last > 0:
            raise Inconclusive("the invader vanishes at once")
        return math.log(last / (start @ self.weights))

    def largest_start(self, turnover: float) -> Floats:
        """Return the residents with the largest inoculum that is still rare."""
        limit = (_CROWDING_ON_SITES if self.on_sites else _CROWDING) * turnover * self.time
        found = None
        for dose in _DOSES_ON_SITES if self.on_sites else _DOSES:
            try:
                if abs(self.growth(self._start(dose)) - self.free_growth) > limit:
                    break
            except (InputError, Inconclusive):  # so many break a constraint, or the equations
                break
            found = self._start(dose)
        if found is None:
            raise Inconclusive("even the smallest inoculum crowds itself")
        return found

    def _start(self, dose: float) -> Floats:
        taken = self.residents.sum()
        room = (1 - dose) / taken if self.on_sites and taken + dose > 1 else 1.0
        return np.asarray(room * self.residents + dose * self.stages)
