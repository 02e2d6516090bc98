"""The classifier of a map whose random variables vary over time, by a series in their moments."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from numerics.compile.criteria import MEANS, criteria
from numerics.core.arrays import Floats
from numerics.core.points import Points
from numerics.engines.classifier.compiled import Values
from numerics.engines.fluctuations.by_invasion import (
    OUTSIDE,
    Chunk,
    InvasionClassifier,
    parameter_rows,
)
from numerics.engines.fluctuations.criteria import STEADY, WILD, Residents, verdict
from numerics.engines.fluctuations.rates import RateClassifier
from numerics.engines.fluctuations.residents import Survey, evaluate, survey
from numerics.engines.fluctuations.spurious import METHOD
from numerics.results.outcomes import Answer, Attractor, InvasionRate, Verdict
from theory.errors import ExpansionWarning, NotDerivedError
from theory.fluctuations.moments import DEFAULT_ORDER, check_order, series_order
from theory.model import Model, community_name
from theory.model.communities import Community


class TemporalClassifier(InvasionClassifier):
    """Outcomes from invasion rates expanded to `order`. Their method is `expansion`.

    If it `simulates` and distributions are named, `at` warns where the true rates contradict it.
    """

    order: int
    _chunk_sizes = (2**12, 2**15)

    def __init__(self, model: Model, order: int = DEFAULT_ORDER, simulates: bool = True) -> None:
        super().__init__(model)
        self.order, self.simulates = check_order(order), simulates

    @property
    def source(self) -> str:
        """The generated numba code."""
        return criteria(self.model, self.order).source

    def prepare(self) -> None:
        _ = criteria(self.model, self.order).module

    def _faces(self, rows: Floats) -> dict[Community, Survey]:
        compiled = criteria(self.model, self.order)
        return {each: survey(self.model, compiled, each, rows) for each in compiled.branches}

    def _classify(self, points: Points, span: tuple[int, int], *, states: bool) -> Chunk:
        """Decide once for each distinct pattern of signs."""
        rows, compiled = parameter_rows(points, span), criteria(self.model, self.order)
        faces = self._faces(rows)
        allowed = evaluate(compiled.module.allowed, rows, 1).astype(np.int8)
        keys = np.hstack([allowed, *(face.signs for face in faces.values())])
        packed = keys.view(f"V{keys.shape[1]}")[:, 0]
        _, firsts, codes = np.unique(packed, return_index=True, return_inverse=True)
        verdicts = [self._verdict(keys[first].tolist()) for first in firsts]
        named = [self._communities(each) for each in verdicts]
        attractors = [
            tuple(self._attractor(each, faces[each].means[row]) for each in named[code])
            for row, code in enumerate(codes if states else ())
        ]
        return Chunk(verdicts, codes, attractors)

    def _verdict(self, key: list[int]) -> Verdict:
        if not key[0]:
            return Verdict("undecided", METHOD, reason=OUTSIDE)
        if refusal := criteria(self.model, self.order).refusal:
            return Verdict("undecided", METHOD, reason=refusal)
        return verdict(self._residents(iter(key[1:])))

    def _residents(self, read: Iterator[int]) -> dict[Community, Residents]:
        names = self.model.species
        return {
            each: Residents(next(read), *({name: next(read) for name in names} for _ in "ab"))
            for each in criteria(self.model, self.order).branches
        }

    def _communities(self, found: Verdict) -> list[Community]:
        return [] if found.reason else list(map(self.model.community, found.outcome.split("|")))

    def _attractor(self, community: Community, means: Floats) -> Attractor:
        """A mean with no formula leaves the state empty."""
        return Attractor(
            community, "fluctuating" if community else "equilibrium", self._state(means)
        )

    def at(self, /, values: Values | None = None, **named: float) -> Answer:
        """Return the outcome and the attractors of one point, and warn if the true rates differ."""
        point = self._one_point(values, named).fixed
        (answer,) = self.answers(point)
        comparable = self.simulates and self.order > 1 and series_order(self.model, None) is None
        if comparable and not answer.reason:
            (truth,) = RateClassifier(self.model)(point).verdicts
            if truth.outcome not in (answer.outcome, "undecided"):
                warnings.warn(
                    f"At order {self.order} the outcome is {answer.outcome}, but with exact or "
                    f"simulated invasion rates it is {truth.outcome}. The noise is too large for "
                    "the expansion.",
                    ExpansionWarning,
                    stacklevel=2,
                )
        return answer

    def invasion_rates(self, /, values: Values | None = None, **named: float) -> list[InvasionRate]:
        """Return the expanded rate of each missing species among each set of residents."""
        model, found = self.model, []
        faces = self._faces(parameter_rows(self._checked_point(values, named), (0, 1)))
        if not faces:
            raise NotDerivedError(f"No invasion rates: {criteria(model, self.order).refusal}.")
        for community, face in list(faces.items())[:-1]:
            status, rates = face.signs[0, 0], face.table[0, MEANS + len(model.states) :].tolist()
            if status >= WILD:
                self._require_lost(community, faces)
            elif status == STEADY and (community or not criteria(model, self.order).rebounds):
                state = dict(zip(model.states, face.means[0].tolist(), strict=True))
                found += [
                    InvasionRate(name, community, rate, state, "fluctuating")
                    for name, rate in sorted(zip(model.species, rates, strict=False))
                    if name not in community
                ]
        if lacking := next((each for each in found if np.isnan(each.rate)), None):
            raise NotDerivedError(_no_rate(lacking.residents, self.order))
        return found

    def _require_lost(self, community: Community, faces: dict[Community, Survey]) -> None:
        """Residents that the expansion cannot describe may be skipped only if they die out."""
        columns = [1 + list(self.model.species).index(name) for name in community]
        if faces[community].signs[0, 0] != WILD or (faces[()].signs[0, columns] != -1).any():
            raise NotDerivedError(_no_rate(community, self.order))

    def __reduce__(self) -> tuple[Any, ...]:
        return TemporalClassifier, (self.model, self.order, self.simulates)


def _no_rate(residents: Community, order: int) -> str:
    place = f"among {community_name(residents)}" if residents else "in an empty habitat"
    return (
        f"The expansion to order {order} gives no invasion rates {place} here. Ask for exact "
        "rates, which simulate."
    )
