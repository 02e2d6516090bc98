"""The kernels that Python calls to classify a run of points from the derived formulas."""

from typing import Any

from numerics.classify.enumeration import enumerate_equilibria
from numerics.classify.points import PARAMETER, address_of, load_point
from numerics.classify.verdicts import (
    BREAKS_CONSTRAINT,
    DECIDED,
    EXACT,
    MAY_CYCLE,
    NO_FORMULA,
    ON_BOUNDARY,
    TOO_MANY,
    attracts,
    is_full,
    record,
)
from numerics.classify.workspace import (
    CROWDED,
    DEGENERATE,
    NEUTRAL,
    OUTSIDE,
    UNSTEADY,
    Floats,
    Integers,
    Workspace,
)
from numerics.codegen.jit import call, inner, kernel, read_float
from numerics.codegen.screen import BLOCK

Codes = Any  # an array of uint16


@inner
def reason_of(w: Workspace, table: Floats) -> int:
    """Say why the equilibria in the table do not settle the outcome, if they do not."""
    if w.flags & OUTSIDE:
        return BREAKS_CONSTRAINT
    if w.flags & CROWDED:
        return TOO_MANY
    if w.flags & NEUTRAL:
        return ON_BOUNDARY
    if w.flags & DEGENERATE:
        return NO_FORMULA
    if not w.flags & UNSTEADY:
        for row in range(w.count):
            if attracts(table, row):
                return DECIDED
    return MAY_CYCLE


@kernel
def settle_points(
    w: Workspace,
    table: Floats,
    listing: Floats,
    work: Floats,
    layout: Integers,
    points: Integers,
    places: Integers,
    keys: Integers,
    rows: Floats,
) -> int:
    """Put in `places` each point's place among `keys`. Returns how many there was room for."""
    w.keys_used, w.rows_used = 0, 0
    for done in range(len(points)):
        if is_full(w, keys, rows):
            return done
        load_point(w, layout, points[done])
        enumerate_equilibria(w, table, listing, work)
        if not w.complete:
            w.flags |= DEGENERATE
        places[done] = record(w, table, reason_of(w, table), EXACT, points[done], keys, rows)
    return len(points)


@kernel
def screen_points(
    screen: int, layout: Integers, start: int, block: Floats, bits: Floats, codes: Codes, seen: Any
) -> None:
    """Run the generated screen from point `start` on, and mark in `seen` each code it gave.

    `block` has a row for each parameter, with the fixed ones filled in already.
    """
    length, last = layout[0, -1], -1
    for first in range(0, len(codes), BLOCK):
        size = min(BLOCK, len(codes) - first)
        for row in range(1, len(layout)):
            filled, stride = 0, layout[row, -1]
            while filled < size:  # a stretch of the last axis at a time
                index = start + first + filled
                values = block[layout[row, PARAMETER], filled : filled + length - index % length]
                _copy(address_of(layout, row, index), stride, values[: size - filled])
                filled += len(values)
        call(screen, (block, bits))
        out, changes = codes[first : first + size], 0
        for i in range(size):
            out[i] = int(bits[i])
            changes += bits[i] != last
        if changes:
            for i in range(size):
                seen[out[i]] = True
            last = out[size - 1]


@inner
def _copy(address: int, stride: int, values: Floats) -> None:
    # Constant strides let LLVM vectorise the two usual cases.
    if stride == 0:
        value = read_float(address, 0)
        for i in range(len(values)):
            values[i] = value
    elif stride == 8:
        for i in range(len(values)):
            values[i] = read_float(address, i)
    else:
        for i in range(len(values)):
            values[i] = read_float(address + i * stride, 0)


@kernel
def relabel(codes: Codes, labels: Codes, out: Codes) -> None:
    """Set out = labels[codes]. NumPy's take would first widen the codes to eight bytes."""
    for i in range(len(codes)):
        out[i] = labels[codes[i]]


@kernel
def evaluate(function: int, states: Floats, p: Floats, out: Floats) -> None:
    """Call a generated function of (x, p, out) on each row of `states`."""
    for row in range(len(states)):
        call(function, (states[row], p, out[row]))
