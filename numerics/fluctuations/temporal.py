"""The classifier of a map whose random variables vary over time."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from numerics.classify.compiled import Classifier, Values, refuses_outside
from numerics.classify.points import Points
from numerics.classify.results import Answer, Attractor, InvasionRate, Outcomes, Verdict
from numerics.classify.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.classify.workspace import Floats
from numerics.codegen.criteria import MEANS, criteria
from numerics.fluctuations.criteria import (
    METHOD,
    STEADY,
    WILD,
    Residents,
    needs_a_large_start,
    verdict,
)
from numerics.fluctuations.residents import Survey, evaluate, survey
from numerics.fluctuations.simulated import resident_sample
from numerics.fluctuations.survival import simulated_answer
from numerics.sweep import chunk_bounds, run_chunks
from theory.errors import ExpansionWarning, InputError, NotDerivedError, SympatryError
from theory.faces import Community
from theory.fluctuations.moments import DEFAULT_ORDER, check_order
from theory.model import Model, community_name, given_values

_OUTSIDE = Verdict("undecided", METHOD, reason=REASONS[BREAKS_CONSTRAINT])
_STEPS_FOR_A_MEAN = 50_000

Chunk = tuple[list[Verdict], np.ndarray, dict[Community, Survey]]


class TemporalClassifier(Classifier):
    """Outcomes from invasion rates expanded to `order`. Their method is `expansion`.

    Unless it `simulates` nothing, `answers` and `at` turn to long runs where that is undecided,
    and `at` warns where such runs contradict it. Arrays of points get the expansion alone.
    """

    def __init__(self, model: Model, order: int = DEFAULT_ORDER, simulates: bool = True) -> None:
        super().__init__(model)
        self.order, self.simulates = check_order(order), simulates

    @property
    def source(self) -> str:
        """The generated numba code."""
        return criteria(self.model, self.order).source

    def _classify(self, points: Points, span: tuple[int, int]) -> Chunk:
        """Decide once for each distinct pattern of signs."""
        start, stop = span
        model, compiled = self.model, criteria(self.model, self.order)
        rows = np.tile(np.append(points.vector, 1.0), (stop - start, 1))
        for name, array in points.varying.items():
            rows[:, list(model.parameters).index(name)] = array.flat[start:stop]
        faces = {each: survey(model, compiled, each, rows) for each in compiled.branches}
        allowed = evaluate(compiled.module.allowed, rows, 1).astype(np.int8)
        keys = np.hstack([allowed, *(face.signs for face in faces.values())])
        packed = keys.view(f"V{keys.shape[1]}")[:, 0]
        _, firsts, codes = np.unique(packed, return_index=True, return_inverse=True)
        return [self._verdict(keys[first].tolist()) for first in firsts], codes, faces

    def _verdict(self, key: list[int]) -> Verdict:
        if not key[0]:
            return _OUTSIDE
        if refusal := criteria(self.model, self.order).refusal:
            return Verdict("undecided", METHOD, reason=refusal)
        return verdict(self._residents(iter(key[1:])))

    def _residents(self, read: Iterator[int]) -> dict[Community, Residents]:
        names = self.model.species
        return {
            each: Residents(next(read), *({name: next(read) for name in names} for _ in "ab"))
            for each in criteria(self.model, self.order).branches
        }

    def _parts(
        self, points: Points, *, refuse: bool = True, threads: int | None = None
    ) -> Iterator[tuple[tuple[int, int], Chunk]]:
        _ = criteria(self.model, self.order).module  # compile here, and not in every thread
        bounds = chunk_bounds(points.size, smallest=2**12, largest=2**15)
        for span, chunk in run_chunks(partial(self._classify, points), bounds, threads=threads):
            if refuse and _OUTSIDE in chunk[0]:
                broken = np.array([each == _OUTSIDE for each in chunk[0]])[chunk[1]]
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
        """Classify every point. Abundances are expanded means, and NaN where there is none."""
        refuse = refuses_outside(outside)
        points, size = Points(self.model, given_values(values, named)), len(self.model.states)
        codes, known = np.empty(points.size, np.uint16), dict[Verdict, int]()
        means = np.full((points.size if abundances else 0, 1, size), np.nan)
        parts = self._parts(points, refuse=refuse, threads=threads)
        for (start, stop), (verdicts, local, faces) in parts:
            codes[start:stop] = np.array([known.setdefault(v, len(known)) for v in verdicts])[local]
            for code, each in enumerate(verdicts if abundances else []):
                rows = np.flatnonzero(local == code)
                for slot, community in enumerate(self._communities(each)):
                    if slot == means.shape[1]:
                        means = np.pad(means, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
                    means[start + rows, slot] = faces[community].means[rows]
        abundance = means.reshape(*points.shape, *means.shape[1:]) if abundances else None
        return Outcomes(codes.reshape(points.shape), tuple(known), abundance)

    def _communities(self, found: Verdict) -> list[Community]:
        return [] if found.reason else list(map(self.model.community, found.outcome.split("|")))

    def answers(self, /, values: Values | None = None, **named: ArrayLike) -> list[Answer]:
        """Return the outcome and the attractors of each point, in C order."""
        points, found = Points(self.model, given_values(values, named)), []
        for (start, _), (verdicts, codes, faces) in self._parts(points):
            for row, each in enumerate(verdicts[code] for code in codes):
                point = points.values_at(start + row)
                attractors = tuple(
                    self._attractor(one, faces[one].means[row], point)
                    for one in self._communities(each)
                )
                answer = Answer(each.outcome, each.method, attractors, each.reason)
                if each.reason and self._runs_can_settle(faces, row):
                    answer = self._simulated(point) or answer
                found.append(answer)
        return found

    def at(self, /, values: Values | None = None, **named: float) -> Answer:
        """Return the outcome and the attractors of one point, and warn if long runs differ."""
        point = self._one_point(values, named).fixed
        (answer,) = self.answers(point)
        run = self._simulated(point) if answer.method == METHOD and not answer.reason else None
        if run is not None and run.outcome != answer.outcome:
            warnings.warn(
                f"At order {self.order} the outcome is {answer.outcome}, but with simulated "
                f"invasion rates it is {run.outcome}. The noise is too large for the expansion.",
                ExpansionWarning,
                stacklevel=2,
            )
        return answer

    def _runs_can_settle(self, faces: dict[Community, Survey], row: int) -> bool:
        """Runs from a few starts cannot rule out a state that the model has without noise."""
        residents = self._residents(x for face in faces.values() for x in face.signs[row].tolist())
        return bool(residents) and not any(needs_a_large_start(residents, c) for c in residents)

    def _simulated(self, values: Values) -> Answer | None:
        return simulated_answer(self.model, values) if self.simulates and self.order > 1 else None

    def _attractor(self, community: Community, means: Floats, values: Values) -> Attractor:
        """A mean with no formula is simulated. Failing that, the state is left empty."""
        state = dict(zip(self.model.states, means.tolist(), strict=True))
        if np.isnan(means).any():
            state = {}
            with suppress(SympatryError):
                state = resident_sample(self.model, community, values, steps=_STEPS_FOR_A_MEAN).mean
        return Attractor(community, "fluctuating" if community else "equilibrium", state)

    def invasion_rates(self, /, values: Values | None = None, **named: float) -> list[InvasionRate]:
        """Return the expanded rate of each missing species among each set of residents."""
        model, found = self.model, []
        ((_, ((answer,), _, faces)),) = self._parts(self._checked_point(values, named))
        if not faces:
            raise NotDerivedError(f"No invasion rates: {answer.reason}.")
        for community, face in list(faces.items())[:-1]:
            status, rates = face.signs[0, 0], face.table[0, MEANS + len(model.states) :].tolist()
            if status >= WILD:
                self._require_lost(community, faces)
            elif status == STEADY and (community or not criteria(model, self.order).rebounds):
                state = dict(zip(model.states, face.means[0].tolist(), strict=True))
                found += [
                    InvasionRate(name, community, rate, state, "fluctuating")
                    for name, rate in sorted(zip(model.species, rates, strict=False))
                    if name not in community
                ]
        if lacking := next((each for each in found if np.isnan(each.rate)), None):
            raise NotDerivedError(_no_rate(lacking.residents, self.order))
        return found

    def _require_lost(self, community: Community, faces: dict[Community, Survey]) -> None:
        """Residents that the expansion cannot describe may be skipped only if they die out."""
        columns = [1 + list(self.model.species).index(name) for name in community]
        if faces[community].signs[0, 0] != WILD or (faces[()].signs[0, columns] != -1).any():
            raise NotDerivedError(_no_rate(community, self.order))

    def _needs_equilibria(self, *_: Any, **__: Any) -> NoReturn:
        raise NotDerivedError(
            "This is not defined where the environment varies over time. Use invasion rates, "
            "or model.without_noise()."
        )

    equilibria = regimes = field = jacobian = _needs_equilibria

    def __reduce__(self) -> tuple[Any, ...]:
        return TemporalClassifier, (self.model, self.order, self.simulates)


def _no_rate(residents: Community, order: int) -> str:
    place = f"among {community_name(residents)}" if residents else "in an empty habitat"
    return (
        f"The expansion to order {order} gives no invasion rates {place} here. Ask for exact "
        "rates, which simulate."
    )
