"""Invasion rates under weak periodic forcing, from the residents' response to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, islice
from typing import TYPE_CHECKING

import sympy
from sympy import Dummy, Expr, Matrix, Symbol

from theory.algebra.budget import within
from theory.algebra.calculus import jacobian, substitute, symbols_of
from theory.algebra.stability import determinant
from theory.analysis.equilibria import Equilibrium
from theory.analysis.invasion import require_real_leading_eigenvalue
from theory.analysis.linearisation import block
from theory.analysis.presence import absence, living_resources, present_states, require_closed
from theory.analysis.totals import dependent_states
from theory.derived.series.eigenvalues import Eigenvalues
from theory.derived.series.rates import Expander, Residents
from theory.derived.series.result import InvasionSeries, RateSeries
from theory.derived.series.taylor import Paths, raw_coefficients, simplified, taylor
from theory.errors import NotDerivedError
from theory.model import Model, formula
from theory.model.branches import If
from theory.model.communities import Community
from theory.model.terms import is_defined
from theory.seasons.means import phase_mean
from theory.seasons.pieces import PHASE, in_phase
from theory.seasons.response import mean_response, response

if TYPE_CHECKING:
    from theory.derived.seasonal import SeasonalDerivation


def _coefficient(expression: Expr, paths: Paths, power: int) -> Expr:
    return next(islice(raw_coefficients(expression, paths), power, None))


@dataclass(frozen=True)
class Orbit:
    """A periodic solution x0 + ε x1(t) + ε² x2(t) + ..., of which `paths` has the terms.

    The last term is its mean alone, which is all that enters other means to that order.
    """

    model: Model
    paths: Paths
    order: int

    def joined(self, equations: Mapping[Symbol, Expr], start: Mapping[Symbol, Expr]) -> Orbit:
        """Add states that rest at `start` without forcing, and have no effect on the others.

        Each order solves dx_k/dt = J x_k + F_k(t), where F_k holds the lower orders only.
        """
        if not equations:
            return self
        model, sides = self.model, [in_phase(self.model, each) for each in equations.values()]
        found = {state: [start[state]] for state in equations}
        origin = {state: path[0] for state, path in {**self.paths, **found}.items()}
        slopes = jacobian(sides, list(found)).applyfunc(lambda entry: substitute(entry, origin))
        if not is_defined(slopes):
            raise NotDerivedError("the equations are not smooth there")
        slopes = Matrix(slopes.applyfunc(simplified))
        for power in range(1, self.order + 1):
            force = Matrix([_coefficient(side, {**self.paths, **found}, power) for side in sides])
            solve = mean_response if power == self.order else response
            for path, term in zip(found.values(), solve(model, slopes, force), strict=True):
                path.append(term)
        return replace(self, paths={**self.paths, **found})

    def means(self, expression: Expr, order: int) -> list[Expr]:
        """Return the coefficients of an expression's mean along the orbit."""
        terms = islice(raw_coefficients(in_phase(self.model, expression), self.paths), order + 1)
        return [simplified(phase_mean(self.model, term)) for term in terms]


@dataclass(frozen=True)
class _Forced(Residents):
    """Residents that follow an orbit. `tied` has the states that are fixed by the others."""

    orbit: Orbit
    tied: Mapping[Symbol, Expr]


