"""What is measured along a trajectory: extremes, time averages, and the growth of rare species.

A trajectory is watched in windows of eight blocks. Within a window, a lap runs from an anchor to
the next close return.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.jit.decorators import inner
from numerics.engines.classifier.workspace import MAX_STRAYS, STATE, Workspace
from numerics.solvers.coordinates import (
    LINEAR,
    LOG,
    OLD_SLOPE,
    OLD_Y,
    RARE,
    SLOPE,
    Stepper,
    Y,
    density,
    is_log,
)
from numerics.solvers.steps import interpolate
from theory.model import Model
from theory.model.limits import MAX_STATES

Watch = Any  # a record of dtype WATCH

BLOCKS = 8
LAP, WINDOW, EARLIER = range(BLOCKS, BLOCKS + 3)  # further rows of `high` and `low`
MAX_ORBITS = 128
# A falling density this far, in logarithms, below its species' equilibria affects nothing.
_NEGLIGIBLE, _NEGLIGIBLE_WITHOUT_EQUILIBRIUM = 18.0, 60.0

_N = MAX_STATES
_COUNTS = ("effort", "patience", "budget", "survey", "seed", "returns", "orbits", "calm", "passes")
_VECTORS = ("default", "scale", "floor", "area", "before", "anchor", "normal", "mean", "rate")
WATCH = np.dtype(
    [
        *((name, np.int64) for name in (*_COUNTS, "escape", "unsettled", "start_count")),
        *((name, np.float64) for name in ("clock", "lap_clock", "miss")),
        *(
            (name, np.float64, _N)
            for name in (*_VECTORS, "error", "lap_area", "lap_depth", "nudge")
        ),
        *((name, np.int64, _N) for name in ("gone", "turns", "can_probe")),
        *((name, np.float64, (EARLIER + 1, _N)) for name in ("high", "low")),
        ("starts", np.float64, (1 + MAX_STRAYS, _N)),  # in logarithms
        ("depth", np.float64, (BLOCKS + 1, _N)),
        ("times", np.float64, BLOCKS + 1),
    ],
    align=True,
)


def new_watch(model: Model, stays_absent: Sequence[bool], *, effort: int, survey: bool) -> Watch:
    """Return a watch for one thread. A survey wants every face's attractors, with precise rates."""
    t, is_map = np.zeros(1, WATCH)[0], model.kind == "map"
    t["effort"], t["survey"] = effort, survey
    # The turning points that an irregular attractor must show, and the steps allowed for it.
    t["patience"] = (2**12 if is_map else 2**8) * (2**6 if survey and is_map else 16**survey)
    t["budget"] = (2**21 if is_map else 2**20) * (4 if survey or effort > 1 else 1)
    for place, state in enumerate(model.states):
        t["default"][place] = math.log(model.start.get(state) or 1)
    for states, stays in zip(model.species.values(), stays_absent, strict=True):
        t["can_probe"][[model.states.index(state) for state in states]] = stays
    if len(model.start) == len(model.states) and any(model.start.values()):
        start = np.array([model.start[state] for state in model.states], dtype=np.float64)
        add_starts(t, np.log(np.maximum(start, 1e-9 * start.max()))[None])
    return t


def add_starts(t: Watch, logs: Floats) -> None:
    """Have each point also run from these states, given by rows as logarithms."""
    t["starts"][t["start_count"] :][: len(logs), : logs.shape[1]] = logs
    t["start_count"] += len(logs)


@inner
def uniform(t: Watch) -> float:
    """Return a number in [0, 1) from Knuth's MMIX generator. Each point starts it afresh."""
    t.seed = t.seed * 6364136223846793005 + 1442695040888963407
    return (t.seed >> 11 & (2**52 - 1)) / 2.0**52


