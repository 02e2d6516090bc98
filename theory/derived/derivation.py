"""Every exact result about a model, derived when asked for and then kept."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from theory.algebra.budget import within
from theory.algebra.calculus import jacobian, symbols_of
from theory.algebra.inequalities import all_positive
from theory.algebra.polynomials import shortest
from theory.algebra.simplification import simplified
from theory.analysis import conditions, thresholds
from theory.analysis.boundaries import Boundary, all_boundaries
from theory.analysis.equilibria import Equilibrium, face_equilibria
from theory.analysis.faces import Face, solve_face
from theory.analysis.invasion import Invasion, invasion, resource_invades
from theory.analysis.parameters import parameter_domain
from theory.analysis.sensitivity import Sensitivity, face_sensitivity, sensitivity
from theory.derived.permanence import permanence_condition
from theory.derived.series.rates import Expander, invasion_series
from theory.derived.series.result import InvasionSeries
from theory.derived.short.overview import Shortener
from theory.derived.short.result import ShortCondition
from theory.derived.summary import Summary, summarise
from theory.errors import InputError, NotDerivedError, require_known
from theory.fluctuations.expansion import Expansion, expand
from theory.fluctuations.moments import DEFAULT_ORDER, check_order
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.structure import NO_SEASONS, NO_TEMPORAL_NOISE, SPATIAL_NOISE
from theory.space.results import Space

T = TypeVar("T")
Residents = Iterable[str] | str | Equilibrium

DEFAULT_BUDGET = 10.0


class Derivation:
    """Exact results about one model. A step that fails raises NotDerivedError with the reason.

    Conditions hold for positive parameters strictly inside their constraints, off the
    boundaries themselves. For a special value such as 0, derive `model.substitute(name=0)`.

    Attributes:
        model: the model that the results describe.
        original: the model as given, of which `model` may be the map of the means.
        budget: the CPU seconds that each step may take.
        order: the order to which random variables are expanded.

    Example:
        >>> import sympatry
        >>> derivation = sympatry.derive("lotka-volterra")
        >>> derivation.equilibrium("N1")["N1"]
        K1
    """

    expander: ClassVar[type[Expander]] = Expander
    """What `series` expands rates with."""

    def __init__(
        self, model: Model, budget: float = DEFAULT_BUDGET, order: int = DEFAULT_ORDER
    ) -> None:
        self.model = self.original = model
        self.budget, self.order = budget, check_order(order)
        self._results: dict[Hashable, Any] = {}
        self._simplifies = True
        self.shortener = Shortener(self)

    def unsimplified(self) -> "Derivation":
        """Return the same results without the solver's work on conditions, which takes time.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").unsimplified().condition("N1")
            K1*alpha21 > K2
        """
        plain = copy(self)
        plain._simplifies = False
        return plain

    def _simplified(self, condition: Boolean, *given: Boolean) -> Boolean:
        if not self._simplifies:
            return condition
        try:
            work = partial(simplified, condition, parameter_domain(self.model), given)
            return self._step("a shorter condition", (condition, given), work)
        except NotDerivedError:  # the condition stands as it is
            return condition

    def _step(self, what: str, key: Hashable, work: Callable[[], T]) -> T:
        if (what, key) not in self._results:
            try:
                self._results[what, key] = within(self.budget, work)
            except NotDerivedError as error:
                self._results[what, key] = NotDerivedError(
                    f"Could not derive {what}: {str(error).rstrip('.')}."
                )
        result = self._results[what, key]
        if isinstance(result, NotDerivedError):
            raise NotDerivedError(*result.args)
        return result

    def face(self, *species: str) -> Face:
        """Return the equilibrium equations of a community, reduced to chains of polynomials."""
        community = self.model.community(*species)
        what = f"the equilibria of {community_name(community)}"
        return self._step(what, "chains", lambda: solve_face(self.model, community))

    def equilibria(self, *species: str) -> tuple[Equilibrium, ...]:
        """Return every equilibrium with just these species that can be feasible.

        Args:
            *species: the names of the species that are present.

        Returns:
            Mappings from states to formulas. Each exists where its `feasible` holds.

        Example:
            >>> import sympatry
            >>> [dict(each) for each in sympatry.derive("lotka-volterra").equilibria("N2")]
            [{'N1': 0, 'N2': K2}]
        """
        face = self.face(*species)

        def work() -> tuple[Equilibrium, ...]:
            found = (
                replace(each, feasible=conditions.feasible_and(self.model, each, []))
                for each in face_equilibria(self.model, face)
            )
            return tuple(each for each in found if each.feasible is not sympy.false)

        def shorter(each: Equilibrium) -> Equilibrium:
            roots = (sympy.Eq(polynomial, 0) for polynomial in each.where.values())
            signs = [root > 0 for root in each.where]  # stated even where they are implied
            feasible = self._simplified(each.feasible, *roots, *signs)
            return replace(each, feasible=sympy.And(*signs, feasible))

        found = self._step(f"the equilibria of {community_name(face.species)}", "formulas", work)
        return tuple(each for each in map(shorter, found) if each.feasible is not sympy.false)

    def equilibrium(self, *species: str) -> Equilibrium:
        """Return the one equilibrium with just these species and the resources that persist.

        Args:
            *species: the names of the species that are present.

        Raises:
            NotDerivedError: the community has none, or it has no formula.
            InputError: it has several. Choose one from `equilibria`.
        """
        found, name = self.equilibria(*species), community_name(self.model.community(*species))
        if len(found) > 1:
            found = tuple(each for each in found if not resource_invades(self.model, each)) or found
        if not found:
            raise NotDerivedError(f"The community {name} has no feasible equilibrium.")
        if len(found) > 1:
            raise InputError(
                f"The community {name} has {len(found)} equilibria. Choose one from equilibria()."
            )
        return found[0]

    def _at(self, residents: Residents) -> Equilibrium:
        if isinstance(residents, Equilibrium):
            return residents
        return self.equilibrium(*self._community(residents))

    def _community(self, residents: Residents) -> Community:
        if isinstance(residents, Equilibrium):
            return residents.species
        return self.model.community(*([residents] if isinstance(residents, str) else residents))

    def _invader(self, name: str, into: Residents) -> str:
        (invader,) = self.model.community(name) or (name,)
        if invader in self._community(into):
            raise InputError(f"{invader} is a resident already. Leave it out of `into`.")
        return invader

    def _require_equilibria(self, method: str) -> None:
        self.model.structure.require(method, NO_SEASONS, mend="Use invasion rates and conditions.")
        mend = "Use invasion rates and conditions, or derive model.without_noise()."
        self.model.structure.require(method, NO_TEMPORAL_NOISE, mend=mend)

    def _at_step(self, what: str, at: Equilibrium, work: Callable[[Model, Equilibrium], T]) -> T:
        what = f"{what} at the equilibrium of {community_name(at.species)}"
        return self._step(what, (*at.items(), at.case), lambda: work(self.model, at))

    def jacobian(self, at: Residents | None = None) -> sympy.ImmutableMatrix:
        """Return the matrix of ∂f_i/∂x_j, in the order of `model.states`.

        Args:
            at: species names, or one item of `equilibria(...)`. By default, any state.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").jacobian(at=[])
            Matrix([
            [r1,  0],
            [ 0, r2]])
        """
        self._require_equilibria("The Jacobian")
        states, equations = symbols_of(self.model.states), self.model.equations.values()
        matrix = self._step("the Jacobian", None, lambda: jacobian(equations, states))
        if at is None:
            return matrix
        return self._at_step(
            "the Jacobian",
            self._at(at),
            lambda _, point: matrix.applyfunc(lambda entry: shortest(point.evaluate(entry))),
        )

    def stability(self, at: Residents) -> Boolean:
        """Return the inequalities under which an equilibrium, where feasible, is linearly stable.

        They are the Routh-Hurwitz criteria for a flow and Jury's for a map, not simplified.

        Args:
            at: species names, or one item of `equilibria(...)`.

        Example:
            >>> import sympatry
            >>> sympatry.formula(sympatry.derive("lotka-volterra").stability("N1"))
            'r1 > 0 and r2*(K1*alpha21 - K2)/K2 > 0'
        """
        self._require_equilibria("Local stability")

        def work(model: Model, point: Equilibrium) -> Boolean:
            criteria = conditions.all_criteria(model, point)
            return all_positive(shortest(point.evaluate(c.expression)) for c in criteria)

        return self._at_step("stability", self._at(at), work)

    def invasion(self, invader: str, into: Residents = ()) -> Invasion:
        """Return `invasion_rate` with its equilibrium, and the polynomial of any root in it.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").invasion("N2", into="N1")
            N2 invades N1 at rate r2*(K2 - K1*alpha21)/K2
        """
        invader = self._invader(invader, into)
        return self._at_step(
            f"the invasion rate of {invader}",
            self._at(into),
            lambda model, point: invasion(model, invader, point),
        )

    def invasion_rate(self, invader: str, into: Residents = ()) -> Expr:
        """Return the growth rate of a rare species at an equilibrium of the residents.

        It is the leading eigenvalue of the invader's block of the Jacobian; for a map, its log.

        Args:
            invader: the name of a species that is not a resident.
            into: species names, or one item of `equilibria(...)`.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").invasion_rate("N1", into=[])
            r1
        """
        return self.invasion(invader, into).rate

    def condition(self, *species: str) -> Boolean:
        """Return the condition for a community to have a feasible, stable equilibrium.

        Args:
            *species: the names of the species that are present.

        Returns:
            Inequalities in the parameters. A community may persist on a cycle where they fail.

        Example:
            >>> import sympatry
            >>> sympatry.formula(sympatry.derive("lotka-volterra").condition("N1"))
            'K1*alpha21 > K2'
        """
        stable = self._any_equilibrium("the condition", species, conditions.stable_condition)
        return self._simplified(stable)

    def stable_condition(self, at: Equilibrium) -> Boolean:
        """Return the part of `condition` that one item of `equilibria(...)` gives."""
        return self._at_step("the condition", at, conditions.stable_condition)

    def short(self, *species: str) -> ShortCondition:
        """Return `condition` as a paper would print it: in named groups, each clause explained.

        Args:
            *species: the names of the species that are present.

        Returns:
            Clauses that are proved equivalent to the condition, and the `groups` that they use.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").short("N1")
            K1*alpha21 > K2    [N2 cannot invade]
        """
        return self.shortener.condition(self.model.community(*species))

    def oscillation_condition(self, *species: str) -> Boolean:
        """Return where a community's equilibrium is feasible, unstable and no plain saddle.

        Cycles may arise there.

        Args:
            *species: the names of the species that are present.

        Example:
            >>> import sympatry
            >>> sympatry.formula(sympatry.derive("predator-prey").oscillation_condition("N", "P"))
            'K*a*h*(e - h*m) > e + h*m'
        """
        self._require_equilibria("The oscillation condition")
        return self._any_equilibrium("instability", species, conditions.oscillation_condition)

    def permanence_condition(self) -> Boolean:
        """Return where every proper community can be invaded and the invasion graph has no cycle.

        With bounded orbits that gives permanence (Hofbauer and Schreiber 2022). Unless log growth
        is linear, residents are taken to be at equilibria, and values that may set them cycling
        are left out.

        Example:
            >>> import sympatry
            >>> sympatry.formula(sympatry.derive("lotka-volterra").permanence_condition())
            'K1*alpha21 < K2 and K2*alpha12 < K1'
        """
        self._require_equilibria("The permanence condition")
        return self._step("the permanence condition", None, lambda: permanence_condition(self))

    def _any_equilibrium(
        self, what: str, species: Community, work: Callable[[Model, Equilibrium], Boolean]
    ) -> Boolean:
        return sympy.Or(*(self._at_step(what, at, work) for at in self.equilibria(*species)))

    def solve_for(self, parameter: str, condition: Boolean | str) -> thresholds.Threshold:
        """Solve a condition for one parameter.

        Args:
            parameter: the name of the parameter.
            condition: strict inequalities joined by `and`, as derived or as text.

        Returns:
            Its `lower` and `upper` bounds, and the `assumptions` on signs that dividing needed.

        Example:
            >>> import sympatry
            >>> derivation = sympatry.derive("lotka-volterra")
            >>> derivation.solve_for("K1", derivation.condition("N1", "N2"))
            K1 > K2*alpha12
            and K1 < K2/alpha21
        """
        require_known(parameter, self.model.parameters, "parameter")
        parsed = self.model.parse_condition(condition) if isinstance(condition, str) else condition
        work = partial(thresholds.solve_for, self.model, parsed, parameter)
        return self._step(f"a threshold in {parameter}", parsed, work)

    def sensitivity(self, state: str, parameter: str, at: Residents) -> Sensitivity:
        """Return how a state's equilibrium value moves with a parameter.

        Where F(x, p) = 0 defines the equilibrium, ∂x/∂p = -(∂F/∂x)⁻¹ ∂F/∂p.

        Args:
            state: the name of the state.
            parameter: the name of the parameter.
            at: species names, or one item of `equilibria(...)`.

        Returns:
            The `formula`, and its `sign` if that is proved wherever the equilibrium is stable.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").sensitivity("N1", "K1", at="N1")
            ∂N1/∂K1 = 1 > 0
        """
        self._require_equilibria("A sensitivity")
        require_known(state, self.model.states, "state")
        require_known(parameter, self.model.parameters, "parameter")
        what, community = f"∂{state}/∂{parameter}", self._community(at)
        proof = self.budget / 2  # a sign that is slow to prove must not cost the formula
        try:
            cases = {each.case for each in self.equilibria(*community) if each.case.margins}
            implicit = len(cases) > 1 and not isinstance(at, Equilibrium)
        except NotDerivedError:
            implicit = True
        if implicit:
            work = partial(face_sensitivity, self.model, community, state, parameter, seconds=proof)
            return self._step(what, community, work)
        slope = partial(sensitivity, state=state, parameter=parameter, seconds=proof)
        return self._at_step(what, self._at(at), slope)

    def boundaries(
        self,
        x: str,
        y: str | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        gaps: list[str] | None = None,
    ) -> list[Boundary]:
        """Return the curves in a plane of parameters on which the outcome can change.

        Args:
            x: the name of one parameter.
            y: the name of the other, if there are two.
            values: the remaining parameters, where they differ from the model's own.
            gaps: a list that gains a sentence for each curve that could not be derived.

        Returns:
            Curves `expression = 0`, each of the `kind` invasion, fold, hopf, flip or kink.

        Example:
            >>> import sympatry
            >>> sympatry.derive("lotka-volterra").boundaries("alpha12", "alpha21")[0]
            Boundary(kind='invasion', expression=alpha21 - 1)
        """
        for axis in filter(None, (x, y)):
            require_known(axis, self.model.parameters, "parameter")
        given = {**self.model.values(), **(values or {})}
        fixed = {name: value for name, value in given.items() if name not in (x, y)}
        return self._boundaries(fixed, [] if gaps is None else gaps)

    def _boundaries(self, fixed: Mapping[str, Any], gaps: list[str]) -> list[Boundary]:
        return all_boundaries(self.model.substitute(fixed), self.budget, gaps)

    def series(
        self, parameter: str, about: object = 0, *, order: int = 2, threshold: str | None = None
    ) -> InvasionSeries:
        """Return every invasion rate, and a threshold of each, as Taylor series in one parameter.

        An equilibrium with no formula is continued from that of the model at `about`, by the
        implicit function theorem. With seasons, expand in the amplitude of the forcing.

        Args:
            parameter: the name of the parameter.
            about: a number, or an expression in the other parameters.
            order: the highest power that is kept.
            threshold: the parameter to solve each rate for. By default, one of the invader's.

        Returns:
            `rows`, each with a `rate` and `thresholds`, or the `reason` that it has no series.

        Example:
            >>> import sympatry
            >>> series = sympatry.derive("lotka-volterra").series("alpha21", order=1)
            >>> series.among("N2", "N1")[0].branches[0]
            r2 - K1*r2*alpha21/K2 + O(alpha21^2)
        """
        derive = partial(Derivation, budget=self.budget)
        return invasion_series(self, derive, parameter, about, order, threshold)

    def expansion(self) -> Expansion:
        """Return the expanded means and each invader's inequality, under variation over space.

        These are eqs 13 to 17 of Berkley et al. (2010).

        Example:
            >>> import sympatry
            >>> sympatry.derive("turbulent").expansion().inequality("B", "A").where
            {beta_A: NA*b*fA}
        """
        self.original.structure.require("The expansion of the means", SPATIAL_NOISE)
        return self._step("the expansion", None, lambda: expand(self.original, self.order))

    def space(self) -> Space:
        """Return an event model's equations in space: κ, ecological pressure and pairs.

        Example:
            >>> import sympatry
            >>> sympatry.derive("facilitation").space().equations()["N2"]
            dN2/dt = N2*c2*(1 - N1 - N2) - N1*N2*c1 - N2*d2
        """
        self.model.structure.require("The analysis in space", NO_SEASONS, NO_TEMPORAL_NOISE)
        return Space(self.model)

    def summary(self) -> Summary:
        """Return all equilibria, invasion rates and conditions, and what could not be derived.

        Example:
            >>> import sympatry
            >>> list(sympatry.derive("lotka-volterra").summary().conditions)
            ['none', 'N1', 'N2', 'N1+N2']
        """
        return summarise(self)
