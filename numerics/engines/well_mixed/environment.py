"""The draws that one run meets: one for each step of a map, or for each period of a flow."""

from collections.abc import Sequence

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.tolerances import ROUNDING
from numerics.engines.fluctuations.paths import draw_duration
from numerics.solvers.batch import Runs, Solver
from numerics.solvers.sampling import draw
from theory.errors import LimitError
from theory.model import Model

MAX_DRAWS = 100_000_000


class Years:
    """Successive draws of the random variables, from time 0 to `end`.

    Args:
        model: one that varies over time.
        parameters: a value for each of its parameters.
        end: the last time. A later one only adds to the same draws.
        stream: the seed of the random numbers.
    """

    def __init__(self, model: Model, parameters: Floats, end: float, stream: Sequence[int]) -> None:
        point = dict(zip(model.parameters, parameters.tolist(), strict=False))
        self._parameters, self._duration = parameters, float(draw_duration(model, point))
        if end / self._duration * (len(model.random) + len(model.states)) > MAX_DRAWS:
            raise LimitError(
                f"The run would take {end / self._duration:,.0f} draws, which is too many to hold. "
                "Ask for a shorter time."
            )
        count = int(self._year(np.array(end))) + 1
        drawn = draw(model, point, count, np.random.default_rng(stream))
        self._draws = np.column_stack([drawn[name] for name in model.random])

    def _year(self, times: Floats) -> Integers:
        return np.floor(times / self._duration * (1 + 1e-15) + ROUNDING).astype(np.int64)

    def at(self, times: Floats) -> Floats:
        """Return a row of variables for each time: the draw that holds from then on."""
        return self._draws[self._year(times)]

    def solve(self, solver: Solver, start: Floats, times: Floats) -> Runs:
        """Return one run through these draws, as a batch of one."""
        changes = self._duration * np.arange(self._year(times[-1:]).item() + 1)
        stops = np.union1d(times, changes).astype(np.float64)
        noise = self.at(np.append(0.0, stops[:-1]))
        runs = solver.solve(self._parameters[None], start[None], stops, noise[None])
        return runs._replace(states=runs.states[:, stops.searchsorted(times)])
