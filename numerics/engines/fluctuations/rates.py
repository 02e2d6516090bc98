"""The classifier of a random map whose distributions are named. It truncates no series."""

from typing import Any

import numpy as np

from numerics.compile.plain import is_kept
from numerics.compile.system import lower
from numerics.core.arrays import Floats
from numerics.core.points import Points
from numerics.engines.classifier.compiled import Values
from numerics.engines.fluctuations.by_invasion import (
    OUTSIDE,
    Chunk,
    InvasionClassifier,
    parameter_rows,
)
from numerics.engines.fluctuations.compiled_map import compiled_map
from numerics.engines.fluctuations.exact import MAX_SPECIES, exact_invasion_rates
from numerics.engines.fluctuations.invasibility import Residence
from numerics.engines.fluctuations.over_space import attractors_over_space
from numerics.engines.fluctuations.over_time import attractors_over_time
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.results.outcomes import Attractor, InvasionRate, Verdict
from numerics.solvers.laws import require_distributions
from numerics.solvers.means import evaluate
from numerics.solvers.sampling import CorrelationError
from numerics.solvers.start import initial_state
from theory.errors import LimitError, NotDerivedError
from theory.model import Model, community_name


class RateClassifier(InvasionClassifier):
    """Outcomes from invasion rates under the whole distribution of the random variables.

    The method is `quadrature`, or `simulated` if some rate rests on draws. Each point is decided
    alone, from the same random numbers as every other.
    """

    _chunk_sizes = (16, 256)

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

    def _systems(self, rows: Floats) -> list[RandomMap | None]:
        """Return the map at each row of parameters, or None where a constraint is broken."""
        model, allowed = self.model, np.ones(len(rows), bool)
        for constraint in model.parameter_constraints:
            allowed &= is_kept(constraint, dict(zip(model.parameters, rows.T, strict=False)))
        inside, systems = rows[allowed], list[RandomMap | None]([None] * len(rows))
        values = dict(zip(model.parameters, inside.T, strict=False))
        starts = np.broadcast_to(initial_state(model, values), (len(inside), len(model.states)))
        compiled = compiled_map(model)
        columns = [np.broadcast_to(evaluate(each, values), len(inside)) for each in compiled.laws]
        numbers = np.column_stack(columns).tolist()
        for k, row in enumerate(np.flatnonzero(allowed)):
            systems[row] = RandomMap(compiled, inside[k], tuple(numbers[k]), starts[k])
        return systems

    def _decide(self, system: RandomMap | None) -> tuple[Verdict, list[Residence]]:
        if system is None:
            return Verdict("undecided", "quadrature", reason=OUTSIDE), []
        found, reason = [], None
        try:
            if self.model.over == "time":
                found = attractors_over_time(system)
            else:
                found = attractors_over_space(system)
        except CorrelationError:
            reason = "these distributions cannot have the given correlations"
        except NotDerivedError as error:
            reason = str(error)
        method = "simulated" if system.sampled else "quadrature"
        if reason:
            return Verdict("undecided", method, reason=reason), []
        found.sort(key=lambda each: community_name(each.community))
        names = {community_name(each.community) for each in found}
        moving = {community_name(each.community) for each in found if each.kind == "fluctuating"}
        return Verdict("|".join(sorted(names)), method, tuple(sorted(moving))), found

    def _classify(self, points: Points, span: tuple[int, int], *, states: bool) -> Chunk:
        known, codes, attractors = dict[Verdict, int](), [], []
        systems = self._systems(parameter_rows(points, span))[::-1]
        with np.errstate(all="ignore"):
            while systems:  # each holds its nodes, so it is let go once it is decided
                verdict, found = self._decide(systems.pop())
                codes.append(known.setdefault(verdict, len(known)))
                if states:
                    attractors.append(tuple(map(self._attractor, found)))
        return Chunk(list(known), np.array(codes), attractors)

    def _attractor(self, residence: Residence) -> Attractor:
        return Attractor(residence.community, residence.kind, self._state(residence.mean()))

    def invasion_rates(self, /, values: Values | None = None, **named: float) -> list[InvasionRate]:
        """Return the exact or simulated rate of each missing species among any residents."""
        return exact_invasion_rates(self.model, self._checked_point(values, named).fixed)

    def __reduce__(self) -> tuple[Any, ...]:
        return RateClassifier, (self.model,)
