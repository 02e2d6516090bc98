"""`invasion_rates` and `invasion_threshold`: one entry for any model, at any order."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import optimize

from numerics.classify import classifier
from numerics.classify.regimes import leading_rate
from numerics.classify.results import InvasionRate
from numerics.fluctuations.exact import exact_invasion_rates, expanded_rates
from numerics.fluctuations.mean_map import MeanMap
from numerics.fluctuations.means import Laws
from numerics.sweep import checked_seed
from theory.derivation import ModelLike, as_model
from theory.errors import ExpansionWarning, NotDerivedError, SympatryError
from theory.fluctuations.mechanisms import check_invasion
from theory.fluctuations.moments import check_order
from theory.model import Model, given_values
from theory.model.parameters import interval_around

Order = int | Literal["exact"]
Values = Mapping[str, Any]

_LARGE_GAP = 0.1
_SCAN = 9


@dataclass(frozen=True)
class ExpandedRate(InvasionRate):
    """A rate from an expansion, beside the exact one. That is NaN if no such residents exist."""

    order: int = 2
    exact: float = math.nan
    exact_error: float = 0.0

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
        numbers = {"exact": self.exact, "gap": self.gap}
        finite = {key: x if math.isfinite(x) else None for key, x in numbers.items()}
        return super().to_json() | finite | {"order": self.order, "far": self.far}


def check_any_order(order: object) -> None:
    """Refuse an order that is neither "exact" nor that of an expansion."""
    if order != "exact":
        check_order(order)


def _rates(
    model: Model, values: Values, order: Order, seed: int, residents: tuple[str, ...] | None = None
) -> list[InvasionRate]:
    numbers = {name: float(value) for name, value in model.values(values).items()}
    if not model.random:
        return classifier(model).invasion_rates(numbers)
    if order == "exact":
        return exact_invasion_rates(model, values, seed=seed, residents=residents)
    if model.over == "space" and order > 2:  # deriving such equilibria takes minutes
        return expanded_rates(model, values, int(order), residents)
    return classifier(model, order=int(order)).invasion_rates(numbers)


def _beside_exact(rate: InvasionRate, exact: list[InvasionRate], order: int) -> ExpandedRate:
    def distance(other: InvasionRate) -> float:
        pairs = ((value, other.state[name]) for name, value in rate.state.items())
        return sum(abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x != y)

    alike = [e for e in exact if (e.invader, e.residents) == (rate.invader, rate.residents)]
    nearest = min(alike, key=distance, default=None)
    found = (nearest.rate, nearest.error) if nearest else (math.nan, 0.0)
    return ExpandedRate(**vars(rate), order=order, exact=found[0], exact_error=found[1])


def _complaints(rates: list[ExpandedRate], exact: list[InvasionRate], order: int) -> list[str]:
    found = []
    for each in (rate for rate in rates if rate.far):
        truth = "has no counterpart" if math.isnan(each.exact) else f"is {each.exact:+.4g}"
        found.append(
            f"At order {order}, {each.invader} invades {'+'.join(each.residents) or 'nobody'} at "
            f"{each.rate:+.4g}, but with the exact mean the rate {truth}."
        )
    missed = {e.residents for e in exact if e.residents} - {each.residents for each in rates}
    return found + [f"Order {order} misses the residents {'+'.join(r)}." for r in sorted(missed)]


def invasion_rates(
    model: ModelLike,
    /,
    values: Values | None = None,
    *,
    order: Order = 2,
    seed: int | None = 0,
    **named: float,
) -> list[InvasionRate]:
    """Return each missing species' growth rate among each set of residents.

    With random variables, `order` is that of the Taylor expansion, or "exact" for the mean over
    their distributions. Where those are named, an expansion returns `ExpandedRate`s, and gives
    an `ExpansionWarning` for each that is far from exact.
    """
    model, given = as_model(model), given_values(values, named)
    check_any_order(order)
    seed = checked_seed(seed)
    rates = _rates(model, given, order, seed)
    if order == "exact" or not (
        model.random and all(x.distribution for x in model.random.values())
    ):
        return rates
    try:
        exact = exact_invasion_rates(model, given, seed=seed)
    except SympatryError as error:
        warnings.warn(f"The expansion is unchecked. {error}", ExpansionWarning, stacklevel=2)
        return rates
    compared = [_beside_exact(rate, exact, int(order)) for rate in rates]
    for complaint in _complaints(compared, exact, int(order)):
        warnings.warn(f"{complaint} Use order exact.", ExpansionWarning, stacklevel=2)
    return list(compared)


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
