"""The values that a proof speaks of, and each community's condition there."""

from collections.abc import Mapping
from functools import cached_property

import sympy
from sympy import And, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.solver import DEFAULT_STEPS
from theory.derived.derivation import DEFAULT_BUDGET, Derivation
from theory.derived.dispatch import derive
from theory.derived.proofs.margins import clearly
from theory.derived.proofs.tactics import Solver
from theory.errors import InputError, NotDerivedError
from theory.model import Model, positive_parameters
from theory.model.structure import NO_NOISE, NO_PERIODS


class Domain:
    """The values of a model's parameters inside its signs and constraints, with some `held`.

    Attributes:
        constraints: the model's own on the free parameters, less their boundaries.
        signs: that the free parameters are positive, unless signed. The solver knows these.
        ranges: that the free parameters are inside their ranges.
    """

    def __init__(
        self,
        model: Model,
        held: Mapping[str, sympy.Rational],
        steps: int = DEFAULT_STEPS,
        budget: float = DEFAULT_BUDGET,
    ) -> None:
        self.model, self.held, self._budget = model, dict(held), budget
        positive = {name for name in positive_parameters(model) if name.name not in held}
        self.solver = Solver(positive, steps)
        self.signs = And(*(name > 0 for name in positive))
        limits = (
            each.expression > 0 if each.strict else each.expression >= 0
            for each in model.parameter_constraints
        )
        self.constraints = clearly(self.holding(And(*limits)))
        self.ranges = And(
            *(
                (Symbol(name) > low) & (Symbol(name) < high)
                for name, (low, high) in model.ranges.items()
                if name not in held
            )
        )

    def holding(self, condition: Boolean) -> Boolean:
        """Return a condition with the held values in it."""
        try:
            return sympy.S(condition.xreplace({Symbol(k): v for k, v in self.held.items()}))
        except TypeError:  # how SymPy refuses to compare what is not real
            raise NotDerivedError("a condition is undefined at the held values") from None

    @cached_property
    def derivation(self) -> Derivation:
        """That of the model with the held values in it: general formulas may fail at those."""
        try:
            self.model.structure.require("A proof about equilibria", NO_NOISE, NO_PERIODS, mend=" ")
            model = self.model.substitute(self.held) if self.held else self.model
            return derive(model, budget=self._budget)
        except InputError as error:
            raise NotDerivedError(str(error)) from None

    def stable(self, community: str) -> Boolean:
        """Return the condition for a community to have a feasible, stable equilibrium."""
        return self.derivation.condition(community)

    def require_values(self, limits: Boolean) -> None:
        """Refuse limits that leave nothing off the boundaries: anything could be proved there."""
        if self.solver.settle(limits).status != "sat":
            raise NotDerivedError("no values were shown to lie strictly inside the constraints")
