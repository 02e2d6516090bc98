"""The stepper's record: a state in logarithms, so that a density of 1e-1000 is as good as any.

The equations are evaluated with very rare species scaled up, stages and all, to a density that
is still negligible. Their per-capita growth is the same there, and nothing underflows.
"""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np

from numerics.compile.inputs import MAX_INPUTS
from numerics.compile.system import System
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner
from numerics.core.records import Record
from numerics.core.tolerances import ROUNDING
from theory.model.limits import MAX_STATES, check_count

# How a state is held: y = log x; y = x/unit, for an environment that is fed from outside; as a
# probe, whose y grows at its per-capita rate while x stays negligible; or not at all.
LOG, LINEAR, PROBE, ZERO = range(4)

# How a step ended: well; past 1e100; with a state below zero; or with no usable number.
OK, UNBOUNDED, NEGATIVE, FAILED = range(4)

# Rows of `v`. DRIFT is ∂(dy/dt)/∂t. Seven stages start at SLOPE, which is dy/dt at Y.
Y, TRIAL, OLD_Y, OLD_SLOPE, DRIFT, SLOPE = range(6)

RARE, CEILING = -115.0, 230.0
_LIFTED, _DEEPEST, _STAGE_SPREAD = RARE - 40.0, -300.0, 150.0

MAX_SWITCHES = 400

_N = MAX_STATES


class Stepper(Record):
    """A system's functions and layout, the state and clock of one run, and scratch space."""

    n: int  # states
    is_map: bool
    reaches_zero: bool  # a map can give exactly 0, by a kink or a draw, and not only by underflow
    rates: int  # this and the next two are addresses of functions, or 0 where they are not needed
    jacobian: int
    time_derivative: int
    calendar: int  # this and the next are addresses too, and 0 without seasons or a pulse
    pulse: int
    known_switches: int  # how many `calendar` gives as times
    gaps: int  # and how many as functions that change sign
    period: float
    periods: float  # how many have ended
    seasons: int  # the stretches of a period between switches
    season: int  # the present one
    pulsed: bool  # set by each pulse, for the caller to clear
    noise_place: int  # in p
    time_place: int
    nodes: int  # of a quadrature rule for the mean over sites, or 0
    node_values: int  # this and the next are addresses of arrays
    node_weights: int
    tolerance: float
    t: float
    old_t: float  # where the last step began
    taken: float  # its length
    h: float  # the length that the next step will try
    steps: int
    stiff: bool
    unscaled: bool  # see `map_step`
    group: Annotated[Integers, _N]  # the first state of the same species, or else itself
    living: Annotated[Integers, _N]  # the state is of a species
    fed: Annotated[Integers, _N]
    held: Annotated[Integers, _N]  # in a map, the state does not leave the mode ZERO
    natural: Annotated[Integers, _N]  # the usual mode
    mode: Annotated[Integers, _N]
    pivots: Annotated[Integers, _N]
    unit: Annotated[Floats, _N]
    x: Annotated[Floats, _N]
    f: Annotated[Floats, _N]
    level: Annotated[Floats, _N]
    shift: Annotated[Floats, _N]  # y - log x, where a rare species was scaled up
    switches: Annotated[Floats, MAX_SWITCHES]  # when each season begins, and then the period
    dates: Annotated[Floats, MAX_SWITCHES]  # the output of `calendar`
    v: Annotated[Floats, SLOPE + 7, _N]
    p: Annotated[Floats, MAX_INPUTS]
    slopes: Annotated[Floats, _N * _N + _N]
    matrix: Annotated[Floats, _N * _N]


def new_stepper(system: System, tolerance: float, *, jacobian: bool = True) -> Stepper:
    """Return a stepper for one thread, at time 0 and with every state `held`.

    Without `jacobian` it waits for one compile less, and can only step a map.
    """
    s = Stepper.from_bytes(_blank(system, jacobian))
    s["tolerance"] = tolerance
    return s


@lru_cache(maxsize=32)
def _blank(system: System, jacobian: bool) -> bytes:
    s, n, inputs, facts = (
        Stepper.zeros(),
        len(system.model.states),
        system.inputs,
        system.properties,
    )
    seasonal = system.model.structure.seasonal
    s["n"], s["is_map"], s["rates"] = n, system.discrete, system.rates.address
    s["reaches_zero"] = facts.kinks or inputs.time > inputs.noise or seasonal
    if jacobian:
        s["jacobian"] = system.jacobian.address
        s["time_derivative"] = system.time_derivative.address if facts.timed else 0
    s["noise_place"], s["time_place"], s["p"][inputs.side] = inputs.noise, inputs.time, 1.0
    s["group"], s["unit"], s["held"] = np.arange(_N), 1.0, True
    s["fed"][:n] = np.logical_or(facts.fed, facts.restocked)
    s["natural"][:n] = np.where(facts.fed, LINEAR, LOG)
    if seasonal:
        check_count(sum(facts.switches), MAX_SWITCHES - 2, "switches in a period")
        s["calendar"], (s["known_switches"], s["gaps"]) = system.calendar.address, facts.switches
        s["pulse"] = system.pulse.address if system.model.pulse else 0
    for places in system.stages.values():
        s["group"][places], s["living"][places], s["natural"][places] = min(places), True, LOG
    return s.tobytes()


@inner
def show_time(s: Stepper, t: float) -> None:
    """Let the equations read a time: that since the period began, inside the present season."""
    if s.calendar:
        t -= s.periods * s.period
        if not s.is_map:  # so that a step which ends on a switch sees only its own side
            slack = 2.0 * ROUNDING * s.period
            t = min(max(t, s.switches[s.season] + slack), s.switches[s.season + 1] - slack)
    s.p[s.time_place] = t


