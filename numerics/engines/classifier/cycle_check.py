"""Look for an attractor beside the stable equilibria of one point, with a few runs by SciPy.

These runs need no compiled integrator. Only one that stays away from every equilibrium is handed
to the slow path, which says where it ends.
"""

import math
from collections.abc import Iterator

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.classifier import kernels
from numerics.engines.classifier.workspace import CHECK_RUNS, STABLE, STATE, STATUS, Workspace
from numerics.solvers.lsoda import IntegrationError, lsoda

_SAMPLES = 200
_EVALUATIONS = 6000
_STRETCHES = 60
# Distances are in logarithms. An absent state has arrived when it is this far below its scale.
_ARRIVED, _NEGLIGIBLE = 0.02, 9.0
_LOWEST, _HIGHEST = -300.0, 40.0


class _Runs:
    """Runs at one parameter point, in the logarithms of the states over their scales."""

    def __init__(self, work: Workspace, equilibria: Floats) -> None:
        self.n, self.is_map, self._field, self._p = (
            work["n"],
            work["is_map"],
            work["field"],
            work["p"],
        )
        states = equilibria[:, STATE:]
        largest = states.max(axis=0)
        self.scale = np.where(largest > 0, largest, largest.max() or 1.0)
        stable = states[equilibria[:, STATUS] == STABLE]
        self._targets = np.log(np.maximum(stable / self.scale, math.exp(-_NEGLIGIBLE - _ARRIVED)))
        self._floors = np.where(stable > 0, -np.inf, self._targets)
        self._out, self._calls = np.empty((1, 2 * self.n + 1)), 0
        slopes = np.empty((len(stable), self.n * (self.n + 1)))
        kernels.evaluate(work["jacobian"], np.ascontiguousarray(stable), self._p, slopes)
        roots = np.linalg.eigvals(slopes[:, : self.n**2].reshape(-1, self.n, self.n))
        self._decay = -(np.log(abs(roots).max()) if self.is_map else roots.real.max())
        self._first_length = _SAMPLES if self.is_map else 20 / abs(roots).max()

    def _change(self, y: Floats, _time: float = 0.0) -> Floats:
        """Return dy/dt, or a map's step in y."""
        x = np.exp(np.maximum(y, _LOWEST)) * self.scale
        kernels.evaluate(self._field, x[None], self._p, self._out)
        self._calls += 1
        growth = self._out[0, : self.n] / x
        return np.log(growth) if self.is_map else growth

    def allows(self, y: Floats) -> bool:
        """Tell whether a state keeps the model's constraints."""
        self._change(y)
        return bool(self._out[0, -1])

    def _path(self, y: Floats, length: float) -> Floats:
        if not self.is_map:
            times = np.linspace(0, length, _SAMPLES)
            return lsoda(self._change, y, times, rtol=1e-6, atol=1e-6, steps=_EVALUATIONS)[0]
        path = [y]
        while len(path) <= length and not (len(path) % 16 == 0 and self._has_arrived(path[-1])):
            path.append(path[-1] + self._change(path[-1]))
        return np.array(path)

    def _distance(self, path: Floats) -> float:
        """Return how far a stretch goes from the stable equilibrium that is nearest to it."""
        gaps = abs(np.maximum(path[:, None], self._floors) - self._targets)
        return float(gaps.max(axis=(0, 2)).min())

    def _has_arrived(self, y: Floats) -> bool:
        return self._distance(y[None]) <= _ARRIVED

    def unconverged_end(self, y: Floats) -> Floats | None:
        """Return where a run from y has got to, unless it nears an equilibrium or breaks down."""
        self._calls, length, distance = 0, self._first_length, math.inf
        for _ in range(_STRETCHES):
            try:
                path = self._path(y, length)
            except IntegrationError:
                return None
            y, earlier, distance = path[-1], distance, self._distance(path)
            if not (y < _HIGHEST).all() or self._has_arrived(y):
                return None
            if self._calls > _EVALUATIONS and math.isfinite(earlier):
                # Near a Hopf point a run closes in slowly, but at about the linear rate.
                return None if distance < earlier * math.exp(-self._decay * length / 4) else y
            length *= 2
        return y


def _starts(runs: _Runs) -> Iterator[Floats]:
    """Yield starts inside the constraints, by turns near the usual densities and far below."""
    random = generator(0, "cycle check")
    for run in range(CHECK_RUNS):
        y = random.uniform(-8.0 if run % 2 else -3.0, 1.0, runs.n)
        lowered = (y - 0.35 * step for step in range(40))
        yield next(filter(runs.allows, lowered), y)


def unconverged_runs(work: Workspace, equilibria: Floats) -> Floats:
    """Return the logarithms of states from which runs reach none of the stable equilibria.

    `equilibria` holds the rows of the point's table, and `work` its parameters.
    """
    # A flow on a line cannot cycle, nor can Lotka-Volterra's in the plane.
    acyclic = not work["is_map"] and work["n"] <= (2 if work["linear"] else 1)
    if acyclic or not (equilibria[:, STATUS] == STABLE).any():
        return np.empty((0, work["n"]))
    with np.errstate(all="ignore"):
        runs = _Runs(work, equilibria)
        ends = [end for end in map(runs.unconverged_end, _starts(runs)) if end is not None]
    return np.reshape(ends, (-1, runs.n)) + np.log(runs.scale)
