"""The map of the means over sites."""

from functools import lru_cache

from theory.errors import ExpansionWarning, warn
from theory.fluctuations.moments import DEFAULT_ORDER, check_order, expectation, series_order
from theory.fluctuations.staying import warn_of_site_means
from theory.model import Model
from theory.model.structure import NO_TEMPORAL_NOISE


class MeanMapWarning(UserWarning):
    """A result describes the expanded map of the means, and not the random model itself."""


def mean_model(model: Model, order: int = DEFAULT_ORDER) -> Model:
    """Return the deterministic map x' = E[f(x, X)] of a model that varies over space.

    The mean is a Taylor series in the central moments of X (Berkley et al. 2010).

    Args:
        model: a Model. One with no random variable is returned as it is.
        order: the highest moment to keep. Past 2 the distributions must be named.

    Returns:
        A Model without random variables, whose states are means over sites.

    Example:
        >>> import sympatry
        >>> means = sympatry.mean_model(sympatry.Model.load("turbulent"))
        >>> means.equations["NA"].has(means.parse("v")), means.random
        (True, {})
    """
    order = check_order(order)
    mend = "Use derive, classify or invade, or remove [random]."
    model.structure.require("This analysis", NO_TEMPORAL_NOISE, mend=mend)
    return _expanded(model, order) if model.random else model


def deterministic(model: Model) -> Model:
    """Return `mean_model(model)` to a method that knows no random variable, and say so."""
    means = mean_model(model)
    if model.random:
        warn(
            f"This uses the map of the means over space, expanded to order {DEFAULT_ORDER} in "
            f"{', '.join(model.random)}.",
            MeanMapWarning,
        )
        warn_of_site_means(model)
    return means


def warn_of_series(model: Model) -> None:
    """Say so if a model's outcomes rest on a series, for want of named distributions."""
    over_space = model.structure.noise == "space"
    if order := series_order(model, None):
        warn(
            f"These outcomes rest on a series to order {order} in {', '.join(model.random)}. "
            "Name the distributions for exact or simulated rates.",
            MeanMapWarning if over_space else ExpansionWarning,
        )
    if over_space:
        warn_of_site_means(model)


@lru_cache(maxsize=32)
def _expanded(model: Model, order: int) -> Model:
    return model.without_noise(
        {state: expectation(model, side, order) for state, side in model.equations.items()}
    )
