"""What is measured along a trajectory: extremes, time averages, and the growth of rare species.

A trajectory is measured in windows of eight blocks. Within a window, a lap runs from a state to
the next close return to it.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner
from numerics.core.random import Stream, stream_key
from numerics.core.records import Record
from numerics.engines.classifier.workspace import CHECK_RUNS, STATE, Workspace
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

BLOCKS = 8
LAST_BLOCK = BLOCKS - 1
LAP, WINDOW, EARLIER = range(BLOCKS, BLOCKS + 3)  # further rows of `high` and `low`
MAX_ORBITS = 128
# A falling density this far, in logarithms, below its species' equilibria affects nothing.
_NEGLIGIBLE, _NEGLIGIBLE_WITHOUT_EQUILIBRIUM = 18.0, 60.0

# Each orbit has these rows, with a column for each state. ABSENT is 1 where the state is.
ABSENT, MEAN, RATE, ERROR, HIGH, LOW, LAST = range(7)
MAX_SEARCHED_SPECIES = 10

_N = MAX_STATES
_Vector = Annotated[Floats, _N]
_Flags = Annotated[Integers, _N]


class Monitor(Record):
    """The settings of the slow path, what it measures along one run, and the orbits found."""

    effort: int
    survey: bool  # find every face's attractors, with precise invasion rates
    least_turns: int  # the turning points that an irregular attractor must show
    budget: int  # steps
    solved: Annotated[Integers, 2**MAX_SEARCHED_SPECIES]  # which faces have formulas
    can_probe: _Flags  # the state's species stays absent, so it can be followed while rare
    start_count: int
    starts: Annotated[Floats, 1 + CHECK_RUNS, _N]  # this and the next three are logarithms
    default: _Vector
    scale: _Vector
    floor: _Vector
    key: Annotated[Stream, 2]
    stream: Annotated[Stream, 4]
    nudge: _Vector
    # What became of the point's runs.
    escape: int
    unsettled: int
    orbit_count: int
    orbits: Annotated[Floats, MAX_ORBITS, LAST + 1, _N]
    # The window in hand.
    clock: float
    times: Annotated[Floats, BLOCKS + 1]
    depth: Annotated[Floats, BLOCKS + 1, _N]
    high: Annotated[Floats, EARLIER + 1, _N]
    low: Annotated[Floats, EARLIER + 1, _N]
    negligible: _Flags
    turns: _Flags
    area: _Vector
    before: _Vector
    mean: _Vector
    rate: _Vector
    error: _Vector
    resting: int  # windows in a row at rest
    passes: int  # stationary windows in a row
    # The lap in hand.
    lap_clock: float
    lap_start: _Vector
    lap_area: _Vector
    lap_depth: _Vector
    normal: _Vector
    miss: float
    returns: int


def new_monitor(
    model: Model, stays_absent: Sequence[bool], *, effort: int, survey: bool
) -> Monitor:
    """Return a monitor for one thread."""
    monitor, is_map = Monitor.zeros(), model.structure.discrete
    monitor["key"] = stream_key(0, "starts")
    monitor["effort"], monitor["survey"] = effort, survey
    monitor["least_turns"] = (2**12 if is_map else 2**8) * (
        2**6 if survey and is_map else 16**survey
    )
    monitor["budget"] = (2**21 if is_map else 2**20) * (4 if survey or effort > 1 else 1)
    for place, state in enumerate(model.states):
        monitor["default"][place] = math.log(model.start.get(state) or 1)
    for states, stays in zip(model.species.values(), stays_absent, strict=True):
        monitor["can_probe"][[model.states.index(state) for state in states]] = stays
    if len(model.start) == len(model.states) and any(model.start.values()):
        start = np.array([model.start[state] for state in model.states], dtype=np.float64)
        add_starts(monitor, np.log(np.maximum(start, 1e-9 * start.max()))[None])
    return monitor


def add_starts(monitor: Monitor, logs: Floats) -> None:
    """Have each point also run from these states, given by rows as logarithms."""
    monitor["starts"][monitor["start_count"] :][: len(logs), : logs.shape[1]] = logs
    monitor["start_count"] += len(logs)


@inner
def set_scales(work: Workspace, monitor: Monitor, table: Floats) -> None:
    """Take the logarithm of each state's usual and negligible size from the equilibria so far."""
    for i in range(work.n):
        largest, smallest = 0.0, math.inf
        for row in range(work.count):
            if table[row, STATE + i] > 0.0:
                largest = max(largest, table[row, STATE + i])
                smallest = min(smallest, table[row, STATE + i])
        if largest:
            monitor.scale[i], monitor.floor[i] = math.log(largest), math.log(smallest) - _NEGLIGIBLE
        else:
            monitor.scale[i], monitor.floor[i] = (
                monitor.default[i],
                monitor.default[i] - _NEGLIGIBLE_WITHOUT_EQUILIBRIUM,
            )


