"""Exact results about the map of the means over space."""

from theory.derived.derivation import Derivation
from theory.derived.summary import Summary
from theory.errors import NotDerivedError
from theory.fluctuations.expansion import Expansion, expand
from theory.fluctuations.spatial import mean_model
from theory.model import Model


class SpatialDerivation(Derivation):
    """Exact results about `model`, the map of the means of `original`, expanded to `order`."""

    def __init__(self, original: Model, order: int, budget: float) -> None:
        super().__init__(mean_model(original, order), budget)
        self.original, self.order = original, order

    def expansion(self) -> Expansion:
        return self._step("the expansion", None, lambda: expand(self.original, self.order))

    def summary(self) -> Summary:
        summary = super().summary()
        summary.assumptions.append(
            f"States are means over space, expanded to order {self.order} in the moments of "
            f"{', '.join(self.original.random)}. At large variances the series can add equilibria."
        )
        try:
            summary.expansion = self.expansion()
        except NotDerivedError as error:
            summary.gaps.append(str(error))
        return summary
