"""Everything derived about a model in one place, for reports and for JSON."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.roots import roots_in
from theory.analysis.equilibria import Equilibrium
from theory.analysis.invasion import Invasion
from theory.analysis.totals import unknown_total
from theory.derived.short.overview import Shortener, ShortForms
from theory.derived.short.result import ShortCondition
from theory.errors import NotDerivedError
from theory.fluctuations.expansion import Expansion
from theory.model import Model, community_name, formula, positive_parameters
from theory.model.communities import Community, communities

if TYPE_CHECKING:
    from theory.derived.derivation import Derivation

_BUDGETS_IN_ALL = 4


@dataclass(frozen=True)
class Averaged:
    """The model averaged over time, and what is derived from it. Both are approximations."""

    model: Model
    summary: Summary

    caveat: ClassVar[str] = (
        "This is an approximation for a short period, in which no state changes much, by a pulse "
        "or otherwise. It loses all coexistence that depends on fluctuations."
    )

    def to_json(self) -> dict[str, Any]:
        """Return the caveat, the equations, and the keys of any summary."""
        equations = {name: formula(side) for name, side in self.model.equations.items()}
        return {"approximation": self.caveat, "equations": equations, **self.summary.to_json()}


@dataclass
class Summary:
    """Equilibria, invasion rates and conditions, with a sentence in `gaps` for each one missing."""

    assumptions: list[str]
    equilibria: list[Equilibrium] = field(default_factory=list)
    invasions: list[Invasion] = field(default_factory=list)
    conditions: dict[str, Boolean] = field(default_factory=dict)
    gaps: list[str] = field(default_factory=list)
    expansion: Expansion | None = None
    conditions_for: str = "a feasible, stable equilibrium"
    shortener: Shortener | None = field(default=None, repr=False, compare=False)
    states_are: str = "Equilibria"
    averaged: Averaged | None = None

    @cached_property
    def short(self) -> ShortForms:
        """The same formulas in named groups, worked out when first asked for."""
        if self.shortener is not None:
            return self.shortener.forms(self)
        conditions = {name: ShortCondition.unchanged(c) for name, c in self.conditions.items()}
        return ShortForms((), self.equilibria, self.invasions, conditions)

    @property
    def where(self) -> dict[Symbol, Expr]:
        """The polynomial of each root symbol in the conditions."""
        return {s: p for each in self.conditions.values() for s, p in roots_in(each).items()}

    def to_json(self) -> dict[str, Any]:
        """Return the document that `sympatry derive --json` prints."""
        equilibria = [
            {
                "species": list(each.species),
                "state": {name: formula(value) for name, value in each.items()},
                "feasible": formula(each.feasible),
                **_where(each.where),
            }
            for each in self.equilibria
        ]
        invasions = [
            {
                "invader": each.invader,
                "residents": list(each.residents),
                "rate": formula(each.rate),
                "resources": list(each.resources),
                "state": {name: formula(value) for name, value in each.equilibrium.items()},
                **_where(each.where),
                **({"largest_root": each.largest_root.name} if each.largest_root else {}),
            }
            for each in self.invasions
        ]
        return {
            "equilibria": equilibria,
            "invasion": invasions,
            "conditions": {name: formula(each) for name, each in self.conditions.items()},
            "groups": {name: formula(each) for name, each in self.short.definitions.items()},
            "short": {
                name: formula(each.condition) for name, each in self.short.conditions.items()
            },
            "clauses": {
                name: each.to_json()["clauses"] for name, each in self.short.conditions.items()
            },
            **_where(self.where),
            **(self.expansion.to_json() if self.expansion else {}),
            **({"averaged": self.averaged.to_json()} if self.averaged else {}),
            "assumptions": self.assumptions,
            "gaps": self.gaps,
        }

    @contextmanager
    def noting_gaps(self) -> Iterator[None]:
        """Record a step that cannot be derived in `gaps`, and go on."""
        try:
            yield
        except NotDerivedError as error:
            self.gaps.append(str(error))

    def _add(self, derivation: Derivation, community: Community) -> None:
        with self.noting_gaps():
            found = derivation.equilibria(*community)
            self.equilibria += found
            for equilibrium in found:
                for invader in sorted(set(derivation.model.species) - set(community)):
                    with self.noting_gaps():
                        self.invasions.append(derivation.invasion(invader, equilibrium))
            self.conditions[community_name(community)] = derivation.condition(*community)


def _where(where: Mapping[Symbol, Expr]) -> dict[str, Any]:
    return {"where": {s.name: formula(p) for s, p in where.items()}} if where else {}


def assumptions(model: Model) -> list[str]:
    """Return what every formula takes for granted, as sentences."""
    positive = [name for name in model.parameters if Symbol(name) in positive_parameters(model)]
    sentences = [f"These parameters are positive: {', '.join(positive)}."] if positive else []
    if constraints := [constraint.text for constraint in model.parameter_constraints]:
        sentences.append(f"These constraints hold strictly: {'; '.join(constraints)}.")
    for total in model.totals:
        value = model.parameters.get(str(total.value))
        given = f", and {total.value} is {float(value.value):g} unless you set it" if value else ""
        sentences.append(f"The states keep {total.text}{given}.")
    if model.traits:
        sentences.append(f"These states are no abundances: {', '.join(model.traits)}.")
    return sentences


def summarise(
    derivation: Derivation, add: Callable[[Summary, Community], None] | None = None
) -> Summary:
    """Derive community after community, smallest first, for up to four budgets in all.

    `add` enters one community's results, where they do not start from its equilibria.
    """
    summary = Summary(assumptions(derivation.model), shortener=derivation.shortener)
    allowed = _BUDGETS_IN_ALL * derivation.budget
    deadline = time.thread_time() + allowed
    for done, community in enumerate(communities(derivation.model)):
        if time.thread_time() > deadline:
            left = 2 ** len(derivation.model.species) - done
            summary.gaps.append(
                f"Stopped after {allowed:g} s with {left} communities left, from "
                f"{community_name(community)} on. Ask for each by name, or raise the budget."
            )
            break
        if add is None:
            summary._add(derivation, community)
        else:
            add(summary, community)
    if any("continuum" in gap for gap in summary.gaps) and (
        cause := unknown_total(derivation.model)
    ):
        summary.gaps.append(f"{cause}.")
    return summary
