"""What the classifying kernels share: a workspace, and a table of equilibria."""

from typing import Annotated, NamedTuple

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from numerics.compile import equilibria
from numerics.compile.inputs import MAX_INPUTS
from numerics.compile.modules import compiled
from numerics.compile.system import lower
from numerics.core.arrays import Floats, Integers
from numerics.core.records import Record
from theory.model import Model
from theory.model.limits import MAX_STATES

# What is known of an equilibrium. Of its Jacobian's blocks, the one latest in this list decides.
# SADDLE has one real direction of escape. OSCILLATORY is unstable otherwise, so cycles may be near.
STABLE, MARGINAL, INVADED, SADDLE, OSCILLATORY, UNSMOOTH = range(6)
REACHED = 6  # linearisation says nothing, but trajectories end there
FLUCTUATING = 7  # no equilibrium, but an attractor listed among them

# What keeps a point from a plain answer, as bits.
NEUTRAL = 1  # an equilibrium is neither stable nor unstable
DEGENERATE = 2  # the formulas do not hold at these values
UNSTEADY = 4  # a cycle may surround an equilibrium, or linearisation says nothing
OVERFLOW = 8  # more equilibria than there is room for
OUTSIDE = 16  # the parameters break a constraint
DOUBTFUL = 32  # an invader's rate among fluctuating residents cannot be told from zero

# Columns of the table of equilibria. The states follow.
MASK, STATUS, STATE = range(3)
_MAX_EQUILIBRIA = 2**17
CHECK_RUNS = 8

_N = MAX_STATES


class Workspace(Record):
    """A model's layout and functions, the parameter point in hand, and scratch space."""

    n: int  # states
    parameters: int
    side: int  # the place in p of the side from which kinks are approached
    species: int
    is_map: bool
    linear: bool  # per-capita growth is linear in the states
    complete: bool  # every face has formulas
    separate: bool  # no species gives rise to another
    kinks: bool
    leaks: bool  # a species can lose individuals that it does not have
    field: int  # this and the next three are addresses of functions
    jacobian: int
    equilibria: int
    dgeev: int
    owner: Annotated[Integers, _N]  # the species of each state, or -1
    p: Annotated[Floats, MAX_INPUTS]
    flags: int
    count: int  # of equilibria found at this point
    keys_used: int
    rows_used: int
    x: Annotated[Floats, _N]
    groups: Annotated[Integers, _N]  # the diagonal block of each state
    members: Annotated[Integers, _N]  # the states of the block in hand
    pivots: Annotated[Integers, _N]
    rates: Annotated[Floats, 2 * _N + 1]
    slopes: Annotated[Floats, _N * _N + _N]
    matrix: Annotated[Floats, _N * _N + _N]
    sizes: Annotated[Floats, _N * _N + _N]
    real: Annotated[Floats, _N]
    imaginary: Annotated[Floats, _N]
    scratch: Annotated[Floats, 8 * _N]
    lapack: Annotated[NDArray[np.int32], 6]


class Formulas(NamedTuple):
    """Room for the generated `equilibria`: its output, and what it needs to find roots."""

    listing: Floats
    scratch: Floats


def new_workspace(model: Model) -> Workspace:
    """Return a workspace for one thread."""
    module, system = compiled(model, equilibria), lower(model)
    work = Workspace.zeros()
    work["n"], work["parameters"] = len(model.states), len(model.parameters)
    work["species"], work["is_map"] = len(model.species), model.structure.discrete
    work["linear"], work["separate"] = module.LINEAR, all(system.properties.stays_absent)
    work["kinks"], work["leaks"] = system.properties.kinks, system.properties.leaks
    work["complete"] = module.LINEAR or len(module.SOLVED) == 2 ** len(model.species)
    work["field"], work["jacobian"] = system.field.address, system.jacobian.address
    work["equilibria"] = module.equilibria.address
    work["dgeev"] = get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")
    work["owner"] = -1
    for species, places in enumerate(system.stages.values()):
        work["owner"][places] = species
    work["side"], work["p"][system.inputs.side] = system.inputs.side, 1.0
    return work


def new_table(model: Model) -> Floats:
    """Return room for the equilibria of one point."""
    rows = min(256 + 8 * 2 ** len(model.species), _MAX_EQUILIBRIA)
    return np.empty((rows, STATE + len(model.states)))
