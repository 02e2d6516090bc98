"""Paths of a map in a random environment, and the growth of a rare species along them."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numerics.compile.system import System, lower
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import kernel
from numerics.solvers.batch import Runs, Solver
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
        self._system, self._parameters, self._steps = system, parameters, 0
        self._solver: Solver | None = None
        self.state, self.status = np.array(start, dtype=np.float64), OK

    def advance(self, draws: Floats) -> Floats:
        """Return log states over (step, state), the present one first, and NaN after a fault."""
        if self._solver is None:
            return self.begin_with(np.empty((0, len(self.state))), draws).states[0]
        if self.status != OK:
            return np.full((len(draws) + 1, len(self.state)), np.nan)
        runs = self._solver.resume(*self._schedule(draws, 1))
        self._move(self._solver, runs)
        return runs.states[0]

    def begin_with(self, others: Floats, draws: Floats) -> Runs:
        """Make the first advance, as the last of a batch that meets the same draws.

        The rows of `others` are starts with the same species. Their runs cannot be continued, and
        cost far less than a path each.
        """
        solver = self._solver = Solver(self._system, log=True)
        solver.hold(_absent(self._system, tuple((self.state != 0).tolist())))
        starts = np.concatenate([others, self.state[None]])
        parameters = self._parameters[None].repeat(len(starts), axis=0)
        runs = solver.solve(parameters, starts, *self._schedule(draws, len(starts)))
        self._move(solver, runs)
        return runs

    def _schedule(self, draws: Floats, runs: int) -> tuple[Floats, Floats]:
        """Return the times and the noise for a solver, from the present step on."""
        noise = np.zeros((runs, len(draws) + 1, draws.shape[1]))
        noise[:, 1:] = draws
        return np.arange(self._steps, self._steps + len(draws) + 1.0), noise

    def _move(self, solver: Solver, runs: Runs) -> None:
        self._steps += runs.states.shape[1] - 1
        self.state, self.status = (
            solver.stepper["x"][: len(self.state)].copy(),
            runs.status.item(-1),
        )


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
