"""Reduce polynomial equations to chains that are solved one unknown at a time.

This is triangular decomposition by pseudo-division. It splits on every factor and on every
pivot that could vanish, so no solution is lost. What it assumes of the parameters it returns
as guards: where no guard is zero, the chains hold every non-negative solution.
"""

import math
from collections.abc import Sequence, Set

from theory.algebra.polynomials import Polynomial, Ring, coefficients, factors, remainder
from theory.errors import NotDerivedError

Chain = list[tuple[int, Polynomial]]
"""Unknowns in the order they are solved, each with a polynomial in it and the earlier ones."""


class Elimination:
    """The chains and guards of `equations = 0`, none of `nonzero` being zero.

    The ring takes unknowns to be positive; those in `may_vanish` can be zero as well.
    """

    def __init__(
        self,
        ring: Ring,
        equations: Sequence[Polynomial],
        unknowns: Set[int],
        *,
        nonzero: Sequence[Polynomial],
        may_vanish: Set[int],
    ) -> None:
        self._ring, self._unknowns, self._may_vanish = ring, unknowns, may_vanish
        self.guards: list[Polynomial] = []
        self.chains = self._solve(list(equations), frozenset(unknowns), list(nonzero), None)

    def _guard(self, polynomial: Polynomial) -> None:
        self.guards += [factor for factor in factors(polynomial) if factor not in self.guards]

    def _holds_unknown(self, polynomial: Polynomial) -> bool:
        return bool(self._ring.used(polynomial) & self._unknowns)

    def _cannot_vanish(self, factor: Polynomial) -> bool:
        """Tell whether a factor is non-zero on the face, and guard what that rests on."""
        if not self._holds_unknown(factor):
            self._guard(factor)
            return True
        if self._ring.evident_sign(factor) is None:
            return False
        witness = factor.subs(dict.fromkeys(self._may_vanish, 0))
        if witness.is_zero():
            return False
        self._guard(witness.subs(dict.fromkeys(self._unknowns, 1)))
        return True

    def _vanishing_factors(
        self, polynomial: Polynomial, nonzero: list[Polynomial]
    ) -> list[Polynomial]:
        return [f for f in factors(polynomial) if f not in nonzero and not self._cannot_vanish(f)]

    def _solve(
        self,
        equations: list[Polynomial],
        unknowns: frozenset[int],
        nonzero: list[Polynomial],
        focus: int | None,
    ) -> list[Chain]:
        if any(polynomial.is_zero() for polynomial in nonzero):
            return []
        nonzero = [f for p in nonzero for f in factors(p) if self._holds_unknown(f)]
        options = []
        for equation in sorted((e for e in equations if not e.is_zero()), key=len):
            options.append(self._vanishing_factors(equation, nonzero))
            if not options[-1]:
                return []
        for place, choices in enumerate(options):
            if len(choices) > 1:
                rest = [math.prod(other) for other in options[:place] + options[place + 1 :]]
                return [
                    chain
                    for k, choice in enumerate(choices)
                    for chain in self._solve(
                        [choice, *rest], unknowns, nonzero + choices[:k], focus
                    )
                ]
        if options:
            return self._eliminate([choices[0] for choices in options], unknowns, nonzero, focus)
        if unknowns:
            raise NotDerivedError("the equilibria form a continuum")
        return [[]]

    def _eliminate(
        self,
        equations: list[Polynomial],
        unknowns: frozenset[int],
        nonzero: list[Polynomial],
        focus: int | None,
    ) -> list[Chain]:
        place, variable = self._pivot(equations, unknowns, focus)
        equation, others = equations[place], equations[:place] + equations[place + 1 :]
        degree, lead = equation.degrees()[variable], coefficients(equation, variable)[-1]

        chains = []
        # A lone last equation needs no guard: whoever finds its roots sees the degree drop.
        if (others or len(unknowns) > 1) and (live := self._vanishing_factors(lead, nonzero)):
            tail = equation - lead * self._ring.context.gen(variable) ** degree
            chains = self._solve([*others, tail, math.prod(live)], unknowns, nonzero, None)
            nonzero = nonzero + live

        others = [remainder(other, equation, variable) for other in others]
        if any(other.degrees()[variable] > 0 for other in others):
            return chains + self._solve([equation, *others], unknowns, nonzero, variable)
        nonzero = [remainder(polynomial, equation, variable) for polynomial in nonzero]
        earlier = self._solve(others, unknowns - {variable}, nonzero, None)
        return chains + [[*chain, (variable, equation)] for chain in earlier]

    def _pivot(
        self, equations: list[Polynomial], unknowns: frozenset[int], focus: int | None
    ) -> tuple[int, int]:
        """Choose the equation and the unknown whose elimination enlarges the rest least."""

        def cost(choice: tuple[int, int]) -> tuple[int, ...]:
            equation, variable = equations[choice[0]], choice[1]
            lead = coefficients(equation, variable)[-1]
            return (
                variable != focus,  # Euclid's algorithm ends only if it keeps to one unknown
                equation.degrees()[variable],
                self._holds_unknown(lead),
                len(self._ring.used(equation) & unknowns),
                self._ring.evident_sign(lead) is None,
                len(lead),
                lead.total_degree(),
                len(equation),
            )

        choices = [
            (place, variable)
            for place, equation in enumerate(equations)
            for variable in sorted(self._ring.used(equation) & unknowns)
        ]
        return min(choices, key=cost)
