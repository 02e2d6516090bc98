"""Expand each invasion rate: from its formula, or by perturbing the residents' equilibrium."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import sympy
from sympy import Dummy, Expr, Symbol

from theory.algebra.budget import within
from theory.algebra.calculus import differentiate, substitute, symbols_of
from theory.algebra.inequalities import inequality
from theory.analysis.equilibria import Equilibrium
from theory.analysis.invasion import require_real_leading_eigenvalue
from theory.analysis.linearisation import block, invading_states
from theory.analysis.presence import absence, present_states
from theory.analysis.time import time_of
from theory.analysis.totals import dependent_states
from theory.derived.series.eigenvalues import Eigenvalues, proved_sign
from theory.derived.series.result import InvasionSeries, RateSeries, Series
from theory.derived.series.taylor import Paths, implicit_series, simplified, taylor, vanishes
from theory.derived.series.thresholds import thresholds
from theory.derived.summary import assumptions
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.moments import check_order
from theory.model import Model, formula, positive_parameters
from theory.model.communities import Community, communities
from theory.model.names import names_in
from theory.model.parameters import read_value
from theory.model.structure import TEMPORAL_NOISE
from theory.model.terms import assuming_positive

if TYPE_CHECKING:
    from theory.derived.derivation import Derivation

Expand = Callable[[Expr, int], list[Expr]]


def invasion_series(
    derivation: Derivation,
    derive: Callable[[Model], Derivation],
    parameter: str,
    about: object,
    order: int,
    threshold: str | None,
) -> InvasionSeries:
    """Check the arguments of `Derivation.series`, and expand. `derive` takes the base model."""
    model = derivation.model
    model.require_parameters(parameter, *([] if threshold is None else [threshold]))
    if threshold == parameter:
        raise InputError(f"The series is in {parameter}. Ask for another parameter's threshold.")
    order = 0 if order == 0 else check_order(order)
    value = model.parse(str(about))
    if others := names_in(value) - (set(model.parameters) - {parameter}):
        raise InputError(f"Expand about a number or the other parameters, without {min(others)}.")
    if value.is_Rational:
        read_value(parameter, model.parameters[parameter], value)
    base: Derivation | str
    try:
        base = derive(model.without_noise().substitute({parameter: value}))
    except InputError as error:  # a rate may have a limit where the model itself has none
        base = str(error)
    solved_for = None if threshold is None else Symbol(threshold)
    return derivation.expander(
        derivation, base, Symbol(parameter), value, order, solved_for
    ).table()


@dataclass(frozen=True)
class Residents:
    """An equilibrium, and the series of any expression in the states along it."""

    point: Equilibrium
    expand: Expand


@dataclass(frozen=True)
class Expander:
    """Expands a derivation's rates in one parameter, and solves them for `threshold`."""

    derivation: Derivation
    base: Derivation | str
    """The derivation at the point of expansion, without noise, or why that is no valid model."""
    parameter: Symbol
    about: Expr
    order: int
    threshold: Symbol | None

    @property
    def model(self) -> Model:
        """The model whose rates are expanded."""
        return self.derivation.model

    @property
    def limit(self) -> Model:
        """The model in which the signs of coefficients are proved."""
        return self.model if isinstance(self.base, str) else self.base.model

    @property
    def step(self) -> Paths:
        """The parameter as a series in its distance from the point of expansion."""
        return {self.parameter: (self.about, sympy.S.One)}

    def table(self) -> InvasionSeries:
        """Return a row for each invader at each equilibrium of each community."""
        rows = tuple(row for each in communities(self.model) for row in self._rows(each))
        sentences = assumptions(self.model)
        sentences.append("A series fails near values at which one of its denominators is zero.")
        sentences += self.method
        return InvasionSeries(self.parameter, self.about, self.order, rows, tuple(sentences))

    @property
    def method(self) -> list[str]:
        """What the rates rest on, as sentences."""
        sentences = [
            "An equilibrium with no short formula is continued from the point of expansion. "
            "Those that do not exist there are left out."
        ]
        if isinstance(self.base, str):
            sentences.append(f"The point itself is outside the model: {self.base}")
        if self.derivation.original.random:
            sentences.append(f"Random variables are expanded to order {self.derivation.order}.")
        return sentences

    def _rows(self, community: Community) -> Iterator[RateSeries]:
        invaders = sorted(set(self.model.species) - set(community))
        try:
            found = self._residents(community) if invaders else []
        except NotDerivedError as error:
            yield from (RateSeries(name, community, reason=_sentence(error)) for name in invaders)
            return
        for residents in found:
            point = residents.point
            for name in invaders:
                row = RateSeries(name, community, (), point.state, point.feasible, point.where)
                try:
                    row = within(self.derivation.budget, partial(self._rate, row, residents))
                except NotDerivedError as error:
                    yield replace(row, reason=f"Could not expand the rate: {error}.")
                else:
                    yield self._with_thresholds(row)

    def _residents(self, community: Community) -> list[Residents]:
        """Expand formulas where there are any: they hold even if the base is degenerate."""
        noisy = self.model.structure.meets(TEMPORAL_NOISE)
        points = None
        try:
            points = self.derivation.equilibria(*community)
        except NotDerivedError:
            if noisy:
                raise
        if points is not None and (noisy or not any(p.where or p.radicals for p in points)):
            return [self._explicit(point) for point in points]
        try:
            return self._perturbed(community)
        except NotDerivedError as error:
            if points is not None and not any(point.where for point in points):
                return [self._explicit(point) for point in points]
            there = f"{self.parameter} = {formula(self.about)}"
            raise NotDerivedError(f"At {there}: {error}") from None

    def _explicit(self, point: Equilibrium) -> Residents:
        return Residents(
            point, lambda entry, order: taylor(simplified(point.evaluate(entry)), self.step, order)
        )

    def _perturbed(self, community: Community) -> list[Residents]:
        if isinstance(self.base, str):
            raise NotDerivedError(self.base)
        zero, present = absence(self.model, community), present_states(self.model, community)
        changes = {Symbol(s): substitute(x, zero) for s, x in self.model.changes.items()}
        if not all(vanishes(changes[state], {}) for state in zero):
            raise NotDerivedError("absent species arise from the residents, so none invades")
        changes |= {x: x - value for x, value in dependent_states(self.model, present).items()}
        equations = {state: changes[state] for state in symbols_of(present)}
        found = (
            within(self.derivation.budget, partial(self._continued, equations, point))
            for point in self.base.equilibria(*community)
        )
        if not (kept := [each for each in found if each is not None]):
            raise NotDerivedError("the residents have no feasible equilibrium to perturb")
        return kept

    def _continued(self, equations: dict[Symbol, Expr], point: Equilibrium) -> Residents | None:
        """Follow an equilibrium of the base model, unless that turns one of its states negative."""
        start = {state: point[state.name] for state in equations}

        @cache
        def paths(order: int) -> Paths:
            return implicit_series(list(equations.values()), start, self.step, order, point.where)

        state, feasible = dict(point.state), point.feasible
        for symbol, path in paths(self.order).items():
            state[symbol.name] = self._series(path).expression
            power = next((k for k, part in enumerate(path) if part != 0), 0)
            if power and symbol.name not in self.model.traits:
                side = 1 if self._only_rises else (self.parameter - self.about) ** power
                sign = proved_sign(self.limit, path[power]) if self._only_rises else None
                if sign == -1:
                    return None
                if sign != 1:
                    feasible &= inequality(path[power] * side)
        return Residents(
            replace(point, state=state, feasible=feasible),
            lambda entry, order: taylor(entry, {**self.step, **paths(order)}, order),
        )

    @property
    def _only_rises(self) -> bool:
        return self.about == 0 and not self.model.parameters[self.parameter.name].signed

    def _series(self, coefficients: Sequence[Expr]) -> Series:
        return Series(self.parameter, self.about, tuple(coefficients))

    def _rate(self, row: RateSeries, residents: Residents) -> RateSeries:
        if self.model.structure.meets(TEMPORAL_NOISE):
            invasion = self.derivation.invasion(row.invader, residents.point)
            if invasion.where:
                raise NotDerivedError("under noise it needs a formula without roots")
            rate = taylor(invasion.rate, self.step, self.order)
            return replace(row, branches=(self._series(rate),))
        stages = invading_states(self.model, row.invader, row.residents)
        matrix = block(self.model, row.residents, stages, stages)
        require_real_leading_eigenvalue(self.model, matrix.applyfunc(residents.point.evaluate))
        if len(stages) == 1:
            factors, least = _alternatives(self.model, matrix[0])
            rates = (self._scalar_rate(factor, residents) for factor in factors)
            return replace(row, branches=tuple(dict.fromkeys(rates)), least=least)
        eigenvalues = Eigenvalues(self.limit, dict(row.where))
        found = eigenvalues.leading(matrix, residents.expand, self.order)
        if self.model.structure.discrete:
            found = list(map(_logarithm, [each for each in found if each[0] != 0] or found))
        side = (
            f"this holds for {self.parameter} > {formula(self.about)}: an eigenvalue splits there"
        )
        return replace(
            row,
            branches=tuple(map(self._series, found)),
            where=eigenvalues.where,
            largest_roots=tuple(eigenvalues.largest_roots),
            notes=(side,) if eigenvalues.one_sided and not self._only_rises else (),
        )

    def _scalar_rate(self, factor: Expr, residents: Residents) -> Series:
        if (rate := time_of(self.model).real_rate(factor)) is not None:
            return self._series(residents.expand(rate, self.order))
        return self._series(_logarithm(residents.expand(factor, self.order)))

    def _with_thresholds(self, row: RateSeries) -> RateSeries:
        def solved(name: Symbol) -> RateSeries:
            work = partial(thresholds, self.limit, row, name)
            return replace(row, thresholds=within(self.derivation.budget, work))

        if self.threshold is not None:
            try:
                return solved(self.threshold)
            except NotDerivedError as error:
                return replace(
                    row, notes=(*row.notes, f"no threshold in {self.threshold}: {error}")
                )
        for name in self._own_parameters(row):
            with suppress(NotDerivedError):
                return solved(name)
        return row

    def _own_parameters(self, row: RateSeries) -> list[Symbol]:
        """Return the other parameters, first those that leave the residents' equilibrium alone."""
        others = [name for name in symbols_of(self.model.parameters) if name != self.parameter]
        return sorted(others, key=lambda name: any(x.has(name) for x in row.state.values()))


def _alternatives(model: Model, factor: Expr) -> tuple[list[Expr], bool]:
    """Split a growth factor that rises with its one min or max, and tell if that is a min."""
    kinks, x = list(factor.atoms(sympy.Min, sympy.Max)), Dummy()
    if len(kinks) == 1:
        slope = differentiate(factor.xreplace({kinks[0]: x}), x)
        positive = positive_parameters(model) | set(symbols_of(model.states))
        if assuming_positive(slope, positive).is_positive:
            branches = [factor.xreplace({kinks[0]: each}) for each in kinks[0].args]
            return branches, isinstance(kinks[0], sympy.Min)
    return [factor], False


def _logarithm(series: list[Expr]) -> list[Expr]:
    if series[0] == 0:
        raise NotDerivedError("the multiplier is zero there, so its logarithm is infinite")
    x = Dummy()
    return taylor(sympy.log(x), {x: series}, len(series) - 1)


def _sentence(error: NotDerivedError) -> str:
    return f"{str(error).rstrip('.')}."
