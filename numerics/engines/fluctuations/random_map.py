"""A random map at one parameter point: its nodes, its draws and its invaders' growth."""

from functools import lru_cache

import numpy as np

from numerics.engines.fluctuations.compiled_map import CompiledMap
from numerics.solvers.laws import Floats, joint_nodes
from numerics.solvers.sampling import Copula
from theory.errors import LimitError
from theory.model.communities import Community

Rule = tuple[Floats, Floats]
"""A row of values of the random variables for each node, and the nodes' weights."""

_MOST_AXES = 3
_MAX_NODES = 300_000
_NEARLY_ZERO = 1e-12
_RARE = 1e-60


class RandomMap:
    """x' = f(x, p, e) at one point.

    `parameters` is p as compiled code takes it, `moments` are the values of the model's
    `law_expressions`, and `start` is its initial state.
    """

    def __init__(
        self, compiled: CompiledMap, parameters: Floats, moments: tuple[float, ...], start: Floats
    ) -> None:
        self.compiled, self.model = compiled, compiled.model
        self.parameters, self.moments, self.start = parameters, moments, start
        self.sampled = False
        """Whether anything found at this point rests on draws, and not on quadrature alone."""

    def rule(self, names: tuple[str, ...], level: int) -> Rule:
        """Return nodes for these variables, finer at each level. The others stay at their means.

        Past three continuous variables a product rule is too large, and Sobol' points are used.
        """
        self.sampled |= self._continuous(names) > _MOST_AXES
        level = level if self._continuous(names) else 0
        return (_small_rule if level < 3 else _rule)(self.compiled, self.moments, names, level)

    def _continuous(self, names: tuple[str, ...]) -> int:
        return sum(not self.model.random[name].spawning for name in names)

    def is_summed(self, names: tuple[str, ...]) -> bool:
        """Tell whether a mean over these variables is a finite sum, the same at every level."""
        return not self._continuous(names)

    def draws(self, start: int, stop: int) -> Floats:
        """Return a row of variables for each step. All points share the normals behind them."""
        make = _short_draws if stop - start <= 2**13 else _draws
        return make(self.compiled, self.moments, start, stop)

    def step(self, states: Floats, draws: Floats) -> Floats:
        """Return the next state for each row of draws."""
        return self.compiled.step(states, self.parameters, draws)

    def blocks(self, invader: str, community: Community, states: Floats, draws: Floats) -> Floats:
        """Return the matrix that multiplies a rare invader's stages, for each row of draws.

        A lottery is 0/0 in an empty habitat. There the matrix is what one step does to a very
        small population.
        """
        found = self.compiled.blocks(invader, states, self.parameters, draws)
        if not community and np.isnan(found).any():
            own = self.compiled.stages[invader]
            for column, stage in enumerate(own):
                few = np.array(states)
                few[..., own], few[..., stage] = _RARE**1.5, _RARE
                found[:, :, column] = self.step(few, draws)[:, own] / _RARE
            if len(own) == 1 and np.abs(found - 1).max() < 1e-12:
                found[:] = np.inf  # it keeps whatever total it starts with, so it persists
        return found


@lru_cache(maxsize=16)
def _normals(count: int, steps: int) -> Floats:
    return np.random.default_rng(0).standard_normal((steps, count))


def common_normals(count: int, start: int, stop: int) -> Floats:
    """Return some rows of one fixed series of `count` standard normal variables."""
    return _normals(count, 1 << (stop - 1).bit_length())[start:stop]


def _draws(compiled: CompiledMap, numbers: tuple[float, ...], start: int, stop: int) -> Floats:
    model, moments = compiled.model, dict(zip(compiled.laws, numbers, strict=True))
    normals = common_normals(len(model.random), start, stop)
    copula = Copula.of(model, moments, tuple(model.random))
    return np.column_stack(copula.transform(normals, interpolate=True))


def _rule(
    compiled: CompiledMap, numbers: tuple[float, ...], names: tuple[str, ...], level: int
) -> Rule:
    model, moments = compiled.model, dict(zip(compiled.laws, numbers, strict=True))
    columns, weights = joint_nodes(model, moments, names, level, _MOST_AXES)
    if len(weights) > _MAX_NODES:
        raise LimitError(f"A mean would take over {_MAX_NODES:,} nodes.")
    table = np.empty((len(weights), len(model.random)))
    for k, (name, variable) in enumerate(model.random.items()):
        table[:, k] = columns.get(name, moments[variable.mean])
        if variable.spawning:  # a share is 0/0 where no larvae settle, so take its limit
            np.maximum(table[:, k], _NEARLY_ZERO, out=table[:, k])
    return table, weights


# Neighbours in a grid often have the same laws.
_short_draws, _small_rule = lru_cache(maxsize=256)(_draws), lru_cache(maxsize=512)(_rule)
