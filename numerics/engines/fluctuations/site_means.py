"""The map of the means over sites, x' = Σ w*f(x, e), compiled: its orbits and its equilibria."""

import math

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner, kernel
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.solvers.batch import Solver
from numerics.solvers.coordinates import Stepper
from numerics.solvers.linear import factor, solve
from numerics.solvers.maps import apply_map
from theory.model.communities import Community

_ITERATIONS = 80
_RESIDUAL, _LAST_STEP, _LARGEST_STEP = 1e-11, 1e-6, 2.0
_DIFFERENCE = 1e-7
_LOG_RANGE = 45.0


@inner
def _newton(s: Stepper, present: Integers, slopes: Floats, work: Floats) -> bool:
    """Move `s.x` to an equilibrium, and leave the Jacobian of the log densities in `slopes`.

    Implicit Euler steps in log x grow until they are Newton's (pseudo-transient continuation,
    Kelley and Keyes 1998), so a start tends to reach the equilibrium that attracts it.
    """
    n, x, here, change, damping = len(present), s.x, work[0], work[1], 1.0
    for _ in range(_ITERATIONS):
        apply_map(s)
        for i in range(n):
            here[i] = s.f[present[i]]
        residual = 0.0
        for j in range(n):
            kept = x[present[j]]
            change[j] = math.log(here[j] / kept)
            if not (abs(math.log(kept)) < _LOG_RANGE and abs(change[j]) < math.inf):
                return False
            residual = max(residual, abs(change[j]))
            x[present[j]] = kept * math.exp(_DIFFERENCE)
            apply_map(s)
            x[present[j]] = kept
            for i in range(n):
                slopes[i, j] = math.log(s.f[present[i]] / here[i]) / _DIFFERENCE
                s.matrix[i * n + j] = (1.0 + damping) * (i == j) - slopes[i, j]
        factor(s.matrix, s.pivots, n)
        solve(s.matrix, s.pivots, n, change)
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(change[j]))
            x[present[j]] *= math.exp(min(max(change[j], -_LARGEST_STEP), _LARGEST_STEP))
        if residual < _RESIDUAL and largest < _LAST_STEP:
            return True
        damping = max(min(damping / 4, residual), 1e-9)
    return False


@kernel
def _search(s: Stepper, present: Integers, starts: Floats, slopes: Floats, work: Floats) -> int:
    """Move the distinct equilibria to the first rows of `starts`, and return their number."""
    count = 0
    for row in range(len(starts)):
        for i in range(s.n):
            s.x[i] = starts[row, i]
        new = _newton(s, present, slopes[count], work)
        for i in range(s.n):
            starts[count, i] = s.x[i]
        for earlier in range(count):
            gap = 0.0
            for i in present:
                gap = max(gap, abs(starts[earlier, i] / s.x[i] - 1.0))
            new = new and gap > 1e-4
        count += new
    return count


class SiteMeans:
    """One community's map of the means, at one level of quadrature."""

    def __init__(self, system: RandomMap, community: Community, level: int) -> None:
        self.present = system.compiled.places(community)
        self._solver = Solver(system.compiled.system)
        self._parameters = system.parameters[: len(system.model.parameters)]
        self._solver.average_over(*system.rule(system.compiled.variables(community), level))
        self._solver.stepper["p"][: len(self._parameters)] = self._parameters

    def _inside(self, states: Floats) -> Floats:
        kept = np.zeros(states.shape)
        kept[..., self.present] = states[..., self.present]
        return kept

    def equilibria(self, starts: Floats) -> list[tuple[Floats, Floats]]:
        """Return the positive equilibria that rows of starts lead to, each with its Jacobian."""
        n, states = len(self.present), self._inside(starts)
        slopes, work = np.empty((len(states), n, n)), np.empty((2, states.shape[1]))
        count = _search(self._solver.stepper, self.present, states, slopes, work)
        return list(zip(states[:count], slopes[:count], strict=True))

    def orbit(self, start: Floats, steps: int) -> Floats:
        """Return the state at each step, the start first. It is NaN after a fault."""
        self._solver.hold(self._inside(np.ones(len(start))) == 0)
        times = np.arange(float(steps))
        return self._solver.solve(self._parameters[None], self._inside(start)[None], times).states[
            0
        ]
