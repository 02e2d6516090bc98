"""Paths of a map in a random environment, and the growth of a rare species along them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from numerics.classify.workspace import Floats, Integers
from numerics.codegen.jit import call, inner, kernel
from numerics.codegen.noisy import noisy_map
from theory.calculus import stays_absent
from theory.model import Model

OK, UNBOUNDED, NEGATIVE, UNDEFINED = range(4)
FAULTS = (
    "",
    "grew without bound. Look for a population that nothing limits",
    "made a state negative. Use a positive distribution such as lognormal, or a smaller variance, "
    "and centre a state such as temperature well above zero",
    "met a value that is undefined. Look for a division by zero, or a root or logarithm of a "
    "negative number",
)

_RARE, _CEILING = 1e-60, 1e100


@inner
def _rescale(x: Floats, owner: Integers, species: int, shift: Floats) -> None:
    """Hold a very rare species at a density where its map is linear, and log the difference."""
    total = 0.0
    for i in range(len(x)):
        if owner[i] == species:
            total += x[i]
    if total > 0.0 and (total < _RARE or shift[species] < 0.0):
        moved = min(math.log(total / _RARE), -shift[species])
        shift[species] += moved
        for i in range(len(x)):
            if owner[i] == species:
                x[i] *= math.exp(-moved)


@kernel
def _iterate(
    step: int, x: Floats, p: Floats, draws: Floats, owner: Integers, shift: Floats, logs: Floats
) -> tuple[int, int]:
    """Fill `logs`, and return a status and the steps taken. Owner -2 marks an absent state."""
    for t in range(len(draws)):
        row = logs[t + 1]
        call(step, (x, p, draws[t], row))
        for i in range(len(x)):
            x[i] = 0.0 if owner[i] == -2 else row[i]
            if not 0.0 <= x[i] < _CEILING:
                return (NEGATIVE if x[i] < 0.0 else UNBOUNDED if x[i] > 0.0 else UNDEFINED), t
        for species in range(len(shift)):
            _rescale(x, owner, species, shift)
        for i in range(len(x)):
            row[i] = math.log(x[i]) + (shift[owner[i]] if owner[i] >= 0 else 0.0)
    return OK, len(draws)


@kernel
def _grow(
    block: int, states: Floats, p: Floats, draws: Floats, matrix: Floats, v: Floats, logs: Floats
) -> None:
    """Multiply the stage vector v[0] by each step's block, and log the growth of its sum."""
    n = v.shape[1]
    for t in range(len(logs)):
        call(block, (states[t], p, draws[t], matrix))
        total = 0.0
        for i in range(n):
            v[1, i] = 0.0
            for j in range(n):
                v[1, i] += matrix[i * n + j] * v[0, j]
            total += v[1, i]
        logs[t] = math.log(total)
        for i in range(n):
            v[0, i] = v[1, i] / total if total > 0.0 else 1.0 / n


def _vector(model: Model, values: Mapping[str, Any]) -> Floats:
    return np.array([*(float(values[name]) for name in model.parameters), 1.0])


def _by_step(model: Model, draws: Mapping[str, Floats]) -> Floats:
    return np.column_stack([draws[name] for name in model.random])


def log_path(
    model: Model, values: Mapping[str, Any], start: Floats, draws: Mapping[str, Floats]
) -> tuple[Floats, int]:
    """Return log states over (step, state), the start first, and a status that indexes FAULTS.

    A path that stops is NaN from there on.
    """
    owner = np.full(len(model.states), -1)
    for index, (name, stages) in enumerate(model.species.items()):
        if stays_absent(model, name):
            places = [model.states.index(stage) for stage in stages]
            owner[places] = index if start[places].any() else -2
    noise = _by_step(model, draws)
    logs, shift = np.empty((len(noise) + 1, len(start))), np.zeros(len(model.species))
    with np.errstate(divide="ignore"):
        logs[0] = np.log(start)
    x, step = np.array(start, dtype=np.float64), noisy_map(model).step.address
    status, taken = _iterate(step, x, _vector(model, values), noise, owner, shift, logs)
    logs[taken + 1 :] = np.nan
    return logs, status


def log_growth(
    model: Model,
    values: Mapping[str, Any],
    invader: str,
    states: Mapping[str, Floats],
    draws: Mapping[str, Floats],
) -> Floats:
    """Return a rare species' log growth at each step. Its mean is the Lyapunov exponent."""
    block = getattr(noisy_map(model), f"block{list(model.species).index(invader)}").address
    path, n = np.column_stack([states[name] for name in model.states]), len(model.species[invader])
    logs, stages = np.empty(len(path)), np.full((2, n), 1 / n)
    _grow(
        block, path, _vector(model, values), _by_step(model, draws), np.empty(n * n), stages, logs
    )
    return logs