@dataclass(frozen=True)
class ForcingExpander(Expander):
    """Expands Floquet rates about a value at which the forcing vanishes, or else exact rates."""

    derivation: SeasonalDerivation

    def table(self) -> InvasionSeries:
        """Return the rows, and the pairs of them that make up a condition for coexistence."""
        series = super().table()
        pairs = (
            (*series.among(a, b), *series.among(b, a))
            for a, b in combinations(sorted(self.model.species), 2)
        )
        mutual = tuple(
            rows
            for rows in pairs
            if len(rows) == len({row.invader for row in rows if not row.reason}) == 2
        )
        return replace(series, mutual=mutual)

    @property
    def method(self) -> list[str]:
        """What the rates rest on, as sentences."""
        if self._obstacle:
            return ["Each series is that of an exact mean rate."]
        return [
            "A rate is the mean growth along the residents' periodic response, about their "
            "equilibrium without forcing. That must be stable, and the response small beside it: "
            "the series fails near a resonance or a resident's own threshold."
        ]

    @property
    def _obstacle(self) -> str:
        """Why the model is no weakly forced flow at the point of expansion, if it is not."""
        model, there = self.model, f"{self.parameter} = {formula(self.about)}"
        if model.random or model.pulse or model.structure.discrete:
            return "The response to weak forcing needs a flow with no pulse or random variables."
        if isinstance(self.base, str) or self.base.model.structure.seasonal:
            return f"The forcing does not vanish at {there}. Expand in its amplitude."
        gaps = (each.gap for side in model.equations.values() for each in side.atoms(If))
        moved = (in_phase(model, gap) for gap in gaps if gap.has(model.time))
        if sympy.Tuple(model.period, *moved).has(self.parameter, *symbols_of(model.states)):
            return f"The period or the time of a switch moves with {self.parameter} or a state."
        return ""

    def _residents(self, community: Community) -> list[Residents]:
        if obstacle := self._obstacle:
            try:
                habitats = self.derivation.habitats(*community)
            except NotDerivedError as error:
                raise NotDerivedError(f"{error} {obstacle}") from None
            return [self._explicit(habitat.shown) for habitat in habitats]
        assert not isinstance(self.base, str)
        require_closed(self.model)
        if not (points := self.base.equilibria(*community)):
            raise NotDerivedError("The residents have no feasible equilibrium without forcing")
        return [within(self.derivation.budget, partial(self._forced, point)) for point in points]

    def _forced(self, point: Equilibrium) -> Residents:
        model = self.model
        lacking = [name for name in living_resources(model) if point[name] == 0]
        present = [name for name in present_states(model, point.species) if name not in lacking]
        tied = absence(model, point.species) | dict.fromkeys(symbols_of(lacking), sympy.S.Zero)
        tied |= dependent_states(model, present)
        free = [state for state in symbols_of(present) if state not in tied]
        sides = {state: substitute(model.equations[state.name], tied) for state in free}
        start = {state: point[state.name] for state in free}
        orbit = Orbit(model, self.step, self.order).joined(sides, start)

        def means(expression: Expr, order: int) -> list[Expr]:
            return orbit.means(substitute(expression, tied), order)

        state = {s: self._series(means(Symbol(s), self.order)).expression for s in model.states}
        return _Forced(replace(point, state=state), means, orbit, tied)

    def _rate(self, row: RateSeries, residents: Residents) -> RateSeries:
        if not isinstance(residents, _Forced):
            invasion = self.derivation.invasion(row.invader, residents.point)
            if invasion.where:
                raise NotDerivedError("it needs a formula without roots")
            rate = self._series(taylor(invasion.rate, self.step, self.order))
            return replace(row, branches=(rate,))
        stages = self.model.species[row.invader]
        if len(stages) == 1:
            return super()._rate(row, residents)
        matrix = block(self.model, row.residents, stages, stages)
        require_real_leading_eigenvalue(self.model, matrix.applyfunc(residents.point.evaluate))
        matrix = matrix.applyfunc(lambda entry: substitute(entry, residents.tied))
        roots = Eigenvalues(self.limit, dict(row.where))
        branches = (
            self._series(_floquet_rate(Matrix(matrix[at, at]), residents.orbit, roots))
            for at in matrix.strongly_connected_components()
        )
        row = replace(row, branches=tuple(dict.fromkeys(branches)))
        return replace(row, where=roots.where, largest_roots=tuple(roots.largest_roots))


def _floquet_rate(matrix: Matrix, orbit: Orbit, roots: Eigenvalues) -> list[Expr]:
    """Return the series of the leading Floquet exponent of dy/dt = A(t) y.

    The ratios z = y/y_1 obey dz/dt = A z - z (A z)_1, and the exponent is the mean of (A z)_1.
    Without forcing, z is the leading eigenvector.
    """
    if matrix.rows == 1:
        return orbit.means(matrix[0], orbit.order)
    base = matrix.applyfunc(lambda entry: orbit.means(entry, 0)[0])
    if len(base.strongly_connected_components()) > 1 or base.has(PHASE):
        raise NotDerivedError("without forcing its stages do not all give rise to each other")
    ((leading,),) = roots.leading(base, lambda entry, _: [entry], 0)
    root = Dummy() if leading.atoms(sympy.Pow) and not leading.is_rational_function() else leading
    shifted = base - root * sympy.eye(base.rows)
    minors = [(-1) ** k * determinant(shifted.minor_submatrix(0, k)) for k in range(base.rows)]
    start = {Dummy(): simplified(minor / minors[0]) for minor in minors[1:]}
    growth, *others = matrix * Matrix([1, *start])
    equations = {z: change - z * growth for z, change in zip(start, others, strict=True)}
    _, *terms = orbit.joined(equations, start).means(growth, orbit.order)
    return [leading, *(term.xreplace({root: leading}) for term in terms)]
