"""What the seasonal kernels share: the run in hand, and the orbits found at one point.

States are held as logarithms, with -inf for zero, and at the start of a period.
"""

import math
from typing import Annotated

import numpy as np
from numba.extending import get_cython_function_address

from numerics.compile.system import System
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner
from numerics.core.random import Stream, stream_key
from numerics.engines.classifier.workspace import Workspace
from numerics.solvers.coordinates import Stepper
from numerics.solvers.runs import Progress
from theory.model.limits import MAX_STATES

# The stepper's tolerances. A close call is taken again at the next.
COARSE, MEDIUM, FINE = 1e-4, 1e-8, 1e-11

# A run ends with the number of a listed orbit, or with one of these. NEW is an orbit that is not
# listed yet, and FADING means that some species is negligible and still falls.
NEW, FADING, ESCAPED, UNSETTLED = range(-4, 0)

# An orbit's rows. TOP is the peak within a period, and HIGH and LOW bound the starts of periods.
# MEAN is no logarithm. RATE and ERROR are per period, at the first state of each absent species.
START, TOP, HIGH, LOW, MEAN, RATE, ERROR = range(7)
MAX_ORBITS = 256
BUDGET = 2**21  # steps, for one simulation or one use of Newton's method

_N = MAX_STATES
_Vector = Annotated[Floats, _N]
_Flags = Annotated[Integers, _N]
_ByOrbit = Annotated[Integers, MAX_ORBITS]


class Search(Workspace, Progress):
    """A classifier's workspace, with the progress of a run and the orbits of one point."""

    effort: int
    survey: bool  # find every face's orbits, with precise invasion rates
    describe: bool  # find the attractors' precise states and means
    natural: _Flags  # the stepper's usual modes
    default: _Vector
    scale: _Vector  # each state's usual peak
    scaled: _Flags  # that comes from an orbit, and is no guess
    key: Annotated[Stream, 2]
    stream: Annotated[Stream, 4]
    # One period.
    y: _Vector
    image: _Vector  # y a period later
    top: _Vector
    bottom: _Vector  # this and the next three are kept only while `averaging`
    mean: _Vector
    before: _Vector
    speed: _Vector
    averaging: bool
    invading: bool
    rare: _Flags  # the states that are kept negligible while `invading`
    # Newton's method.
    damped: bool  # its steps follow the dynamics, and so avoid saddles
    size: int  # of the matrix, whose states are `free`
    free: _Flags
    cushion: _Vector
    base: Annotated[Floats, 3, _N]
    residual: _Vector
    earlier: _Vector
    move: _Vector
    monodromy: Annotated[Floats, _N * _N]
    radius: float  # the largest modulus of a multiplier
    expansion: float  # the largest real part
    gap: float  # the least distance from 1, beside `activity`
    activity: float  # how far the matrix is from the identity, up to 1
    swings: bool  # some orbit's multipliers show oscillation, so longer cycles may exist
    # The run in hand.
    plain: bool  # it takes no shortcut by Newton's method
    patient: bool  # it trusts no shortcut that loses a species, as one has misled it
    guessed: bool  # its start may be absurd for the model, so a deep trough after it says nothing
    steps: int
    floor: _Vector
    saved: _Vector
    resumed: _Vector
    ranges: Annotated[Floats, 3, 2, _N]  # the highs and lows of the last three windows
    variation: _Vector
    usual: _Vector  # the size from which `floor` is measured
    # What became of the point's runs.
    escape: int
    unsettled: int
    invaded: int  # how many orbits have had their invaders added
    community: _ByOrbit
    periodic: _ByOrbit
    holds: _ByOrbit  # 1 if it attracts within its face, -1 if not, and 0 if that is in doubt
    stable: _ByOrbit  # the same in the whole model
    moves: _ByOrbit
    decay: Annotated[Floats, MAX_ORBITS]  # its `radius`
    orbits: Annotated[Floats, MAX_ORBITS, ERROR + 1, _N]


def new_search(system: System, stepper: Stepper) -> Search:
    """Return a record for one thread."""
    model, search = system.model, Search.zeros()
    search["n"], search["species"] = len(model.states), len(model.species)
    search["field"], search["natural"] = system.field.address, stepper["natural"]
    search["dgeev"] = get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")
    search["key"], search["owner"] = stream_key(0, "starts"), -1
    search["default"][: search["n"]] = np.log(
        [float(model.start.get(x) or 1) for x in model.states]
    )
    for species, places in enumerate(system.stages.values()):
        search["owner"][places] = species
    return search


@inner
def copy(target: Floats, source: Floats, n: int) -> None:
    """Copy the first n values."""
    for i in range(n):
        target[i] = source[i]


@inner
def level(s: Stepper, logs: Floats, i: int) -> float:
    """Return the largest of the logarithms of a state's species, or its own if it is in none."""
    largest = -math.inf
    for j in range(s.n):
        if s.group[j] == s.group[i]:
            largest = max(largest, logs[j])
    return largest


@inner
def log_sum(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b))."""
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))