@inner
def set_scales(w: Workspace, t: Watch, table: Floats) -> None:
    """Take the logarithm of each state's usual and negligible size from the equilibria so far."""
    for i in range(w.n):
        largest, smallest = 0.0, math.inf
        for row in range(w.count):
            if table[row, STATE + i] > 0.0:
                largest = max(largest, table[row, STATE + i])
                smallest = min(smallest, table[row, STATE + i])
        if largest:
            t.scale[i], t.floor[i] = math.log(largest), math.log(smallest) - _NEGLIGIBLE
        else:
            t.scale[i], t.floor[i] = t.default[i], t.default[i] - _NEGLIGIBLE_WITHOUT_EQUILIBRIUM


@inner
def mark_gone(s: Stepper, t: Watch, row: int) -> None:
    """Mark the states that are absent, or were negligible throughout a block or a window."""
    for i in range(s.n):
        t.gone[i] = t.high[row, i] < t.floor[i] if s.mode[i] == LOG else s.mode[i] != LINEAR


@inner
def keep_resting(s: Stepper, t: Watch, row: int, width: float) -> None:
    """Count as present a density that has stopped falling, however small, by lowering its floor."""
    for i in range(s.n):
        if s.mode[i] == LOG and s.v[Y, i] > RARE and t.high[row, i] - t.low[row, i] < width:
            t.floor[i] = min(t.floor[i], s.v[Y, i] - _NEGLIGIBLE)


@inner
def group_is_gone(s: Stepper, t: Watch, i: int) -> bool:
    """Tell whether every stage of a state's species is gone."""
    gone = True
    for j in range(s.n):
        gone &= s.group[j] != s.group[i] or t.gone[j] != 0
    return gone


@inner
def depth(s: Stepper, t: Watch, i: int) -> float:
    """Return y_i, or the logarithm of its whole species' total if that species is gone."""
    if not (is_log(s, i) and group_is_gone(s, t, i)):
        return s.v[Y, i]
    top, total = -math.inf, 0.0
    for j in range(s.n):
        if s.group[j] == s.group[i]:
            top = max(top, s.v[Y, j])
    for j in range(s.n):
        if s.group[j] == s.group[i]:
            total += math.exp(s.v[Y, j] - top)
    return top + math.log(total)


@inner
def open_span(s: Stepper, t: Watch, row: int) -> None:
    """Start a block's or a lap's extremes at the present state."""
    for i in range(s.n):
        t.high[row, i] = t.low[row, i] = s.v[Y, i]
        t.before[i] = density(s, i)


@inner
def _area(s: Stepper, i: int, before: float, after: float) -> float:
    """Integrate a density over the last step, to fourth order and exactly for exponentials."""
    if s.is_map:
        return after
    h, rise = s.taken, s.v[Y, i] - s.v[OLD_Y, i]
    bulge = h * (s.v[OLD_SLOPE, i] - s.v[SLOPE, i]) / 12.0
    if s.mode[i] == LINEAR:
        return h * (0.5 * (before + after) + bulge * s.unit[i])
    mean = (after - before) / rise if abs(rise) > 1e-5 else 0.5 * (before + after)
    return h * mean * (1.0 + min(max(bulge, -1.0), 1.0))


@inner
def observe(s: Stepper, t: Watch, block: int) -> None:
    """Take in the last step."""
    t.clock += s.taken
    for i in range(s.n):
        high = low = s.v[Y, i]
        old, new = s.v[OLD_SLOPE, i], s.v[SLOPE, i]
        if old * new < 0.0:
            t.turns[i] += 1
            if not s.is_map:
                extreme = interpolate(s, i, old / (old - new))
                high, low = max(high, extreme), min(low, extreme)
        for row in (block, LAP):
            t.high[row, i], t.low[row, i] = max(t.high[row, i], high), min(t.low[row, i], low)
        if not t.gone[i]:
            after = density(s, i)
            t.area[i] += _area(s, i, t.before[i], after)
            t.before[i] = after


@inner
def widest(s: Stepper, t: Watch, row: int) -> float:
    """Return the largest range of y over a block, lap or window, among states that are present."""
    width = 0.0
    for i in range(s.n):
        if not t.gone[i]:
            width = max(width, t.high[row, i] - t.low[row, i])
    return width
