"""What a cross-check is given, and what it says about one parameter point."""

from dataclasses import dataclass
from typing import Literal, Self

from numerics.engines.classifier.compiled import Classifier
from numerics.engines.dispatch import classifier
from numerics.engines.fluctuations.temporal import TemporalClassifier
from theory import Derivation, Model
from theory.fluctuations.moments import DEFAULT_ORDER
from theory.fluctuations.spatial import mean_model


@dataclass(frozen=True)
class Subject:
    """A model, which is taken as the truth, and the results that are on trial."""

    model: Model
    facts: Derivation
    classify: Classifier
    random: Model | None = None
    """The model with its random variables, if it has any."""
    order: int = DEFAULT_ORDER

    @classmethod
    def of(cls, model: Model, facts: Derivation, classify: Classifier, order: int) -> Self:
        """Over space the map of the means is the truth. Over time the expansion is on trial."""
        if model.over == "time":
            classify = TemporalClassifier(model, classify.order or order, simulates=False)
        elif model.random and classify.order is None:
            classify = classifier(model, order=order)
        plain = mean_model(model, order) if model.over == "space" else model
        return cls(plain, facts, classify, model if model.random else None, order)


@dataclass(frozen=True)
class Finding:
    """The result of one comparison. One that is too close to call is never `passed`."""

    status: Literal["passed", "failed", "inconclusive"]
    detail: str = ""
