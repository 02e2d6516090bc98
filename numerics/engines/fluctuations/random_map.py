"""A random map at one parameter point: its nodes, its draws and its invaders' matrices."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from numerics.compile.plain import evaluate
from numerics.core.arrays import Floats
from numerics.core.estimate import Method
from numerics.core.random import generator
from numerics.core.tolerances import ROUNDING
from numerics.engines.classifier.regimes import leading_rate
from numerics.engines.fluctuations.compiled_map import CompiledMap, compiled_map
from numerics.engines.fluctuations.paths import Path, log_products
from numerics.solvers.laws import MAX_NODES, joint_nodes
from numerics.solvers.means import limit_at_zero
from numerics.solvers.sampling import Copula
from numerics.solvers.start import initial_state
from theory.errors import LimitError, NotDerivedError
from theory.model import Model
from theory.model.communities import Community

Rule = tuple[Floats, Floats]
"""A row of values of the random variables for each node, and the nodes' weights."""

START_SCALES = (1.0, 30.0, 1e3, 1e5)  # a larger start may pass an Allee threshold

# The most continuous variables and nodes of a product rule, for signs and for precise rates.
_ROOM_FOR_SIGNS, _ROOM_FOR_RATES = (3, 300_000), (6, MAX_NODES)
_NEARLY_ZERO = 1e-12
_RARE = 1e-60
_AT_REST = 1e-9