@inner
def set_time(s: Stepper, t: float) -> None:
    """Set the clock, and the time that the equations read."""
    s.t = t
    show_time(s, t)


@inner
def set_state(s: Stepper, i: int, value: float) -> None:
    """Give a state a value in Y, in its usual mode or as ZERO."""
    s.mode[i], s.v[Y, i] = s.natural[i] if value > 0.0 else ZERO, 0.0
    if s.mode[i] == LINEAR:
        s.unit[i] = 1.0 if s.is_map else value
        s.v[Y, i] = value / s.unit[i]
    elif s.mode[i] == LOG:
        s.v[Y, i] = math.log(value)


@inner
def is_log(s: Stepper, i: int) -> bool:
    """Tell whether a state's y is a logarithm."""
    return s.mode[i] == LOG or s.mode[i] == PROBE


@inner
def find_levels(s: Stepper, row: int) -> None:
    """Put in `s.level` the largest y of each group."""
    for i in range(s.n):
        s.level[i] = -math.inf
    for i in range(s.n):
        if is_log(s, i):
            s.level[s.group[i]] = max(s.level[s.group[i]], s.v[row, i])


@inner
def _lift(s: Stepper, row: int) -> None:
    """Set x for rare species. They rise together, as some models depend on their ratios."""
    find_levels(s, row)
    top = -math.inf
    for i in range(s.n):
        if s.mode[i] == LOG and s.level[s.group[i]] < RARE:
            top = max(top, s.level[s.group[i]])
    for i in range(s.n):
        if is_log(s, i):
            level = target = s.level[s.group[i]]
            if s.mode[i] == PROBE:
                target = _LIFTED
            elif level < RARE:
                target = max(max(top, _LIFTED) + (level - top), _DEEPEST)
            s.shift[i] = level - target
            # However large its fellows grow, a stage that is held up must stay negligible.
            least = min(target, 0.0) - _STAGE_SPREAD
            s.x[i] = math.exp(max(s.v[row, i] - level + target, least))


@inner
def locate(s: Stepper, row: int) -> None:
    """Put in `s.x` the state that a row stands for, with rare species scaled up."""
    rare = False
    for i in range(s.n):
        s.shift[i] = 0.0
        if s.mode[i] == LOG and not s.v[row, i] < RARE:
            s.x[i] = math.exp(s.v[row, i])
        elif is_log(s, i):
            rare = True
        else:
            s.x[i] = max(s.v[row, i], 0.0) * s.unit[i] if s.mode[i] == LINEAR else 0.0
    if rare:
        _lift(s, row)


@inner
def evaluate(s: Stepper, row: int) -> None:
    """Locate a row, and put the right-hand sides there in `s.f`."""
    locate(s, row)
    call(s.rates, (s.x, s.p, s.f))


@inner
def largest_stage(s: Stepper, i: int) -> int:
    """Return the largest state in `s.x` of the same species, or -1 if the species is absent."""
    best = -1
    for j in range(s.n):
        if s.group[j] == s.group[i] and is_log(s, j) and (best < 0 or s.x[j] > s.x[best]):
            best = j
    return best


@inner
def inflow_shift(s: Stepper, i: int) -> float:
    """Return the shift of what feeds an absent species. A minute inflow comes from rare ones."""
    shift, top = 0.0, 0.0
    if s.f[i] < math.exp(RARE):
        for j in range(s.n):
            if s.mode[j] == LOG and top < s.x[j] < math.exp(RARE):
                shift, top = s.shift[j], s.x[j]
    return shift


@inner
def derivative(s: Stepper, row: int, out: int) -> None:
    """Put dy/dt at one row of `s.v` in another."""
    evaluate(s, row)
    for i in range(s.n):
        weight = s.unit[i] if s.mode[i] == LINEAR else s.x[i]
        s.v[out, i] = 0.0 if s.mode[i] == ZERO else s.f[i] / weight


@inner
def linearise(s: Stepper) -> None:
    """Put ∂(dy_i/dt)/∂y_j in `s.slopes`, and set DRIFT, at the state that was last evaluated."""
    call(s.jacobian, (s.x, s.p, s.slopes))
    for i in range(s.n):
        inverse = 1.0 / (s.unit[i] if s.mode[i] == LINEAR else s.x[i])
        for j in range(s.n):
            weight = s.unit[j] if s.mode[j] == LINEAR else s.x[j]
            entry = s.slopes[i * s.n + j] * weight * inverse
            if i == j and is_log(s, i):
                entry -= s.f[i] * inverse
            usable = s.mode[i] != ZERO and s.mode[j] != ZERO and math.isfinite(entry)
            s.slopes[i * s.n + j] = entry if usable else 0.0
    if s.time_derivative:
        call(s.time_derivative, (s.x, s.p, s.v[DRIFT]))
        for i in range(s.n):
            entry = s.v[DRIFT, i] / (s.unit[i] if s.mode[i] == LINEAR else s.x[i])
            s.v[DRIFT, i] = entry if s.mode[i] != ZERO and math.isfinite(entry) else 0.0


@inner
def check_range(s: Stepper) -> int:
    """Say how a step that ended at Y went."""
    for i in range(s.n):
        y = s.v[Y, i]
        if math.isnan(y):
            return FAILED
        if (s.mode[i] == LOG and y > CEILING) or (s.mode[i] == LINEAR and y * s.unit[i] > 1e100):
            return UNBOUNDED
        if s.mode[i] == LINEAR and y < -1e-6:
            return NEGATIVE
    return OK


@inner
def density(s: Stepper, i: int) -> float:
    """Return the true value of a state, which may underflow to 0."""
    if s.mode[i] == LINEAR:
        return max(s.v[Y, i], 0.0) * s.unit[i]
    return math.exp(s.v[Y, i]) if s.mode[i] == LOG else 0.0
