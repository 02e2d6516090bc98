"""`invasion_rates` and `invasion_threshold`: one entry for any model, at any order."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import optimize

from numerics.analysis.invasion.rows import (
    UNDEFINED,
    RateRow,
    by_residents,
    exact_rows,
    regime_rows,
    series_rows,
)
from numerics.engines.classifier.regimes import leading_rate
from numerics.engines.dispatch import classifier
from numerics.engines.fluctuations.exact import exact_invasion_rates, expanded_rates
from numerics.engines.fluctuations.mean_map import MeanMap
from numerics.parallel import checked_seed
from numerics.results.outcomes import InvasionRate
from numerics.solvers.means import Laws
from theory.derived.mechanisms import check_invasion
from theory.errors import ExpansionWarning, NotDerivedError, SympatryError
from theory.fluctuations.moments import check_order
from theory.fluctuations.staying import site_mean_note, warn_of_site_means
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.parameters import interval_around

Order = int | Literal["exact"]
Values = Mapping[str, Any]

_LARGE_GAP = 0.1
_SCAN = 9


@dataclass(frozen=True)
class ExpandedRate(RateRow):
    """A rate from an expansion, beside the exact one, which `exact_method` found.

    That is NaN if no such residents exist, or if it could not be found.
    """

    order: int = 2
    exact: float = math.nan
    exact_error: float = 0.0
    exact_method: str | None = None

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
        numbers = {"exact": self.exact, "exact_error": self.exact_error, "gap": self.gap}
        finite = {key: x if math.isfinite(x) else None for key, x in numbers.items()}
        own = {"order": self.order, "far": self.far, "exact_method": self.exact_method}
        return super().to_json() | finite | own


def check_any_order(order: object) -> None:
    """Refuse an order that is neither "exact" nor that of an expansion."""
    if order != "exact":
        check_order(order)


def _rates(
    model: Model, values: Values, order: Order, seed: int, residents: tuple[str, ...]
) -> list[InvasionRate]:
    numbers = {name: float(value) for name, value in model.values(values).items()}
    if not model.random:
        return classifier(model).invasion_rates(numbers)
    if order == "exact":
        return exact_invasion_rates(model, values, seed=seed, residents=residents)
    if model.over == "space" and order > 2:  # deriving such equilibria takes minutes
        return expanded_rates(model, values, int(order), residents)
    return classifier(model, order=int(order)).invasion_rates(numbers)


def _beside_exact(row: RateRow, exact: list[RateRow], order: int) -> ExpandedRate:
    def distance(other: RateRow) -> float:
        pairs = ((value, other.state[name]) for name, value in row.state.items())
        return sum(abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x != y)

    alike = [e for e in exact if (e.invader, e.residents) == (row.invader, row.residents)]
    found = ExpandedRate(**vars(row), order=order)
    if (nearest := min(alike, key=distance, default=None)) is None:
        return found
    return replace(
        found, exact=nearest.rate, exact_error=nearest.error, exact_method=nearest.method
    )


def _complaint(row: ExpandedRate) -> str:
    who = f"{row.invader} invades {'+'.join(row.residents) or 'nobody'}"
    if row.reason:
        return f"Order {row.order} misses the rate at which {who}, which is {row.exact:+.4g}."
    how = "in simulation" if row.exact_method == "simulated" else "with the exact mean"
    truth = "has no counterpart" if math.isnan(row.exact) else f"is {row.exact:+.4g}"
    return f"At order {row.order}, {who} at {row.rate:+.4g}, but {how} the rate {truth}."


def compared_rows(series: list[RateRow], exact: list[RateRow], order: int) -> list[ExpandedRate]:
    """Put each row of a series beside its exact rate, with a row for any that the series misses."""
    listed = {(row.invader, row.residents) for row in series}
    reason = f"The series to order {order} has no such residents. Ask for exact rates."

    def unknown(row: RateRow) -> dict[str, float]:
        return {name: math.nan if value else 0.0 for name, value in row.state.items()}

    missed = {
        key: RateRow(*key, math.nan, unknown(row), row.kind, method="expansion", reason=reason)
        for row in exact
        if (key := (row.invader, row.residents)) not in listed
    }
    return [_beside_exact(row, exact, order) for row in by_residents([*series, *missed.values()])]


def _checked_series(model: Model, values: Values, order: int, seed: int) -> Sequence[RateRow]:
    series = series_rows(model, values, order)
    if not all(each.distribution for each in model.random.values()):
        return series
    try:
        exact = _with_some_rate(exact_rows(model, values, seed))
    except SympatryError as error:
        warnings.warn(f"The expansion is unchecked. {error}", ExpansionWarning, stacklevel=4)
        return series
    compared = compared_rows(series, exact, order)
    for row in compared:
        if row.far and (row.exact_method is None or not math.isnan(row.exact)):
            warnings.warn(f"{_complaint(row)} Use order exact.", ExpansionWarning, stacklevel=4)
    return compared


def _with_some_rate(rows: list[RateRow]) -> list[RateRow]:
    """Refuse rows of which none has a rate, with the reasons."""
    if rows and all(row.reason for row in rows):
        failed = [row for row in rows if row.reason != UNDEFINED] or rows
        raise NotDerivedError(" ".join(dict.fromkeys(str(row.reason) for row in failed)))
    return rows


def invasion_rates(
    model: ModelLike,
    /,
    values: Values | None = None,
    *,
    order: Order = 2,
    seed: int | None = 0,
    **named: float,
) -> list[RateRow]:
    """Return each missing species' growth rate among each set of residents.

    With random variables, `order` is that of the Taylor expansion, or "exact" for the mean over
    their distributions. Where those are named, an expansion returns `ExpandedRate`s, and gives
    an `ExpansionWarning` for each that is far from exact.

    Each row has its `method`. Where a rate cannot be found it is NaN, and the row has a `reason`.
    Residents that cannot persist together have no row, nor has the empty habitat of a random model
    that is undefined there, as a lottery is. If no exact rate at all can be found, NotDerivedError
    gives the reasons.
    """
    model = as_model(model)
    rows = rate_table(model, given_values(values, named), order, seed)
    return [row for row in rows if row.residents or not model.random or row.reason != UNDEFINED]


def rate_table(model: Model, given: Values, order: Order, seed: int | None) -> list[RateRow]:
    """Return the rows of `invasion_rates`, and those of an empty habitat that is undefined."""
    check_any_order(order)
    seed = checked_seed(seed)
    if not model.random:
        return regime_rows(model, given)
    rows: Sequence[RateRow]
    if order == "exact":
        rows = _with_some_rate(exact_rows(model, given, seed))
    else:
        rows = _checked_series(model, given, int(order), seed)
    warn_of_site_means(model)
    assumption = site_mean_note(model)
    return [replace(row, assumption=assumption) for row in rows]


def one_rate(
    model: Model, invader: str, residents: tuple[str, ...], values: Values, order: Order, seed: int
) -> InvasionRate | None:
    """Return one invader's rate, or None if the residents cannot persist."""
    rates = _rates(model, values, order, seed, residents)
    found = [each for each in rates if (each.invader, each.residents) == (invader, residents)]
    if len(found) > 1:
        found = [
            each
            for each in found
            if each.kind == "fluctuating" or _holds(model, each, values, order)
        ]
    if len(found) > 1:
        raise NotDerivedError(
            f"The residents {'+'.join(residents)} have {len(found)} stable states, each with its "
            "own rate. List them with invasion_rates."
        )
    return found[0] if found else None


