"""How kernels report a point: a short key of integers, which is read back as a Verdict."""

from collections.abc import Sequence
from typing import NamedTuple

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner
from numerics.engines.classifier.workspace import (
    FLUCTUATING,
    MASK,
    REACHED,
    STABLE,
    STATE,
    STATUS,
    Workspace,
)
from numerics.results.outcomes import Verdict
from theory.analysis.totals import unknown_total
from theory.model import Model, community_name
from theory.model.communities import masked_community

METHODS = ("exact", "search", "simulated")
EXACT, SEARCH, SIMULATED = range(3)

REASONS = (
    None,
    "an equilibrium is neither stable nor unstable: the point is on a boundary, or neutral",
    "the point breaks a constraint",
    "there are too many equilibria or attractors to list, as when a rate of 0 leaves a continuum",
    "a trajectory neither settles nor recurs in the steps allowed, as on a heteroclinic cycle, "
    "among neutral cycles or very near a boundary",
    "an invasion rate among fluctuating residents cannot be told from zero: the point is on or "
    "near a boundary",
    "no attractor was found, and trajectories grow without bound",
    "no attractor was found, and in computed trajectories a state turns negative or breaks a "
    "constraint",
    "no attractor was found, and trajectories halt where the equations are undefined or jump",
)
DECIDED, ON_BOUNDARY, BREAKS_CONSTRAINT, TOO_MANY, NEVER_SETTLES, RATE_NEAR_ZERO = range(6)
GROWS, LEAVES, HALTS = range(6, len(REASONS))
# These two send a point on to the slow path.
NO_FORMULA, MAY_CYCLE = range(len(REASONS), len(REASONS) + 2)

MAX_ATTRACTORS = 256
# A key is the reason, the method, the number of entries, and then the entries in order. Each is
# twice a community's bits, plus 1 if it fluctuates.
KEY_WIDTH = 3 + MAX_ATTRACTORS
# A row of attractor states is the point, the entry, and then the states.
POINT, ENTRY, ROW_STATE = range(3)


class PointBatch(NamedTuple):
    """Points to classify, by their indices in a layout, and room for what is found.

    `places` gets each point's place among the distinct `keys`, and `rows` its attractors.
    """

    layout: Integers
    indices: Integers
    places: Integers
    keys: Integers
    rows: Floats


@inner
def attracts(table: Floats, row: int) -> bool:
    """Tell whether a row of the table is an attractor."""
    return table[row, STATUS] == STABLE or table[row, STATUS] >= REACHED


@inner
def _entry(table: Floats, row: int) -> int:
    return 2 * int(table[row, MASK]) + (table[row, STATUS] == FLUCTUATING)


@inner
def _write_key(work: Workspace, table: Floats, key: Integers) -> bool:
    """Sort the attractors' distinct entries into the key, if there is room for them."""
    length = attractors = 0
    for row in range(work.count):
        if not attracts(table, row):
            continue
        attractors += 1
        if attractors > MAX_ATTRACTORS:
            return False
        entry, place = _entry(table, row), 0
        while place < length and key[3 + place] < entry:
            place += 1
        if place == length or key[3 + place] != entry:
            for later in range(length, place, -1):
                key[3 + later] = key[2 + later]
            key[3 + place] = entry
            length += 1
    key[2] = length
    return True


@inner
def record(
    work: Workspace, table: Floats, reason: int, method: int, batch: PointBatch, k: int
) -> int:
    """Return the place of the kth point's key, and add its attractors to the batch's rows.

    An undecided point has rows too, for the attractors that were found.
    """
    point, keys, rows = batch.indices[k], batch.keys, batch.rows
    key = keys[work.keys_used]
    if (reason == DECIDED or len(rows)) and not _write_key(work, table, key):
        reason = TOO_MANY
    key[0], key[1] = reason, method
    if reason != DECIDED:
        key[2] = 0
    if len(rows) and reason != TOO_MANY and reason < NO_FORMULA:
        for row in range(work.count):
            if attracts(table, row):
                rows[work.rows_used, POINT], rows[work.rows_used, ENTRY] = point, _entry(table, row)
                for i in range(work.n):
                    rows[work.rows_used, ROW_STATE + i] = table[row, STATE + i]
                work.rows_used += 1
    for place in range(work.keys_used):
        k = 0
        while k < 3 + key[2] and keys[place, k] == key[k]:
            k += 1
        if k == 3 + key[2]:
            return place
    work.keys_used += 1
    return work.keys_used - 1


@inner
def is_full(work: Workspace, batch: PointBatch) -> bool:
    """Tell whether one more point might not fit."""
    return (
        work.keys_used == len(batch.keys) or 0 < len(batch.rows) < work.rows_used + MAX_ATTRACTORS
    )


def read_key(model: Model, key: Sequence[int]) -> Verdict:
    """Return the verdict that a key stands for."""
    reason, method, length, *entries = key
    if reason != DECIDED:
        cause = unknown_total(model) if reason in (ON_BOUNDARY, TOO_MANY) else None
        return Verdict("undecided", METHODS[method], reason=cause or REASONS[reason])
    names = {e: community_name(masked_community(model, e // 2)) for e in entries[:length]}
    fluctuating = sorted(name for entry, name in names.items() if entry % 2)
    return Verdict("|".join(sorted(set(names.values()))), METHODS[method], tuple(fluctuating))
