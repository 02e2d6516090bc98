"""Explore single points of a seasonal model, and read the verdict and the regimes of each."""

import math
from functools import lru_cache

import numpy as np

from numerics.compile.system import lower
from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate, Method
from numerics.engines.classifier import verdicts
from numerics.engines.classifier.verdicts import REASONS
from numerics.engines.classifier.workspace import OUTSIDE, OVERFLOW
from numerics.engines.periodic.explore import explore_point
from numerics.engines.periodic.search import COARSE, ERROR, MEAN, RATE, START, TOP, new_search
from numerics.results.outcomes import Attractor, Kind, Regime, Verdict
from numerics.solvers.coordinates import new_stepper
from theory.analysis.presence import living_resources
from theory.analysis.totals import unknown_total
from theory.model import Model, community_name
from theory.model.communities import masked_community

_NEUTRAL = "a periodic orbit is neither stable nor unstable: the point is on a boundary, or neutral"
_NO_RATE = (
    "an invader has no Floquet multiplier, as its growth when rare is not linear in its stages or "
    "could not be computed"
)
_TRUTH = {1: True, 0: None, -1: False}

_community = lru_cache(maxsize=4096)(masked_community)


class Explorer:
    """One thread's records for a model. Each method but `explore` reads the latest point.

    Args:
        model: a seasonal model without noise.
        effort: how many starts each face gets. Above 1, each also gets plain simulations.
        describe: whether to find the attractors' states.
        survey: whether to find every face's orbits, with their states and precise rates.
    """

    def __init__(
        self, model: Model, effort: int, *, describe: bool = False, survey: bool = False
    ) -> None:
        self.model, self._system = model, lower(model)
        self._stepper = new_stepper(self._system, COARSE)
        self._stepper["held"].fill(False)
        self._search = search = new_search(self._system, self._stepper)
        search["effort"], search["describe"], search["survey"] = effort, describe, survey

    def explore(self, parameters: Floats) -> None:
        """Find the orbits at these values, given in the model's order."""
        explore_point(self._stepper, self._search, parameters)

    def _with_stability(self, sign: int) -> list[int]:
        signs = self._search["stable"][: self._search["count"]].tolist()
        return [k for k, each in enumerate(signs) if each == sign]

    def incomplete(self) -> str | None:
        """Say why some orbit may be missing from the list, if there is a sign of that."""
        if self._search["flags"] & OUTSIDE:
            return REASONS[verdicts.BREAKS_CONSTRAINT]
        if self._search["flags"] & OVERFLOW:
            return unknown_total(self.model) or REASONS[verdicts.TOO_MANY]
        return REASONS[verdicts.NEVER_SETTLES] if self._search["unsettled"] else None

    def _doubt(self, k: int) -> str | None:
        if np.isnan(self._search["orbits"][k, RATE]).any():
            return _NO_RATE
        if self._search["periodic"][k]:
            return unknown_total(self.model) or _NEUTRAL
        return REASONS[verdicts.RATE_NEAR_ZERO]

    def verdict(self) -> Verdict:
        """Return the outcome, or the reason why there is none."""
        search, attracting, doubtful = self._search, *map(self._with_stability, (1, 0))
        periodic = search["periodic"][: search["count"]].tolist()
        method = "search" if all(periodic) and not search["unsettled"] else "simulated"
        reason = self._doubt(doubtful[0]) if doubtful else self.incomplete()
        if reason or not attracting:
            reason = reason or REASONS[search["escape"] or verdicts.NEVER_SETTLES]
            return Verdict("undecided", method, reason=reason)
        names = {k: community_name(self._species(k)) for k in attracting}
        fluctuating = sorted({name for k, name in names.items() if not periodic[k]})
        return Verdict("|".join(sorted(set(names.values()))), method, tuple(fluctuating))

    def attractors(self) -> tuple[Attractor, ...]:
        """Return the attractors, in the order of the outcome and then by abundance."""
        found = [self._attractor(k) for k in self._with_stability(1)]
        return tuple(sorted(found, key=lambda a: (community_name(a.species), *a.state.values())))

    def regimes(self) -> list[Regime]:
        """Return every orbit that was found, from small communities to large."""
        found = [self._regime(k) for k in range(self._search["count"]) if self._has_totals(k)]
        return sorted(found, key=lambda at: (len(at.species), at.species, *at.state.values()))

    def _species(self, k: int) -> tuple[str, ...]:
        return _community(self.model, int(self._search["community"][k]))

    def _row(self, k: int, row: int) -> dict[str, float]:
        return dict(zip(self.model.states, self._search["orbits"][k, row].tolist(), strict=False))

    def _has_totals(self, k: int) -> bool:
        """Tell whether some state is left to make up each total."""
        peaks = self._row(k, TOP)
        return all(
            total.value == 0 or any(peaks[state] > -math.inf for state in total.weights)
            for total in self.model.totals
        )

    def _attractor(self, k: int) -> Attractor:
        kind: Kind = "periodic" if self._search["periodic"][k] else "fluctuating"
        start = {name: math.exp(value) for name, value in self._row(k, START).items()}
        if kind == "periodic" and not self._search["moves"][k]:
            return Attractor(self._species(k), "equilibrium", start)
        mean = self._row(k, MEAN)
        return Attractor(self._species(k), kind, mean, start=start if kind == "periodic" else None)

    def _rate(self, k: int, place: int) -> Estimate:
        method: Method = "search" if self._search["periodic"][k] else "simulated"
        growth, error = self._search["orbits"][k, [RATE, ERROR], place] / self._stepper["period"]
        if growth == math.inf:  # as for any model that is 0/0 there
            return Estimate(math.nan, 0.0, method)
        return Estimate(float(growth), float(error), method, _NO_RATE if np.isnan(growth) else None)

    def _regime(self, k: int) -> Regime:
        model, at, peaks = self.model, self._attractor(k), self._row(k, TOP)
        stages = sorted(self._system.stages.items())
        rates = {name: self._rate(k, own.min()) for name, own in stages if name not in at.species}
        lacking = (name for name in living_resources(model) if peaks[name] == -math.inf)
        resources = {name: self._rate(k, model.states.index(name)) for name in lacking}
        return Regime(
            at.species,
            at.kind,
            at.state,
            rates,
            holds=_TRUTH[self._search["holds"][k]],
            stable=_TRUTH[self._search["stable"][k]],
            resources={name: rate.value for name, rate in resources.items() if rate.sign},
            start=at.start,
        )
