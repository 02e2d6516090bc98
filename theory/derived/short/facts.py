"""What can be said of an equilibrium: inequalities, each with its meaning."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import permutations

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import substitute
from theory.algebra.polynomials import shortest, tidy
from theory.algebra.stability import Criterion
from theory.analysis.cases import KINKS, alternatives
from theory.analysis.conditions import all_criteria, state_limits, state_region
from theory.analysis.equilibria import Equilibrium
from theory.analysis.linearisation import block, invading_states
from theory.analysis.presence import living_resources
from theory.analysis.time import time_of
from theory.derived.short.groups import Groups, factored, size
from theory.derived.short.naming import net_growth, short_states
from theory.derived.short.stability import needless_criteria
from theory.model import Model, formula

_MAX_SIZE_TO_FACTOR = 600
_BIFURCATIONS = {
    "fold": "the equilibrium is no saddle",
    "hopf": "no Hopf bifurcation",
    "flip": "no period doubling",
}


class Rank(IntEnum):
    """The order in which clauses are read. Of two that say the same, the earlier is kept."""

    BREAK_EVEN = 0
    ALONE = 1
    INVASION = 2
    FEASIBILITY = 3
    EXCLUSION = 4
    STABILITY = 5
    UNEXPLAINED = 6


@dataclass(frozen=True)
class Fact:
    """`value` > 0, in parameters and roots. `form` is equal to it, in named states."""

    value: Expr
    form: Expr
    meaning: str
    rank: Rank
    in_states: Expr | None = None


Ways = list[list[Fact]]
"""A statement that holds when all facts of one list do."""


class Facts:
    """The facts about one equilibrium, with its roots renamed by `roots`."""

    def __init__(self, groups: Groups, point: Equilibrium, roots: Mapping[Symbol, Symbol]) -> None:
        self.model, self.point, self._roots = groups.model, point, roots
        self._groups = groups
        self._formulas, self._stand_ins = short_states(groups, point)
        self._zero = {Symbol(state): value for state, value in point.items() if value == 0}

    def _here(self, expression: Expr) -> Expr:
        return self.point.case.apply(substitute(expression, self._zero))

    def _fact(self, positive: Expr, meaning: str, rank: Rank) -> Fact:
        positive = self._here(positive)
        value = self.point.evaluate(positive).xreplace(self._roots)
        value = factored(value) if size(value) < _MAX_SIZE_TO_FACTOR else value
        number, rest = value.as_coeff_Mul()
        if isinstance(rest, sympy.log):
            value = number * (rest.args[0] - 1)
            return Fact(value, value, meaning, rank)
        form = shortest(positive).xreplace(self._stand_ins).xreplace(self._roots)
        return Fact(value, form, meaning, rank, positive)

    def feasibility(self) -> Iterator[Fact]:
        """Yield what holds exactly when the equilibrium is feasible."""
        rank = Rank.FEASIBILITY
        for state, value in self.point.items():
            if value != 0 and state not in self.point.radicals:
                value, form = (x.xreplace(self._roots) for x in (value, self._formulas[state]))
                if consumer := self._groups.break_even.get(form.as_coeff_Mul()[1]):
                    who = self.point.species[0] if len(self.point.species) == 1 else consumer
                    meaning = f"{who} can break even"
                    yield Fact(value, form, meaning, Rank.BREAK_EVEN)
                else:
                    yield Fact(value, form, self._presence(state), rank)
        for positive in self.point.requires:
            yield self._fact(positive, "the equilibrium exists", rank)
        for place, limit in enumerate(state_limits(self.model, self.point)):
            is_margin = place < len(self.point.case.margins)
            meaning = self._limitation(limit) if is_margin else f"{formula(limit)} stays positive"
            yield self._fact(limit, meaning, rank)

    def _limitation(self, margin: Expr) -> str:
        """Say which resource limits which species, if that is what a margin of a min decides."""
        for species in self.point.species:
            for state in self.model.species[species]:
                for kink in self.model.equations[state].atoms(sympy.Min):
                    for least, other in permutations(kink.args, 2):
                        held = [s for s in self.model.environment if least.has(Symbol(s))]
                        if len(held) == 1 and _same(margin, other - least):
                            return f"{held[0]} limits {species}"
        return "this branch of min, max or abs applies"

    def _presence(self, state: str) -> str:
        if state in living_resources(self.model):
            return f"{state} persists"
        for species in self.point.species:
            if self.model.species[species] == (state,):
                return f"{species} persists{' alone' * (len(self.point.species) == 1)}"
        return f"{state} is positive"

    @cached_property
    def criteria(self) -> list[Criterion]:
        """The criteria of stability, less those that the signs of the Jacobian settle."""
        needless = needless_criteria(self.model, self.point)
        return [each for each in all_criteria(self.model, self.point) if each not in needless]

    def stability(self, criteria: Iterable[Criterion]) -> Iterator[Ways]:
        """Yield the facts of each criterion. With min or max it can be met in several ways."""
        for criterion in criteria:
            label = self._meaning(criterion)
            ways = alternatives(self.point.case, [criterion.expression])
            yield [[self._fact(self._undecided(x), *label) for x in way] for way in ways]

    def _undecided(self, positive: Expr) -> Expr:
        """Drop the factors whose sign follows from feasibility, which is plain in the states."""
        positive = self._here(positive)
        if size(positive) > _MAX_SIZE_TO_FACTOR or positive.atoms(sympy.Function):
            return positive
        region = state_region(self.model, self.point, [positive])
        return region.written(region.knowledge().reduce(region.statement(positive)))

    def rate_forms(self, invader: str) -> list[Expr]:
        """Return the invasion rate in the named states, if the invader has one stage."""
        stages = invading_states(self.model, invader, self.point.species)
        if len(stages) > 1:
            return []
        factor = self._here(block(self.model, self.point.species, stages, stages)[0])
        return [time_of(self.model).rate(factor).xreplace(self._stand_ins)]

    def _meaning(self, criterion: Criterion) -> tuple[str, Rank]:
        discrete = self.model.structure.discrete
        for invader, growth in self._growth_when_rare:
            rates = (growth, time_of(self.model).real_rate(growth + 1) if discrete else None)
            if any(_same(criterion.expression, -rate) for rate in rates if rate is not None):
                return f"{invader} cannot invade", Rank.EXCLUSION
        if criterion.kind == "invasion":
            absent = [name for name in self.model.species if name not in self.point.species]
            absent += _lacking(self.model, self.point)
            who = f"{absent[0]} cannot invade" if len(absent) == 1 else "no absent species invades"
            return who, Rank.EXCLUSION
        return _BIFURCATIONS.get(criterion.kind or "", "the equilibrium is stable"), Rank.STABILITY

    @cached_property
    def _growth_when_rare(self) -> list[tuple[str, Expr]]:
        model, point, found = self.model, self.point, []
        for species in model.species:
            growth = None if species in point.species else net_growth(model, species, point)
            if growth is not None:
                found.append((species, self._here(growth)))
        for state in _lacking(model, point):
            own = block(model, point.species, [state], [state])[0]
            found.append((state, time_of(model).net_growth(self._here(own))))
        return found

    def invasion(self, invader: str) -> Fact | None:
        """Return that a species grows when rare here, if one inequality says so."""
        if (growth := net_growth(self.model, invader, self.point)) is None:
            return None
        if (growth := self._here(growth)).has(*KINKS):
            return None
        if residents := " and ".join(self.point.species):
            return self._fact(growth, f"{invader} invades {residents}{self.setting}", Rank.INVASION)
        return self._fact(growth, f"{invader} persists alone{self.setting}", Rank.ALONE)

    @property
    def setting(self) -> str:
        """Which living resources are absent, as " without R2"."""
        lacking = _lacking(self.model, self.point)
        return f" without {' and '.join(lacking)}" if lacking else ""


def _lacking(model: Model, point: Equilibrium) -> list[str]:
    return [state for state in living_resources(model) if point[state] == 0]


def _same(one: Expr, other: Expr) -> bool:
    alike = one.free_symbols == other.free_symbols and size(one) < 4 * size(other) + 4
    return alike and tidy(one - other) == 0
