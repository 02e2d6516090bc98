"""What can be derived about a model with seasons, or a flow whose years differ at random."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from sympy.logic.boolalg import Boolean

from theory.algebra.inequalities import inequality
from theory.analysis.boundaries import Boundary
from theory.analysis.equilibria import Equilibrium
from theory.analysis.invasion import Invasion, invasion
from theory.analysis.invasion_criterion import invasion_criterion, rate_boundaries
from theory.analysis.presence import living_resources, require_closed
from theory.derived.derivation import Derivation, Residents
from theory.derived.forcing import ForcingExpander
from theory.derived.series.eigenvalues import proved_sign
from theory.derived.summary import Averaged, Summary, summarise
from theory.errors import InputError, NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.seasons.averaging import averaged
from theory.seasons.habitats import Habitat, linear_habitat, resting_model, still_habitat

_ASSUMPTIONS = (
    "Means and invasion rates are exact for any period, given that the residents stay at the state "
    "shown or, if they vary, stay bounded and away from zero. Rates are per unit of time.",
    "A condition is an invasion criterion: the community's members recover from rarity, and no "
    "other species does. It misses states that only a large start can reach.",
)
_CONDITION_GAP = "Could not derive the condition"
_MEANS_GAP = "Could not derive the means"


class SeasonalDerivation(Derivation):
    """Exact results where averaging gives them, and the averaged model for a short period.

    An equilibrium is the residents' mean over time. An invasion rate is the mean per-capita
    growth, plus the logarithm of the pulse over the period. A condition says that a community
    persists and repels all others. What needs a fixed point of the equations is refused.
    """

    expander = ForcingExpander

    def averaged(self) -> Model:
        """Return the model with its equations averaged over time: an approximation.

        It is dx/dt = mean of f(x, t). A pulse from x to a*x + b adds (x - b/(1 - a))*log(a)/T.
        It applies where no state changes much within one period.

        Example:
            >>> import sympatry
            >>> flow = {"N": "N*(r*sin(pi*t)^2 - N)"}
            >>> model = sympatry.Model(flow=flow, period=1, parameters={"r": 1})
            >>> sympatry.derive(model).averaged().equations
            {'N': N*(-N + r/2)}
        """
        return self._step("the averaged model", None, lambda: averaged(self.model))

    def _averaged(self) -> Derivation:
        model = self.averaged()
        return self._step("its derivation", "averaged", lambda: Derivation(model, self.budget))

    def _resting(self) -> Derivation:
        def work() -> Derivation:
            return Derivation(resting_model(self.model), self.budget)

        return self._step("the states that stand still", None, work)

    def habitats(self, *species: str) -> tuple[Habitat, ...]:
        """Return the states of a community among which invaders' rates can be exact."""
        model, community = self.model, self.model.community(*species)

        def work() -> tuple[Habitat, ...]:
            if model.structure.noise == "space":
                raise NotDerivedError("it varies over both space and time")
            require_closed(model)
            with suppress(NotDerivedError):
                still = [still_habitat(model, x) for x in self._resting().equilibria(*community)]
                if found := _complete(model, still):
                    return found
            with suppress(NotDerivedError):
                linear = [
                    still_habitat(model, x) or linear_habitat(model, x)
                    for x in self._averaged().equilibria(*community)
                ]
                if found := _complete(model, linear):
                    return found
                if not linear and len(community) == 1 and self._declines(*community):
                    return ()
            raise NotDerivedError("no formula gives the means of states that vary in time")

        return self._step(f"exact results for {_habitat_name(community)}", None, work)

    def _declines(self, name: str) -> bool:
        """Tell whether a lone species is proved to decline in every empty habitat."""
        try:
            rates = [self.invasion_rate(name, each.shown) for each in self.habitats()]
        except NotDerivedError:
            return False
        return all(proved_sign(self.model, rate) == -1 for rate in rates)

    def equilibria(self, *species: str) -> tuple[Equilibrium, ...]:
        """Return the community's means over time, where those have exact formulas."""
        habitats = self.habitats(*species)
        if any(habitat.is_weighted for habitat in habitats):
            name = community_name(self.model.community(*species))
            raise NotDerivedError(f"{_MEANS_GAP} of {name}: only weighted means have formulas.")
        return tuple(habitat.point for habitat in habitats)

    def equilibrium(self, *species: str) -> Equilibrium:
        """Return the community's one mean state, with the resources that persist."""
        self.equilibria(*species)
        return self._habitat(species).point

    def _habitat(self, residents: Residents) -> Habitat:
        community = self._community(residents)
        found, name = self.habitats(*community), community_name(community)
        if isinstance(residents, Equilibrium):
            found = tuple(each for each in found if each.point.names == residents.names)
            if not found:
                raise InputError("That state is not this model's. Choose one from equilibria().")
        if len(found) > 1:
            found = tuple(each for each in found if not self._resource_invades(each)) or found
        if not found:
            raise NotDerivedError(f"The community {name} has no feasible mean.")
        if len(found) > 1:
            raise InputError(
                f"The community {name} has {len(found)} states. Choose one from equilibria()."
            )
        return found[0]

    def _resource_invades(self, habitat: Habitat) -> bool:
        lacking = (name for name in living_resources(self.model) if habitat.point[name] == 0)
        return any(proved_sign(self.model, habitat.rate(name)) == 1 for name in lacking)

    def invasion(self, invader: str, into: Residents = ()) -> Invasion:
        """Return a rare species' mean growth per unit of time, pulses included."""
        invader, habitat = self._invader(invader, into), self._habitat(into)
        model, point, stages = self.model, habitat.point, list(self.model.species[invader])

        def work() -> Invasion:
            if len(stages) > 1:
                habitat.require_steady_stages(stages)
                found = invasion(self.averaged(), invader, point)
                return replace(found, equilibrium=habitat.shown)
            living = living_resources(model)
            return Invasion(
                invader,
                point.species,
                habitat.rate(*stages),
                point.where,
                habitat.shown,
                resources=tuple(name for name in living if point[name] != 0),
                lacking=tuple(name for name in living if point[name] == 0),
            )

        what = f"the invasion rate of {invader} into {_habitat_name(point.species)}"
        return self._step(what, tuple(point.names.values()), work)

    def _grows(self, invader: str, residents: Community, sign: int) -> Boolean:
        with suppress(NotDerivedError, InputError):
            if not (found := self.invasion(invader, residents)).where:
                return inequality(sign * found.rate)
        name = _habitat_name(residents)
        raise NotDerivedError(f"it needs one closed form for the rate of {invader} into {name}")

    def condition(self, *species: str) -> Boolean:
        """Return where the community's members recover from rarity and no other species does."""
        community = self.model.community(*species)
        work = partial(invasion_criterion, self.model, community, self._grows, self._declines)
        what = f"the condition for {community_name(community)}"
        return self._simplified(self._step(what, None, work))

    def _refuse(self, method: str) -> NoReturn:
        self._require_equilibria(method)
        raise AssertionError("the model has neither seasons nor random years")

    def face(self, *species: str) -> NoReturn:
        """Refuse: equations that change in time have no fixed points to solve for."""
        self._refuse("Solving for equilibria")

    def stable_condition(self, at: Equilibrium) -> NoReturn:
        """Refuse: eigenvalues do not decide the stability of a forced state."""
        self._refuse("Local stability")

    def expansion(self) -> NoReturn:
        """Refuse: the map of the means over space knows no seasons."""
        self._refuse("The expansion of the means")

    def _boundaries(self, fixed: Mapping[str, Any], gaps: list[str]) -> list[Boundary]:
        """Return the curves on which an exact invasion rate is zero."""
        summary = summarise(self, self._add)
        gaps += [gap for gap in summary.gaps if not gap.startswith((_CONDITION_GAP, _MEANS_GAP))]
        return rate_boundaries(summary.invasions, fixed, gaps)

    def _add(self, summary: Summary, community: Community) -> None:
        with summary.noting_gaps():
            for habitat in self.habitats(*community):
                for invader in sorted(set(self.model.species) - set(community)):
                    with summary.noting_gaps():
                        summary.invasions.append(self.invasion(invader, habitat.shown))
            summary.equilibria += self.equilibria(*community)
        with summary.noting_gaps():
            summary.conditions[community_name(community)] = self.condition(*community)

    def summary(self) -> Summary:
        """Return the exact means, rates and conditions, the averaged model's, and the gaps."""
        summary = summarise(self, self._add)
        summary.states_are = "Means over time"
        summary.conditions_for = "persisting and repelling all others"
        summary.assumptions += _ASSUMPTIONS
        if not self.model.structure.discrete:
            with summary.noting_gaps():
                summary.averaged = Averaged(self.averaged(), self._averaged().summary())
        return summary


def _habitat_name(community: Community) -> str:
    return community_name(community) if community else "an empty habitat"


def _complete(model: Model, found: list[Habitat | None]) -> tuple[Habitat, ...]:
    """Return the habitats, unless one is not exact or a living resource may persist unlisted."""
    habitats = tuple(filter(None, found))
    for name in living_resources(model):
        unlisted = all(each.point[name] == 0 for each in habitats)
        if unlisted and any(proved_sign(model, each.rate(name)) != -1 for each in habitats):
            return ()
    return habitats if len(habitats) == len(found) else ()
