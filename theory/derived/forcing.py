"""Invasion rates under weak periodic forcing, from the residents' response to it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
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
from theory.derived.derivation import Derivation
from theory.derived.series.eigenvalues import Eigenvalues
from theory.derived.series.orbits import Change, Orbit
from theory.derived.series.rates import Expander, Residents
from theory.derived.series.result import InvasionSeries, RateSeries
from theory.derived.series.taylor import simplified, taylor
from theory.errors import NotDerivedError, as_clause
from theory.model import formula
from theory.model.branches import If
from theory.model.communities import Community
from theory.seasons.means import varies
from theory.seasons.pieces import in_phase

if TYPE_CHECKING:
    from theory.derived.seasonal import SeasonalDerivation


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
        if isinstance(self._unforced, str):
            return ["Each series is that of an exact mean rate."]
        return [
            "A rate is the mean growth along the residents' periodic response, about their "
            "equilibrium without forcing. That must be stable, and the response small beside it: "
            "the series fails near a resonance or a resident's own threshold."
        ]

    @cached_property
    def _unforced(self) -> Derivation | str:
        """The derivation at the point of expansion, or why the forcing is not weak there."""
        model, there = self.model, f"{self.parameter} = {formula(self.about)}"
        if model.random or model.structure.discrete:
            return "The response to weak forcing needs a flow without random variables."
        if isinstance(self.base, str):
            return f"The model has no meaning at {there}."
        base = self.base.model
        jumps = (simplified(after - Symbol(name)) for name, after in base.pulse.items())
        if any(varies(base, x) for x in base.equations.values()) or any(x != 0 for x in jumps):
            return f"The forcing does not vanish at {there}. Expand in its amplitude."
        gaps = (each.gap for side in model.equations.values() for each in side.atoms(If))
        moved = (simplified(in_phase(model, gap)) for gap in gaps if gap.has(model.time))
        if sympy.Tuple(model.period, *moved).has(self.parameter, *symbols_of(model.states)):
            return f"The period or the time of a switch moves with {self.parameter} or a state."
        return Derivation(base.without_seasons(base.equations), self.derivation.budget)

    def _residents(self, community: Community) -> list[Residents]:
        """Perturb the equilibria without forcing, or else expand exact rates."""
        try:
            return self._perturbed(community)
        except NotDerivedError as error:
            with suppress(NotDerivedError):
                habitats = self.derivation.habitats(*community)
                return [self._explicit(habitat.shown) for habitat in habitats]
            raise NotDerivedError(f"Could not expand the residents: {as_clause(error)}") from None

    def _perturbed(self, community: Community) -> list[Residents]:
        if isinstance(self._unforced, str):
            raise NotDerivedError(self._unforced)
        require_closed(self.model)
        if not (points := self._unforced.equilibria(*community)):
            raise NotDerivedError("they have no feasible equilibrium without forcing")
        return [within(self.derivation.budget, partial(self._forced, point)) for point in points]

    def _forced(self, point: Equilibrium) -> Residents:
        model = self.model
        lacking = [name for name in living_resources(model) if point[name] == 0]
        present = [name for name in present_states(model, point.species) if name not in lacking]
        tied = absence(model, point.species) | dict.fromkeys(symbols_of(lacking), sympy.S.Zero)
        tied |= dependent_states(model, present)
        free = [state for state in symbols_of(present) if state not in tied]
        smooth = point.case.apply if point.case.model is not None else lambda side: side
        changes = {
            state: Change(
                point[state.name],
                smooth(substitute(model.equations[state.name], tied)),
                substitute(model.pulse.get(state.name, state), tied),
            )
            for state in free
        }
        orbit = Orbit(model, self.step, self.order).joined(changes)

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
        after = (self.model.pulse.get(name, Symbol(name)) for name in stages)
        pulse = substitute(jacobian(after, symbols_of(stages)), residents.tied)
        if len(stages) == 1 and pulse[0] == 1:
            return super()._rate(row, residents)
        matrix = block(self.model, row.residents, stages, stages)
        require_real_leading_eigenvalue(self.model, matrix.applyfunc(residents.point.evaluate))
        matrix = substitute(matrix, residents.tied)
        links = Matrix(*matrix.shape, lambda i, j: int(matrix[i, j] != 0 or pulse[i, j] != 0))
        roots = Eigenvalues(self.limit, dict(row.where))
        branches = (
            self._series(_floquet_rate(matrix[at, at], pulse[at, at], residents.orbit, roots))
            for at in links.strongly_connected_components()
        )
        row = replace(row, branches=tuple(dict.fromkeys(branches)))
        return replace(row, where=roots.where, largest_roots=tuple(roots.largest_roots))


def _floquet_rate(matrix: Matrix, pulse: Matrix, orbit: Orbit, roots: Eigenvalues) -> list[Expr]:
    """Return the series of the leading Floquet exponent of dy/dt = A(t) y, with the pulse P.

    The ratios z = y/y_1 obey dz/dt = A z - z (A z)_1, and without forcing they are the leading
    eigenvector. The exponent is the mean of (A z)_1, plus log (P z)_1 over the period.
    """
    if matrix.rows == 1:
        return orbit.growth(matrix[0], pulse[0])
    base = matrix.applyfunc(lambda entry: orbit.means(entry, 0)[0])
    if len(base.strongly_connected_components()) > 1:
        raise NotDerivedError("without forcing its stages do not all give rise to each other")
    ((leading,),) = roots.leading(base, lambda entry, _: [entry], 0)
    root = leading if leading.is_rational_function() else Dummy()
    shifted = base - root * sympy.eye(base.rows)
    minors = [(-1) ** k * determinant(shifted.minor_submatrix(0, k)) for k in range(base.rows)]
    z = Matrix([1, *(Dummy() for _ in minors[1:])])
    flow, after = matrix * z, pulse * z
    changes = {
        z[k]: Change(
            simplified(minors[k] / minors[0]), flow[k] - z[k] * flow[0], after[k] / after[0]
        )
        for k in range(1, base.rows)
    }
    _, *terms = orbit.joined(changes).growth(flow[0], after[0])
    return [leading, *(term.xreplace({root: leading}) for term in terms)]
