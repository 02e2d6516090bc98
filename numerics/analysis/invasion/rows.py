"""The rows of `invasion_rates`: each says how its rate was found, or why it has none."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from numerics.compile.criteria import MEANS, criteria
from numerics.engines.classifier import regimes
from numerics.engines.dispatch import classifier
from numerics.engines.fluctuations.criteria import (
    ABSENT,
    CYCLING,
    SADDLE,
    SEVERAL,
    STEADY,
    UNKNOWN,
    WILD,
)
from numerics.engines.fluctuations.exact import (
    among_constant_residents,
    exact_invasion_rates,
    expanded_rates,
)
from numerics.engines.fluctuations.mean_map import MeanMap
from numerics.engines.fluctuations.residents import survey
from numerics.engines.fluctuations.simulated import ResidentsLostError, rates_among, resident_sample
from numerics.results.outcomes import InvasionRate
from numerics.solvers.means import Laws
from theory.analysis.presence import present_states, stays_absent
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.communities import Community, communities, community_mask

Values = Mapping[str, Any]

UNDEFINED = "Its growth per head is infinite or undefined there, as where the model is 0/0."
_NO_SERIES = {
    ABSENT: "have no equilibrium without noise to expand about",
    SADDLE: "have no stable equilibrium without noise to expand about",
    WILD: "fluctuate too widely for the expansion",
    CYCLING: "cycle even without noise",
    SEVERAL: "have several states without noise",
    UNKNOWN: "have no formula for their equilibria at these values",
}


@dataclass(frozen=True)
class RateRow(InvasionRate):
    """An invasion rate with its `method`. A rate that is NaN has a `reason`.

    `state` holds NaN where the residents' state is not known. `assumption` is set where the rate
    rests on a reading of the model, as in `site_mean_note`.
    """

    method: str = "exact"
    reason: str | None = None
    assumption: str | None = None

    def to_json(self) -> dict[str, Any]:
        """Return one item of what `sympatry invade --json` prints."""
        words = {"method": self.method, "reason": self.reason, "assumption": self.assumption}
        state = {name: None if math.isnan(x) else x for name, x in self.state.items()}
        return (
            super().to_json()
            | {"state": state}
            | {key: text for key, text in words.items() if text}
        )


def exact_rows(model: Model, values: Values, seed: int) -> list[RateRow]:
    """Return the rates over the named distributions, by quadrature or from runs."""
    try:
        rows = [_exact_row(each) for each in exact_invasion_rates(model, values, seed=seed)]
    except NotDerivedError:
        rows = _by_community(model, partial(_exact_among, model, values, seed), "quadrature")
    return _completed(model, rows, "quadrature")


def series_rows(model: Model, values: Values, order: int) -> list[RateRow]:
    """Return the rates of the series to this order in the random variables' moments."""
    if model.over == "time":
        return _series_over_time(model, values, order)
    if order <= 2:
        return regime_rows(model, values, order)

    def among(residents: Community) -> list[RateRow]:  # deriving such equilibria takes minutes
        found = expanded_rates(model, values, order, residents)
        return [_row(each, "expansion") for each in found]

    return _completed(model, _by_community(model, among, "expansion"), "expansion")


def regime_rows(model: Model, values: Values, order: int | None = None) -> list[RateRow]:
    """Return the rates of a deterministic model, or of the map of the means to an order."""
    classify, point = classifier(model, order=order), Laws(model, values).numbers

    def method(residents: Community, kind: str) -> str:
        if model.random:
            return "expansion"
        if kind == "fluctuating":
            return "simulated"
        solved = (
            classify.module.LINEAR or community_mask(model, residents) in classify.module.SOLVED
        )
        return "exact" if solved else "search"

    unsettled = []
    try:
        found = classify.regimes(point)
    except NotDerivedError as error:
        found = classify.regimes(point, partial=True)
        held = {each.species for each in found if each.holds}
        reason = f"No attractor of these residents was found. {error}"
        for residents in sorted({each.species for each in found} - held):
            unsettled += _no_rates(model, residents, method(residents, "fluctuating"), reason)
    rows = [_row(each, method(each.residents, each.kind)) for each in regimes.invasion_rates(found)]
    return by_residents(rows + unsettled)