class RandomMap:
    """x' = f(x, p, e) at one point.

    Attributes:
        parameters: p, as compiled code takes it.
        moments: The values of the model's `law_expressions`.
        start: The model's initial state.
        precise: Whether rates are wanted to full precision, and not only for their signs.
        sampled: Whether anything found so far rests on draws, and not on quadrature alone.
        duration: The time for which a draw is held, which is one step of a run.
        shortest_run: The fewest steps from which a rate is taken.
    """

    duration, shortest_run = 1.0, 2**13

    def __init__(
        self, compiled: CompiledMap, parameters: Floats, moments: tuple[float, ...], start: Floats
    ) -> None:
        self.compiled, self.model = compiled, compiled.model
        self.parameters, self.moments, self.start = parameters, moments, start
        self.precise = self.sampled = False

    @classmethod
    def at_rows(cls, model: Model, rows: Floats) -> list[Self]:
        """Return the map at each row of parameters."""
        compiled = compiled_map(model)
        values = dict(zip(model.parameters, rows.T, strict=False))
        starts = np.broadcast_to(initial_state(model, values), (len(rows), len(model.states)))
        moments = np.empty((len(rows), len(compiled.laws)))
        for column, law in enumerate(compiled.laws):
            moments[:, column] = evaluate(law, values)
        points = zip(rows, map(tuple, moments.tolist()), starts, strict=True)
        return [cls(compiled, *point) for point in points]

    @classmethod
    def for_rates(cls, model: Model, point: Mapping[str, float]) -> Self:
        """Return the map at one point, for rates to full precision."""
        (system,) = cls.at_rows(model, np.array([[*(point[k] for k in model.parameters), 1.0]]))
        system.precise = True
        return system

    @property
    def _room(self) -> tuple[int, int]:
        return _ROOM_FOR_RATES if self.precise else _ROOM_FOR_SIGNS

    def method(self, *names: tuple[str, ...]) -> Method:
        """Tell how means over these sets of variables are taken. Many need Sobol' points."""
        return "simulated" if max(map(self._continuous, names)) > self._room[0] else "quadrature"

    def rule(self, names: tuple[str, ...], level: int) -> Rule:
        """Return nodes for these variables, finer at each level. The others stay at their means."""
        continuous, room = self._continuous(names), self._room
        self.sampled |= continuous > room[0]
        level = level if continuous else 0
        make = _small_rule if level < 3 and not self.precise else _rule
        return make(self.compiled, self.moments, names, level, room)

    def _continuous(self, names: tuple[str, ...]) -> int:
        return sum(not self.model.random[name].is_finite for name in names)

    def is_summed(self, names: tuple[str, ...]) -> bool:
        """Tell whether a mean over these variables is a finite sum, the same at every level."""
        return not self._continuous(names)

    def draws(self, start: int, stop: int) -> Floats:
        """Return a row of variables for each step. All points share the normals behind them."""
        make = _short_draws if stop - start <= 2**13 else _common_draws
        return make(self.compiled, self.moments, start, stop)

    def draws_from(self, normals: Floats) -> Floats:
        """Return the successive draws that rows of independent standard normals stand for."""
        return _draws(self.compiled, self.moments, normals)

    def start_of(self, community: Community) -> Floats:
        """Return the model's start without the other species."""
        start, present = np.zeros(len(self.start)), self.compiled.places(community)
        start[present] = self.start[present]
        return start

    def path(self, start: Floats) -> Path:
        """Return a run from a start, to be advanced through rows of draws."""
        return Path(self.compiled.system, self.parameters, start, self.duration)

    def run_length(self, wanted: int) -> int:
        """Return the steps of a run that is to serve as this many steps of a map do."""
        return wanted

    def named(self, state: Floats) -> dict[str, float]:
        """Return a state by name."""
        return dict(zip(self.model.states, state.tolist(), strict=True))

    def step(self, states: Floats, draws: Floats) -> Floats:
        """Return the next state for each row of draws."""
        return self.compiled.step(states, self.parameters, draws)

    def rest_near(self, community: Community, x: Floats) -> Floats | None:
        """Return the state at which a run that has reached x stays whatever is drawn, if any."""
        return x if self._stays(community, x) else None

    def _stays(self, community: Community, x: Floats, within: float = _AT_REST) -> bool:
        if not x.any():
            return True
        nodes, _ = self.rule(self.compiled.variables(community), 0)
        return bool((np.abs(self.step(x, nodes) - x) <= within * x).all())

    def variables_at_rest(self, invader: str, community: Community) -> tuple[str, ...]:
        """Return the random variables in an invader's growth among residents at rest."""
        return self.compiled.variables(community, invader)

    def growth_at_rest(
        self, invader: str, community: Community, x: Floats, nodes: Floats
    ) -> Floats:
        """Return an invader's rate at each node. Their mean holds in any order of the draws.

        Raises:
            NotDerivedError: its stages' matrices differ, and have to be multiplied along a run.
        """
        blocks, discrete = self.blocks(invader, community, x, nodes), self.model.structure.discrete
        if not community and np.isnan(blocks).all():
            return np.full(len(nodes), math.nan)  # 0/0, as in a lottery
        if blocks.shape[1] == 1:
            rates = np.log(blocks[:, 0, 0]) if discrete else blocks[:, 0, 0]
        elif (blocks == blocks[0]).all():
            rates = np.full(len(nodes), leading_rate(blocks[0], discrete=discrete))
        else:
            raise NotDerivedError
        if np.isnan(rates).any():
            raise NotDerivedError
        return rates

    def invade(
        self, path: Path, community: Community, invaders: Sequence[str], draws: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """Advance the residents' path. Return its log states, and each invader's rate by step."""
        x = path.state
        logs = path.advance(draws)
        states = np.exp(logs[:-1]) if x.any() else x
        blocks = ((name, self.blocks(name, community, states, draws)) for name in invaders)
        return logs, {name: log_products(matrices) for name, matrices in blocks}

    def blocks(self, invader: str, community: Community, states: Floats, draws: Floats) -> Floats:
        """Return the matrix that multiplies a rare invader's stages, for each row of draws.

        A lottery is 0/0 in an empty habitat, and has no rate there. For a sign, the matrix is
        what one step does to a very small population.
        """
        found = self.compiled.blocks(invader, states, self.parameters, draws)
        if not (community or self.precise) and np.isnan(found).any():
            own = self.compiled.stages[invader]
            for column, stage in enumerate(own):
                few = np.array(states)
                few[..., own], few[..., stage] = _RARE**1.5, _RARE
                found[:, :, column] = self.step(few, draws)[:, own] / _RARE
            if len(own) == 1 and (found.min() > _RARE**-0.5 or np.abs(found - 1).max() < ROUNDING):
                found[:] = np.inf  # it fills the habitat at once, or keeps any total it has
        return found

    def mean_blocks(self, invader: str, community: Community, orbit: Floats, level: int) -> Floats:
        """Return the mean over sites of an invader's matrix, at each state of an orbit."""
        nodes, weights = self.rule(self.compiled.variables(community, invader), level)
        unsettled = nodes == _NEARLY_ZERO
        if not (community and unsettled.any()):
            return np.array(
                [(self.blocks(invader, community, x, nodes).T @ weights).T for x in orbit]
            )

        def mean(x: Floats) -> Floats:
            def with_zeros_at(small: float) -> Floats:
                return self.blocks(invader, community, x, np.where(unsettled, small, nodes))

            found = with_zeros_at(0.0)
            if np.isnan(found).any():
                found = np.where(np.isnan(found), limit_at_zero(with_zeros_at), found)
            return (found.T @ weights).T

        return np.array([mean(x) for x in orbit])


@lru_cache(maxsize=16)
def _normals(count: int, steps: int) -> Floats:
    return generator(0).standard_normal((steps, count))


def common_normals(count: int, start: int, stop: int) -> Floats:
    """Return some rows of one fixed series of `count` standard normal variables."""
    return _normals(count, 1 << (stop - 1).bit_length())[start:stop]


def _draws(compiled: CompiledMap, numbers: tuple[float, ...], normals: Floats) -> Floats:
    model, moments = compiled.model, dict(zip(compiled.laws, numbers, strict=True))
    copula = Copula.of(model, moments, tuple(model.random))
    return np.column_stack(copula.transform(normals, interpolate=True))


def _common_draws(
    compiled: CompiledMap, numbers: tuple[float, ...], start: int, stop: int
) -> Floats:
    first = 0 if compiled.model.structure.autocorrelated else start  # a draw depends on all before
    normals = common_normals(len(compiled.model.random), first, stop)
    return _draws(compiled, numbers, normals)[start - first :].copy()


def _rule(
    compiled: CompiledMap,
    numbers: tuple[float, ...],
    names: tuple[str, ...],
    level: int,
    room: tuple[int, int],
) -> Rule:
    model, moments = compiled.model, dict(zip(compiled.laws, numbers, strict=True))
    most_axes, most_nodes = room
    columns, weights = joint_nodes(model, moments, names, level, most_axes)
    if len(weights) > most_nodes:
        raise LimitError(f"A mean would take over {most_nodes:,} nodes.")
    table = np.empty((len(weights), len(model.random)))
    for k, (name, variable) in enumerate(model.random.items()):
        table[:, k] = columns.get(name, moments[variable.mean])
        if variable.spawning:  # a share is 0/0 where no larvae settle, so take its limit
            np.maximum(table[:, k], _NEARLY_ZERO, out=table[:, k])
        elif variable.discrete and variable.over == "space":
            table[table[:, k] == 0, k] = _NEARLY_ZERO
    return table, weights


# Neighbours in a grid often have the same laws.
_short_draws, _small_rule = lru_cache(maxsize=256)(_common_draws), lru_cache(maxsize=512)(_rule)
