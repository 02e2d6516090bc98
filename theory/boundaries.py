"""The curves in a plane of two parameters along which an equilibrium appears or loses stability."""

from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Expr, Symbol

from theory.conditions import all_criteria, room
from theory.equilibria import Equilibrium
from theory.model import Model
from theory.polynomials import Ring, bounded, factors, tidy
from theory.stability import Bifurcation, Criterion


@dataclass(frozen=True)
class Boundary:
    """A curve `expression = 0`. It may run on past the stretch where the outcome changes."""

    kind: Bifurcation
    expression: Expr


def boundaries_of(model: Model, equilibrium: Equilibrium) -> Iterator[Boundary]:
    """Yield an equilibrium's boundaries, with its roots eliminated by resultants."""
    edges = [Symbol(name) for name, value in equilibrium.items() if value != 0]
    criteria = [Criterion(edge, "invasion") for edge in (*edges, *room(model, equilibrium))]
    for criterion in criteria + all_criteria(model, equilibrium):
        if criterion.kind is None:
            continue
        value = equilibrium.evaluate(criterion.expression)
        if not value.is_rational_function():
            value = tidy(value)
        ring = Ring([value, *equilibrium.where.values()])
        curve = ring.fraction(value)[0]
        for symbol, polynomial in reversed(list(equilibrium.where.items())):
            if ring.index[symbol] in ring.used(curve):
                curve = bounded(curve.resultant(ring.fraction(polynomial)[0], ring.index[symbol]))
        for factor in [] if curve.is_zero() else factors(curve):
            expression = ring.expanded(factor)
            if expression.free_symbols and not expression.has(*equilibrium.where):
                yield Boundary(criterion.kind, expression)
