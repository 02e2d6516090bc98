"""Sums of states that keep one value: stated as constraints, or implied by the start."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, count, islice

import sympy
from sympy import Expr, Symbol

from theory.errors import ModelError, warn
from theory.model.conservation import Quotas, Weights, conserved_sums, keeps
from theory.model.constraints import read_equations
from theory.model.document import Document
from theory.model.events import Event
from theory.model.frozen import FrozenMap
from theory.model.names import EMPTY, names_in
from theory.model.parameters import Parameter
from theory.model.printing import formula
from theory.model.scope import Scope

_MAX_STATES_TO_COMBINE = 12
_MAX_CANDIDATES = 40


@dataclass(frozen=True)
class Total:
    """Σ weights[state]*state = value, where the value may hold parameters, and weights quotas too.

    A `conserved` total stays at any value that it starts from. Another, such as the sum of a
    replicator equation's frequencies, stays only at this one. `implied` totals are not written
    among the model's constraints.
    """

    weights: Mapping[str, Expr]
    value: Expr
    conserved: bool
    implied: bool = field(default=False, compare=False)

    @property
    def expression(self) -> Expr:
        """The weighted sum of the states."""
        return weighted_sum(self.weights)

    @property
    def text(self) -> str:
        """The equation, as a constraint would be typed."""
        return f"{formula(self.expression)} == {formula(self.value)}"


def weighted_sum(weights: Mapping[str, Expr]) -> Expr:
    """Return Σ weights[state]*state."""
    return sympy.Add(*(weight * Symbol(state) for state, weight in weights.items()))


def read_totals(
    document: Document,
    scope: Scope,
    changes: Mapping[str, Expr],
    events: Sequence[Event],
    start: Mapping[str, Expr],
    quotas: Quotas,
) -> list[Total]:
    """Return the totals that the constraints state, and then those that are implied."""
    found = []
    for index, text in enumerate(document.typed["constraints"]):
        with document.at("constraints", index):
            stated = [
                _stated_total(*sides, changes, quotas) for sides in read_equations(text, scope)
            ]
        with document.at("start"):
            for total in stated:
                _check_start(total, start)
        found += stated
    found += _full_sites(events, list(changes), start) + _conserved_totals(changes, start, quotas)
    if not document.tables.get("random"):
        found += _kept_frequencies(changes, start)
    return independent(found, list(changes))


def lasts(total: Total, jumps: Mapping[str, Expr], constant: Collection[str]) -> bool:
    """Tell whether a pulse's jumps keep a total, and its weights hold only `constant` names."""
    changes = {state: jumps.get(state, sympy.S.Zero) for state in (*total.weights, *jumps)}
    kept = not jumps or keeps(
        changes, dict(total.weights), None if total.conserved else total.value
    )
    return kept and names_in(total.expression - total.value) <= set(constant)


def kept_through_periods(
    document: Document,
    totals: Sequence[Total],
    jumps: Mapping[str, Expr],
    constant: Collection[str],
) -> list[Total]:
    """Drop the implied totals that do not last from one period to the next. Refuse a stated one."""
    for total in totals:
        if not total.implied and not lasts(total, jumps, constant):
            with document.at("constraints"):
                raise ModelError(
                    f"{total.text} does not last from one period to the next. Remove it."
                )
    return [total for total in totals if lasts(total, jumps, constant)]


def name_totals(
    document: Document,
    totals: Sequence[Total],
    parameters: dict[str, Parameter],
    start: dict[str, Expr],
) -> list[Total]:
    """Make each value that the start gives a total into a parameter, and give any notice.

    This adds to `parameters`, and adds the states of such a total that `start` leaves out, at 0.
    """
    named = list(totals)
    for place, total in enumerate(totals):
        if not total.implied or (document.dynamics == "events" and total.value == 1):
            continue
        missing = [state for state in total.weights if state not in start]
        start |= dict.fromkeys(missing, sympy.S.Zero)
        if document.derived:
            continue
        if missing or not total.conserved:
            warn(_notice(total, missing))
        if total.conserved and total.value.is_Rational:
            names = chain(["total"], (f"total_{number}" for number in count(2)))
            name = next(name for name in names if name not in (*document.names, *parameters))
            parameters[name] = Parameter(total.value)
            named[place] = replace(total, value=Symbol(name), implied=False)
            document.typed["constraints"].append(named[place].text)
    return named


