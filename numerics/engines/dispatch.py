"""`classifier(model)`: the kind of classifier that suits a model."""

import warnings

from numerics.engines.classifier.compiled import Classifier
from numerics.engines.fluctuations.spatial import SpatialClassifier
from theory.fluctuations.moments import series_order
from theory.model import ModelLike, as_model


def classifier(model: ModelLike, *, order: int | None = None, thorough: bool = False) -> Classifier:
    """Return the compiled classifier of a model, a catalog name or a path.

    A thorough one runs many trajectories at every point, to find cycles beside stable equilibria.
    Where random variables have named distributions, exact or simulated rates decide. An `order`
    asks instead for the verdict of the series in their moments, which is otherwise to order 2.
    """
    model = as_model(model)
    order = series_order(model, order)
    if not model.random:
        return Classifier(model, thorough)
    if order is not None and model.over == "space":
        return SpatialClassifier(model, order, thorough)
    if thorough:
        warnings.warn("thorough does nothing where invasion rates decide.", stacklevel=2)
    from numerics.engines.fluctuations.rates import RateClassifier  # slow to load
    from numerics.engines.fluctuations.temporal import TemporalClassifier

    return RateClassifier(model) if order is None else TemporalClassifier(model, order)
