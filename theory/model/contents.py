"""What a model holds, and the facts that follow directly from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import sympy

from theory.model.coast import Coast
from theory.model.constraints import Constraint
from theory.model.events import Event
from theory.model.frozen import FrozenMap
from theory.model.names import TIME, names_in
from theory.model.noise import RandomVariable
from theory.model.parameters import Interval, Parameter, interval_around
from theory.model.seasons import Switches, find_switches
from theory.model.structure import Structure
from theory.model.totals import Total

_NO_TIME = sympy.Symbol("time since the period began")


@dataclass(frozen=True, repr=False)
class Contents:
    """What a model holds. Mappings keep the order in which they were written."""

    name: str
    description: str
    citation: str
    kind: Literal["flow", "map"]
    states: tuple[str, ...]
    # The abundances of each species. Its quotas and traits are not among them.
    species: Mapping[str, tuple[str, ...]]
    # The species of each quota or trait.
    traits: Mapping[str, str]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, sympy.Expr]
    equations: Mapping[str, sympy.Expr]
    events: tuple[Event, ...]
    constraints: tuple[Constraint, ...]
    totals: tuple[Total, ...]
    start: Mapping[str, sympy.Rational]
    random: Mapping[str, RandomVariable]
    coast: Coast | None
    period: sympy.Expr | None
    # The new value of each state that the end of a period changes.
    pulse: Mapping[str, sympy.Expr]
    # As `equations` and `definitions`, but with disperse kept, where they have D*released.
    site_equations: Mapping[str, sympy.Expr]
    site_definitions: Mapping[str, sympy.Expr]
    written: Mapping[str, sympy.Expr] = field(compare=False)
    # The expressions as they were typed, by the file's keys, so that saving keeps their form.
    _typed: Mapping[str, Any] = field(compare=False)

    @property
    def environment(self) -> tuple[str, ...]:
        """The states that are no abundance of a species: resources, quotas and traits."""
        living = {state for members in self.species.values() for state in members}
        return tuple(state for state in self.states if state not in living)

    @property
    def changes(self) -> dict[str, sympy.Expr]:
        """What is zero at an equilibrium, by state: f for a flow, and f - x for a map."""
        return net_changes(self.equations, self.kind)

    @property
    def random_means(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The substitution that puts each random variable at its mean."""
        return {sympy.Symbol(name): variable.mean for name, variable in self.random.items()}

    @property
    def over(self) -> str | None:
        """Whether the random variables vary over "space" or "time". None if there are none."""
        return self.structure.noise

    @cached_property
    def time(self) -> sympy.Symbol:
        """The symbol of the time since the period began. No equation has it if `t` is taken."""
        own = (*self.states, *self.parameters, *self.definitions, *self.random)
        return _NO_TIME if TIME in own else sympy.Symbol(TIME)

    @property
    def switches(self) -> Switches:
        """The times in a period at which the equations jump or kink."""
        return find_switches(self._dynamics, self.time, [*map(sympy.Symbol, self.states)])

    @cached_property
    def structure(self) -> Structure:
        """The facts that decide which methods apply to this model."""
        return Structure(
            discrete=self.kind == "map",
            events=bool(self.events),
            noise=next((variable.over for variable in self.random.values()), None),
            unnamed_laws=tuple(name for name, each in self.random.items() if not each.distribution),
            staged=tuple(name for name, states in self.species.items() if len(states) > 1),
            totals=tuple(total.text for total in self.totals),
            coast=self.coast is not None,
            autocorrelated=any(each.autocorrelated for each in self.random.values()),
            seasonal=bool(self.pulse) or any(side.has(self.time) for side in self._dynamics),
        )

    @property
    def parameter_constraints(self) -> tuple[Constraint, ...]:
        """The constraints that mention no state."""
        return tuple(each for each in self.constraints if not self._mentions_state(each))

    @property
    def state_constraints(self) -> tuple[Constraint, ...]:
        """The constraints that mention a state."""
        return tuple(each for each in self.constraints if self._mentions_state(each))

    @property
    def ranges(self) -> Mapping[str, Interval]:
        """Where plots and draws look: the given ranges, or else half to twice each value.

        Around a value of zero that is 0 to 1, or -1 to 1 for a signed parameter. The value of a
        total is varied only if it has a range.
        """
        items = self.parameters.items()
        given = {name: parameter.range for name, parameter in items if parameter.range}
        held = {str(total.value) for total in self.totals}
        return FrozenMap(given or {k: interval_around(each) for k, each in items if k not in held})

    @property
    def _dynamics(self) -> list[sympy.Expr]:
        return [*self.equations.values(), *(event.rate for event in self.events)]

    def _mentions_state(self, constraint: Constraint) -> bool:
        return not names_in(constraint.expression).isdisjoint(self.states)


def net_changes(equations: Mapping[str, sympy.Expr], kind: str) -> dict[str, sympy.Expr]:
    """Return what is zero at an equilibrium, by state: f for a flow, and f - x for a map."""
    return {x: f - sympy.Symbol(x) if kind == "map" else f for x, f in equations.items()}
