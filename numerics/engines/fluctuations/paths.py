"""Paths of a model in a random environment, and the growth of a rare species along them."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numerics.compile.plain import evaluate
from numerics.compile.system import System, lower
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import kernel
from numerics.solvers.batch import Runs, Solver
from numerics.solvers.coordinates import OK, PROBE, Stepper, Y, find_levels, locate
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
RUN_TOLERANCE = 1e-7

_GOLDEN = (math.sqrt(5) - 1) / 2
_STEPS_A_RESET = 256  # the error that a flow allows in a logarithm grows with its size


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


@kernel
def _probe(s: Stepper, places: Integers) -> None:
    """Make these states probes, unless they are, and let each species' largest stage be y = 0."""
    for i in places:
        if s.natural[i] != PROBE:
            s.natural[i], s.mode[i], s.held[i], s.v[Y, i] = PROBE, PROBE, False, 0.0
    find_levels(s, Y)
    for i in places:
        if s.mode[i] == PROBE:
            s.v[Y, i] -= s.level[s.group[i]]
    locate(s, Y)


def draw_duration(model: Model, values: Mapping[str, Any]) -> Floats:
    """Return how long a draw is held: one step of a map, or else one period."""
    held = None if model.structure.discrete else model.period
    return np.asarray(1.0 if held is None else evaluate(held, values), np.float64)


@lru_cache(maxsize=256)
def _absent(system: System, present: tuple[bool, ...]) -> NDArray[np.bool_]:
    """Mark the states of the species that are absent and cannot arrive."""
    absent = np.zeros(len(present), bool)
    for stages, stays in zip(system.stages.values(), system.properties.stays_absent, strict=True):
        absent[stages] = stays and not any(present[place] for place in stages)
    return absent


class Path:
    """A run that can be continued. A species that starts absent stays so, unless it can arrive.

    A step lasts for one draw, which is `duration` units of time.

    Attributes:
        state: the present state, with very rare species scaled up so that none underflows.
        status: an index of FAULTS.
        steps: how many have been taken.
    """

    def __init__(
        self,
        system: System,
        parameters: Floats,
        start: Floats,
        duration: float = 1.0,
        tolerance: float = RUN_TOLERANCE,
    ) -> None:
        self._system, self._parameters, self._duration = system, parameters, duration
        self._solver, self._probes = Solver(system, tolerance, log=True), np.empty(0, np.int64)
        self.state, self.status, self.steps = np.array(start, dtype=np.float64), OK, 0

    @property
    def work(self) -> int:
        """The number of steps that a flow's integrator has taken."""
        return int(self._solver.stepper["steps"])

    def advance(self, draws: Floats) -> Floats:
        """Return log states over (step, state), the present one first, and NaN after a fault."""
        return self._advance(draws, self._step_ends(len(draws)))

    def begin_with(self, others: Floats, draws: Floats) -> Runs:
        """Make the first advance, as the last of a batch that meets the same draws.

        The rows of `others` are starts with the same species. Their runs cannot be continued, and
        cost far less than a path each.
        """
        return self._begin(others, draws, self._step_ends(len(draws)))

    def mean(self, draws: Floats) -> Floats:
        """Advance, and return the mean state. A flow is read at another phase in each period."""
        if self._system.discrete:
            return np.exp(self.advance(draws)).mean(axis=0)
        times = self._step_ends(len(draws)).repeat(2)[:-1]
        times[1::2] += self._duration * ((0.5 + _GOLDEN * np.arange(len(draws))) % 1)
        return np.exp(self._advance(draws.repeat(2, axis=0), times)[1::2]).mean(axis=0)

    def probe(self, draws: Floats, invaders: Sequence[str]) -> tuple[Floats, dict[str, Floats]]:
        """Advance a path that has begun, with absent species that are too rare to have any effect.

        Returns:
            What `advance` does, and each invader's log growth at each step. Its stages carry on
            from the last call, so the mean is a Lyapunov exponent.
        """
        stages = {name: self._system.stages[name] for name in invaders}
        self._probes = np.unique(np.concatenate([self._probes, *stages.values()]))
        logs = np.empty((len(draws) + 1, len(self.state)))
        growth = {name: np.empty(len(draws)) for name in invaders}
        for first in range(0, len(draws), _STEPS_A_RESET):
            last = first + _STEPS_A_RESET
            _probe(self._solver.stepper, self._probes)
            part = logs[first : last + 1] = self.advance(draws[first:last])
            for name, own in stages.items():
                size = np.logaddexp.reduce(part[:, own], axis=1)
                growth[name][first:last] = np.where(size[1:] == -np.inf, -np.inf, np.diff(size))
        logs[:, self._probes] = -np.inf
        return logs, growth

    def _step_ends(self, count: int) -> Floats:
        return self._duration * np.arange(self.steps, self.steps + count + 1.0)

    def _advance(self, draws: Floats, times: Floats) -> Floats:
        """Hold each row of draws from one of the times to the next."""
        if self.status != OK:
            return np.full((len(times), len(self.state)), np.nan)
        if not self.steps:
            return self._begin(np.empty((0, len(self.state))), draws, times).states[0]
        return self._move(self._solver.resume(times, _noise(draws, 1)), times).states[0]

    def _begin(self, others: Floats, draws: Floats, times: Floats) -> Runs:
        self._solver.hold(_absent(self._system, tuple((self.state != 0).tolist())))
        starts = np.concatenate([others, self.state[None]])
        parameters = self._parameters[None].repeat(len(starts), axis=0)
        runs = self._solver.solve(parameters, starts, times, _noise(draws, len(starts)))
        return self._move(runs, times)

    def _move(self, runs: Runs, times: Floats) -> Runs:
        self.steps, self.status = round(times.item(-1) / self._duration), runs.status.item(-1)
        self.state = self._solver.stepper["x"][: len(self.state)].copy()
        self.state[self._probes] = 0.0
        return runs


def _noise(draws: Floats, runs: int) -> Floats:
    """Return draws as a solver takes them, with one more row for the time at which they begin."""
    noise = np.zeros((runs, len(draws) + 1, draws.shape[1]))
    noise[:, 1:] = draws
    noise[:, 0] = noise[:, min(len(draws), 1)]
    return noise


def _vector(model: Model, values: Mapping[str, Any]) -> Floats:
    return np.array([float(values[name]) for name in model.parameters])


def _by_step(model: Model, draws: Mapping[str, Floats]) -> Floats:
    return np.column_stack([draws[name] for name in model.random])


def log_path(
    model: Model, values: Mapping[str, Any], start: Floats, draws: Mapping[str, Floats]
) -> tuple[Floats, int]:
    """Return log states over (step, state), the start first, and a status that indexes FAULTS.

    A step lasts for one draw. A path that stops is NaN from there on.
    """
    parameters = _vector(model, values)
    point = dict(zip(model.parameters, parameters, strict=True))
    system = lower(model, totals_kept(model, point, start))
    path = Path(system, parameters, start, float(draw_duration(model, point)))
    return path.advance(_by_step(model, draws)), path.status
