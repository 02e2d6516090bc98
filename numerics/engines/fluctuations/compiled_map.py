"""A random map's compiled functions, and the facts about it that hold at every parameter point."""

from functools import cache, lru_cache

import numpy as np

from numerics.compile.system import lower
from numerics.core.arrays import Floats, Integers
from numerics.solvers.coordinates import new_stepper
from numerics.solvers.sampling import law_expressions
from theory.algebra.calculus import jacobian, substitute, symbols_of
from theory.analysis.presence import absence, present_states
from theory.model import Model
from theory.model.communities import Community
from theory.model.names import names_in
from theory.model.terms import is_defined


class CompiledMap:
    """A random map on its totals. Get one from `compiled_map`, which shares it.

    `stages` has the indices of each species' states, and `arrivals` the species that appear when
    absent, as by immigration or mutation. A flow or a seasonal map is `stepped`: no one function
    gives its state a draw later.
    """

    def __init__(self, model: Model) -> None:
        self.system = lower(model)
        self.model, self.stages = self.system.model, self.system.stages
        self.stepped = model.structure.seasonal or not model.structure.discrete
        absent = self.system.properties.stays_absent
        self.arrivals = [name for name, stays in zip(self.stages, absent, strict=True) if not stays]
        _ = self.system.rates, [*map(self.system.block, self.stages)]  # before threads need them
        new_stepper(self.system, 0.0, jacobian=not self.system.discrete)
        self.laws = law_expressions(model)
        self.variables, self.places = cache(self._variables), cache(self._places)
        self.own_parameters = cache(self._own_parameters)

    def _variables(self, community: Community, invader: str | None = None) -> tuple[str, ...]:
        """Return the random variables in a community's update, or in an invader's growth there."""
        model = self.model
        states = model.species[invader] if invader else present_states(model, community)
        parts, zeros = [model.equations[state] for state in states], absence(model, community)
        parts += [model.pulse[state] for state in states if state in model.pulse]
        if invader and community:
            parts = list(jacobian(parts, symbols_of(states)))
        elif invader:  # in an empty habitat, growth may be a limit of the whole update
            zeros = absence(model, [invader])
        used = {name for part in parts for name in names_in(substitute(part, zeros))}
        return tuple(name for name in model.random if name in used)

    def _own_parameters(self, community: Community) -> tuple[int, ...] | None:
        """Return the indices of the parameters in a community's update, or None if it varies."""
        model, zeros = self.model, absence(self.model, community)
        parts = [substitute(model.equations[s], zeros) for s in present_states(model, community)]
        used = {name for part in parts for name in names_in(part)} - set(model.states)
        if self.stepped or not (all(map(is_defined, parts)) and used <= set(model.parameters)):
            return None
        return tuple(k for k, name in enumerate(model.parameters) if name in used)

    def _places(self, community: Community) -> Integers:
        """Return the indices of the states of a community and of the environment."""
        states = present_states(self.model, community)
        return np.array([self.model.states.index(state) for state in states], np.int64)

    def step(self, states: Floats, p: Floats, draws: Floats) -> Floats:
        """Return the next state for each row of draws, from one state or from one a row."""
        return self.system.evaluate(self.system.rates, states, p, states.shape[-1], draws)

    def blocks(self, species: str, states: Floats, p: Floats, draws: Floats) -> Floats:
        """Return a species' own block of the Jacobian for each row of draws."""
        function, n = self.system.block(species), len(self.stages[species])
        return self.system.evaluate(function, states, p, n * n, draws).reshape(-1, n, n)


compiled_map = lru_cache(maxsize=32)(CompiledMap)