def by_residents(rows: list[RateRow]) -> list[RateRow]:
    """Sort rows from small communities to large, and keep their order within each."""
    return sorted(rows, key=lambda row: (len(row.residents), row.residents))


def _row(rate: InvasionRate, method: str, undefined: str = UNDEFINED) -> RateRow:
    reason = undefined if math.isnan(rate.rate) else None
    return RateRow(**vars(rate), method=method, reason=reason)


def _exact_row(rate: InvasionRate) -> RateRow:
    return _row(rate, "quadrature" if rate.kind == "equilibrium" else "simulated")


def _no_rates(model: Model, residents: Community, method: str, reason: str) -> list[RateRow]:
    present = present_states(model, residents)
    state = {name: math.nan if name in present else 0.0 for name in model.states}
    return [
        RateRow(invader, residents, math.nan, state, method=method, reason=reason)
        for invader in sorted(set(model.species) - set(residents))
    ]


def _proper_communities(model: Model) -> list[Community]:
    return [each for each in communities(model) if len(each) < len(model.species)]


def _by_community(
    model: Model, among: Callable[[Community], list[RateRow]], method: str
) -> list[RateRow]:
    rows = []
    for residents in _proper_communities(model):
        try:
            rows += among(residents)
        except NotDerivedError as error:
            rows += _no_rates(model, residents, method, str(error))
    return rows


def _exact_among(model: Model, values: Values, seed: int, residents: Community) -> list[RateRow]:
    """Take one community alone, so that a run of another that fails does not stop it."""
    if model.over == "space":
        return list(map(_exact_row, exact_invasion_rates(model, values, residents=residents)))
    found = among_constant_residents(MeanMap(Laws(model, values), residents))
    try:
        if found is None:
            found = rates_among(model, resident_sample(model, residents, values, seed=seed), values)
    except ResidentsLostError:
        return []
    except NotDerivedError as error:
        return _no_rates(model, residents, "simulated", str(error))
    return list(map(_exact_row, found))


def _completed(model: Model, rows: list[RateRow], method: str) -> list[RateRow]:
    """Add the invaders that have no row, in an empty habitat or among residents that have one."""
    listed = {(row.invader, row.residents) for row in rows}
    always = {name for name in model.species if not stays_absent(model, name)}
    for residents in {(), *(row.residents for row in rows)}:
        if always <= set(residents):
            blank = _no_rates(model, residents, method, UNDEFINED)
            rows = rows + [row for row in blank if (row.invader, row.residents) not in listed]
    return by_residents(rows)


def _series_over_time(model: Model, values: Values, order: int) -> list[RateRow]:
    compiled, rows = criteria(model, order), list[RateRow]()
    point = np.array([[*Laws(model, values).numbers.values(), 1.0]])
    no_formula = f"It has no formula at order {order}. Ask for exact rates, which simulate."
    for residents in _proper_communities(model):
        if compiled.refusal:
            reason = f"There is no series: {compiled.refusal}. Ask for exact rates, which simulate."
            rows += _no_rates(model, residents, "expansion", reason)
            continue
        face = survey(model, compiled, residents, point)
        status, rates = int(face.signs[0, 0]), face.table[0, MEANS + len(model.states) :].tolist()
        if not residents and (compiled.rebounds or status != STEADY):
            rows += _no_rates(model, residents, "expansion", UNDEFINED)
        elif status == STEADY:
            state = dict(zip(model.states, face.means[0].tolist(), strict=True))
            for name, rate in sorted(zip(model.species, rates, strict=False)):
                if name not in residents:
                    found = InvasionRate(name, residents, rate, state, "fluctuating")
                    rows.append(_row(found, "expansion", no_formula))
        elif status > WILD or _may_persist(residents, rows):
            reason = f"The residents {_NO_SERIES[status]}. Ask for exact rates, which simulate."
            blank = _no_rates(model, residents, "expansion", reason)
            rows += [replace(row, kind="fluctuating") for row in blank]
    return by_residents(rows)


def _may_persist(community: Community, rows: list[RateRow]) -> bool:
    """Tell whether none of the community's parts is known to repel all its other members."""
    parts = {row.residents for row in rows if set(row.residents) < set(community)}
    inside = [row for row in rows if row.invader in community]
    return not any(all(row.rate <= 0 for row in inside if row.residents == part) for part in parts)
