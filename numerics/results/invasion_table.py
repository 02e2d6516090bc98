"""The table of invasion rates, from the regimes of any kind of model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeVar

from numerics.core.estimate import STANDARD_ERRORS, Estimate
from numerics.results.outcomes import InvasionRate, Regime
from numerics.results.provenance import Provenance
from theory.errors import NotDerivedError
from theory.model import community_name

UNDEFINED = "Its growth per head is infinite or undefined there, as where the model is 0/0."

Row = TypeVar("Row", bound=InvasionRate)


def invadable(regimes: Sequence[Regime]) -> list[Regime]:
    """Leave out the unstable equilibria of residents that fluctuate.

    A state that lacks a living resource which could persist is left out too.
    """
    fluctuating = {each.species for each in regimes if each.kind == "fluctuating"}
    return [
        at
        for at in regimes
        if not at.lacks_resource
        and (at.holds or at.kind == "fluctuating" or at.species not in fluctuating)
    ]


def invasion_table(
    regimes: Sequence[Regime], provenance: Provenance | None = None
) -> list[InvasionRate]:
    """Return a row for each absent species in each regime that an invader may meet."""
    source = provenance or Provenance()

    @cache
    def made_by(method: str) -> Provenance:
        seed = source.seed if method == "simulated" else None
        return replace(source, seed=seed).of_verdicts(source.order, [method])

    def row(at: Regime, invader: str, rate: Estimate) -> InvasionRate:
        reason = rate.reason or (UNDEFINED if math.isnan(rate.value) else None)
        sampled = at.sampled and rate.method == "simulated" and not reason
        return InvasionRate(
            invader,
            at.species,
            math.nan if reason else rate.value,
            dict(at.state),
            at.kind,
            rate.error,
            method=rate.method,
            reason=reason and sentence(reason),
            standard_error=rate.error / STANDARD_ERRORS if sampled else None,
            assumption=made_by(rate.method).assumption,
            provenance=made_by(rate.method),
        )

    return by_residents(
        row(at, invader, at.invasion_rate(invader))
        for at in invadable(regimes)
        for invader in sorted(at.estimates)
    )


def defined_rates(rows: list[InvasionRate]) -> list[InvasionRate]:
    """Drop the rows of a model that is 0/0, and refuse a table in which another has no rate."""
    for row in rows:
        if row.reason not in (None, UNDEFINED):
            who = f"{row.invader} among {community_name(row.residents)}"
            raise NotDerivedError(f"There is no invasion rate of {who}. {row.reason}")
    return [row for row in rows if not row.reason]


def by_residents(rows: Iterable[Row]) -> list[Row]:
    """Sort rows from small communities to large, and keep their order within each."""
    return sorted(rows, key=lambda row: (len(row.residents), row.residents))


def sentence(reason: str) -> str:
    """Return a reason, which a verdict gives as a clause, as a sentence."""
    return reason if reason.endswith(".") else f"{reason[0].upper()}{reason[1:]}."
