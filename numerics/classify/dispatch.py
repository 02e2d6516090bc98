"""`classifier(model)`: the kind of classifier that suits a model."""

import warnings

from numerics.classify.compiled import Classifier
from numerics.classify.spatial import SpatialClassifier
from theory.derivation import ModelLike, as_model
from theory.fluctuations.moments import DEFAULT_ORDER, check_order


def classifier(model: ModelLike, *, order: int | None = None, thorough: bool = False) -> Classifier:
    """Return the compiled classifier of a model, a catalog name or a path.

    A thorough one runs many trajectories at every point, to find cycles beside stable equilibria.
    Random variables are expanded to `order` in their moments.
    """
    model, order = as_model(model), check_order(DEFAULT_ORDER if order is None else order)
    if model.over == "time":
        if thorough:
            warnings.warn("thorough does nothing where variables vary over time.", stacklevel=2)
        from numerics.fluctuations.temporal import TemporalClassifier  # slow to load

        return TemporalClassifier(model, order)
    if model.random:
        return SpatialClassifier(model, order, thorough)
    return Classifier(model, thorough)
