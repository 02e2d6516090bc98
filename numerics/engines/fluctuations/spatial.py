"""The classifier of a map whose random variables vary over space."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from numerics.engines.classifier.compiled import Classifier, Values
from numerics.engines.fluctuations.spurious import METHOD, SPURIOUS, depends_on_threshold, doubted
from numerics.results.outcomes import Answer, Outcomes
from theory.fluctuations.spatial import mean_model
from theory.model import Model, given_values


class SpatialClassifier(Classifier):
    """Classifies `model`, the map of the means of `original`, expanded to `order`."""

    order: int

    def __init__(self, original: Model, order: int, thorough: bool = False) -> None:
        super().__init__(mean_model(original, order), thorough)
        self.original, self.order = original, order

    def __call__(self, /, values: Values | None = None, **options: Any) -> Outcomes:
        found = super().__call__(values, **options)
        own = ("abundances", "outside", "threads")
        values = given_values(values, {k: v for k, v in options.items() if k not in own})
        suspect = np.array([depends_on_threshold(v.outcome) for v in found.verdicts], bool)
        spurious = self._spurious(np.array(suspect[found.codes]), values)
        series = [replace(each, method=METHOD) for each in found.verdicts]
        verdicts = [*series, *map(doubted, series)]
        if not spurious.any() and len(set(series)) == len(series):
            return Outcomes(found.codes, tuple(series), found.abundance)
        first = np.array([verdicts.index(each) for each in verdicts])
        codes = first[found.codes + spurious * len(series)]
        if found.abundance is not None:
            found.abundance[spurious] = np.nan
        used, codes = np.unique(codes, return_inverse=True)
        codes = codes.reshape(found.shape).astype(np.min_scalar_type(len(used)))
        return Outcomes(codes, tuple(verdicts[code] for code in used), found.abundance)

    def answers(self, /, values: Values | None = None, **named: ArrayLike) -> list[Answer]:
        given = given_values(values, named)
        found = [replace(each, method=METHOD) for each in super().answers(given)]
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        suspect = np.array([depends_on_threshold(each.outcome) for each in found], bool)
        spurious = self._spurious(suspect.reshape(shape), given).ravel()
        return [
            replace(each, outcome="undecided", attractors=(), reason=SPURIOUS) if doubt else each
            for each, doubt in zip(found, spurious, strict=True)
        ]

    def _spurious(self, suspect: NDArray[np.bool_], values: Values) -> NDArray[np.bool_]:
        """Clear the suspect points at which the model has such states without noise too."""
        if suspect.any():
            some = {k: np.broadcast_to(v, suspect.shape)[suspect] for k, v in values.items()}
            plain = Classifier(self.original.without_noise())(some, outside="undecided")
            real = np.array([depends_on_threshold(each.outcome) for each in plain.verdicts])
            suspect[suspect.copy()] = ~real[plain.codes]
        return suspect

    def __reduce__(self) -> tuple[Any, ...]:
        return SpatialClassifier, (self.original, self.order, self.thorough)

    def __repr__(self) -> str:
        return f"<Classifier of {self.original!r}, to order {self.order}>"
