"""A claim about the parameters, decided for all values in their ranges."""

from collections.abc import Mapping

import sympy
from sympy import And, Or, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.solver import Decision
from theory.derived.proofs.domain import Domain
from theory.derived.proofs.margins import clearly, clearly_not, is_algebraic
from theory.errors import NotDerivedError


class Theorem:
    """The claim is true just where `outcome` has a stable equilibrium, given that `where` has one.

    With no `outcome`, the claim is said to be true throughout.

    Attributes:
        failures: where the claim should be true and is not, and where it should be false.
    """

    def __init__(
        self, domain: Domain, claim: Boolean, outcome: str | None = None, where: str | None = None
    ) -> None:
        self.domain, self.claim, self.where = domain, claim, where
        self._within = clearly(domain.stable(where)) if where else sympy.true
        claim = domain.holding(claim)
        stable = domain.stable(outcome) if outcome else sympy.true
        self.failures = (
            And(self._within, clearly(stable), clearly_not(claim)),
            And(self._within, clearly_not(stable), clearly_not(~claim)),
        )

    def fails_at(self, values: Mapping[str, sympy.Rational]) -> bool:
        """Tell by evaluation, without the solver, whether a point is one of the failures."""
        statement = And(Or(*self.failures), self.domain.constraints, self.domain.signs)
        try:
            return statement.xreplace({Symbol(k): v for k, v in values.items()}) is sympy.true
        except TypeError:  # how SymPy refuses to compare what is not real
            return False

    def decision(self) -> Decision:
        """Return `unsat` if the theorem is proved, or `sat` with a candidate counterexample.

        Raises:
            NotDerivedError: neither was reached, for the reason given.
        """
        domain, settle = self.domain, self.domain.solver.settle
        inside = domain.constraints & domain.ranges
        domain.require_values(inside)
        if self.where and settle(inside & self._within).status == "unsat":
            raise NotDerivedError(f"{self.where} has a stable equilibrium nowhere in the ranges")
        proved = True
        for failure in self.failures:
            if (found := settle(failure & inside)).status == "sat":
                return found
            # Without the ranges, parameters can be scaled away.
            proved &= found.status == "unsat" or (
                settle(failure & domain.constraints).status == "unsat"
            )
        if proved:
            return Decision("unsat")
        if not all(map(is_algebraic, self.failures)):
            raise NotDerivedError("the solver cannot decide exp, log or a power with a parameter")
        raise NotDerivedError("the solver reached its limit")
