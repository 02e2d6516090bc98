"""The classifier of a seasonal model without random variables."""

from typing import Any, NoReturn

import numpy as np

from numerics.compile.plain import is_kept
from numerics.core.points import Points
from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import Request, listed_regimes
from numerics.engines.fluctuations.by_invasion import OUTSIDE, Chunk, InvasionClassifier
from numerics.engines.periodic.explore import MAX_SURVEYED_SPECIES
from numerics.engines.periodic.point import Explorer
from numerics.results.outcomes import Attractor, Regime, Verdict
from theory.errors import LimitError, NotDerivedError
from theory.model.structure import NO_SEASONS

# Starts on each face. An array of points gets 1.
_SINGLE_EFFORT, _THOROUGH_EFFORT = 4, 12


class PeriodicClassifier(InvasionClassifier):
    """Outcomes from the map over one period: its stable fixed points, and its other attractors.

    The method is `search`, or `simulated` if some residents do not repeat with the period.
    """

    _chunk_sizes = (16, 64)

    @property
    def source(self) -> str:
        """The generated numba code."""
        return self.dynamics.source

    def prepare(self) -> None:
        Explorer(self.model, 1)

    def _effort(self, points: Points) -> int:
        return _THOROUGH_EFFORT if self.thorough else _SINGLE_EFFORT if points.size == 1 else 1

    def _classify(self, points: Points, span: tuple[int, int], *, states: bool) -> Chunk:
        model, rows = self.model, points.rows(*span)
        allowed = np.ones(len(rows), bool)
        for constraint in model.parameter_constraints:
            allowed &= is_kept(constraint, dict(zip(model.parameters, rows.T, strict=True)))
        explorer = Explorer(model, self._effort(points), describe=states)
        known, codes, attractors = dict[Verdict, int](), [], list[tuple[Attractor, ...]]()
        for row, inside in zip(rows, allowed, strict=True):
            verdict = Verdict("undecided", "search", reason=OUTSIDE)
            if inside:
                explorer.explore(row)
                verdict = explorer.verdict()
            codes.append(known.setdefault(verdict, len(known)))
            if states:
                attractors.append(explorer.attractors() if inside else ())
        return Chunk(list(known), np.array(codes), attractors)

    def regimes(
        self, /, values: Values | None = None, *, partial: bool = False, **named: float
    ) -> list[Regime]:
        """Return each face's periodic orbits and fluctuating attractors, with invasion rates.

        On a periodic orbit a rate is log(μ)/T, for the leading Floquet multiplier μ of the
        invader's block (Klausmeier 2008).

        Args:
            values: parameter values by name, for a name that is a keyword or an option.
            partial: whether to return what was found if some face cannot be settled.
            **named: a number for each parameter that differs from the model's own.

        Returns:
            Each one's `species`, `kind`, mean `state`, `start`, stability and `rates`.

        Raises:
            NotDerivedError: some face cannot be settled, and `partial` is false.
        """
        points = self._checked_point(values, named)
        if len(self.model.species) > MAX_SURVEYED_SPECIES:
            raise LimitError(f"Rates in seasons are for up to {MAX_SURVEYED_SPECIES} species.")
        explorer = Explorer(self.model, self._effort(points), survey=True)
        explorer.explore(points.vector)
        if (reason := explorer.incomplete()) and not partial:
            raise NotDerivedError(f"Could not list what all residents settle to: {reason}.")
        return explorer.regimes()

    def _deterministic(self) -> NoReturn:
        mend = "Use regimes() for its periodic orbits, or simulate it."
        self.model.structure.require("An equilibrium, field or Jacobian", NO_SEASONS, mend=mend)
        raise AssertionError("Only seasonal models have this classifier.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.thorough)


def regimes(request: Request) -> list[Regime]:
    """Return the classifier's regimes, and say which residents have no known attractor."""
    return listed_regimes(request, PeriodicClassifier)
