"""Paths of a map in a random environment, and the growth of a rare species along them."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner, kernel
from numerics.engines.fluctuations.compiled_map import CompiledMap, compiled_map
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
def _grow(matrices: Floats, v: Floats, logs: Floats) -> None:
    """Multiply the stage vector v[0] by each matrix, and log the growth of its sum."""
    n = v.shape[1]
    for t in range(len(logs)):
        total = 0.0
        for i in range(n):
            v[1, i] = 0.0
            for j in range(n):
                v[1, i] += matrices[t, i, j] * v[0, j]
            total += v[1, i]
        logs[t] = math.log(total)
        for i in range(n):
            v[0, i] = v[1, i] / total if 0.0 < total < math.inf else 1.0 / n


def log_products(matrices: Floats) -> Floats:
    """Return the log growth at each step of a product. Its mean is the Lyapunov exponent."""
    logs, n = np.empty(len(matrices)), matrices.shape[1]
    _grow(np.ascontiguousarray(matrices), np.full((2, n), 1 / n), logs)
    return logs


@lru_cache(maxsize=256)
def _owners(compiled: CompiledMap, present: tuple[bool, ...]) -> Integers:
    owner = np.full(len(present), -1)
    for index, (name, stages) in enumerate(compiled.stages.items()):
        if name not in compiled.arrivals:
            owner[stages] = index if any(present[place] for place in stages) else -2
    return owner


class Path:
    """A run that can be continued. `status` indexes FAULTS."""

    def __init__(self, compiled: CompiledMap, parameters: Floats, start: Floats) -> None:
        self.state, self.status = np.array(start, dtype=np.float64), OK
        self._step, self._parameters = compiled.module.step.address, parameters
        self._owner = _owners(compiled, tuple((self.state != 0).tolist()))
        self._shift = np.zeros(len(compiled.stages))
        with np.errstate(divide="ignore"):
            self._logs = np.log(self.state)

    def advance(self, draws: Floats) -> Floats:
        """Return log states over (step, state), the present one first, and NaN after a fault."""
        logs = np.empty((len(draws) + 1, len(self.state)))
        logs[0] = self._logs
        self.status, taken = _iterate(
            self._step, self.state, self._parameters, draws, self._owner, self._shift, logs
        )
        logs[taken + 1 :] = np.nan
        self._logs = logs[-1].copy()
        return logs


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
    path = Path(compiled_map(model), _vector(model, values), start)
    return path.advance(_by_step(model, draws)), path.status


def log_growth(
    model: Model,
    values: Mapping[str, Any],
    invader: str,
    states: Mapping[str, Floats],
    draws: Mapping[str, Floats],
) -> Floats:
    """Return a rare species' log growth at each step. Its mean is the Lyapunov exponent."""
    path, noise = np.column_stack([states[name] for name in model.states]), _by_step(model, draws)
    return log_products(compiled_map(model).blocks(invader, path, _vector(model, values), noise))