def _stated_total(left: Expr, right: Expr, changes: Mapping[str, Expr], quotas: Quotas) -> Total:
    """Read the constraint left == right, which must be linear in the states and kept."""
    states = [Symbol(state) for state in changes if state not in quotas]
    difference = left - right if left.has(*states) else right - left
    weights = {x.name: difference.diff(x) for x in states if difference.has(x)}
    if not weights:
        raise ModelError("this equation has no state. Write one parameter under [define] instead.")
    if any(weight.has(*states) for weight in weights.values()):
        raise ModelError('an equation must be a weighted sum of states, such as "x + y == 1".')
    value = -difference.xreplace(dict.fromkeys(states, sympy.S.Zero))
    weights, value = _without_minus(weights, value)
    if value.has(*map(Symbol, quotas)) or not keeps(changes, weights, value):
        raise ModelError(
            "the dynamics do not keep this equation. Remove it, or correct the equations."
        )
    return Total(FrozenMap(weights), value, keeps(changes, weights, None))


def _without_minus(weights: Weights, value: Expr) -> tuple[Weights, Expr]:
    if value.could_extract_minus_sign():
        return {state: -weight for state, weight in weights.items()}, -value
    return weights, value


def _check_start(total: Total, start: Mapping[str, Expr]) -> None:
    """Refuse a start that breaks an equation in numbers. One with parameters scales the start."""
    gap = (total.expression - total.value).xreplace({Symbol(k): v for k, v in start.items()})
    if gap.is_number and gap != 0:
        raise ModelError(f"this breaks the constraint {total.text}. Choose values that keep it.")


def _notice(total: Total, missing: Sequence[str]) -> str:
    """Say what was taken from the start, where the user may have meant otherwise."""
    cause = "never changes" if total.conserved else "starts at 1 and the dynamics keep it there"
    zeros = f", with {', '.join(missing)} starting at 0" if missing else ""
    return (
        f"{formula(total.expression)} {cause}, so the model is taken to live on {total.text}"
        f"{zeros}. Write that among the constraints to confirm it."
    )


def _full_sites(
    events: Sequence[Event], states: Sequence[str], start: Mapping[str, Expr]
) -> list[Total]:
    """Return the total of 1, if no event empties a site or fills one and the start allows it."""
    sites = (pair for event in events for pair in zip(event.before, event.after, strict=True))
    if not events or any((old == EMPTY) != (new == EMPTY) for old, new in sites):
        return []
    if len(start) == len(states) and sum(start.values()) != 1:
        return []
    return [Total(FrozenMap(dict.fromkeys(states, sympy.S.One)), sympy.S.One, True, implied=True)]


def _conserved_totals(
    changes: Mapping[str, Expr], start: Mapping[str, Expr], quotas: Quotas
) -> list[Total]:
    """Return the conserved sums to which the start gives a value. States left out count as 0."""
    found = []
    at_start = {Symbol(state): start.get(state, sympy.S.Zero) for state in changes}
    for weights in conserved_sums(changes, quotas) if start else []:
        total = weighted_sum(weights)
        unknown = any(total.has(Symbol(quota)) for quota in quotas.keys() - start.keys())
        value = total.xreplace(at_start)
        if any(start.get(state, 0) for state in weights) and not (
            unknown or weights.keys() & quotas
        ):
            weights, value = _without_minus(weights, value)
            found.append(Total(FrozenMap(weights), value, True, implied=True))
    return found


def _kept_frequencies(changes: Mapping[str, Expr], start: Mapping[str, Expr]) -> Iterator[Total]:
    """Yield the sets of states that start with a sum of 1 and keep it."""
    for states in islice(_summing_to_one(start), _MAX_CANDIDATES):
        weights: Weights = dict.fromkeys(states, sympy.S.One)
        if keeps(changes, weights, sympy.S.One):
            yield Total(FrozenMap(weights), sympy.S.One, False, implied=True)


def _summing_to_one(start: Mapping[str, Expr]) -> Iterator[Sequence[str]]:
    """Yield sets of two or more states, the largest first. Among many, only neighbours."""
    states, length = list(start), len(start)
    for size in range(length, 1, -1):
        runs = (states[first : first + size] for first in range(length - size + 1))
        sets = combinations(states, size) if length <= _MAX_STATES_TO_COMBINE else runs
        yield from (each for each in sets if sum(start[state] for state in each) == 1)


def independent(totals: Sequence[Total], states: Sequence[str]) -> list[Total]:
    """Drop each total whose sum is a combination of earlier ones."""
    kept: list[Total] = []
    for total in totals:
        rows = [[each.weights.get(state, 0) for state in states] for each in (*kept, total)]
        if sympy.Matrix(rows).rank(simplify=sympy.cancel) == len(rows):
            kept.append(total)
    return kept
