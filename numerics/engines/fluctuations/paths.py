"""Paths of a map in a random environment, and the growth of a rare species along them."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numerics.compile.system import System, lower
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import kernel
from numerics.solvers.batch import Solver
from numerics.solvers.coordinates import OK
from numerics.solvers.start import totals_kept
from theory.model import Model

FAULTS = (
    "",
    "grew without bound. Look for a population that nothing limits",
    "made a state negative. Use a positive distribution such as lognormal, or a smaller variance, "
    "and centre a state such as temperature well above zero",
    "met a value that is undefined. Look for a division by zero, or a root or logarithm of a "
    "negative number",
)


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
def _absent(system: System, present: tuple[bool, ...]) -> NDArray[np.bool_]:
    """Mark the states of the species that are absent and cannot arrive."""
    absent = np.zeros(len(present), bool)
    for stages, stays in zip(system.stages.values(), system.properties.stays_absent, strict=True):
        absent[stages] = stays and not any(present[place] for place in stages)
    return absent


class Path:
    """A run that can be continued. A species that starts absent stays so, unless it can arrive.

    Attributes:
        state: the present state, with very rare species scaled up so that none underflows.
        status: an index of FAULTS.
    """

    def __init__(self, system: System, parameters: Floats, start: Floats) -> None:
        self._solver, self._steps = Solver(system, log=True), 0
        self._solver.hold(_absent(system, tuple((start != 0).tolist())))
        self._begin = parameters[None], start[None]
        self.state, self.status = np.array(start, dtype=np.float64), OK

    def advance(self, draws: Floats) -> Floats:
        """Return log states over (step, state), the present one first, and NaN after a fault."""
        if self.status != OK:
            return np.full((len(draws) + 1, len(self.state)), np.nan)
        times = np.arange(self._steps, self._steps + len(draws) + 1.0)
        noise = np.concatenate([np.zeros((1, draws.shape[1])), draws])[None]
        solve = self._solver.resume if self._steps else partial(self._solver.solve, *self._begin)
        runs, self._steps = solve(times, noise), self._steps + len(draws)
        self.state = self._solver.stepper["x"][: len(self.state)].copy()
        self.status = runs.status.item()
        return runs.states[0]


def _vector(model: Model, values: Mapping[str, Any]) -> Floats:
    return np.array([float(values[name]) for name in model.parameters])


def _by_step(model: Model, draws: Mapping[str, Floats]) -> Floats:
    return np.column_stack([draws[name] for name in model.random])


def log_path(
    model: Model, values: Mapping[str, Any], start: Floats, draws: Mapping[str, Floats]
) -> tuple[Floats, int]:
    """Return log states over (step, state), the start first, and a status that indexes FAULTS.

    A path that stops is NaN from there on.
    """
    parameters = _vector(model, values)
    totals = totals_kept(model, dict(zip(model.parameters, parameters, strict=True)), start)
    path = Path(lower(model, totals), parameters, start)
    return path.advance(_by_step(model, draws)), path.status
