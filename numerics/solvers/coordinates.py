"""A model's state in logarithms, so that a density of 1e-1000 is as good as any other.

The equations are evaluated with very rare species scaled up, stages and all, to a density that
is still negligible. Their per-capita growth is the same there, and nothing underflows.
"""

import math
from types import ModuleType
from typing import Any

import numpy as np

from numerics.core.jit.decorators import call, inner
from theory.model import Model
from theory.model.limits import MAX_PARAMETERS, MAX_STATES

Stepper = Any  # a record of dtype STEPPER

# How a state is held: y = log x; y = x/unit, for an environment that is fed from outside; as a
# probe, whose y grows at its per-capita rate while x stays negligible; or not at all.
LOG, LINEAR, PROBE, ZERO = range(4)

# Rows of `v`. Seven stages start at SLOPE, which is dy/dt at Y.
Y, TRIAL, OLD_Y, OLD_SLOPE, SLOPE = range(5)

RARE = -115.0
_LIFTED, _DEEPEST, _STAGE_SPREAD = RARE - 40.0, -300.0, 150.0

_N = MAX_STATES
_INTEGERS = ("n", "is_map", "kinks", "rates", "jacobian", "stiff", "steps")
STEPPER = np.dtype(
    [
        *((name, np.int64) for name in _INTEGERS),
        *((name, np.float64) for name in ("tolerance", "h", "taken")),
        # A state's group is the first state of its species, or itself in the environment.
        *((name, np.int64, _N) for name in ("group", "living", "fed", "natural", "mode")),
        ("pivots", np.int64, _N),
        *((name, np.float64, _N) for name in ("unit", "x", "f", "level", "shift")),
        ("v", np.float64, (SLOPE + 7, _N)),
        ("p", np.float64, MAX_PARAMETERS + 1),
        ("slopes", np.float64, _N * _N + _N),
        ("matrix", np.float64, _N * _N),
    ],
    align=True,
)


def new_stepper(model: Model, dynamics: ModuleType, tolerance: float) -> Stepper:
    """Return a stepper for one thread. Its `natural` is each state's usual mode."""
    s, n = np.zeros(1, STEPPER)[0], len(model.states)
    s["n"], s["is_map"], s["kinks"] = n, model.kind == "map", dynamics.KINKS
    s["rates"], s["jacobian"] = dynamics.rates.address, dynamics.jacobian.address
    s["group"], s["unit"], s["tolerance"] = np.arange(_N), 1.0, tolerance
    s["fed"][:n] = dynamics.FED
    s["natural"][:n] = np.where(dynamics.FED, LINEAR, LOG)
    for states in model.species.values():
        places = [model.states.index(state) for state in states]
        s["group"][places], s["living"][places], s["natural"][places] = min(places), 1, LOG
    s["p"][len(model.parameters)] = 1.0  # the side from which kinks are approached
    return s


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
def evaluate(s: Stepper, row: int) -> None:
    """Put in `s.x` the state that a row stands for, and in `s.f` the right-hand sides there."""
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
    call(s.rates, (s.x, s.p, s.f))


@inner
def derivative(s: Stepper, row: int, out: int) -> None:
    """Put dy/dt at one row of `s.v` in another."""
    evaluate(s, row)
    for i in range(s.n):
        weight = s.unit[i] if s.mode[i] == LINEAR else s.x[i]
        s.v[out, i] = 0.0 if s.mode[i] == ZERO else s.f[i] / weight


@inner
def linearise(s: Stepper) -> None:
    """Put ∂(dy_i/dt)/∂y_j in `s.slopes`, at the state that was last evaluated."""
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


@inner
def density(s: Stepper, i: int) -> float:
    """Return the true value of a state, which may underflow to 0."""
    if s.mode[i] == LINEAR:
        return max(s.v[Y, i], 0.0) * s.unit[i]
    return math.exp(s.v[Y, i]) if s.mode[i] == LOG else 0.0
