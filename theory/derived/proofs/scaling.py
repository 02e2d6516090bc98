"""Fewer unknowns for the same question: the solver's work grows steeply with their number."""

from collections.abc import Set
from itertools import combinations

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.polynomials import Polynomial, Ring
from theory.algebra.roots import SomeRoot
from theory.derived.proofs.margins import irrational_parts


def fewer_unknowns(statement: Boolean, positive: Set[Symbol]) -> dict[Symbol, Expr]:
    """Return replacements for some positive unknowns that keep a statement solvable if it is."""
    if irrational_parts(statement):
        return {}
    gaps = [atom.lhs - atom.rhs for atom in statement.atoms(sympy.Rel)]
    gaps += [each.args[1] for each in statement.atoms(SomeRoot)]
    units = _units(gaps, positive)
    return units | _summed([gap.xreplace(units) for gap in gaps], positive)


def _polynomials(gaps: list[Expr]) -> tuple[Ring, list[Polynomial]]:
    ring = Ring(gaps)
    return ring, [part for gap in gaps for part in ring.fraction(gap) if not part.is_zero()]


def _units(gaps: list[Expr], positive: Set[Symbol]) -> dict[Symbol, Expr]:
    """Set one unknown to 1 for each scaling x → t^w x that keeps every polynomial's sign.

    Those are the weights w under which all terms of a polynomial have the same degree.
    """
    ring, polynomials = _polynomials(gaps)
    places = [place for place, name in enumerate(ring.variables) if name in positive]
    if not places:
        return {}
    terms = [sympy.Matrix([list(map(int, m)) for m in each.monoms()]) for each in polynomials]
    steps = [each - sympy.ones(each.rows, 1) * each[0, :] for each in terms]
    weights = sum((each.T * each for each in steps), sympy.zeros(len(ring.variables))).nullspace()
    places.sort(key=lambda place: -sum(sum(each[:, place]) for each in terms))
    _, pivots = sympy.Matrix([[each[place] for place in places] for each in weights]).rref()
    return {ring.variables[places[pivot]]: sympy.S.One for pivot in pivots}


def _summed(gaps: list[Expr], positive: Set[Symbol]) -> dict[Symbol, Expr]:
    """Make two unknowns equal where only their sum matters."""
    ring, polynomials = _polynomials(gaps)
    merged: dict[Symbol, Expr] = {}
    for one, other in combinations([name for name in ring.variables if name in positive], 2):
        i, j = ring.index[one], ring.index[other]
        if other not in merged and all(p.derivative(i) == p.derivative(j) for p in polynomials):
            merged[other] = one
    return merged
