"""The criteria of stability that the signs in a Jacobian leave open."""

import networkx as nx
import sympy
from sympy import Dummy, Expr, Matrix, Symbol

from theory.algebra.calculus import per_capita, substitute, symbols_of
from theory.algebra.inequalities import Region
from theory.algebra.polynomials import tidy
from theory.algebra.solver import implies
from theory.algebra.stability import Criterion
from theory.analysis.cases import KINKS
from theory.analysis.conditions import internal_criteria, state_limits
from theory.analysis.equilibria import Equilibrium
from theory.analysis.linearisation import resident_block
from theory.analysis.parameters import parameter_domain
from theory.analysis.presence import living_resources, present_states
from theory.analysis.time import time_of
from theory.derived.short.groups import linear_parts
from theory.model import Model, positive_parameters

_MAX_STATES_BY_SIGNS = 3
_STEPS = 50_000


def needless_criteria(model: Model, point: Equilibrium) -> list[Criterion]:
    """Return criteria within the face that follow from feasibility and the other criteria."""
    zero = {Symbol(state): value for state, value in point.items() if value == 0}
    matrix = point.case.apply(substitute(resident_block(model, point.species), zero))
    criteria, time = internal_criteria(model, point), time_of(model)
    if not criteria or matrix.has(*KINKS):
        return []
    fixed = _parameters_in_states(model, point, zero)
    entries = _with_resources_at_rest(model, point, matrix, zero).xreplace(fixed)
    limits = state_limits(model, point)
    present = set(symbols_of(s for s in point if s not in model.traits)) - set(zero)
    region = Region(parameter_domain(model), [*entries, *limits], positive=present)
    signs = entries.applyfunc(lambda entry: _or_nan(region.sign(entry, given=limits)))
    if not model.structure.discrete and _is_dissipative(entries, signs):
        return criteria
    if matrix.rows > _MAX_STATES_BY_SIGNS:
        return []
    letters = matrix.applyfunc(lambda entry: entry if entry == 0 else Dummy())
    premises = [s * x > 0 for s, x in zip(signs, letters, strict=True) if s in (1, -1)]
    for i in range(matrix.rows if time.neutral else 0):
        if region.sign(entries[i, i] - time.neutral, given=limits) == -1:
            premises.append(letters[i, i] < time.neutral)
    kept = dict(enumerate(c.expression > 0 for c in time.stability_criteria(letters)))
    if len(kept) != len(criteria):
        return []
    for place in reversed(range(len(criteria))):
        claim = kept.pop(place)
        if not implies([*premises, *kept.values()], claim, steps=_STEPS):
            kept[place] = claim
    return [criterion for place, criterion in enumerate(criteria) if place not in kept]


def _with_resources_at_rest(
    model: Model, point: Equilibrium, matrix: Matrix, zero: dict[Symbol, Expr]
) -> Matrix:
    """Take each living resource's per-capita change, which is zero, off the diagonal."""
    states = present_states(model, point.species)
    growth = sympy.zeros(matrix.rows)
    for place, state in enumerate(() if model.totals else states):
        if state in living_resources(model) and point[state] != 0:
            change = point.case.apply(substitute(model.changes[state], zero))
            growth[place, place] = per_capita(change, Symbol(state)) or 0
    return matrix - growth


def _or_nan(sign: int | None) -> Expr:
    return sympy.nan if sign is None else sympy.Integer(sign)


def _parameters_in_states(
    model: Model, point: Equilibrium, zero: dict[Symbol, Expr]
) -> dict[Symbol, Expr]:
    """Solve each equation at equilibrium for a parameter of its own, where that is positive."""
    changes = {s: point.case.apply(substitute(change, zero)) for s, change in model.changes.items()}
    present = set(symbols_of(s for s in point if s not in model.traits)) - set(zero)
    fixed, limits = {}, state_limits(model, point)
    for state, change in changes.items():
        elsewhere = set().union(*(c.free_symbols for s, c in changes.items() if s != state))
        if change == 0 or point[state] == 0:
            continue
        for parameter in sympy.ordered(positive_parameters(model) - elsewhere):
            if parts := linear_parts(per_capita(change, Symbol(state)) or change, parameter):
                value = -parts[0] / parts[1]
                region = Region(parameter_domain(model), [value, *limits], positive=present)
                if region.sign(value, given=limits) == 1:
                    fixed[parameter] = value
                    break
    return fixed


def _is_dissipative(matrix: Matrix, signs: Matrix) -> bool:
    """Tell whether positive weights w give w_i*J_ij = -w_j*J_ji, with no positive J_ii.

    Then Σ w_i*x_i² never grows (Volterra 1931), so no criterion is negative. One that is not
    zero for all parameter values is positive except on a curve.
    """
    places = range(matrix.rows)
    links = [(i, j) for i in places for j in range(i) if (signs[i, j], signs[j, i]) != (0, 0)]
    if any(signs[i, i] not in (0, -1) for i in places):
        return False
    if any(signs[i, j] * signs[j, i] != -1 for i, j in links):
        return False
    for cycle in nx.cycle_basis(nx.Graph(links)):
        steps = zip(cycle, cycle[1:] + cycle[:1], strict=True)
        if tidy(sympy.Mul(*(-matrix[i, j] / matrix[j, i] for i, j in steps))) != 1:
            return False
    return True
