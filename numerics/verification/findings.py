"""What a cross-check is given, and what it says about one parameter point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

from numerics.engines.classifier.compiled import Classifier
from numerics.engines.dispatch import classifier
from numerics.engines.fluctuations.temporal import TemporalClassifier
from numerics.results.outcomes import Answer
from theory import Derivation, Model
from theory.derived.summary import Summary
from theory.errors import SympatryError
from theory.fluctuations.moments import DEFAULT_ORDER
from theory.fluctuations.spatial import mean_model
from theory.model import community_name
from theory.model.structure import Structure

Values = Mapping[str, float]


class Inconclusive(SympatryError):
    """A comparison cannot be made at this point, for the reason given."""


@lru_cache(maxsize=8)
def formulas(facts: Derivation) -> Summary:
    """Return everything that could be derived."""
    return facts.summary()


@dataclass(frozen=True)
class Subject:
    """A model, which is taken as the truth, and the results that are checked against it."""

    model: Model
    facts: Derivation
    classify: Classifier
    random: Model | None = None
    """The model with its random variables, if it has any."""
    order: int = DEFAULT_ORDER

    @classmethod
    def of(cls, model: Model, facts: Derivation, classify: Classifier, order: int) -> Self:
        """Over space the map of the means is the truth. Over time a map's series is checked."""
        if model.structure.by_periods:
            return cls(model, facts, classify, model if model.random else None, order)
        if model.structure.noise == "time":
            classify = TemporalClassifier(model, classify.order or order, simulates=False)
        elif model.random and classify.order is None:
            classify = classifier(model, order=order)
        plain = mean_model(model, order) if model.structure.noise == "space" else model
        return cls(plain, facts, classify, model if model.random else None, order)

    @property
    def structure(self) -> Structure:
        """That of the model as it was written, random variables included."""
        return (self.random or self.model).structure

    def answer(self, values: Values) -> Answer:
        """Return the classifier's answer, or raise Inconclusive if it is undecided."""
        answer = self.classify.at(values)
        if answer.outcome == "undecided":
            raise Inconclusive(f"the classifier is undecided: {answer.reason}")
        return answer


@dataclass(frozen=True)
class Finding:
    """The result of one comparison. One that is too close to call is never `passed`."""

    status: Literal["passed", "failed", "inconclusive"]
    detail: str = ""


def community_at(model: Model, state: Iterable[float]) -> str:
    """Name the species that have a positive state."""
    present = {name for name, x in zip(model.states, state, strict=True) if x > 0}
    return community_name(name for name, own in model.species.items() if present & {*own})
