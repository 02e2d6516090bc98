"""Which engine decides outcomes and finds regimes, for each kind of model."""

import warnings
from pkgutil import resolve_name
from typing import NamedTuple

from numerics.engines.classifier.compiled import Classifier
from numerics.engines.classifier.residents import Request
from numerics.results.outcomes import Regime
from theory.fluctuations.moments import series_order
from theory.model import Model, ModelLike, as_model
from theory.model.structure import (
    NO_NOISE,
    NO_SEASONS,
    SEASONS,
    SPATIAL_NOISE,
    TEMPORAL_NOISE,
    Need,
)


class Decider(NamedTuple):
    """One kind of model's code, named from `numerics.engines` so that it is loaded only on use.

    Attributes:
        needs: What it needs of a model.
        classifier: A subclass of `Classifier`.
        regimes: A function from a `Request` to a list of `Regime`.
        options: The classifier's keywords. One that takes an `order` is a series.
        by_rates: Whether each point needs its own quadrature or runs for the invasion rates.
    """

    needs: tuple[Need, ...]
    classifier: str
    regimes: str
    options: tuple[str, ...] = ()
    by_rates: bool = False


DECIDERS = (
    Decider(
        (NO_NOISE, SEASONS),
        "periodic.classifier:PeriodicClassifier",
        "periodic.classifier:regimes",
        ("thorough",),
    ),
    Decider(
        (NO_NOISE,),
        "classifier.compiled:Classifier",
        "classifier.residents:listed_regimes",
        ("thorough",),
    ),
    Decider(
        (SPATIAL_NOISE,),
        "fluctuations.rates:OverSpaceClassifier",
        "fluctuations.over_space:regimes",
        by_rates=True,
    ),
    Decider(
        (TEMPORAL_NOISE,),
        "fluctuations.rates:OverTimeClassifier",
        "fluctuations.simulated:regimes",
        by_rates=True,
    ),
    Decider(
        (SPATIAL_NOISE,),
        "fluctuations.spatial:SpatialClassifier",
        "fluctuations.spatial:regimes",
        ("order", "thorough"),
    ),
    Decider(
        (TEMPORAL_NOISE,),
        "fluctuations.temporal:TemporalClassifier",
        "fluctuations.temporal:regimes",
        ("order",),
    ),
)


def _decider(model: Model, order: int | None) -> Decider:
    if model.structure.meets(SPATIAL_NOISE):
        model.structure.require("A mean over sites", NO_SEASONS, mend="Simulate it.")
    suited = (each for each in DECIDERS if model.structure.meets(*each.needs))
    return next(each for each in suited if ("order" in each.options) == (order is not None))


def decides_by_rates(model: Model, order: int | None) -> bool:
    """Tell whether `classifier(model, order=order)` finds invasion rates at each point."""
    return _decider(model, series_order(model, order)).by_rates


def classifier(model: ModelLike, *, order: int | None = None, thorough: bool = False) -> Classifier:
    """Return the compiled map from a model's parameters to the communities that attract.

    Where random variables have named distributions, exact or simulated invasion rates decide, by
    the criterion of Hofbauer and Schreiber (2022). Where they have only moments, a series does.

    Args:
        model: A model, a catalog name or a path.
        order: Asks for the verdict of the series to this order. The default series has order 2.
        thorough: Run many trajectories at every point, to find cycles beside stable equilibria.

    Returns:
        A `Classifier`. Call it with numbers or arrays, or use `at` for one point's attractors.

    >>> import sympatry
    >>> sympatry.classifier("lotka-volterra").at(alpha12=0.5, alpha21=0.5).outcome
    'N1+N2'
    """
    model = as_model(model)
    order = series_order(model, order)
    decider, given = _decider(model, order), {"order": order, "thorough": thorough}
    if thorough and "thorough" not in decider.options:
        warnings.warn("thorough does nothing where invasion rates decide.", stacklevel=2)
    build = resolve_name(f"{__package__}.{decider.classifier}")
    return build(model, **{name: given[name] for name in decider.options})


def regimes(request: Request) -> list[Regime]:
    """Return what the residents settle to, each regime with the rates of the absent species."""
    find = resolve_name(f"{__package__}.{_decider(request.model, request.order).regimes}")
    return [each for each in find(request) if request.residents in (None, each.species)]
