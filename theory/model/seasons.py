"""A model's period, the pulse that ends it, and the times at which its equations switch."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from theory.errors import InputError, ModelError, suggest
from theory.model.arithmetic import rebuild
from theory.model.branches import If
from theory.model.constraints import Constraint
from theory.model.document import Document
from theory.model.names import TIME, Disperse, names_in
from theory.model.parameters import Parameter, default_values
from theory.model.printing import formula
from theory.model.scope import Scope


def read_period(
    document: Document, scope: Scope, parameters: Mapping[str, Parameter]
) -> tuple[Expr | None, list[Constraint]]:
    """Return the period if there is one, and the constraint that it is positive."""
    if "period" not in document.tables:
        return None, []
    with document.at("period"):
        document.typed["period"] = scope.text(document.tables["period"])
        period = scope.resolve(scope.written(document.typed["period"]))
        if others := names_in(period) - parameters.keys():
            raise ModelError(f"this mentions {min(others)}. Use only parameters and numbers.")
        check_period(period, default_values(parameters), whole=document.dynamics == "map")
    positive = Constraint(period, True, "that the period is positive")
    return period, [positive] if period.free_symbols else []


def check_period(period: Expr, values: Mapping[str, sympy.Rational], *, whole: bool) -> None:
    """Refuse values at which the period is not positive or, for a map, not whole."""
    length = rebuild(period, values)
    if not length.is_positive or (whole and not length.is_Integer):
        wanted = "a whole number of steps, from 1 up" if whole else "positive"
        raise InputError(f"the period is {float(length):g}. It must be {wanted}.")


def read_pulse(document: Document, scope: Scope, states: Sequence[str]) -> dict[str, Expr]:
    """Return the new value of each state that the end of a period changes."""
    if not document.tables.get("pulse"):
        return {}
    with document.at("pulse"):
        if "period" not in document.tables:
            raise ModelError('a pulse ends each period. Add period = "..." at the top of the file.')
    pulse = {}
    for state, written in document.expressions("pulse", scope).items():
        with document.at("pulse", state):
            if state not in states:
                raise ModelError(f"this is not a state. {suggest(state, states)}")
            pulse[state] = scope.resolve(written)
            if pulse[state].has(Disperse):
                raise ModelError("a pulse cannot disperse. Put that in the map.")
            if TIME not in document.names:
                period = scope.resolve(scope.written(document.typed["period"]))
                pulse[state] = pulse[state].xreplace({Symbol(TIME): period})
            if pulse[state].is_negative:
                raise ModelError(f"this makes {state} {formula(pulse[state])}. Give 0 or more.")
    return pulse


class Switches(NamedTuple):
    """Where equations jump or kink in time: at `times`, and where one of `gaps` changes sign."""

    times: tuple[Expr, ...]
    gaps: tuple[Expr, ...]


def find_switches(expressions: Iterable[Expr], time: Symbol, states: Sequence[Symbol]) -> Switches:
    """Return the switches of each if, min, max and abs that depends on time and on no state."""
    nodes = sympy.Tuple(*expressions).atoms(If, sympy.Min, sympy.Max, sympy.Abs)
    gaps = {gap for node in nodes for gap in _gaps(node) if gap.has(time) and not gap.has(*states)}
    times: dict[Expr, None] = {}
    others = []
    for gap in sorted(gaps, key=lambda each: (each.count_ops(), sympy.default_sort_key(each))):
        if gap.is_polynomial(time) and not (slope := gap.diff(time)).has(time):
            times[-gap.xreplace({time: sympy.S.Zero}) / slope] = None
        else:
            others.append(gap)
    return Switches(tuple(times), tuple(others))


def _gaps(node: Expr) -> list[Expr]:
    if isinstance(node, If):
        return [node.gap]
    return [a - b for a, b in combinations(node.args, 2)] or [node.args[0]]
