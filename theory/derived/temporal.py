"""Invasion rates and conditions for a map whose random variables vary over time."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NoReturn

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.calculus import absence, log_of_exponential, stays_absent, substitute
from theory.algebra.inequalities import inequality
from theory.algebra.polynomials import shortest
from theory.analysis.boundaries import Boundary
from theory.analysis.equilibria import Equilibrium
from theory.analysis.faces import Face
from theory.analysis.invasion import Invasion
from theory.analysis.linearisation import block
from theory.derived.derivation import DEFAULT_BUDGET, Derivation, Residents, require_known
from theory.derived.summary import Summary
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.linear_noise import LinearNoise, at_rest, fluctuates, linear_noise
from theory.fluctuations.moments import DEFAULT_ORDER, check_order, require_smooth, taylor_terms
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.terms import is_defined

_SIMULATE = "Ask for exact invasion rates, which simulate"


class TemporalDerivation(Derivation):
    """Results to a given order in the noise. `calm` is the derivation without noise.

    An invasion rate is the mean log multiplier. An equilibrium is the residents' long-run mean,
    and a condition says that a community persists and repels all others (Chesson 1994).
    """

    def __init__(
        self, model: Model, order: int = DEFAULT_ORDER, budget: float = DEFAULT_BUDGET
    ) -> None:
        super().__init__(model, budget)
        self.order = check_order(order)
        self.calm = Derivation(model.without_noise(), budget)

    def face(self, *species: str) -> Face:
        """Return the equilibrium equations of a community without noise."""
        return self.calm.face(*species)

    def noise(self, point: Equilibrium) -> LinearNoise:
        """Return the residents' covariance and shift about one of `calm`'s equilibria."""

        def work(model: Model, point: Equilibrium) -> LinearNoise:
            if self.order > 2 and fluctuates(model, point):
                raise NotDerivedError(
                    f"the residents fluctuate, and their moments are known to order 2 only, not "
                    f"{self.order}. {_SIMULATE}, or give order 2"
                )
            return linear_noise(model, point)

        return self._at_step("the fluctuations", point, work)

    def mean(self, point: Equilibrium) -> Equilibrium:
        """Return the residents' long-run mean about one of `calm`'s equilibria."""
        if self.order == 1:
            return point
        noise = self.noise(point)
        shift = dict(zip(noise.states, noise.shift, strict=True))
        return replace(point, state={s: x + shift.get(Symbol(s), 0) for s, x in point.items()})

    def equilibria(self, *species: str) -> tuple[Equilibrium, ...]:
        """Return the community's mean about each equilibrium that it has without noise."""
        return tuple(map(self.mean, self.calm.equilibria(*species)))

    def _calm_point(self, residents: Residents) -> Equilibrium:
        if not isinstance(residents, Equilibrium):
            return self.calm.equilibrium(*self._community(residents))
        for point in self.calm.equilibria(*residents.species):
            if point.names == residents.names:
                return point
        raise InputError("That equilibrium is not this model's. Choose one from equilibria().")

    def invasion(self, invader: str, into: Residents = ()) -> Invasion:
        """Return the invasion of a species among fluctuating residents."""
        (invader,) = self.model.community(invader) or (invader,)
        if invader in self._community(into):
            raise InputError(f"{invader} is a resident already. Leave it out of `into`.")
        point = self._calm_point(into)
        if self.order == 1:
            return self.calm.invasion(invader, point)
        mean = self.mean(point)
        rate = self._at_step(
            f"the invasion rate of {invader}", point, lambda *_: self._rate(invader, point)
        )
        return Invasion(invader, point.species, rate, point.where, mean)

    def _rate(self, invader: str, point: Equilibrium) -> Expr:
        model, noise, stages = self.model, self.noise(point), self.model.species[invader]
        matrix = block(model, point.species, stages, stages)
        if not matrix.has(*noise.variables) or all(point.evaluate(x) == 0 for x in matrix):
            rate = self.calm.invasion_rate(invader, point)
            return -sympy.oo if rate is sympy.zoo else rate
        if len(stages) > 1:
            if len(stages) > 2 or self.order > 2:
                raise NotDerivedError(
                    f"the small-noise formula covers two stages, at order 2. {_SIMULATE}"
                )
            return noise.two_stage_rate(sympy.Matrix(matrix))
        growth = log_of_exponential(model, matrix[0])
        growth = sympy.log(matrix[0]) if growth is None else growth
        if noise.states:
            changes = [noise.mean_change(growth)]
        else:
            there = point.evaluate(growth)
            require_smooth(there, list(model.random), NotDerivedError)
            terms = taylor_terms(model, there, self.order)
            changes = [term for moment, term in terms.items() if moment]
        change = sympy.Add(*changes)
        change = shortest(change) if len(noise.states) < 2 else change
        return shortest(at_rest(model, point, growth)) + change

    def rebounds(self) -> bool:
        """Tell whether each species alone jumps from any density, as when it wins every gap."""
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
        for name in self.model.species:
            if not stays_absent(self.model, name):
                raise NotDerivedError(f"{name} arrives when absent, so invasion rates do not apply")

    def _grows(self, invader: str, residents: Community, sign: int = 1) -> Boolean:
        if not residents and self.rebounds():
            return sympy.true if sign > 0 else sympy.false
        points = self.calm.equilibria(*residents)
        if len(points) != 1 or points[0].where:
            name = community_name(residents)
            raise NotDerivedError(f"{name} has no one equilibrium in closed form without noise")
        return inequality(sign * self.invasion_rate(invader, points[0]))

    def _persists(self, community: Community) -> Boolean:
        """Return where every smaller community that persists can be invaded from this one."""
        if len(community) == 1 and not self.calm.equilibria(*community):
            return sympy.false
        clauses: list[Boolean] = []
        for size in range(len(community)):
            for some in combinations(community, size):
                if (held := self._persists(some)) is not sympy.false:
                    grows = (self._grows(name, some) for name in community if name not in some)
                    clauses.append(sympy.Or(held not in clauses and ~held, *grows))
        return sympy.And(*clauses)

    def condition(self, *species: str) -> Boolean:
        """Return where the community's members recover from rarity and no other species does."""
        community = self.model.community(*species)

        def work() -> Boolean:
            self.require_closed()
            if len(community) > 2:
                raise NotDerivedError("invasions among three species can cycle. Use the classifier")
            if (persists := self._persists(community)) is sympy.false:
                return persists
            others = (name for name in self.model.species if name not in community)
            return sympy.And(persists, *(self._grows(name, community, -1) for name in others))

        return self._step(f"the condition for {community_name(community)}", None, work)

    def boundaries(
        self,
        x: str,
        y: str | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        gaps: list[str] | None = None,
    ) -> list[Boundary]:
        """Return the curves in the plane of x and y on which an invasion rate is zero."""
        for axis in filter(None, (x, y)):
            require_known(axis, self.model.parameters, "parameter")
        given = {name: each.value for name, each in self.model.parameters.items()}
        given |= values or {}
        fixed = {Symbol(k): sympy.Float(v) for k, v in given.items() if k not in (x, y)}
        summary, missing = self.summary(), [] if gaps is None else gaps
        missing += [gap for gap in summary.gaps if "invasion rate" in gap or "fluctuations" in gap]
        if any(each.where for each in summary.invasions):
            missing.append("Could not derive the boundaries among residents with no closed form.")
        rates = (each.rate.xreplace(fixed) for each in summary.invasions if not each.where)
        return [Boundary("invasion", r) for r in rates if r.free_symbols and is_defined(r)]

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

    def _needs_equilibria(self, *_: Any, **__: Any) -> NoReturn:
        raise NotDerivedError(
            "This is not defined where the environment varies over time. Use invasion rates and "
            "conditions, or derive model.without_noise()."
        )

    stability = sensitivity = oscillation_condition = permanence_condition = _needs_equilibria
    jacobian = _needs_equilibria
