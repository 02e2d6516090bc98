"""Exact results about the map of the means over space."""

from theory.derived.derivation import Derivation
from theory.derived.summary import Summary
from theory.fluctuations.spatial import mean_model
from theory.model import Model


class SpatialDerivation(Derivation):
    """Exact results about `model`, the map of the means of `original`, expanded to `order`."""

    def __init__(self, original: Model, order: int, budget: float) -> None:
        super().__init__(mean_model(original, order), budget, order)
        self.original = original

    def summary(self) -> Summary:
        summary = super().summary()
        summary.assumptions.append(
            f"States are means over space, expanded to order {self.order} in the moments of "
            f"{', '.join(self.original.random)}. At large variances the series can add equilibria."
        )
        with summary.noting_gaps():
            summary.expansion = self.expansion()
        return summary
