"""The map of the means over sites, x' = Σ w*f(x, e), compiled: its orbits and its equilibria."""

import math
from typing import NamedTuple

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, inner, kernel
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.solvers.linear import factor, solve
from theory.model.communities import Community

_ITERATIONS = 80
_RESIDUAL, _LAST_STEP, _LARGEST_STEP = 1e-11, 1e-6, 2.0
_DIFFERENCE = 1e-7
_LOG_RANGE = 45.0


class _Mean(NamedTuple):
    """What compiled code needs to take a mean. `site` is room for one site's next state."""

    step: int
    parameters: Floats
    nodes: Floats
    weights: Floats
    present: Integers
    site: Floats


@inner
def _update(mean: _Mean, x: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(mean.weights)):
        call(mean.step, (x, mean.parameters, mean.nodes[k], mean.site))
        for i in mean.present:
            out[i] += mean.weights[k] * mean.site[i]


@kernel
def _follow(fields: tuple, orbit: Floats) -> None:
    mean = _Mean(*fields)
    for t in range(1, len(orbit)):
        _update(mean, orbit[t - 1], orbit[t])


@inner
def _newton(mean: _Mean, room: tuple, x: Floats, slopes: Floats, work: Floats) -> bool:
    """Move x to an equilibrium, and leave the Jacobian of the log densities in `slopes`.

    Implicit Euler steps in log x grow until they are Newton's (pseudo-transient continuation,
    Kelley and Keyes 1998), so a start tends to reach the equilibrium that attracts it.
    """
    matrix, pivots, change = room
    n, present, here, moved, damping = len(change), mean.present, work[0], work[1], 1.0
    for _ in range(_ITERATIONS):
        _update(mean, x, here)
        residual = 0.0
        for j in range(n):
            kept = x[present[j]]
            change[j] = math.log(here[present[j]] / kept)
            if not (abs(math.log(kept)) < _LOG_RANGE and abs(change[j]) < math.inf):
                return False
            residual = max(residual, abs(change[j]))
            x[present[j]] = kept * math.exp(_DIFFERENCE)
            _update(mean, x, moved)
            x[present[j]] = kept
            for i in range(n):
                slopes[i, j] = math.log(moved[present[i]] / here[present[i]]) / _DIFFERENCE
                matrix[i * n + j] = (1.0 + damping) * (i == j) - slopes[i, j]
        factor(matrix, pivots, n)
        solve(matrix, pivots, n, change)
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(change[j]))
            x[present[j]] *= math.exp(min(max(change[j], -_LARGEST_STEP), _LARGEST_STEP))
        if residual < _RESIDUAL and largest < _LAST_STEP:
            return True
        damping = max(min(damping / 4, residual), 1e-9)
    return False


@kernel
def _search(fields: tuple, room: tuple, starts: Floats, slopes: Floats, work: Floats) -> int:
    """Move the distinct equilibria to the first rows of `starts`, and return their number."""
    mean, count = _Mean(*fields), 0
    for row in range(len(starts)):
        x = starts[count]
        for i in range(len(x)):
            x[i] = starts[row, i]
        new = _newton(mean, room, x, slopes[count], work)
        for earlier in range(count):
            gap = 0.0
            for i in mean.present:
                gap = max(gap, abs(starts[earlier, i] / x[i] - 1.0))
            new = new and gap > 1e-4
        count += new
    return count


class SiteMeans:
    """One community's map of the means, at one level of quadrature."""

    def __init__(self, system: RandomMap, community: Community, level: int) -> None:
        self.present = system.compiled.places(community)
        rule = system.rule(system.compiled.variables(community), level)
        site = np.empty(len(system.start))
        self._fields = (
            system.compiled.module.step.address,
            system.parameters,
            *rule,
            self.present,
            site,
        )

    def _inside(self, states: Floats) -> Floats:
        kept = np.zeros(states.shape)
        kept[..., self.present] = states[..., self.present]
        return kept

    def equilibria(self, starts: Floats) -> list[tuple[Floats, Floats]]:
        """Return the positive equilibria that rows of starts lead to, each with its Jacobian."""
        n, states = len(self.present), self._inside(starts)
        slopes, work = np.empty((len(states), n, n)), np.empty((2, states.shape[1]))
        room = (np.empty(n * n), np.empty(n, np.int64), np.empty(n))
        count = _search(self._fields, room, states, slopes, work)
        return list(zip(states[:count], slopes[:count], strict=True))

    def orbit(self, start: Floats, steps: int) -> Floats:
        """Return the state at each step, the start first."""
        orbit = np.tile(self._inside(start), (steps, 1))
        _follow(self._fields, orbit)
        return orbit
