"""Make equilibrium equations rational, by inverting the exponentials, logarithms and powers."""

from collections.abc import Sequence, Set
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import substitute
from theory.algebra.polynomials import Polynomial, Ring, coefficients, factors, tidy
from theory.errors import NotDerivedError
from theory.model import formula
from theory.model.terms import is_defined


@dataclass(frozen=True)
class Identity:
    """The value that a function of the states has at every equilibrium of a face."""

    function: Expr
    value: Expr

    def apply(self, expression: Expr) -> Expr:
        """Replace the function, and the related powers that its derivatives hold."""
        found = ((each, self._value_of(each)) for each in expression.atoms(type(self.function)))
        return expression.xreplace({each: value for each, value in found if value is not None})

    def _value_of(self, other: Expr) -> Expr | None:
        """If b^e = v, then b^(k*e + n) = v^k * b^n for whole numbers k and n."""
        (base, exponent), (other_base, other_exponent) = (
            each.as_base_exp() for each in (self.function, other)
        )
        if other_base != base or (other.is_Pow and other_exponent.is_Integer):
            return None
        for shift in (0, -1, 1):
            times = sympy.cancel((other_exponent - shift) / exponent)
            if times.is_Integer:
                return self.value**times * base**shift
        return None


class Inverter:
    """Turns an equation such as x*(a*exp(g) - b) = 0 into g - log(b/a) = 0.

    The result holds where no guard is zero and all that it `requires` is positive.
    """

    def __init__(self, unknowns: Set[Symbol], nonzero: Set[Symbol], positive: Set[Symbol]) -> None:
        self._unknowns, self._nonzero, self._positive = unknowns, nonzero, positive
        self.guards: list[Expr] = []
        self.requires: list[Expr] = []
        self.identities: list[Identity] = []

    def rational_system(self, equations: Sequence[Expr]) -> list[Expr]:
        """Return equations with the same solutions that are rational in the unknowns.

        What one equation fixes is put into the others: a predator's gives the value of its
        functional response, or the density of its prey, and so frees the prey's equation.
        """
        done: dict[int, Expr] = {}
        while True:
            before, refusals = len(done), []
            for place, equation in enumerate(equations):
                if place not in done:
                    try:
                        done[place] = self._rational(
                            self._with_known_values(equation, list(done.values()))
                        )
                    except NotDerivedError as refusal:
                        refusals.append(refusal)
            if not refusals:
                return [done[place] for place in range(len(equations))]
            if len(done) == before:
                raise refusals[0]

    def _varies(self, expression: Expr) -> bool:
        return bool(expression.free_symbols & self._unknowns)

    def _irrational_terms(self, ring: Ring) -> list[Expr]:
        return [v for v in ring.variables if not v.is_Symbol and self._varies(v)]

    def _vanishing_factors(self, ring: Ring, equation: Expr) -> list[Polynomial]:
        """Return the factors that can vanish, and guard those that hold only parameters."""
        live = []
        for factor in factors(ring.fraction(equation)[0]):
            written = ring.nested(factor)
            if not self._varies(written):
                self.guards.append(written)
            elif written not in self._nonzero and not isinstance(written, sympy.exp):
                live.append(factor)
        return live

    def _with_known_values(self, equation: Expr, solved: Sequence[Expr]) -> Expr:
        """Put in the known functions, and inside the others the known states."""
        for identity in self.identities:
            equation = identity.apply(equation)
        if not (irrational := self._irrational_terms(Ring([equation]))):
            return equation
        states = dict(filter(None, map(self._fixed_state, solved)))
        known = {f: substitute(f, states) for f in irrational if f.free_symbols & states.keys()}
        return substitute(
            equation, {f: tidy(value) for f, value in known.items() if is_defined(value)}
        )

    def _fixed_state(self, equation: Expr) -> tuple[Symbol, Expr] | None:
        """Return a state and its value, if a rational equation leaves it no other."""
        ring = Ring([equation], self._positive)
        if equation == 0 or len(live := self._vanishing_factors(ring, equation)) != 1:
            return None
        held = [v for v in ring.used(live[0]) if self._varies(ring.variables[v])]
        if len(held) != 1 or len(parts := coefficients(live[0], held[0])) != 2:
            return None
        self.guards.append(ring.factored(parts[1]))
        return ring.variables[held[0]], ring.factored(-parts[0], parts[1])

    def _rational(self, equation: Expr) -> Expr:
        ring = Ring([equation], self._positive)
        if not (irrational := self._irrational_terms(ring)):
            return equation
        refusal = NotDerivedError(f"{formula(irrational[0])} cannot be solved for in closed form")
        if len(live := self._vanishing_factors(ring, equation)) != 1:
            raise refusal
        inside = [v for v in irrational if ring.index[v] in ring.used(live[0])]
        if not inside:
            return ring.nested(live[0])
        parts = coefficients(live[0], ring.index[inside[0]])
        if len(parts) != 2 or any(self._varies(ring.expanded(part)) for part in parts):
            raise refusal
        identity = Identity(inside[0], ring.factored(-parts[0], parts[1]))
        if (inverted := self._invert(identity.function, identity.value)) is None:
            raise refusal
        result = self._rational(inverted)
        self.guards.append(ring.factored(parts[1]))
        self.identities.append(identity)
        return result

    def _invert(self, function: Expr, value: Expr) -> Expr | None:
        if isinstance(function, sympy.log):
            return function.args[0] - sympy.exp(value)
        base, exponent = function.as_base_exp()
        is_power = function.is_Pow and not self._varies(exponent)
        if not (is_power or isinstance(function, sympy.exp)):
            return None
        if value.is_number and not value.is_positive:
            return None
        self.requires.append(value)
        if exponent.could_extract_minus_sign():  # log(R) reads better than -log(1/R)
            exponent, value = -exponent, 1 / value
        if not is_power:
            return exponent - sympy.log(value)
        self.guards.append(exponent)
        return base - value ** (1 / exponent)
