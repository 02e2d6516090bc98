"""A random map's compiled functions, and the facts about it that hold at every parameter point."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from numerics.compile.noisy import noisy_map
from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import call, kernel
from numerics.solvers.sampling import law_expressions
from theory.algebra.calculus import jacobian, substitute, symbols_of
from theory.analysis.presence import absence, present_states, stays_absent
from theory.model import Model
from theory.model.communities import Community
from theory.model.names import names_in


@kernel
def _at_rows(function: int, states: Floats, p: Floats, draws: Floats, out: Floats) -> None:
    for k in range(len(draws)):
        call(function, (states[k if len(states) > 1 else 0], p, draws[k], out[k]))


def _evaluate(function: Any, states: Floats, p: Floats, draws: Floats, width: int) -> Floats:
    out = np.empty((len(draws), width))
    _at_rows(function.address, np.array(states, ndmin=2, order="C"), p, draws, out)
    return out


class CompiledMap:
    """Get one from `compiled_map`, which shares it.

    `stages` has the indices of each species' states, and `arrivals` the species that appear when
    absent, as by immigration or mutation.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.module = model, noisy_map(model)
        self.stages = {
            name: np.array([model.states.index(state) for state in states])
            for name, states in model.species.items()
        }
        self.arrivals = [name for name in model.species if not stays_absent(model, name)]
        self.laws = law_expressions(model)
        self.variables, self.places = cache(self._variables), cache(self._places)

    def _variables(self, community: Community, invader: str | None = None) -> tuple[str, ...]:
        """Return the random variables in a community's update, or in an invader's growth there."""
        model = self.model
        states = model.species[invader] if invader else present_states(model, community)
        parts, zeros = [model.equations[state] for state in states], absence(model, community)
        if invader and community:
            parts = list(jacobian(parts, symbols_of(states)))
        elif invader:  # in an empty habitat, growth may be a limit of the whole update
            zeros = absence(model, [invader])
        used = {name for part in parts for name in names_in(substitute(part, zeros))}
        return tuple(name for name in model.random if name in used)

    def _places(self, community: Community) -> Integers:
        """Return the indices of the states of a community and of the environment."""
        states = present_states(self.model, community)
        return np.array([self.model.states.index(state) for state in states], np.int64)

    def step(self, states: Floats, p: Floats, draws: Floats) -> Floats:
        """Return the next state for each row of draws, from one state or from one a row."""
        return _evaluate(self.module.step, states, p, draws, states.shape[-1])

    def blocks(self, species: str, states: Floats, p: Floats, draws: Floats) -> Floats:
        """Return a species' own block of the Jacobian for each row of draws."""
        function = getattr(self.module, f"block{list(self.stages).index(species)}")
        n = len(self.stages[species])
        return _evaluate(function, states, p, draws, n * n).reshape(-1, n, n)


compiled_map = lru_cache(maxsize=32)(CompiledMap)
