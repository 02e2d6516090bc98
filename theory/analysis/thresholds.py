"""A condition solved for one parameter."""

from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.inequalities import Region, inequality
from theory.algebra.polynomials import Polynomial, coefficients
from theory.algebra.roots import roots_in
from theory.algebra.signs import Positive
from theory.analysis.parameters import parameter_domain
from theory.errors import NotDerivedError
from theory.model import Model, formula, latex
from theory.model.printing import aligned


@dataclass(frozen=True, repr=False)
class Threshold:
    """The parameter exceeds every `lower` bound and is below every `upper` one.

    Dividing by a coefficient needs its sign, and `assumptions` states each that was needed. If
    `complete`, they follow from the condition, and `condition` is equivalent to it. If not, they
    pick the case that holds at the model's own values. `others` holds the inequalities that
    lack the parameter or could not be solved for it.
    """

    parameter: Symbol
    lower: tuple[Expr, ...]
    upper: tuple[Expr, ...]
    assumptions: tuple[Boolean, ...]
    others: tuple[Boolean, ...]
    complete: bool

    @property
    def bounds(self) -> tuple[Boolean, ...]:
        """The bounds as inequalities with the parameter on the left."""
        return (
            *(sympy.Gt(self.parameter, bound, evaluate=False) for bound in self.lower),
            *(sympy.Lt(self.parameter, bound, evaluate=False) for bound in self.upper),
        )

    @property
    def condition(self) -> Boolean:
        """The bounds, the assumptions and the other inequalities, joined."""
        return sympy.And(*self.bounds, *self.assumptions, *self.others)

    def _lines(self) -> list[tuple[str, Boolean]]:
        joined = (*self.bounds, *self.others)
        lines = [("and" if place else "", part) for place, part in enumerate(joined)]
        word = "which needs" if self.complete else "assuming"
        return lines + [(word, assumption) for assumption in self.assumptions]

    def __repr__(self) -> str:
        return "\n".join(f"{word} {formula(part)}".strip() for word, part in self._lines())

    def _repr_latex_(self) -> str:
        rows = [rf"\text{{{word} }} & {latex(part)}" for word, part in self._lines()]
        return aligned(rows)


def solve_for(model: Model, condition: Boolean, name: str) -> Threshold:
    """Solve each strict inequality that is linear in the parameter, or has one positive root."""
    parameter = Symbol(name)
    if roots_in(condition):
        raise NotDerivedError(
            "the condition rests on the root of a polynomial. "
            "Solve an invasion condition instead, or draw a phase diagram"
        )
    if isinstance(condition, sympy.Or):
        raise NotDerivedError(
            f"the condition has {len(condition.args)} alternatives. Solve each of `condition.args`"
        )
    parts = sympy.And.make_args(condition)
    strict = [part for part in parts if isinstance(part, sympy.Gt | sympy.Lt)]
    positives = [part.gts - part.lts for part in strict]
    region = Region(parameter_domain(model), [parameter, *positives])
    values = {Symbol(key): value for key, value in model.values().items()}

    bounds: dict[int, list[Expr]] = {1: [], -1: []}
    needed: list[Positive] = []
    unsolved, complete = [], True
    others = [part for part in parts if part not in strict]
    for part, positive in zip(strict, positives, strict=True):
        solved = _isolate(region, region.knowledge().reduce(region.statement(positive)), parameter)
        if solved is None:
            unsolved.append((part, region.statement(positive)))
            continue
        slope, bound = solved
        if (sign := region.knowledge().sign(slope)) is None:
            sign = region.knowledge(*positives).sign(slope)
            complete = complete and sign is not None
            sign = sign or (-1 if region.ring.expanded(slope).xreplace(values).is_negative else 1)
            if (assumption := Positive.of(region.ring, sign * slope)) not in needed:
                needed.append(assumption)
        bounds[sign].append(bound)
    if not bounds[1] and not bounds[-1]:
        raise NotDerivedError(f"no strict inequality of {formula(condition)} can be solved for it")
    lower, upper = (tuple(dict.fromkeys(bounds[sign])) for sign in (1, -1))
    others += [part for part, statement in unsolved if statement not in needed]
    assumptions = tuple(inequality(region.written(statement)) for statement in needed)
    return Threshold(parameter, lower, upper, assumptions, tuple(others), complete)


def _isolate(
    region: Region, statement: Positive, parameter: Symbol
) -> tuple[Polynomial, Expr] | None:
    """Return (slope, bound) such that the statement is slope*(parameter - bound) > 0."""
    ring, variable = region.ring, region.ring.index[parameter]
    polynomial = statement.polynomial(ring)
    if any(ring.variables[v].has(parameter) for v in ring.used(polynomial) - {variable}):
        return None
    parts = coefficients(polynomial, variable)
    if len(parts) == 2:
        return parts[1], ring.factored(-parts[0], parts[1])
    known = region.knowledge()
    if len(parts) == 3 and variable in ring.positive and known.sign(parts[0], parts[2]) == -1:
        sign = known.sign(parts[2])
        if sign is not None:
            c, b, a = (ring.factored(sign * part) for part in parts)
            # This form of the root stays finite as a goes to zero.
            return sign * ring.one, -2 * c / (b + sympy.sqrt(b**2 - 4 * a * c))
    return None
