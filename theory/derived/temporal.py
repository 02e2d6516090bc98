"""Invasion rates and conditions for a map whose random variables vary over time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.calculus import substitute
from theory.algebra.inequalities import inequality
from theory.algebra.polynomials import shortest
from theory.analysis.boundaries import Boundary
from theory.analysis.equilibria import Equilibrium
from theory.analysis.faces import Face
from theory.analysis.invasion import Invasion
from theory.analysis.invasion_criterion import invasion_criterion, rate_boundaries
from theory.analysis.linearisation import block
from theory.analysis.presence import absence, require_closed
from theory.analysis.time import time_of
from theory.derived.derivation import DEFAULT_BUDGET, Derivation, Residents
from theory.derived.summary import Summary
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.linear_noise import LinearNoise, at_equilibrium, fluctuates, linear_noise
from theory.fluctuations.moments import DEFAULT_ORDER, require_smooth, taylor_terms
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.terms import is_defined

_SIMULATE = "Ask for exact invasion rates, which simulate"
_RATE_GAPS = ("Could not derive the invasion rate", "Could not derive the fluctuations")


class TemporalDerivation(Derivation):
    """Results to a given order in the noise. `skeleton` derives the model without noise.

    An invasion rate is the mean log multiplier. An equilibrium is the residents' long-run mean,
    and a condition says that a community persists and repels all others (Chesson 1994).
    """

    def __init__(
        self, model: Model, order: int = DEFAULT_ORDER, budget: float = DEFAULT_BUDGET
    ) -> None:
        super().__init__(model, budget, order)
        self.skeleton = Derivation(model.without_noise(), budget)
        self.calm = self.skeleton  # its name in earlier releases

    def face(self, *species: str) -> Face:
        """Return the equilibrium equations of a community without noise."""
        return self.skeleton.face(*species)

    def noise(self, point: Equilibrium) -> LinearNoise:
        """Return the residents' covariance and shift about one of the skeleton's equilibria."""

        def work(model: Model, point: Equilibrium) -> LinearNoise:
            if self.order > 2 and fluctuates(model, point):
                raise NotDerivedError(
                    f"the residents fluctuate, and their moments are known to order 2 only, not "
                    f"{self.order}. {_SIMULATE}, or give order 2"
                )
            return linear_noise(model, point)

        return self._at_step("the fluctuations", point, work)

    def mean(self, point: Equilibrium) -> Equilibrium:
        """Return the residents' long-run mean about one of the skeleton's equilibria."""
        if self.order == 1:
            return point
        noise = self.noise(point)
        shift = dict(zip(noise.states, noise.shift, strict=True))
        return replace(point, state={s: x + shift.get(Symbol(s), 0) for s, x in point.items()})

    def equilibria(self, *species: str) -> tuple[Equilibrium, ...]:
        """Return the community's mean about each equilibrium that it has without noise."""
        return tuple(map(self.mean, self.skeleton.equilibria(*species)))

    def _skeleton_point(self, residents: Residents) -> Equilibrium:
        if not isinstance(residents, Equilibrium):
            return self.skeleton.equilibrium(*self._community(residents))
        for point in self.skeleton.equilibria(*residents.species):
            if point.names == residents.names:
                return point
        raise InputError("That equilibrium is not this model's. Choose one from equilibria().")

    def invasion(self, invader: str, into: Residents = ()) -> Invasion:
        """Return the invasion of a species among fluctuating residents."""
        invader, point = self._invader(invader, into), self._skeleton_point(into)
        if self.order == 1:
            return self.skeleton.invasion(invader, point)
        mean = self.mean(point)
        rate = self._at_step(
            f"the invasion rate of {invader}", point, lambda *_: self._rate(invader, point)
        )
        return Invasion(invader, point.species, rate, point.where, mean)

    def _rate(self, invader: str, point: Equilibrium) -> Expr:
        model, noise, stages = self.model, self.noise(point), self.model.species[invader]
        matrix = block(model, point.species, stages, stages)
        if not matrix.has(*noise.variables) or all(point.evaluate(x) == 0 for x in matrix):
            return self.skeleton.invasion_rate(invader, point)
        if len(stages) > 1:
            if len(stages) > 2 or self.order > 2:
                raise NotDerivedError(
                    f"the small-noise formula covers two stages, at order 2. {_SIMULATE}"
                )
            return noise.two_stage_rate(sympy.Matrix(matrix))
        growth = time_of(model).rate(matrix[0])
        if noise.states:
            changes = [noise.mean_change(growth)]
        else:
            there = point.evaluate(growth)
            require_smooth(there, list(model.random), NotDerivedError)
            terms = taylor_terms(model, there, self.order)
            changes = [term for moment, term in terms.items() if moment]
        change = sympy.Add(*changes)
        change = shortest(change) if len(noise.states) < 2 else change
        return shortest(at_equilibrium(model, point, growth)) + change

    def rebounds(self) -> bool:
        """Tell whether each species alone recovers in one step, as by filling all free sites."""
        model = self.model
        if model.environment:
            return False
        for name, stages in model.species.items():
            alone = sum(substitute(model.equations[s], absence(model, [name])) for s in stages)
            jump = substitute(alone, absence(model, []))
            if not is_defined(jump) or jump == 0:
                return False
        return True

    def require_closed(self) -> None:
        """Refuse a model in which a species arrives from outside, and so never invades."""
        require_closed(self.model)

    def _grows(self, invader: str, residents: Community, sign: int = 1) -> Boolean:
        if not residents and self.rebounds():
            return sympy.true if sign > 0 else sympy.false
        points = self.skeleton.equilibria(*residents)
        if len(points) != 1 or points[0].where:
            name = community_name(residents)
            raise NotDerivedError(f"{name} has no one equilibrium in closed form without noise")
        return inequality(sign * self.invasion_rate(invader, points[0]))

    def condition(self, *species: str) -> Boolean:
        """Return where the community's members recover from rarity and no other species does."""
        community = self.model.community(*species)

        def work() -> Boolean:
            self.require_closed()
            return invasion_criterion(
                self.model, community, self._grows, lambda name: not self.skeleton.equilibria(name)
            )

        return self._step(f"the condition for {community_name(community)}", None, work)

    def _boundaries(self, fixed: Mapping[str, Any], gaps: list[str]) -> list[Boundary]:
        """Return the curves on which an invasion rate is zero."""
        summary = self.summary()
        gaps += [gap for gap in summary.gaps if gap.startswith(_RATE_GAPS)]
        return rate_boundaries(summary.invasions, fixed, gaps)

    def summary(self) -> Summary:
        """Return all means, invasion rates and conditions, and what could not be derived."""
        summary = super().summary()
        summary.conditions_for = "persisting and repelling all others"
        summary.assumptions += [
            f"Means and invasion rates are expanded to order {self.order} in the noise, about "
            "equilibria without noise. Those must be feasible and stable among the residents.",
            "A condition is an invasion criterion: the community's members recover from rarity, "
            "and no other species does. It misses states that only a large start can reach.",
        ]
        return summary
