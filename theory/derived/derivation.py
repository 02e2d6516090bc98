"""Every exact result about a model, derived when asked for and then kept."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from theory.algebra.budget import within
from theory.algebra.calculus import jacobian, symbols_of
from theory.algebra.inequalities import all_positive
from theory.algebra.polynomials import shortest
from theory.analysis import conditions, thresholds
from theory.analysis.boundaries import Boundary, all_boundaries
from theory.analysis.equilibria import Equilibrium, face_equilibria
from theory.analysis.faces import Face, solve_face
from theory.analysis.invasion import Invasion, invasion, resource_invades
from theory.analysis.sensitivity import Sensitivity, face_sensitivity, sensitivity
from theory.derived.permanence import permanence_condition
from theory.derived.summary import Summary, summarise
from theory.errors import InputError, NotDerivedError, require_known
from theory.fluctuations.expansion import Expansion, expand
from theory.fluctuations.moments import DEFAULT_ORDER, check_order
from theory.model import Model, community_name
from theory.model.communities import Community
from theory.model.structure import NO_TEMPORAL_NOISE, SPATIAL_NOISE
from theory.space.results import Space

T = TypeVar("T")
Residents = Iterable[str] | str | Equilibrium

DEFAULT_BUDGET = 10.0


class Derivation:
    """Exact results about one model. A step that fails raises NotDerivedError with the reason.

    Conditions hold for positive parameters strictly inside their constraints, off the
    boundaries themselves. For a special value such as 0, derive `model.substitute(name=0)`.
    """

    def __init__(
        self, model: Model, budget: float = DEFAULT_BUDGET, order: int = DEFAULT_ORDER
    ) -> None:
        self.model = self.original = model
        self.budget, self.order = budget, check_order(order)
        self._results: dict[Hashable, Any] = {}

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
        """Return every equilibrium with just these species that can be feasible."""
        face = self.face(*species)

        def work() -> tuple[Equilibrium, ...]:
            found = (
                replace(each, feasible=conditions.feasible_and(self.model, each, []))
                for each in face_equilibria(self.model, face)
            )
            return tuple(each for each in found if each.feasible is not sympy.false)

        return self._step(f"the equilibria of {community_name(face.species)}", "formulas", work)

    def equilibrium(self, *species: str) -> Equilibrium:
        """Return the one equilibrium with just these species and the resources that persist."""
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
        mend = "Use invasion rates and conditions, or derive model.without_noise()."
        self.model.structure.require(method, NO_TEMPORAL_NOISE, mend=mend)

    def _at_step(self, what: str, at: Equilibrium, work: Callable[[Model, Equilibrium], T]) -> T:
        what = f"{what} at the equilibrium of {community_name(at.species)}"
        return self._step(what, tuple(at.items()), lambda: work(self.model, at))

    def jacobian(self, at: Residents | None = None) -> sympy.ImmutableMatrix:
        """Return ∂f_i/∂x_j in the order of `model.states`, in general or at an equilibrium."""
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
        """Return the Routh-Hurwitz or Jury inequalities of an equilibrium, where it is feasible."""
        self._require_equilibria("Local stability")

        def work(model: Model, point: Equilibrium) -> Boolean:
            criteria = conditions.all_criteria(model, point)
            return all_positive(shortest(point.evaluate(c.expression)) for c in criteria)

        return self._at_step("stability", self._at(at), work)

    def invasion(self, invader: str, into: Residents = ()) -> Invasion:
        """Return the invasion of a species into a community's equilibrium."""
        invader = self._invader(invader, into)
        return self._at_step(
            f"the invasion rate of {invader}",
            self._at(into),
            lambda model, point: invasion(model, invader, point),
        )

    def invasion_rate(self, invader: str, into: Residents = ()) -> Expr:
        """Return the leading eigenvalue of the invader's block; for a map, its logarithm."""
        return self.invasion(invader, into).rate

    def condition(self, *species: str) -> Boolean:
        """Return the condition for a community to have a feasible, stable equilibrium."""
        return self._any_equilibrium("the condition", species, conditions.stable_condition)

    def oscillation_condition(self, *species: str) -> Boolean:
        """Return a condition that holds wherever a community's equilibrium may be circled."""
        self._require_equilibria("The oscillation condition")
        return self._any_equilibrium("instability", species, conditions.oscillation_condition)

    def permanence_condition(self) -> Boolean:
        """Return where every proper community can be invaded and the invasion graph has no cycle.

        With bounded orbits that gives permanence (Hofbauer and Schreiber 2022). Unless log growth
        is linear, residents are taken to be at equilibria, and values that may set them cycling
        are left out.
        """
        self._require_equilibria("The permanence condition")
        return self._step("the permanence condition", None, lambda: permanence_condition(self))

    def _any_equilibrium(
        self, what: str, species: Community, work: Callable[[Model, Equilibrium], Boolean]
    ) -> Boolean:
        return sympy.Or(*(self._at_step(what, at, work) for at in self.equilibria(*species)))

    def solve_for(self, parameter: str, condition: Boolean | str) -> thresholds.Threshold:
        """Solve a condition, or its text, for one parameter: "c2 > ...", with its assumptions."""
        require_known(parameter, self.model.parameters, "parameter")
        parsed = self.model.parse_condition(condition) if isinstance(condition, str) else condition
        work = partial(thresholds.solve_for, self.model, parsed, parameter)
        return self._step(f"a threshold in {parameter}", parsed, work)

    def sensitivity(self, state: str, parameter: str, at: Residents) -> Sensitivity:
        """Return ∂state/∂parameter at an equilibrium, with its sign if that can be proved."""
        self._require_equilibria("A sensitivity")
        require_known(state, self.model.states, "state")
        require_known(parameter, self.model.parameters, "parameter")
        what, community = f"∂{state}/∂{parameter}", self._community(at)
        proof = self.budget / 2  # a sign that is slow to prove must not cost the formula
        try:
            self.equilibria(*community)
        except NotDerivedError:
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
        """Return the curves in the plane of x and y on which the outcome can change.

        The other parameters take `values`, or the model's own. A curve that cannot be derived
        within the budget is left out, with a sentence that says so appended to `gaps`.
        """
        for axis in filter(None, (x, y)):
            require_known(axis, self.model.parameters, "parameter")
        given = {**self.model.values(), **(values or {})}
        fixed = {name: value for name, value in given.items() if name not in (x, y)}
        return self._boundaries(fixed, [] if gaps is None else gaps)

    def _boundaries(self, fixed: Mapping[str, Any], gaps: list[str]) -> list[Boundary]:
        return all_boundaries(self.model.substitute(fixed), self.budget, gaps)

    def expansion(self) -> Expansion:
        """Return the expanded means and the invaders' inequalities, where space is random."""
        self.original.structure.require("The expansion of the means", SPATIAL_NOISE)
        return self._step("the expansion", None, lambda: expand(self.original, self.order))

    def space(self) -> Space:
        """Return an event model's equations in space: κ, ecological pressure and pairs."""
        return Space(self.model)

    def summary(self) -> Summary:
        """Return all equilibria, invasion rates and conditions, and what could not be derived."""
        return summarise(self)