@inner
def mark_negligible(stepper: Stepper, monitor: Monitor, row: int) -> None:
    """Mark the states that are absent, or were negligible throughout a block or a window."""
    for i in range(stepper.n):
        monitor.negligible[i] = (
            monitor.high[row, i] < monitor.floor[i]
            if stepper.mode[i] == LOG
            else stepper.mode[i] != LINEAR
        )


@inner
def keep_resting(stepper: Stepper, monitor: Monitor, row: int, width: float) -> None:
    """Count as present a density that has stopped falling, however small, by lowering its floor."""
    for i in range(stepper.n):
        if (
            stepper.mode[i] == LOG
            and stepper.v[Y, i] > RARE
            and monitor.high[row, i] - monitor.low[row, i] < width
        ):
            monitor.floor[i] = min(monitor.floor[i], stepper.v[Y, i] - _NEGLIGIBLE)


@inner
def species_is_negligible(stepper: Stepper, monitor: Monitor, i: int) -> bool:
    """Tell whether every stage of a state's species is negligible."""
    negligible = True
    for j in range(stepper.n):
        negligible &= stepper.group[j] != stepper.group[i] or monitor.negligible[j] != 0
    return negligible


@inner
def depth(stepper: Stepper, monitor: Monitor, i: int) -> float:
    """Return y_i, or the logarithm of its whole species' total if that species is negligible."""
    if not (is_log(stepper, i) and species_is_negligible(stepper, monitor, i)):
        return stepper.v[Y, i]
    top, total = -math.inf, 0.0
    for j in range(stepper.n):
        if stepper.group[j] == stepper.group[i]:
            top = max(top, stepper.v[Y, j])
    for j in range(stepper.n):
        if stepper.group[j] == stepper.group[i]:
            total += math.exp(stepper.v[Y, j] - top)
    return top + math.log(total)


@inner
def open_span(stepper: Stepper, monitor: Monitor, row: int) -> None:
    """Start a block's or a lap's extremes at the present state."""
    for i in range(stepper.n):
        monitor.high[row, i] = monitor.low[row, i] = stepper.v[Y, i]
        monitor.before[i] = density(stepper, i)


@inner
def _area(stepper: Stepper, i: int, before: float, after: float) -> float:
    """Integrate a density over the last step, to fourth order and exactly for exponentials."""
    if stepper.is_map:
        return after
    h, rise = stepper.taken, stepper.v[Y, i] - stepper.v[OLD_Y, i]
    bulge = h * (stepper.v[OLD_SLOPE, i] - stepper.v[SLOPE, i]) / 12.0
    if stepper.mode[i] == LINEAR:
        return h * (0.5 * (before + after) + bulge * stepper.unit[i])
    mean = (after - before) / rise if abs(rise) > 1e-5 else 0.5 * (before + after)
    return h * mean * (1.0 + min(max(bulge, -1.0), 1.0))


@inner
def observe(stepper: Stepper, monitor: Monitor, block: int) -> None:
    """Take in the last step."""
    monitor.clock += stepper.taken
    for i in range(stepper.n):
        high = low = stepper.v[Y, i]
        old, new = stepper.v[OLD_SLOPE, i], stepper.v[SLOPE, i]
        if old * new < 0.0:
            monitor.turns[i] += 1
            if not stepper.is_map:
                extreme = interpolate(stepper, i, old / (old - new))
                high, low = max(high, extreme), min(low, extreme)
        for row in (block, LAP):
            monitor.high[row, i], monitor.low[row, i] = (
                max(monitor.high[row, i], high),
                min(monitor.low[row, i], low),
            )
        if not monitor.negligible[i]:
            after = density(stepper, i)
            monitor.area[i] += _area(stepper, i, monitor.before[i], after)
            monitor.before[i] = after


@inner
def widest(stepper: Stepper, monitor: Monitor, row: int) -> float:
    """Return the largest range of y over a block, lap or window, among states that are present."""
    width = 0.0
    for i in range(stepper.n):
        if not monitor.negligible[i]:
            width = max(width, monitor.high[row, i] - monitor.low[row, i])
    return width
