"""`assembly(model)`: the probability of each outcome when parameters are drawn at random."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numerics.analysis.assembly.draws import Pool, read_pool
from numerics.analysis.assembly.sieve import Floats, face_module, may_persist
from numerics.analysis.assembly.tally import ATTRACTS, DOES_NOT, Assembly, decided_by
from numerics.core.checks import check_confidence, whole
from numerics.engines.classifier.verdicts import BREAKS_CONSTRAINT, REASONS
from numerics.engines.dispatch import classifier
from numerics.parallel import checked_seed, chunk_bounds, run_chunks
from numerics.results.basis import classifier_basis
from theory.errors import InputError, LimitError
from theory.fluctuations.moments import series_order
from theory.fluctuations.spatial import warn_of_series
from theory.model import Model, ModelLike, as_model, community_name, given_values

DRAWS, MAX_DRAWS = 100_000, 10**11
DRAWS_BY_RATES, MAX_DRAWS_BY_RATES = 10_000, 10**8
_VALUES_A_CHUNK = 2**20
_LARGEST_CHUNK = 2**18

Counts = tuple[Counter[str | None], set[str]]


@dataclass(frozen=True)
class Job:
    """Counts the outcomes in one chunk of draws, under None where a constraint is broken.

    It also returns their methods. It can be pickled, and gives the same counts in any process.
    """

    model: Model
    pool: Pool
    community: tuple[str, ...] | None
    seed: int

    def __call__(self, bounds: tuple[int, int]) -> Counts:
        drawn = self.pool.draw(self.seed, bounds)
        signed = self._rightly_signed(drawn)
        possible = self._possible(signed)
        counts, methods = self._classified(possible)
        counts[None] += drawn.shape[1] - signed.shape[1]
        counts[DOES_NOT] += signed.shape[1] - possible.shape[1]
        return +counts, methods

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

    def _classified(self, drawn: Floats) -> Counts:
        counts: Counter[str | None] = Counter()
        if not drawn.size:
            return counts, set()
        values = {**self.pool.fixed, **dict(zip(self.pool.laws, drawn, strict=True))}
        found = classifier(self.model)(values, outside="undecided", threads=1)
        totals = np.bincount(found.codes, minlength=len(found.verdicts)).tolist()
        for verdict, total in zip(found.verdicts, totals, strict=True):
            outside = verdict.reason == REASONS[BREAKS_CONSTRAINT]
            counts[None if outside else self._label(verdict.outcome)] += total
        return counts, decided_by(found)

    def _label(self, outcome: str) -> str:
        if self.community is None or outcome == "undecided":
            return outcome
        return ATTRACTS if community_name(self.community) in outcome.split("|") else DOES_NOT


def assembly(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    community: str | Sequence[str] | None = None,
    draws: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> Assembly:
    """Draw parameters independently, classify each draw, and count the outcomes.

    A parameter takes a scipy.stats distribution, a pair (low, high) for a uniform one, or a
    number. If none has a distribution, those with a range in the model are drawn from it.
    `community` asks only whether that one attracts, which is far faster where growth is linear.
    `draws` is 100,000 by default, or 10,000 where exact or simulated rates decide each.
    Memory does not grow with `draws`, and `threads` does not change the counts.
    """
    model = as_model(model)
    warn_of_series(model)
    pool = read_pool(model, given_values(values, named))
    by_rates = bool(model.random) and series_order(model, None) is None
    default, most = (DRAWS_BY_RATES, MAX_DRAWS_BY_RATES) if by_rates else (DRAWS, MAX_DRAWS)
    draws = default if draws is None else whole("draws", draws, 1)
    if draws > most:
        raise LimitError(f"There are {draws:,} draws, and the limit is {most:,}. Use fewer.")
    seed = checked_seed(seed)
    check_confidence(confidence)
    members = None
    if community is not None:
        members = model.community(*([community] if isinstance(community, str) else community))
        face_module(model, members)
    classifier(model).prepare()
    largest = min(_LARGEST_CHUNK, _VALUES_A_CHUNK // len(pool.laws))
    chunks = chunk_bounds(draws, smallest=max(64, draws // 8), largest=largest)
    counts: Counter[str | None] = Counter()
    methods: set[str] = set()
    for _, (found, used) in run_chunks(Job(model, pool, members, seed), chunks, threads=threads):
        counts += found
        methods |= used
    if counts[None] == draws:
        _refuse_every_draw(model, pool, seed, draws)
    outcomes = {name: count for name, count in counts.most_common() if name is not None}
    asked = None if members is None else community_name(members)
    counted = Assembly(model, pool, asked, outcomes, counts[None], confidence, seed)
    return replace(counted, basis=tuple(classifier_basis(model)), methods=tuple(sorted(methods)))


def _refuse_every_draw(model: Model, pool: Pool, seed: int, draws: int) -> None:
    example = dict(zip(pool.laws, pool.draw(seed, (0, 1))[:, 0].tolist(), strict=True))
    message = f"All {draws:,} draws break a constraint."
    try:
        model.values({**pool.fixed, **example})
    except InputError as error:
        raise InputError(f"{message} For example, {error}") from None
    raise InputError(f"{message} Choose distributions that keep the constraints.")
