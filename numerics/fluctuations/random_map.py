"""A random map at one parameter point: its laws as numbers, and its compiled functions."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from sympy import Expr

from numerics.codegen.jit import call, kernel
from numerics.codegen.noisy import noisy_map
from numerics.fluctuations.laws import Floats, joint_nodes
from numerics.fluctuations.sampling import Copula
from theory.calculus import absence, jacobian, present_states, stays_absent, substitute, symbols_of
from theory.errors import LimitError
from theory.faces import Community
from theory.model import Model
from theory.model.names import names_in

Rule = tuple[Floats, Floats]
"""A row of values of the random variables for each node, and the nodes' weights."""

MAX_PRODUCT_VARIABLES = 3
_MAX_NODES = 300_000
_NEARLY_ZERO = 1e-12
_RARE = 1e-60


@lru_cache(maxsize=1024)
def variables(model: Model, community: Community, invader: str | None = None) -> tuple[str, ...]:
    """Return the random variables in a community's update, or in an invader's growth there."""
    states = model.species[invader] if invader else present_states(model, community)
    parts = [model.equations[state] for state in states]
    if community or not invader:  # in an empty habitat, growth may be a limit of the whole update
        parts = list(jacobian(parts, symbols_of(states))) if invader else parts
        zeros = absence(model, community)
    else:
        zeros = absence(model, [invader])
    used = {name for part in parts for name in names_in(substitute(part, zeros))}
    return tuple(name for name in model.random if name in used)


@lru_cache(maxsize=1024)
def places(model: Model, community: Community) -> np.ndarray:
    """Return the indices of the states of a community and of the environment."""
    return np.array([model.states.index(s) for s in present_states(model, community)], np.int64)


@lru_cache(maxsize=1024)
def stages(model: Model, species: str) -> np.ndarray:
    """Return the indices of one species' states."""
    return np.array([model.states.index(state) for state in model.species[species]])


@lru_cache(maxsize=32)
def arrivals(model: Model) -> tuple[str, ...]:
    """Return the species that appear when absent, as by immigration or mutation."""
    return tuple(name for name in model.species if not stays_absent(model, name))


@kernel
def _at_rows(function: int, states: Floats, p: Floats, draws: Floats, out: Floats) -> None:
    for k in range(len(draws)):
        call(function, (states[k % len(states)], p, draws[k], out[k]))


def _evaluate(function: Any, states: Floats, p: Floats, draws: Floats, width: int) -> Floats:
    out = np.empty((len(draws), width))
    _at_rows(function.address, np.array(states, ndmin=2, order="C"), p, draws, out)
    return out


def jacobian_blocks(model: Model, p: Floats, species: str, states: Floats, draws: Floats) -> Floats:
    """Return a species' block of the Jacobian for each row of draws."""
    function = getattr(noisy_map(model), f"block{list(model.species).index(species)}")
    n = len(model.species[species])
    return _evaluate(function, states, p, draws, n * n).reshape(-1, n, n)


class RandomMap:
    """x' = f(x, p, e) at one point.

    `parameters` is p as compiled code takes it, `moments` has the value of each expression in
    the model's laws, and `start` is the model's initial state.
    """

    def __init__(
        self, model: Model, parameters: Floats, moments: Mapping[Expr, float], start: Floats
    ) -> None:
        self.model, self.parameters, self.moments, self.start = model, parameters, moments, start
        self.module = noisy_map(model)
        self.sampled = False
        """Whether anything found at this point rests on draws, and not on quadrature alone."""
        self._rules: dict[tuple[tuple[str, ...], int], Rule] = {}

    def rule(self, names: tuple[str, ...], level: int) -> Rule:
        """Return nodes for these variables, finer at each level. The others stay at their means.

        Past three continuous variables a product rule is too large, and Sobol' points are used.
        """
        if (names, level) not in self._rules:
            random = self.model.random
            if sum(not random[name].spawning for name in names) > MAX_PRODUCT_VARIABLES:
                self.sampled = True
            columns, weights = joint_nodes(
                self.model, self.moments, names, level, MAX_PRODUCT_VARIABLES
            )
            if len(weights) > _MAX_NODES:
                raise LimitError(f"A mean would take over {_MAX_NODES:,} nodes.")
            table = np.empty((len(weights), len(random)))
            for k, (name, variable) in enumerate(random.items()):
                table[:, k] = columns.get(name, self.moments[variable.mean])
                if variable.spawning:  # a share is 0/0 where no larvae settle, so take its limit
                    np.maximum(table[:, k], _NEARLY_ZERO, out=table[:, k])
            self._rules[names, level] = table, weights
        return self._rules[names, level]

    def draws(self, start: int, stop: int) -> Floats:
        """Return a row of variables for each step. All points share the normals behind them."""
        copula = Copula.of(self.model, self.moments, tuple(self.model.random))
        return (_short_draws if stop - start <= 2**13 else _draws)(copula, start, stop)

    def step(self, states: Floats, draws: Floats) -> Floats:
        """Return the next state for each row of draws, from one state or from one a row."""
        return _evaluate(self.module.step, states, self.parameters, draws, len(self.start))

    def blocks(self, invader: str, community: Community, states: Floats, draws: Floats) -> Floats:
        """Return the matrix that multiplies a rare invader's stages, for each row of draws.

        A lottery is 0/0 in an empty habitat. There the matrix is what one step does to a very
        small population.
        """
        found = jacobian_blocks(self.model, self.parameters, invader, states, draws)
        if not community and np.isnan(found).any():
            own = stages(self.model, invader)
            for column, stage in enumerate(own):
                few = np.array(states)
                few[..., own], few[..., stage] = _RARE**1.5, _RARE
                found[:, :, column] = self.step(few, draws)[:, own] / _RARE
            if len(own) == 1 and np.allclose(found, 1, rtol=1e-12):
                found[:] = np.inf  # it keeps whatever total it starts with, so it persists
        return found


@lru_cache(maxsize=16)
def _normals(count: int, steps: int) -> Floats:
    return np.random.default_rng(0).standard_normal((steps, count))


def common_normals(count: int, start: int, stop: int) -> Floats:
    """Return some rows of one fixed series of `count` standard normal variables."""
    return _normals(count, 1 << (stop - 1).bit_length())[start:stop]


def _draws(copula: Copula, start: int, stop: int) -> Floats:
    normals = common_normals(len(copula.laws), start, stop)
    return np.column_stack(copula.transform(normals, interpolate=True))


_short_draws = lru_cache(maxsize=256)(_draws)
