"""A request for what residents settle to, and the answer for a model without random variables."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

from numerics.core.estimate import Estimate, Method
from numerics.engines.classifier.compiled import Classifier, Values
from numerics.parallel import checked_seed
from numerics.results.invasion_table import UNDEFINED
from numerics.results.outcomes import Regime
from numerics.results.provenance import Provenance
from theory.analysis.presence import present_states, stays_absent
from theory.errors import LimitError, NotDerivedError
from theory.fluctuations.moments import DEFAULT_ORDER, check_order
from theory.model import Model
from theory.model.communities import Community, communities
from theory.model.structure import DISCRETE, NO_SEASONS

Order = int | Literal["exact"]

MAX_SPECIES = 6


@dataclass(frozen=True)
class Request:
    """Whose regimes are wanted, and by what means.

    Attributes:
        point: The value of every parameter.
        order: That of a series in the random variables, or None for their whole distributions.
        residents: One community, or None for each that lacks a species.
        seed: That of the draws, where residents are simulated.
        steps: The length of such a run.
    """

    model: Model
    point: Mapping[str, float]
    order: int | None = None
    residents: Community | None = None
    seed: int = 0
    steps: int = 200_000

    @classmethod
    def of(
        cls, model: Model, values: Values | None, order: Order | None, seed: int | None = 0
    ) -> Self:
        """Check a user's arguments. The order has no effect without random variables.

        No order means the default series for a map without seasons, and otherwise "exact".
        """
        if order is None:
            order = DEFAULT_ORDER if model.structure.meets(DISCRETE, NO_SEASONS) else "exact"
        series = None if order == "exact" else check_order(order)
        point = {name: float(value) for name, value in model.values(values).items()}
        return cls(model, point, series if model.random else None, seed=checked_seed(seed))

    def provenance(self, method: str | None = None) -> Provenance:
        """Return the provenance of a result, with its method if it has only one."""
        seed = self.seed if self.model.random and method in (None, "simulated") else None
        source = Provenance(self.model, self.point, seed=seed, order=self.order)
        return source.of_verdicts(self.order, [method]) if method else source

    def communities(self) -> list[Community]:
        """Return the communities asked for. Each has the species that arrive from outside."""
        model = self.model
        if self.residents is None and len(model.species) > MAX_SPECIES:
            raise LimitError(f"Invasion rates under noise are for up to {MAX_SPECIES} species.")
        asked = communities(model) if self.residents is None else [self.residents]
        always = {name for name in model.species if not stays_absent(model, name)}
        return [each for each in asked if always <= set(each) < set(model.species)]

    def for_each(self, find: Callable[[Community], list[Regime]], method: Method) -> list[Regime]:
        """Gather each community's regimes. One that fails gives its reason, and the rest stand."""
        regimes = []
        for community in self.communities():
            try:
                found = find(community)
            except NotDerivedError as error:
                found = [self.unknown(community, method, str(error))]
            regimes += found if found or community else [self.unknown((), method, UNDEFINED)]
        return regimes

    def unknown(self, residents: Community, method: Method, reason: str) -> Regime:
        """Return what stands for a regime that could not be found."""
        present = present_states(self.model, residents)
        no_rate = Estimate(math.nan, 0.0, method, reason)
        state = {name: math.nan if name in present else 0.0 for name in self.model.states}
        rates = {name: no_rate for name in self.model.species if name not in residents}
        return Regime(residents, "equilibrium", state, rates, holds=None)


def listed_regimes(request: Request, kind: type[Classifier] = Classifier) -> list[Regime]:
    """Return the classifier's regimes, and say which residents have no known attractor."""
    classify = kind(request.model)
    try:
        return classify.regimes(request.point)
    except NotDerivedError as error:
        found = classify.regimes(request.point, partial=True)
        reason = f"No attractor of these residents was found. {error}"
    unsettled = {each.species for each in found} - {each.species for each in found if each.holds}
    return found + [request.unknown(each, "simulated", reason) for each in sorted(unsettled)]
