"""The classifiers of a random map whose distributions are named. They truncate no series."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from numerics.compile.plain import is_kept
from numerics.compile.system import lower
from numerics.core.points import Points
from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import MAX_SPECIES, Request
from numerics.engines.fluctuations import over_space, over_time, simulated
from numerics.engines.fluctuations.by_invasion import (
    OUTSIDE,
    Chunk,
    InvasionClassifier,
    attractor,
    parameter_rows,
)
from numerics.engines.fluctuations.compiled_map import compiled_map
from numerics.engines.fluctuations.criteria import verdict
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.engines.fluctuations.stepped import map_type
from numerics.results.invasion_table import defined_rates, invasion_table
from numerics.results.outcomes import Attractor, InvasionRate, Regime, Verdict
from numerics.solvers.laws import require_distributions
from numerics.solvers.sampling import CorrelationError
from theory.errors import LimitError, NotDerivedError
from theory.model import Model


class RateClassifier(InvasionClassifier):
    """Outcomes from invasion rates under the whole distribution of the random variables.

    The method is `quadrature`, or `simulated` if some rate rests on draws. Each point is decided
    alone, from the same random numbers as every other.
    """

    _chunk_sizes = (16, 256)
    _attractors: ClassVar[Callable[[RandomMap], list[Regime]]]
    _regimes: ClassVar[Callable[[Request], list[Regime]]]

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        require_distributions(model)
        if len(model.species) > MAX_SPECIES:
            other = "Simulate it" if model.over == "time" else "Give an order for the series"
            raise LimitError(f"Outcomes by rates are for up to {MAX_SPECIES} species. {other}.")

    @property
    def source(self) -> str:
        """The generated numba code."""
        return lower(self.model, "none").source

    def prepare(self) -> None:
        compiled_map(self.model)

    def _classify(self, points: Points, span: tuple[int, int], *, states: bool) -> Chunk:
        model, rows = self.model, parameter_rows(points, span)
        allowed = np.ones(len(rows), bool)
        for constraint in model.parameter_constraints:
            allowed &= is_kept(constraint, dict(zip(model.parameters, rows.T, strict=False)))
        systems = iter(map_type(model).at_rows(model, rows[allowed]))
        outside = Verdict("undecided", "quadrature", reason=OUTSIDE), ()
        with np.errstate(all="ignore"):
            found = [self._decide(next(systems), states) if ok else outside for ok in allowed]
        known = dict[Verdict, int]()
        codes = [known.setdefault(each, len(known)) for each, _ in found]
        return Chunk(list(known), np.array(codes), [each for _, each in found if states])

    def _decide(self, system: RandomMap, states: bool) -> tuple[Verdict, tuple[Attractor, ...]]:
        found, reason = [], None
        try:
            found = type(self)._attractors(system)
        except CorrelationError:
            reason = "these distributions cannot have the given correlations"
        except NotDerivedError as error:
            reason = str(error)
        method = "simulated" if system.sampled else "quadrature"
        if reason:
            return Verdict("undecided", method, reason=reason), ()
        return verdict(found, method), tuple(self._attractor(system, at) for at in found if states)

    def _attractor(self, system: RandomMap, regime: Regime) -> Attractor:
        return attractor(regime.species, regime.kind, regime.state, regime.sampled)

    def invasion_rates(self, /, values: Values | None = None, **named: float) -> list[InvasionRate]:
        """Return the exact or simulated rate of each missing species among any residents."""
        request = Request(self.model, self._checked_point(values, named).fixed)
        return defined_rates(invasion_table(type(self)._regimes(request), request.provenance()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model,)


class OverTimeClassifier(RateClassifier):
    """For variables that are drawn once a step of a map, or once a period in continuous time."""

    _attractors, _regimes = over_time.attractors, simulated.regimes

    def regimes(
        self, /, values: Values | None = None, *, partial: bool = False, **named: float
    ) -> list[Regime]:
        """Return what each community settles to in a run, with the absent species' rates.

        The arguments are those of `Classifier.regimes`. A state that no run reaches is missed.
        """
        request = Request(self.model, self._checked_point(values, named).fixed)
        return simulated.all_regimes(request, partial=partial)


class OverSpaceClassifier(RateClassifier):
    """For variables that are drawn at each site."""

    _attractors, _regimes = over_space.attractors, over_space.regimes

    def _attractor(self, system: RandomMap, regime: Regime) -> Attractor:
        return Attractor(regime.species, regime.kind, over_space.finer_state(system, regime))
