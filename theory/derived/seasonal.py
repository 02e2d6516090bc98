"""What can be derived about a model with seasons, or a flow whose years differ at random."""

from collections.abc import Mapping
from typing import Any

from theory.analysis.boundaries import Boundary
from theory.analysis.faces import Face
from theory.derived.derivation import Derivation
from theory.derived.series.result import InvasionSeries
from theory.derived.summary import Summary, assumptions
from theory.errors import NotDerivedError

_NO_FORMULA = "Could not derive formulas: the equations change in time. Use the classifier."


class SeasonalDerivation(Derivation):
    """Results about a model whose equations change in time."""

    def face(self, *species: str) -> Face:
        """Refuse: equations that change in time have no equilibria to solve for."""
        raise NotDerivedError(_NO_FORMULA)

    def _boundaries(self, fixed: Mapping[str, Any], gaps: list[str]) -> list[Boundary]:
        gaps.append(_NO_FORMULA)
        return []

    def series(
        self, parameter: str, about: object = 0, *, order: int = 2, threshold: str | None = None
    ) -> InvasionSeries:
        """Refuse: there is no equilibrium to expand about."""
        raise NotDerivedError(_NO_FORMULA)

    def summary(self) -> Summary:
        """Return what could not be derived."""
        return Summary(assumptions(self.model), gaps=[_NO_FORMULA])
