"""`invasion_rates` and `invasion_threshold`: one entry for any model, at any order."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import optimize

from numerics.analysis.invasion.rows import checked_rows
from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import Order, Request
from numerics.engines.dispatch import regimes
from numerics.parallel import checked_seed
from numerics.results.invasion_table import UNDEFINED, invadable, sentence
from numerics.results.outcomes import InvasionRate, Regime
from theory.derived.mechanisms import check_invasion
from theory.errors import NotDerivedError
from theory.fluctuations.staying import warn_of_site_means
from theory.model import Model, ModelLike, as_model, community_name, given_values
from theory.model.parameters import interval_around

_SCAN = 9


def invasion_rates(
    model: ModelLike,
    /,
    values: Values | None = None,
    *,
    order: Order | None = None,
    seed: int | None = 0,
    **named: float,
) -> list[InvasionRate]:
    """Return each missing species' growth rate when rare, among each set of residents.

    The rate is r = lim log(n(t)/n(0))/t. For a map with multiplier λ, it is log E[λ] under
    variation over space, and E[log λ] under variation over time (Chesson 2000).

    Args:
        model: A model, a catalog name or a path.
        values: Parameter values by name. They may also be given as keywords.
        order: With random variables, that of the series in their moments, or "exact" for the
            mean over their distributions. The default is 2 for a map without seasons, and
            otherwise "exact".
        seed: That of the runs of residents that fluctuate over time, or None for a fresh one.

    Returns:
        A row for each invader in each regime of the residents. A rate that cannot be found is
        NaN, with a `reason`. Residents that cannot persist together have no row, nor has the
        empty habitat of a random model that is undefined there, as a lottery is. Where the
        distributions are named, a series gives `ExpandedRate`s, and an `ExpansionWarning` for
        each that is far from exact.

    Raises:
        NotDerivedError: If no exact rate at all can be found.

    >>> import sympatry
    >>> row = sympatry.invasion_rates("lottery", order="exact")[-1]
    >>> row.invader, row.residents, round(row.rate, 4), row.method
    ('N1', ('N2',), 0.036, 'quadrature')
    """
    model = as_model(model)
    rows = rate_table(model, given_values(values, named), order, seed)
    return [row for row in rows if row.residents or not model.random or row.reason != UNDEFINED]


def rate_table(
    model: Model, given: Values, order: Order | None, seed: int | None
) -> list[InvasionRate]:
    """Return the rows of `invasion_rates`, and those of an empty habitat that is undefined."""
    rows = checked_rows(Request.of(model, given, order, seed))
    warn_of_site_means(model)
    return list(rows)


def resident_regime(request: Request) -> Regime | None:
    """Return the one regime of the residents asked for, or None if they cannot persist."""
    found = invadable(regimes(request))
    if len(found) > 1:
        found = [each for each in found if each.holds is not False]
    if len(found) > 1:
        raise NotDerivedError(
            f"The residents {community_name(found[0].species)} have {len(found)} stable states, "
            "each with its own rate. List them with invasion_rates."
        )
    return found[0] if found else None


def invasion_threshold(
    model: ModelLike,
    invader: str,
    residents: str | Sequence[str],
    parameter: str,
    values: Values | None = None,
    *,
    order: Order | None = None,
    between: tuple[float, float] | None = None,
    seed: int | None = 0,
    **named: float,
) -> float:
    """Return the value of a parameter at which an invader's rate changes sign.

    Args:
        model: A model, a catalog name or a path.
        invader: The rare species.
        residents: The species that are present.
        parameter: The one that varies.
        values: The others' values by name. They may also be given as keywords.
        order: As in `invasion_rates`.
        between: Two values that have one change of sign between them. The default is the
            parameter's range.
        seed: As in `invasion_rates`. Every value of the parameter gets the same draws.

    Returns:
        The root of r(parameter) = 0, by Brent's method.

    >>> import sympatry
    >>> fB = sympatry.invasion_threshold("turbulent-coast", "B", "A", "fB", fA=1, order="exact")
    >>> round(fB, 3)
    0.449
    """
    model, seed, reasons = as_model(model), checked_seed(seed), list[str]()
    community = check_invasion(model, invader, residents)
    model.require_parameters(parameter)
    warn_of_site_means(model)
    known = model.parameters[parameter]
    low, high = map(float, between or known.range or interval_around(known))

    @cache
    def rate(value: float) -> float:
        request = Request.of(model, given_values(values, {**named, parameter: value}), order, seed)
        if (regime := resident_regime(replace(request, residents=community))) is None:
            return math.nan
        found = regime.invasion_rate(invader)
        if found.reason:
            reasons.append(f" At {value:g} it has none. {sentence(found.reason)}")
        return math.nan if found.reason else found.value

    scan = np.linspace(low, high, _SCAN).tolist()
    pairs = [(x, y) for x, y in pairwise(scan) if rate(x) <= 0 < rate(y) or rate(y) <= 0 < rate(x)]
    if len(pairs) != 1:
        raise NotDerivedError(
            f"At {_SCAN} values of {parameter} from {low:g} to {high:g}, the rate of {invader} "
            f"changes sign {len(pairs)} times. Give between=(low, high) around one change."
            + "".join(reasons[:1])
        )
    root = float(optimize.brentq(rate, *pairs[0], xtol=1e-10 * abs(high - low)))
    if not abs(rate(root)) <= 1e-3 * max(abs(rate(end)) for end in pairs[0]):
        raise NotDerivedError(f"The rate of {invader} jumps past 0 at {parameter} = {root:g}.")
    return root
