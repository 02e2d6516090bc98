"""The map of the means over sites."""

from functools import lru_cache

from theory.errors import InputError
from theory.fluctuations.moments import DEFAULT_ORDER, check_order, expectation
from theory.model import Model


def mean_model(model: Model, order: int = DEFAULT_ORDER) -> Model:
    """Return the deterministic map x' = E[f(x, X)] of a model that varies over space.

    The mean is expanded to `order` in the moments (Berkley et al. 2010). A model with no random
    variable is returned as it is.
    """
    order = check_order(order)
    if model.over == "time":
        raise InputError(
            f"{', '.join(model.random)} vary over time, so no map of the means describes this "
            "model. Use derive, classify, invade or simulate, or model.without_noise()."
        )
    return _expanded(model, order) if model.random else model


@lru_cache(maxsize=32)
def _expanded(model: Model, order: int) -> Model:
    return model.without_noise(
        {state: expectation(model, side, order) for state, side in model.equations.items()}
    )