def _holds(model: Model, rate: InvasionRate, values: Values, order: Order) -> bool:
    """Tell whether the residents return to an equilibrium while the others stay away."""
    if model.random and (order == "exact" or (model.over == "space" and order > 2)):
        face = MeanMap(Laws(model, values), rate.residents, None if order == "exact" else order)
        x = np.array([rate.state[name] for name in face.states])
        return model.over == "time" or leading_rate(face.matrix(face.inside, x, 2), "map") < 0
    compiled = classifier(model, order=int(order)) if model.random else classifier(model)
    regimes = compiled.regimes({name: float(x) for name, x in model.values(values).items()})
    return not any(each.state == rate.state and each.holds is False for each in regimes)


def invasion_threshold(
    model: ModelLike,
    invader: str,
    residents: str | Sequence[str],
    parameter: str,
    values: Values | None = None,
    *,
    order: Order = 2,
    between: tuple[float, float] | None = None,
    seed: int | None = 0,
    **named: float,
) -> float:
    """Return the value of a parameter at which an invader's rate changes sign.

    It is sought `between` two values, by default in the parameter's range.
    """
    model = as_model(model)
    check_any_order(order)
    seed = checked_seed(seed)
    community = check_invasion(model, invader, residents)
    model.require_parameters(parameter)
    warn_of_site_means(model)
    known = model.parameters[parameter]
    low, high = map(float, between or known.range or interval_around(known))

    @cache
    def rate(value: float) -> float:
        point = given_values(values, {**named, parameter: value})
        found = one_rate(model, invader, community, point, order, seed)
        return math.nan if found is None else found.rate

    scan = np.linspace(low, high, _SCAN).tolist()
    pairs = [(x, y) for x, y in pairwise(scan) if rate(x) <= 0 < rate(y) or rate(y) <= 0 < rate(x)]
    if len(pairs) != 1:
        raise NotDerivedError(
            f"At {_SCAN} values of {parameter} from {low:g} to {high:g}, the rate of {invader} "
            f"changes sign {len(pairs)} times. Give between=(low, high) around one change."
        )
    root = float(optimize.brentq(rate, *pairs[0], xtol=1e-10 * abs(high - low)))
    if not abs(rate(root)) <= 1e-3 * max(abs(rate(end)) for end in pairs[0]):
        raise NotDerivedError(f"The rate of {invader} jumps past 0 at {parameter} = {root:g}.")
    return root
