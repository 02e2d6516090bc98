"""A map whose random variables vary over time, by a series in their moments."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from numerics.compile.criteria import criteria
from numerics.core.estimate import Estimate
from numerics.core.points import Points
from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.by_invasion import (
    OUTSIDE,
    Chunk,
    InvasionClassifier,
    attractor,
    parameter_rows,
)
from numerics.engines.fluctuations.criteria import attractors_by_invasion, parts_of, verdict
from numerics.engines.fluctuations.rates import OverTimeClassifier
from numerics.engines.fluctuations.residents import (
    ABSENT,
    CYCLING,
    NO_SIGN,
    SADDLE,
    SEVERAL,
    STEADY,
    UNKNOWN,
    WILD,
    Survey,
    evaluate,
    survey,
)
from numerics.results.invasion_table import defined_rates, invasion_table, sentence
from numerics.results.outcomes import Answer, Attractor, InvasionRate, Regime, Verdict
from theory.errors import ExpansionWarning, NotDerivedError
from theory.fluctuations.moments import DEFAULT_ORDER, check_order, series_order
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.structure import DISCRETE, NO_SEASONS

_NO_SERIES = {
    ABSENT: "have no equilibrium without noise to expand about",
    SADDLE: "have no stable equilibrium without noise to expand about",
    WILD: "fluctuate too widely for the expansion",
    CYCLING: "cycle even without noise, and the series does not follow cycles",
    SEVERAL: "have several states without noise",
    UNKNOWN: "have no formula for their equilibria at these values",
}
_MEND = "Ask for exact rates, which simulate."


def _require_series(model: Model) -> None:
    mend = "Name the distributions, and use exact or simulated rates."
    model.structure.require("A verdict or a rate by series", DISCRETE, NO_SEASONS, mend=mend)


def _why_no_series(community: Community, status: int) -> str:
    who = f"residents {community_name(community)}" if community else "states of the empty habitat"
    return f"the {who} {_NO_SERIES[status]}"


def regimes(request: Request) -> list[Regime]:
    """Return each community's expanded rates. One that is known to die out has no regime."""
    model, order = request.model, request.order
    assert order is not None
    _require_series(model)
    compiled, found = criteria(model, order), list[Regime]()
    row = np.array([[*(request.point[name] for name in model.parameters), 1.0]])
    no_formula = Estimate(
        math.nan, 0.0, "expansion", f"It has no formula at order {order}. {_MEND}"
    )

    def among(community: Community) -> list[Regime]:
        if compiled.refusal:
            raise NotDerivedError(f"There is no series: {compiled.refusal}. {_MEND}")
        face = survey(model, compiled, community, row)
        status = int(face.status[0])
        if not community and (compiled.rebounds or status != STEADY):
            return []
        if status == STEADY:
            rates = {
                name: no_formula if math.isnan(rate) else Estimate(rate, 0.0, "expansion")
                for name, rate in zip(model.species, face.rates[0].tolist(), strict=False)
                if name not in community
            }
            state = dict(zip(model.states, face.means[0].tolist(), strict=True))
            found.append(Regime(community, "fluctuating", state, rates))
        elif status > WILD or _may_persist(community, found):
            reason = f"{sentence(_why_no_series(community, status))} {_MEND}"
            unknown = request.unknown(community, "expansion", reason)
            holds = False if status in (ABSENT, SADDLE) else None
            found.append(replace(unknown, kind="fluctuating", holds=holds))
        else:
            return []
        return found[-1:]

    # Whether a community dies out depends on its parts, so they are found even if not asked for.
    return replace(request, residents=None).for_each(among, "expansion")


def _may_persist(community: Community, smaller: list[Regime]) -> bool:
    """Tell whether none of the community's parts is known to repel all its other members."""
    return not any(
        all(rate <= 0 for name, rate in part.rates.items() if name in community)
        for part in parts_of(community, smaller)
    )


