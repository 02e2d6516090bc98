"""The curves in a plane of two parameters along which an equilibrium appears or loses stability."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from sympy import Expr, Symbol

from theory.algebra.budget import within
from theory.algebra.polynomials import Polynomial, Ring, bounded, factors, tidy
from theory.algebra.stability import Bifurcation, Criterion
from theory.analysis.cases import split
from theory.analysis.conditions import all_criteria, state_limits
from theory.analysis.equilibria import Equilibrium, face_equilibria
from theory.analysis.faces import solve_face
from theory.errors import NotDerivedError
from theory.model import Model, community_name
from theory.model.communities import communities

_MAX_FACES = 64
_MAX_RESULTANT = 100_000


@dataclass(frozen=True)
class Boundary:
    """A curve `expression = 0`. It may run on past the stretch where the outcome changes."""

    kind: Bifurcation
    expression: Expr


def _resultant(left: Polynomial, right: Polynomial, variable: int) -> Polynomial:
    """Eliminate a variable, unless that would take too long: no budget can interrupt FLINT."""
    a, b = left.degrees(), right.degrees()
    sizes = [a[variable] * b[k] + b[variable] * a[k] + 1 for k in range(len(a)) if k != variable]
    if math.prod(sizes) * a[variable] * b[variable] > _MAX_RESULTANT:
        raise NotDerivedError("its polynomials are too large")
    return bounded(left.resultant(right, variable))


def _criteria(model: Model, equilibrium: Equilibrium) -> Iterator[Criterion]:
    """Yield what is positive at a feasible, stable equilibrium, with each branch of any kink."""
    states = [Symbol(name) for name, value in equilibrium.items() if value != 0]
    limits, count = state_limits(model, equilibrium), len(equilibrium.case.margins)
    criteria = [Criterion(edge, "invasion") for edge in (*states, *limits[count:])]
    for criterion in criteria + all_criteria(model, equilibrium):
        for _, (smooth,) in split(equilibrium.case, [criterion.expression]):
            yield Criterion(smooth, criterion.kind)
    yield from (Criterion(margin, "kink") for margin in limits[:count])


def boundaries_of(model: Model, equilibrium: Equilibrium, gaps: list[str]) -> Iterator[Boundary]:
    """Yield an equilibrium's boundaries, with its roots eliminated by resultants."""
    for criterion in _criteria(model, equilibrium):
        if criterion.kind is None:
            continue
        value = equilibrium.evaluate(criterion.expression)
        if not value.is_rational_function():
            value = tidy(value)
        ring = Ring([value, *equilibrium.where.values()])
        curve = ring.fraction(value)[0]
        try:
            for symbol, polynomial in reversed(list(equilibrium.where.items())):
                if ring.index[symbol] in ring.used(curve):
                    curve = _resultant(curve, ring.fraction(polynomial)[0], ring.index[symbol])
        except NotDerivedError as error:
            name = community_name(equilibrium.species)
            gaps.append(f"Could not derive a {criterion.kind} boundary of {name}: {error}.")
            continue
        for factor in [] if curve.is_zero() else factors(curve):
            expression = ring.expanded(factor)
            if expression.free_symbols and not expression.has(*equilibrium.where):
                yield Boundary(criterion.kind, expression)


def all_boundaries(plane: Model, budget: float, gaps: list[str]) -> list[Boundary]:
    """Return the boundaries of every face, and append to `gaps` what had to be left out."""
    found: dict[Expr, Boundary] = {}

    def collect() -> None:
        for community in islice(communities(plane), _MAX_FACES):
            try:
                for equilibrium in face_equilibria(plane, solve_face(plane, community)):
                    for boundary in boundaries_of(plane, equilibrium, gaps):
                        if boundary.kind == "invasion" or boundary.expression not in found:
                            found[boundary.expression] = boundary
            except NotDerivedError as error:
                name = community_name(community)
                gaps.append(f"Could not derive the boundaries of {name}: {error}.")

    if 2 ** len(plane.species) > _MAX_FACES:
        gaps.append(f"Boundaries are for the {_MAX_FACES} smallest communities only.")
    try:
        within(budget, collect)
    except NotDerivedError as error:
        gaps.append(f"Could not derive every boundary: {error}.")
    return list(found.values())
