"""Classify draws of parameters, and count their outcomes."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from numerics.analysis.assembly.draws import Pool
from numerics.analysis.assembly.sieve import face_module, may_persist
from numerics.core.arrays import Floats
from numerics.engines.classifier.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.engines.dispatch import classifier
from theory.model import Model, community_name

ATTRACTS, DOES_NOT = "attracts", "does not attract"


@dataclass(frozen=True)
class Counts:
    """The draws with each outcome, those that break a constraint, and the verdicts' methods."""

    outcomes: Counter[str] = field(default_factory=Counter)
    outside: int = 0
    methods: frozenset[str] = frozenset()

    def __add__(self, other: "Counts") -> "Counts":
        outcomes, outside = self.outcomes + other.outcomes, self.outside + other.outside
        return Counts(outcomes, outside, self.methods | other.methods)


@dataclass(frozen=True)
class Job:
    """Counts the outcomes of draws from a pool, or only whether one community attracts.

    Called with a chunk's bounds, it makes the draws too, and the same ones in any process.
    """

    model: Model
    pool: Pool
    community: tuple[str, ...] | None
    seed: int

    def __call__(self, bounds: tuple[int, int]) -> Counts:
        return self.count(self.pool.draw(self.seed, bounds), threads=1)

    def count(self, drawn: Floats, threads: int | None) -> Counts:
        """Count draws that have a row for each of the pool's laws."""
        signed = self._rightly_signed(drawn)
        possible = self._possible(signed)
        infeasible = Counter({DOES_NOT: signed.shape[1] - possible.shape[1]})
        ruled_out = Counts(infeasible, drawn.shape[1] - signed.shape[1])
        return self._classified(possible, threads) + ruled_out

    def _rightly_signed(self, drawn: Floats) -> Floats:
        unsigned = [not self.model.parameters[name].signed for name in self.pool.laws]
        if (drawn.min(axis=1)[unsigned] >= 0).all():
            return drawn
        return drawn.compress((drawn[unsigned] >= 0).all(axis=0), axis=1)

    def _possible(self, drawn: Floats) -> Floats:
        if not self.community or not (module := face_module(self.model, self.community)):
            return drawn
        names = list(self.model.parameters)
        values = np.array([self.pool.fixed.get(name, 0.0) for name in names])
        places = [names.index(name) for name in self.pool.laws]
        kept = may_persist(module, len(self.community), values, places, drawn)
        return drawn.compress(kept, axis=1)

    def _classified(self, drawn: Floats, threads: int | None) -> Counts:
        if not drawn.size:
            return Counts()
        values = {**self.pool.fixed, **dict(zip(self.pool.laws, drawn, strict=True))}
        found = classifier(self.model)(values, outside="undecided", threads=threads)
        totals = np.bincount(found.codes, minlength=len(found.verdicts)).tolist()
        outcomes: Counter[str] = Counter()
        for verdict, total in zip(found.verdicts, totals, strict=True):
            if verdict.reason != REASONS[BREAKS_CONSTRAINT]:
                outcomes[self._label(verdict.outcome)] += total
        methods = frozenset(verdict.method for verdict in found.verdicts if not verdict.reason)
        return Counts(outcomes, drawn.shape[1] - outcomes.total(), methods)

    def _label(self, outcome: str) -> str:
        if self.community is None or outcome == "undecided":
            return outcome
        return ATTRACTS if community_name(self.community) in outcome.split("|") else DOES_NOT
