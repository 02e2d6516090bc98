"""The record that the classifying kernels share: a model's layout, one point, and scratch space.

A record is passed by reference, like a C struct, so kernels need no allocation.
"""

from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from numerics.compile import dynamics as dynamics_generator
from numerics.compile import equilibria
from numerics.compile.modules import compiled
from numerics.core.arrays import Floats
from theory.analysis.totals import confined
from theory.model import Model
from theory.model.limits import MAX_PARAMETERS, MAX_STATES

Workspace = Any  # a record of dtype WORKSPACE

# What is known of an equilibrium, from best to worst for it.
STABLE, MARGINAL, INVADED, SADDLE, CIRCLED, UNSMOOTH = range(6)
REACHED = 6  # linearisation says nothing, but trajectories end there
FLUCTUATING = 7  # no equilibrium, but an attractor listed among them

# What keeps a point from a plain answer, as bits.
NEUTRAL = 1  # an equilibrium is neither stable nor unstable
DEGENERATE = 2  # the formulas do not hold at these values
UNSTEADY = 4  # a cycle may surround an equilibrium, or linearisation says nothing
CROWDED = 8  # more equilibria than there is room for
OUTSIDE = 16  # the parameters break a constraint
DOUBTFUL = 32  # an invader's rate among fluctuating residents cannot be told from zero

# Columns of the table of equilibria. The states follow.
MASK, STATUS, STATE = range(3)
_MAX_EQUILIBRIA = 2**17
MAX_STRAYS = 8

_N = MAX_STATES
_LAYOUT = ("n", "parameters", "species", "is_map", "linear", "complete", "separate", "kinks")
_ADDRESSES = ("field", "jacobian", "equilibria", "dgeev")
WORKSPACE = np.dtype(
    [
        *((name, np.int64) for name in (*_LAYOUT, *_ADDRESSES, "leaks", "keys_used", "rows_used")),
        ("owner", np.int64, _N),  # the species of each state, or -1
        ("flags", np.int64),
        ("count", np.int64),  # of equilibria found at this point
        ("x", np.float64, _N),
        ("groups", np.int64, _N),  # the diagonal block of each state
        ("members", np.int64, _N),  # the states of the block in hand
        ("pivots", np.int64, _N),
        ("rates", np.float64, 2 * _N + 1),
        ("p", np.float64, MAX_PARAMETERS + 1),
        ("slopes", np.float64, _N * _N + _N),
        ("matrix", np.float64, _N * _N + _N),
        ("sizes", np.float64, _N * _N + _N),
        ("real", np.float64, _N),
        ("imaginary", np.float64, _N),
        ("scratch", np.float64, 8 * _N),
        ("lapack", np.int32, 6),
    ],
    align=True,
)


def new_workspace(model: Model) -> Workspace:
    """Return a workspace for one thread."""
    module, dynamics = compiled(model, equilibria), compiled(confined(model), dynamics_generator)
    w = np.zeros(1, WORKSPACE)[0]
    w["n"], w["parameters"] = len(model.states), len(model.parameters)
    w["species"], w["is_map"] = len(model.species), model.kind == "map"
    w["linear"], w["separate"] = module.LINEAR, all(dynamics.STAYS_ABSENT)
    w["kinks"], w["leaks"] = dynamics.KINKS, dynamics.LEAKS
    w["complete"] = module.LINEAR or len(module.SOLVED) == 2 ** len(model.species)
    w["field"], w["jacobian"] = dynamics.field.address, dynamics.jacobian.address
    w["equilibria"] = module.equilibria.address
    w["dgeev"] = get_cython_function_address("scipy.linalg.cython_lapack", "dgeev")
    w["owner"] = -1
    for place, states in enumerate(model.species.values()):
        w["owner"][[model.states.index(state) for state in states]] = place
    w["p"][len(model.parameters)] = 1.0  # the side from which kinks are approached
    return w


def new_table(model: Model) -> Floats:
    """Return room for the equilibria of one point."""
    rows = min(256 + 8 * 2 ** len(model.species), _MAX_EQUILIBRIA)
    return np.empty((rows, STATE + len(model.states)))