class _Pattern:
    """Each community's status and signs at one point, which are all that a verdict reads."""

    def __init__(self, model: Model, faces: Mapping[Community, Survey], row: int) -> None:
        self.status, self.signs, self.noiseless_signs = {}, {}, {}
        for community, face in faces.items():
            self.status[community] = int(face.status[row])
            self.signs[community], self.noiseless_signs[community] = (
                {s: x for s, x in zip(model.species, half, strict=True) if s not in community}
                for half in face.signs[row].reshape(2, -1).tolist()
            )

    def settle(self, community: Community, _: list[Regime], persists: bool) -> Regime | None:
        """Return a regime whose rates are just signs, unless the community is lost."""
        status, name = self.status[community], community_name(community)
        without_noise = self._persists_without_noise(community)
        if persists:
            if community and without_noise and status in (ABSENT, SADDLE):
                raise NotDerivedError(f"the community {name} may grow without bound")
            rates = {invader: self._rate(community, invader) for invader in self.signs[community]}
            return Regime(community, "fluctuating" if community else "equilibrium", {}, rates)
        if status == UNKNOWN:
            raise NotDerivedError(_why_no_series(community, status))
        if status == SEVERAL or (status in (STEADY, WILD, CYCLING) and not without_noise):
            raise NotDerivedError(
                f"the community {name} may last from a large start, as with an Allee effect"
            )
        return None

    def _rate(self, community: Community, invader: str) -> Estimate:
        status, sign = self.status[community], self.signs[community][invader]
        if status != STEADY:
            return Estimate(math.nan, reason=_why_no_series(community, status))
        if sign == NO_SIGN:
            who = f"{invader} among {community_name(community)}"
            return Estimate(math.nan, reason=f"the rate of {who} has no formula at this order")
        return Estimate(sign)

    def _persists_without_noise(self, community: Community) -> bool:
        return all(
            any(sign == 1 for name, sign in signs.items() if name in community)
            for part, signs in self.noiseless_signs.items()
            if set(part) < set(community) and self.status[part] not in (ABSENT, SADDLE)
        )


class TemporalClassifier(InvasionClassifier):
    """Outcomes from invasion rates expanded to `order`. Their method is `expansion`.

    If it `simulates` and distributions are named, `at` warns where the true rates contradict it.
    """

    order: int
    _chunk_sizes = (2**12, 2**15)

    def __init__(self, model: Model, order: int = DEFAULT_ORDER, simulates: bool = True) -> None:
        _require_series(model)
        super().__init__(model)
        self.order, self.simulates = check_order(order), simulates

    @property
    def source(self) -> str:
        """The generated numba code."""
        return criteria(self.model, self.order).source

    def prepare(self) -> None:
        _ = criteria(self.model, self.order).module

    def _classify(self, points: Points, span: tuple[int, int], *, states: bool) -> Chunk:
        """Decide once for each distinct pattern of signs."""
        model, rows = self.model, parameter_rows(points, span)
        compiled = criteria(model, self.order)
        faces = {each: survey(model, compiled, each, rows) for each in compiled.branches}
        allowed = evaluate(compiled.module.allowed, rows, 1)[:, 0].astype(np.int8)
        keys = np.column_stack([allowed, *(x for f in faces.values() for x in (f.status, f.signs))])
        packed = keys.view(f"V{keys.shape[1]}")[:, 0]
        _, firsts, codes = np.unique(packed, return_index=True, return_inverse=True)
        decided = [
            self._decide(_Pattern(model, faces, row), compiled.refusal if allowed[row] else OUTSIDE)
            for row in firsts
        ]

        def at(row: int, regime: Regime) -> Attractor:
            means = zip(model.states, faces[regime.species].means[row].tolist(), strict=True)
            return attractor(regime.species, regime.kind, dict(means))

        attractors = [
            tuple(map(partial(at, row), decided[code][1]))
            for row, code in enumerate(codes if states else ())
        ]
        return Chunk([each for each, _ in decided], codes, attractors)

    def _decide(self, pattern: _Pattern, refusal: str | None) -> tuple[Verdict, list[Regime]]:
        if not refusal:
            try:
                found = attractors_by_invasion(self.model, pattern.settle)
                return verdict(found, "expansion"), found
            except NotDerivedError as error:
                refusal = str(error)
        return Verdict("undecided", "expansion", reason=refusal), []

    def at(self, /, values: Values | None = None, **named: float) -> Answer:
        """Return the outcome and the attractors of one point, and warn if the true rates differ."""
        point = self._one_point(values, named).fixed
        (answer,) = self.answers(point)
        comparable = self.simulates and self.order > 1 and series_order(self.model, None) is None
        if comparable and not answer.reason:
            (truth,) = OverTimeClassifier(self.model)(point).verdicts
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
        request = Request(self.model, self._checked_point(values, named).fixed, self.order)
        possible = [each for each in regimes(request) if each.holds is not False]
        return defined_rates(invasion_table(possible, request.provenance()))

    def __reduce__(self) -> tuple[Any, ...]:
        return TemporalClassifier, (self.model, self.order, self.simulates)
