"""A periodic solution as a series in the strength of the forcing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

import sympy
from sympy import Expr, Matrix, Symbol

from theory.algebra.calculus import jacobian, substitute
from theory.derived.series.taylor import Paths, raw_coefficients, simplified
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.terms import is_defined
from theory.seasons.means import phase_mean
from theory.seasons.pieces import PHASE, in_phase
from theory.seasons.response import Forcing, mean_response, response, with_common_decays


class Change(NamedTuple):
    """A state's value without forcing, its rate of change, and its value after the pulse."""

    start: Expr
    flow: Expr
    pulse: Expr


@dataclass(frozen=True)
class Orbit:
    """A periodic solution x0 + ε x1(t) + ε² x2(t) + ..., of which `paths` has the terms.

    The last term is its mean alone, which is all that enters other means to that order.
    """

    model: Model
    paths: Paths
    order: int

    def joined(self, changes: Mapping[Symbol, Change]) -> Self:
        """Add states that have no effect on those already in the orbit.

        Each order solves dx_k/dt = J x_k + F_k(t), where F_k and the jump hold lower orders only.
        """
        if not changes:
            return self
        flows = [in_phase(self.model, each.flow) for each in changes.values()]
        found = {state: [each.start] for state, each in changes.items()}
        orbit = replace(self, paths={**self.paths, **found})
        origin = {state: path[0] for state, path in orbit.paths.items()}
        slopes = jacobian(flows, list(found)).applyfunc(lambda entry: substitute(entry, origin))
        if not is_defined(slopes):
            raise NotDerivedError("the equations are not smooth there")
        slopes = Matrix(slopes.applyfunc(simplified))
        for power in range(1, self.order + 1):
            force = [orbit._terms(flow, power)[-1] for flow in flows]
            jump = [orbit.at_end(each.pulse - x, power)[-1] for x, each in changes.items()]
            solve = mean_response if power == self.order else response
            terms = solve(self.model, Forcing(slopes, Matrix(force), Matrix(jump)))
            for path, term in zip(found.values(), terms, strict=True):
                path.append(term)
        return orbit

    def _terms(self, expression: Expr, order: int) -> list[Expr]:
        terms = raw_coefficients(in_phase(self.model, expression), self.paths)
        return list(islice(terms, order + 1))

    def means(self, expression: Expr, order: int) -> list[Expr]:
        """Return the coefficients of an expression's mean along the orbit."""
        means = (phase_mean(self.model, term) for term in self._terms(expression, order))
        return [simplified(with_common_decays(each)) for each in means]

    def at_end(self, expression: Expr, order: int) -> list[Expr]:
        """Return the coefficients, just before the pulse, of what is zero without forcing."""
        ends = (term.xreplace({PHASE: sympy.S.One}) for term in self._terms(expression, order))
        return [simplified(each) for each in ends]

    def growth(self, rate: Expr, factor: Expr) -> list[Expr]:
        """Return the coefficients of the mean of a rate, plus log(factor)/T for the pulse."""
        means = self.means(rate, self.order)
        if factor == 1:
            return means
        pulses = self.at_end(sympy.log(factor) / self.model.period, self.order)
        return [with_common_decays(a + b) for a, b in zip(means, pulses, strict=True)]
