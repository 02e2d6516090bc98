"""A derivation's equilibria, invasion rates and conditions, all in one set of groups."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import takewhile
from typing import TYPE_CHECKING, TypeVar

import sympy
from sympy.logic.boolalg import Boolean

from theory.algebra.budget import within
from theory.algebra.inequalities import inequality
from theory.analysis.equilibria import Equilibrium
from theory.analysis.invasion import Invasion
from theory.derived.short.facts import Facts
from theory.derived.short.forms import feasibility_clauses, plain_clauses, short_clauses
from theory.derived.short.groups import Group, Groups, size
from theory.derived.short.naming import name_groups, short_states
from theory.derived.short.result import Clause, ShortCondition
from theory.errors import InputError, NotDerivedError
from theory.model.communities import Community, communities
from theory.model.structure import NO_SEASONS, NO_TEMPORAL_NOISE

if TYPE_CHECKING:
    from theory.derived.derivation import Derivation
    from theory.derived.summary import Summary

T = TypeVar("T")

_MAX_SPECIES_FOR_PAIRS = 4


@dataclass
class ShortForms:
    """The formulas of a summary, written in `groups`. Each group may use those before it."""

    groups: tuple[Group, ...] = ()
    equilibria: list[Equilibrium] = field(default_factory=list)
    invasions: list[Invasion] = field(default_factory=list)
    conditions: dict[str, ShortCondition] = field(default_factory=dict)

    @property
    def definitions(self) -> dict[str, sympy.Expr]:
        """The formula of each group, by name."""
        return {group.symbol.name: group.formula for group in self.groups}


class Shortener:
    """Writes one derivation's results in groups. What takes too long stays in its long form."""

    def __init__(self, derivation: Derivation) -> None:
        self._derivation, self._model = derivation, derivation.model
        self._at_equilibria = self._model.structure.meets(NO_TEMPORAL_NOISE, NO_SEASONS)
        self._conditions: dict[Community, ShortCondition] = {}

    def _or_else(self, work: Callable[[], T], long: T) -> T:
        try:
            return within(self._derivation.budget, work)
        except NotDerivedError:
            return long

    def _equilibria(self, community: Sequence[str]) -> Sequence[Equilibrium]:
        with suppress(NotDerivedError):
            return self._derivation.equilibria(*community)
        return ()

    @cached_property
    def _groups(self) -> Groups:
        model = self._model
        most = 2 if len(model.species) <= _MAX_SPECIES_FOR_PAIRS else 1
        small = takewhile(
            lambda each: self._at_equilibria and len(each) <= most, communities(model)
        )
        points = [point for community in small for point in self._equilibria(community)]
        return self._or_else(lambda: name_groups(model, points), Groups(model))

    def condition(self, community: Community) -> ShortCondition:
        """Return the community's condition, as `Derivation.short` describes it."""
        if community not in self._conditions:
            long = self._derivation.condition(*community)
            if long in (sympy.true, sympy.false):
                ways: list[tuple[Clause, ...]] = [()] if long else []
            elif self._at_equilibria:
                ways = self._stable(community, long)
            else:
                ways = [self._invasion_criterion(community, long)]
            distinct = {frozenset(c.statement for c in way): way for way in ways}
            kept = tuple(
                way
                for own, way in distinct.items()
                if sympy.false not in own and not any(other < own for other in distinct)
            )
            groups = self._groups.used_in(clause.statement for way in kept for clause in way)
            self._conditions[community] = ShortCondition(kept, groups)
        return self._conditions[community]

    def _plain(self, long: Boolean) -> tuple[Clause, ...]:
        groups = self._groups
        return self._or_else(lambda: plain_clauses(groups, long), (Clause(long),))

    def _stable(self, community: Community, long: Boolean) -> list[tuple[Clause, ...]]:
        """Return the clauses of each equilibrium, or else those of the long form."""
        parts = [(at, self._derivation.stable_condition(at)) for at in self._equilibria(community)]
        parts = [(at, own) for at, own in parts if own is not sympy.false]
        ways = []
        for point, own in parts:
            whole = long if len(parts) == 1 else own
            work = partial(short_clauses, self._groups, point, whole, self._equilibria)
            if (clauses := self._or_else(work, None)) is None:
                return [self._plain(long)]
            ways.append(clauses)
        return ways

    def _invasion_criterion(self, community: Community, long: Boolean) -> tuple[Clause, ...]:
        """Label the clauses of a condition that is made of invasion rates."""
        meanings = {}
        for residents in communities(self._model) if len(self._model.species) <= 3 else ():
            whom = " and ".join(residents) or "an empty habitat"
            for invader in set(self._model.species) - set(residents):
                if set(residents) <= set(community) and len(self._equilibria(residents)) <= 1:
                    with suppress(NotDerivedError, InputError):
                        rate = self._derivation.invasion_rate(invader, residents)
                        meanings[inequality(rate)] = f"{invader} invades {whom}"
                        meanings[inequality(-rate)] = f"{invader} cannot invade {whom}"
        return tuple(
            replace(clause, meaning=meanings.get(part, ""))
            for part in sympy.ordered(sympy.And.make_args(long))
            for clause in self._plain(part)
        )

    def _equilibrium(self, point: Equilibrium) -> Equilibrium:
        groups = self._groups
        if point.where or not self._at_equilibria:
            return replace(point, state={name: groups.write(x) for name, x in point.items()})
        clauses = () if point.feasible is sympy.true else feasibility_clauses(groups, point)
        feasible = sympy.And(*(clause.statement for clause in clauses))
        return replace(point, state=short_states(groups, point)[0], feasible=feasible)

    def _invasion(self, invasion: Invasion) -> Invasion:
        rates = [self._groups.write(invasion.rate)]
        if self._at_equilibria and not invasion.where:
            rates += Facts(self._groups, invasion.equilibrium, {}).rate_forms(invasion.invader)
        return replace(invasion, rate=min(rates, key=size))

    def forms(self, summary: Summary) -> ShortForms:
        """Shorten conditions, then equilibria and rates. None is begun after one budget."""
        deadline = time.thread_time() + self._derivation.budget

        def attempt(work: Callable[[T], T], long: T) -> T:
            return (
                self._or_else(lambda: work(long), long) if time.thread_time() < deadline else long
            )

        short = ShortForms()
        for name, long in summary.conditions.items():
            if time.thread_time() < deadline:
                short.conditions[name] = self.condition(self._model.community(name))
            else:
                short.conditions[name] = ShortCondition.unchanged(long)
        short.equilibria = [attempt(self._equilibrium, point) for point in summary.equilibria]
        short.invasions = [attempt(self._invasion, each) for each in summary.invasions]
        short.groups = self._groups.used_in(
            [
                *(each.condition for each in short.conditions.values()),
                *(x for point in short.equilibria for x in (*point.values(), point.feasible)),
                *(each.rate for each in short.invasions),
            ]
        )
        return short
