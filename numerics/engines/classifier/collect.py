"""Gather chunks into one result, with one code for each distinct verdict."""

from collections.abc import Iterable
from functools import cache
from itertools import groupby

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.points import Points
from numerics.engines.classifier.chunk import ChunkResult, Key
from numerics.engines.classifier.screening import Codes, relabel
from numerics.engines.classifier.verdicts import (
    BREAKS_CONSTRAINT,
    ENTRY,
    POINT,
    ROW_STATE,
    read_key,
)
from numerics.results.outcomes import Answer, Attractor, Outcomes, Verdict
from numerics.results.provenance import Provenance
from theory.errors import InputError, LimitError
from theory.model import community_name
from theory.model.communities import masked_community

_MAX_VERDICTS = 2**16


class Collector:
    """Holds the output and nothing else. Chunks come in order, so that codes are repeatable."""

    def __init__(self, points: Points, *, abundances: bool, refuse_outside: bool) -> None:
        self._points, self._model, self._refuse_outside = points, points.model, refuse_outside
        self._codes: Codes = np.empty(points.size, dtype=np.uint8)
        self._known: dict[Key, int] = {}
        self._verdicts: list[Verdict] = []
        # Not through self: a reference cycle would keep the output alive after its last use.
        self._community = cache(lambda entry: masked_community(points.model, int(entry) // 2))
        shape = (points.size, 1, len(self._model.states))
        self._abundance = np.full(shape, np.nan) if abundances else None

    def add(self, bounds: tuple[int, int], result: ChunkResult) -> None:
        """Take the next chunk."""
        labels = np.zeros(max(result.keys) + 1, dtype=np.uint16)
        for code, key in sorted(result.keys.items(), key=lambda item: item[1]):
            if key[0] == BREAKS_CONSTRAINT and self._refuse_outside:
                self._refuse(bounds[0] + int(np.argmax(result.codes == code)))
            labels[code] = self._code(key)
        if len(self._verdicts) > 256:
            self._codes = self._codes.astype(np.uint16, copy=False)
        relabel(result.codes, labels, self._codes[slice(*bounds)])
        if self._abundance is None:
            return
        decided = np.array([verdict.reason is None for verdict in self._verdicts])
        rows = result.rows[decided[self._codes[result.rows[:, POINT].astype(np.int64)]]]
        if len(rows):
            rows = self._in_order(rows)
            points = rows[:, POINT].astype(np.int64)
            slots = np.arange(len(rows)) - np.searchsorted(points, points)
            if (more := slots.max() + 1 - self._abundance.shape[1]) > 0:
                padding = ((0, 0), (0, more), (0, 0))
                self._abundance = np.pad(self._abundance, padding, constant_values=np.nan)
            self._abundance[points, slots] = rows[:, ROW_STATE:]

    def _code(self, key: Key) -> int:
        if key not in self._known:
            if len(self._known) == _MAX_VERDICTS:
                raise LimitError(f"There are over {_MAX_VERDICTS:,} outcomes. Use fewer points.")
            self._known[key] = len(self._verdicts)
            self._verdicts.append(read_key(self._model, key))
        return self._known[key]

    def _refuse(self, index: int) -> None:
        place = ", ".join(map(str, np.unravel_index(index, self._points.shape)))
        where = f"At index {place}: " if self._points.size > 1 else ""
        try:
            self._model.values(self._points.values_at(index))
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        raise InputError(f"{where}a constraint on the parameters is undefined or just broken.")

    def _in_order(self, rows: Floats) -> Floats:
        """Sort attractors by point, then as the outcome names them, then by abundance."""
        entries, which = np.unique(rows[:, ENTRY], return_inverse=True)
        names = np.array([community_name(self._community(entry)) for entry in entries])
        rank = np.unique(names, return_inverse=True)[1][which]
        return rows[np.lexsort((*rows[:, ROW_STATE:].T[::-1], rank, rows[:, POINT]))]

    def answers(self, bounds: tuple[int, int], result: ChunkResult) -> list[Answer]:
        """Return the full answer for each point of a chunk that has been added."""
        rows = self._in_order(result.rows).tolist()
        attractors = {
            int(point): tuple(map(self._attractor, group))
            for point, group in groupby(rows, key=lambda row: row[POINT])
        }
        verdicts = ((point, self._verdicts[self._codes[point]]) for point in range(*bounds))
        made = {each.method: self._provenance([each]) for each in self._verdicts}
        return [
            Answer(v.outcome, v.method, attractors.get(i, ()), v.reason, provenance=made[v.method])
            for i, v in verdicts
        ]

    def _provenance(self, verdicts: Iterable[Verdict]) -> Provenance:
        methods = (each.method for each in verdicts)
        return Provenance(self._model, self._points.fixed).of_verdicts(None, methods)

    def _attractor(self, row: list[float]) -> Attractor:
        state = dict(zip(self._model.states, row[ROW_STATE:], strict=True))
        community = self._community(row[ENTRY])
        return Attractor(community, "fluctuating" if row[ENTRY] % 2 else "equilibrium", state)

    def outcomes(self) -> Outcomes:
        """Return the result, in the shape of the points."""
        shape, abundance = self._points.shape, self._abundance
        if abundance is not None:
            abundance = abundance.reshape(*shape, *abundance.shape[1:])
        codes, verdicts = self._codes.reshape(shape), tuple(self._verdicts)
        return Outcomes(codes, verdicts, abundance, provenance=self._provenance(verdicts))
