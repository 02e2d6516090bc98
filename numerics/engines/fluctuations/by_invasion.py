"""What the classifiers that rest on invasion rates share: chunks of points, and their results."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from numerics.compile.inputs import Inputs
from numerics.core.arrays import Floats
from numerics.core.points import Points
from numerics.engines.classifier.compiled import Classifier, Values, refuses_outside
from numerics.engines.classifier.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.parallel import chunk_bounds, run_chunks
from numerics.results.outcomes import Answer, Attractor, Outcomes, Verdict
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.spatial import deterministic
from theory.model import given_values

OUTSIDE = REASONS[BREAKS_CONSTRAINT]


class Chunk(NamedTuple):
    """Each point's place among `verdicts`, and its attractors if they were asked for."""

    verdicts: list[Verdict]
    codes: NDArray[np.intp]
    attractors: list[tuple[Attractor, ...]]


def parameter_rows(points: Points, span: tuple[int, int]) -> Floats:
    """Return the parameters of each point in a span, as compiled code takes them."""
    return Inputs(points.model).vector(points.rows(*span))


class InvasionClassifier(Classifier):
    """Points, arrays and answers all come from `_classify`, which takes one chunk."""

    _chunk_sizes: tuple[int, int]

    def _classify(self, points: Points, span: tuple[int, int], *, states: bool) -> Chunk:
        raise NotImplementedError

    def _parts(
        self, points: Points, *, states: bool, refuse: bool = True, threads: int | None = None
    ) -> Iterator[tuple[tuple[int, int], Chunk]]:
        self.prepare()
        smallest, largest = self._chunk_sizes
        bounds = chunk_bounds(points.size, smallest=smallest, largest=largest)
        work = partial(self._classify, points, states=states)
        for span, chunk in run_chunks(work, bounds, threads=threads):
            broken = np.array([each.reason == OUTSIDE for each in chunk.verdicts])[chunk.codes]
            if refuse and broken.any():
                self.model.values(points.values_at(span[0] + int(broken.argmax())))
                raise InputError("A constraint on the parameters is undefined or just broken.")
            yield span, chunk

    def __call__(
        self,
        /,
        values: Values | None = None,
        *,
        abundances: bool = False,
        outside: Literal["raise", "undecided"] = "raise",
        threads: int | None = None,
        **named: ArrayLike,
    ) -> Outcomes:
        """Classify every point. Abundances are means, and NaN where there is none."""
        refuse = refuses_outside(outside)
        points, size = Points(self.model, given_values(values, named)), len(self.model.states)
        codes, known = np.empty(points.size, np.uint16), dict[Verdict, int]()
        means = np.full((points.size if abundances else 0, 1, size), np.nan)
        for span, chunk in self._parts(points, states=abundances, refuse=refuse, threads=threads):
            labels = np.array([known.setdefault(each, len(known)) for each in chunk.verdicts])
            codes[slice(*span)] = labels[chunk.codes]
            for point, attractors in enumerate(chunk.attractors, span[0]):
                for slot, attractor in enumerate(attractors):
                    if slot == means.shape[1]:
                        means = np.pad(means, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
                    means[point, slot] = list(attractor.state.values()) or np.nan
        abundance = means.reshape(*points.shape, *means.shape[1:]) if abundances else None
        return Outcomes(codes.reshape(points.shape), tuple(known), abundance)

    def answers(self, /, values: Values | None = None, **named: ArrayLike) -> list[Answer]:
        """Return the outcome and the attractors of each point, in C order."""
        found = []
        for _, chunk in self._parts(Points(self.model, given_values(values, named)), states=True):
            for code, attractors in zip(chunk.codes, chunk.attractors, strict=True):
                verdict = chunk.verdicts[code]
                found.append(Answer(verdict.outcome, verdict.method, attractors, verdict.reason))
        return found

    def _state(self, mean: Floats) -> dict[str, float]:
        known = not np.isnan(mean).any()
        return dict(zip(self.model.states, mean.tolist(), strict=True)) if known else {}

    def _deterministic(self) -> Classifier:
        """Return the classifier of the expanded map of the means, with a warning that it is."""
        if self.model.over == "time":
            raise NotDerivedError(
                "This is not defined where the environment varies over time. Use invasion rates, "
                "or model.without_noise()."
            )
        return Classifier(deterministic(self.model))

    def equilibria(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().equilibria(*arguments, **named)

    def regimes(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().regimes(*arguments, **named)

    def field(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().field(*arguments, **named)

    def jacobian(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().jacobian(*arguments, **named)
