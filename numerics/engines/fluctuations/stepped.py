"""A random flow or seasonal map as a random map, whose step is one draw's worth of time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.tolerances import ROUNDING
from numerics.engines.fluctuations.compiled_map import compiled_map
from numerics.engines.fluctuations.paths import Path, draw_duration
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.solvers.batch import Solver
from numerics.solvers.coordinates import PROBE
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.communities import Community

_FINE_TOLERANCE = 1e-12
_ROOM = (3, 20_000)  # as each node costs a period
_NEARLY_AT_REST, _STEPS_TO_REST = 1e-5, 2**9
_TRIAL_STEPS = 2**7
_USUAL_WORK, _USUAL_CHANGE = 10.0, 0.02  # in a step: the integrator's steps, and a log density's
_LONGEST = 20  # times the steps that were asked for
_FEW = 1e-60


def map_type(model: Model) -> type[RandomMap]:
    """Return the class that takes a model from one draw to the next."""
    return SteppedMap if compiled_map(model).stepped else RandomMap


class SteppedMap(RandomMap):
    """Steps are taken by the `Stepper`, in which invaders are probes. Rates are per unit of time.

    Residents are at rest if each period returns them to the same state.
    """

    @cached_property
    def _values(self) -> dict[str, float]:
        return dict(zip(self.model.parameters, self.parameters.tolist(), strict=False))

    @cached_property
    def duration(self) -> float:  # type: ignore[override]
        """A flow's period, or 1 for a map."""
        return float(draw_duration(self.model, self._values))

    @property
    def shortest_run(self) -> int:  # type: ignore[override]
        """Fewer steps for a flow, as each is a whole period."""
        return RandomMap.shortest_run // (1 if self.model.structure.discrete else 4)

    @property
    def _room(self) -> tuple[int, int]:
        return _ROOM if self.model.structure.seasonal else super()._room

    def run_length(self, wanted: int) -> int:
        """Take fewer periods if each is costly, and more if little changes in one."""
        if self.model.structure.discrete:
            return wanted
        path = self.path(self.start)
        change = np.abs(np.diff(path.advance(self.draws(0, _TRIAL_STEPS)), axis=0))
        fastest = np.where(np.isfinite(change), change, 0.0).mean(axis=0).max()
        if 0 < fastest < _USUAL_CHANGE:
            return int(wanted * min(_USUAL_CHANGE / fastest, _LONGEST))
        affordable = wanted * _USUAL_WORK * _TRIAL_STEPS / max(path.work, 1)
        return min(wanted, max(int(affordable), self.shortest_run))

    def step(self, states: Floats, draws: Floats) -> Floats:
        """Return the state a period later, with each row of draws held throughout."""
        return np.exp(self._period(states, draws))

    def _period(self, x: Floats, draws: Floats, invader: str | None = None) -> Floats:
        """Return log states after one period from x. An invader's is the log of its growth."""
        solver, count = Solver(self.compiled.system, _FINE_TOLERANCE, log=True), len(draws)
        starts = np.tile(x, (count, 1))
        if invader:
            own = self.compiled.stages[invader]
            solver.stepper["natural"][own], starts[:, own] = PROBE, 1.0
        parameters, times = np.tile(self.parameters, (count, 1)), np.array([self._length])
        return solver.solve(parameters, starts, times, draws[:, None]).states[:, 0]

    @cached_property
    def _length(self) -> float:
        system = self.compiled.system
        if not system.discrete:
            return self.duration
        width = 1 + sum(system.properties.switches)
        return system.evaluate(system.calendar, self.start, self.parameters, width).item(0)

    def rest_near(self, community: Community, x: Floats) -> Floats | None:
        """Follow a flow that is nearly at rest more accurately than a run does."""
        if not x.any():
            return x
        if self.model.structure.discrete or not self._stays(community, x, _NEARLY_AT_REST):
            return None
        path = Path(self.compiled.system, self.parameters, x, self.duration, _FINE_TOLERANCE)
        path.advance(self.draws(0, _STEPS_TO_REST))
        still = np.allclose(path.state, x, rtol=10 * _NEARLY_AT_REST, atol=0)
        return super().rest_near(community, path.state) if still else None

    def variables_at_rest(self, invader: str, community: Community) -> tuple[str, ...]:
        """Add those that may move the residents within a period."""
        used = {*self.compiled.variables(community), *self.compiled.variables(community, invader)}
        return tuple(name for name in self.model.random if name in used)

    def growth_at_rest(
        self, invader: str, community: Community, x: Floats, nodes: Floats
    ) -> Floats:
        """Hold each node for a period. For a map that is right too, as log growth is a sum."""
        structure, own = self.model.structure, self.compiled.stages[invader]
        if self._is_singular(invader, x, nodes):
            raise NotDerivedError
        if not structure.seasonal:
            return super().growth_at_rest(invader, community, x, nodes)
        # Years that come in turn may always meet the same step of a map's period.
        if len(own) > 1 or (structure.discrete and structure.autocorrelated):
            raise NotDerivedError
        rates = self._period(x, nodes, invader)[:, own[0]] / self._length
        if np.isnan(rates).any():
            raise NotDerivedError
        return rates

    def invade(
        self, path: Path, community: Community, invaders: Sequence[str], draws: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """Carry all invaders as probes in the residents' run."""
        singular = [name for name in invaders if self._is_singular(name, path.state, draws)]
        logs, growth = path.probe(draws, [name for name in invaders if name not in singular])
        rates = {name: each / self.duration for name, each in growth.items()}
        for name in singular:
            signed = not (community or self.precise)
            rates[name] = self._alone(name, draws) if signed else np.full(len(draws), math.nan)
        return logs, rates

    def _is_singular(self, invader: str, x: Floats, draws: Floats) -> bool:
        """Tell whether an invader's growth is 0/0, as in a lottery's empty habitat."""
        return bool(np.isnan(self.compiled.blocks(invader, x, self.parameters, draws[:1])).any())

    def _alone(self, invader: str, draws: Floats) -> Floats:
        """Return the growth of a very small population that has the habitat to itself."""
        few, own = self.start_of(()), self.compiled.stages[invader]
        path, few[own] = self.path(few.copy()), _FEW
        if self.compiled.step(few, self.parameters, draws[:1])[0, own].max() > math.sqrt(_FEW):
            return np.full(len(draws), math.inf)  # it fills the habitat at once
        path.advance(self.draws(0, _TRIAL_STEPS))
        growth = path.probe(draws, [invader])[1][invader] / self.duration
        keeps_any_total = np.abs(growth).max() < ROUNDING
        return np.full(len(draws), math.inf) if keeps_any_total else growth
