"""What the classifiers that rest on invasion rates share: chunks of points, and their results."""

import math
from collections.abc import Iterator, Mapping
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
from numerics.results.outcomes import Answer, Attractor, Kind, Outcomes, Verdict
from numerics.results.provenance import Provenance
from theory.errors import InputError
from theory.fluctuations.spatial import deterministic
from theory.model import given_values
from theory.model.communities import Community
from theory.model.structure import NO_TEMPORAL_NOISE

OUTSIDE = REASONS[BREAKS_CONSTRAINT]


class Chunk(NamedTuple):
    """Each point's place among `verdicts`, and its attractors if they were asked for."""

    verdicts: list[Verdict]
    codes: NDArray[np.intp]
    attractors: list[tuple[Attractor, ...]]


def parameter_rows(points: Points, span: tuple[int, int]) -> Floats:
    """Return the parameters of each point in a span, as compiled code takes them."""
    return Inputs(points.model).vector(points.rows(*span))


def attractor(
    species: Community, kind: Kind, state: Mapping[str, float], sampled: bool = False
) -> Attractor:
    """Return an attractor, whose state is empty if some mean is not known."""
    known = not any(map(math.isnan, state.values()))
    return Attractor(species, kind, dict(state) if known else {}, sampled)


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
        made = self._provenance(points, *(each.method for each in known))
        return Outcomes(codes.reshape(points.shape), tuple(known), abundance, provenance=made)

    def answers(self, /, values: Values | None = None, **named: ArrayLike) -> list[Answer]:
        """Return the outcome and the attractors of each point, in C order."""
        points, found = Points(self.model, given_values(values, named)), []
        for _, chunk in self._parts(points, states=True):
            made = [self._provenance(points, each.method) for each in chunk.verdicts]
            for code, attractors in zip(chunk.codes, chunk.attractors, strict=True):
                each = chunk.verdicts[code]
                found.append(
                    Answer(
                        each.outcome, each.method, attractors, each.reason, provenance=made[code]
                    )
                )
        return found

    def _provenance(self, points: Points, *methods: str) -> Provenance:
        return Provenance(self.model, points.fixed).of_verdicts(self.order, methods)

    def _deterministic(self) -> Classifier:
        """Return the classifier of the expanded map of the means, with a warning that it is."""
        mend = "Use invasion rates, or model.without_noise()."
        self.model.structure.require("A deterministic method", NO_TEMPORAL_NOISE, mend=mend)
        return Classifier(deterministic(self.model))

    def equilibria(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().equilibria(*arguments, **named)

    def regimes(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().regimes(*arguments, **named)

    def field(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().field(*arguments, **named)

    def jacobian(self, /, *arguments: Any, **named: Any) -> Any:
        return self._deterministic().jacobian(*arguments, **named)
