"""The rows of `invasion_rates`, and the rows of a series beside the exact ones."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import Request
from numerics.engines.dispatch import regimes
from numerics.results.formats import plain_values
from numerics.results.invasion_table import UNDEFINED, by_residents, invasion_table
from numerics.results.outcomes import InvasionRate
from theory.errors import ExpansionWarning, NotDerivedError, SympatryError
from theory.model import Model
from theory.model.structure import NAMED_LAWS

_LARGE_GAP = 0.1


@dataclass(frozen=True)
class ExpandedRate(InvasionRate):
    """A rate from a series, beside the exact one.

    Attributes:
        order: That of the series.
        exact: The rate under the whole distributions. It is NaN if no such residents exist, or
            if it could not be found.
        exact_error: A bound on its error.
        exact_method: How it was sought, or None if no such residents exist.
        exact_standard_error: Its standard error, if it is the mean of a run under random draws.
    """

    order: int = 2
    exact: float = math.nan
    exact_error: float = 0.0
    exact_method: str | None = None
    exact_standard_error: float | None = None

    @property
    def gap(self) -> float:
        """The expansion's rate minus the exact one."""
        return self.rate - self.exact

    @property
    def far(self) -> bool:
        """Whether the gap is more than a tenth of the exact rate, beyond that rate's error."""
        if not math.isfinite(self.rate):
            return math.isfinite(self.exact)
        return not abs(self.gap) <= _LARGE_GAP * abs(self.exact) + self.exact_error + self.error

    def to_json(self) -> dict[str, Any]:
        """Return one item of what `sympatry invade --json` prints."""
        keys = ("exact", "exact_error", "gap", "order", "far", "exact_method")
        return super().to_json() | plain_values({key: getattr(self, key) for key in keys})


def series_rows(model: Model, values: Values, order: int) -> list[InvasionRate]:
    """Return the rates of the series to this order, without comparing them with exact ones."""
    return _rows(Request.of(model, values, order))


def checked_rows(request: Request) -> Sequence[InvasionRate]:
    """Return the rows asked for. Warn of each rate of a series that is far from exact."""
    rows = _rows(request)
    if request.order is None:
        return _with_some_rate(rows) if request.model.random else rows
    if not request.model.structure.meets(NAMED_LAWS):
        return rows
    try:
        exact = _with_some_rate(_rows(replace(request, order=None)))
    except SympatryError as error:
        warnings.warn(f"The expansion is unchecked. {error}", ExpansionWarning, stacklevel=4)
        return rows
    compared = compared_rows(rows, exact, request.order)
    for row in compared:
        if row.far and (row.exact_method is None or not math.isnan(row.exact)):
            warnings.warn(f"{_complaint(row)} Use order exact.", ExpansionWarning, stacklevel=4)
    return compared


def compared_rows(
    series: Sequence[InvasionRate], exact: Sequence[InvasionRate], order: int
) -> list[ExpandedRate]:
    """Put each row of a series beside its exact rate, with a row for any that the series misses."""
    listed = {(row.invader, row.residents) for row in series}
    missed = {
        key: replace(
            row,
            rate=math.nan,
            state={name: math.nan if value else 0.0 for name, value in row.state.items()},
            error=0.0,
            method="expansion",
            reason=f"The series to order {order} has no such residents. Ask for exact rates.",
            standard_error=None,
        )
        for row in exact
        if (key := (row.invader, row.residents)) not in listed
    }
    return [_beside_exact(row, exact, order) for row in by_residents([*series, *missed.values()])]


def _rows(request: Request) -> list[InvasionRate]:
    return invasion_table(regimes(request), request.provenance())


def _with_some_rate(rows: list[InvasionRate]) -> list[InvasionRate]:
    """Refuse rows of which none has a rate, with the reasons."""
    if rows and all(row.reason for row in rows):
        failed = [row for row in rows if row.reason != UNDEFINED] or rows
        raise NotDerivedError(" ".join(dict.fromkeys(str(row.reason) for row in failed)))
    return rows


def _beside_exact(row: InvasionRate, exact: Sequence[InvasionRate], order: int) -> ExpandedRate:
    def distance(other: InvasionRate) -> float:
        pairs = ((value, other.state[name]) for name, value in row.state.items())
        return sum(abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x != y)

    alike = [e for e in exact if (e.invader, e.residents) == (row.invader, row.residents)]
    found = ExpandedRate(**vars(row), order=order)
    if (nearest := min(alike, key=distance, default=None)) is None:
        return found
    return replace(
        found,
        exact=nearest.rate,
        exact_error=nearest.error,
        exact_method=nearest.method,
        exact_standard_error=nearest.standard_error,
    )


def _complaint(row: ExpandedRate) -> str:
    who = f"{row.invader} invades {'+'.join(row.residents) or 'nobody'}"
    if row.reason:
        return f"Order {row.order} misses the rate at which {who}, which is {row.exact:+.4g}."
    how = "in simulation" if row.exact_method == "simulated" else "with the exact mean"
    truth = "has no counterpart" if math.isnan(row.exact) else f"is {row.exact:+.4g}"
    return f"At order {row.order}, {who} at {row.rate:+.4g}, but {how} the rate {truth}."
