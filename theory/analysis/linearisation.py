"""The Jacobian on a face, split into the residents' block and the invaders'.

Entries are in terms of the states, where their signs are easiest to see.
"""

from collections.abc import Sequence

from sympy import Expr, ImmutableMatrix

from theory.algebra.calculus import (
    differentiate,
    jacobian,
    merge_powers,
    per_capita,
    substitute,
    symbols_of,
)
from theory.analysis.cases import factor_kinks
from theory.analysis.presence import absence, present_states, stays_absent
from theory.analysis.time import time_of
from theory.analysis.totals import within_totals
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.communities import Community
from theory.model.terms import is_defined


def _checked(matrix: ImmutableMatrix) -> ImmutableMatrix:
    if not is_defined(matrix):
        raise NotDerivedError("the model has no derivative on this face")
    return matrix


def block(
    model: Model, community: Community, rows: Sequence[str], columns: Sequence[str]
) -> ImmutableMatrix:
    """Return ∂f_row/∂x_column with every state outside the community at zero."""
    zero = absence(model, community)
    equations = (factor_kinks(model, model.equations[row]) for row in rows)
    matrix = jacobian(equations, symbols_of(columns))
    return _checked(matrix.applyfunc(lambda entry: substitute(entry, zero)))


def invading_states(model: Model, invader: str, community: Community) -> tuple[str, ...]:
    """Return the invader's states, and the absent ones with which it grows as one population.

    Such are two types that mutate into each other, or hosts with one infection and with both.
    """
    own = tuple(model.species[invader])
    if stays_absent(model, invader):
        return own
    absent = [symbol.name for symbol in absence(model, community)]
    for group in block(model, community, absent, absent).strongly_connected_components():
        if any(absent[place] in own for place in group):
            own += tuple(absent[place] for place in sorted(group) if absent[place] not in own)
    return own


def resident_block(model: Model, community: Community) -> ImmutableMatrix:
    """Return the Jacobian within the face, in a form that holds at its equilibria only.

    For a species with one state, f = x*g, and g is 0 (for a map, 1) at an equilibrium. Its row
    is then x*∂g/∂x_j, plus 1 on a map's diagonal. Each total removes one state.
    """
    present = present_states(model, community)
    return within_totals(model, present, face_jacobian(model, community))


def face_jacobian(model: Model, community: Community) -> ImmutableMatrix:
    """Return `resident_block` with a row and a column for every present state."""
    states = symbols_of(present_states(model, community))
    single = {model.species[name][0] for name in community if len(model.species[name]) == 1}
    zero, time = absence(model, community), time_of(model)
    rows: list[list[Expr]] = []
    for state in states:
        equation = substitute(model.equations[state.name], zero)
        growth = per_capita(equation, state) if state.name in single else None
        if growth is None:
            rows.append([differentiate(equation, other) for other in states])
            continue
        row = [merge_powers(state * differentiate(growth, other), state) for other in states]
        divisor = time.cancelling_divisor(growth)
        row = [entry / divisor for entry in row]
        row[states.index(state)] += time.neutral
        rows.append(row)
    return _checked(ImmutableMatrix(rows))
