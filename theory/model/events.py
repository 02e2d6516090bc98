"""Events on sites, and the mean-field equations that follow from them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy

from theory.errors import ModelError
from theory.model import limits
from theory.model.arithmetic import add, multiply
from theory.model.constraints import Constraint
from theory.model.document import Document
from theory.model.names import EMPTY, TIME, check_name, names_in
from theory.model.parameters import Parameter, plainly_non_negative
from theory.model.printing import formula
from theory.model.scope import Scope
from theory.model.shapes import as_record, as_text
from theory.model.text import shorten

_EXAMPLE = '{ rule = "A + empty -> A + A", rate = "b" }'


@dataclass(frozen=True)
class Event:
    """At `rate`, a site in `before[0]` acts, on another in `before[1]` if there is one.

    The sites then hold `after`. On a lattice the other site lies within `radius`.
    """

    before: tuple[str, ...]
    after: tuple[str, ...]
    rate: sympy.Expr
    radius: sympy.Expr | None = None

    @property
    def rule(self) -> str:
        """The rule as it is written in a model file."""
        return f"{' + '.join(self.before)} -> {' + '.join(self.after)}"

    def change(self, state: str) -> int:
        """Return the number of sites that a state gains when this happens."""
        return self.after.count(state) - self.before.count(state)


def event_states(document: Document) -> tuple[str, ...]:
    """Declare the states that the rules mention, and return them."""
    with document.at("events"):
        limits.check_count(len(document.tables["events"]), limits.MAX_EVENTS, "events")
    states: list[str] = []
    for index, entry in enumerate(document.tables["events"]):
        with document.at("events", index):
            before, after = _read_rule(_event_record(entry)["rule"])
            for site in before + after:
                if site != EMPTY and site not in states:
                    document.declare(site, "state")
                    states.append(site)
            limits.check_count(len(states), limits.MAX_STATES, "states")
    return tuple(states)


def read_events(
    document: Document, scope: Scope, states: Sequence[str]
) -> tuple[list[Event], dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    """Return the events, and their mean field before and after substituting definitions."""
    records = document.typed["events"] = []
    written, resolved = [], []
    for index, entry in enumerate(document.tables["events"]):
        with document.at("events", index):
            texts = {key: scope.text(item) for key, item in _event_record(entry).items()}
            radius = scope.written(texts["radius"]) if "radius" in texts else None
            event = Event(*_read_rule(texts["rule"]), scope.written(texts["rate"]), radius)
            records.append(texts)
            written.append(event)
            resolved.append(_resolve_event(event, scope, states))
    with document.at("events"):
        before, after = (
            {s: _mean_field(x, s, states) for s in states} for x in (written, resolved)
        )
    return resolved, before, after


def _event_record(entry: object) -> dict[str, object]:
    """Check that an entry has a rule, a rate, and at most a radius besides."""
    if not isinstance(entry, Mapping):
        raise ModelError(f"an event is a table such as {_EXAMPLE}, not {shorten(entry)}.")
    record = as_record(entry, ("rule", "rate", "radius"))
    for key in ("rule", "rate"):
        if record.get(key) is None:
            raise ModelError(f"this event has no {key}. Write it as {_EXAMPLE}.")
    return {key: value for key, value in record.items() if value is not None}


def _read_rule(rule: object) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return what the sites hold before and after."""
    sides = [
        tuple(site.strip() for site in side.split("+"))
        for side in re.split("[-−–]>|→|⟶", as_text(rule))
    ]
    if [len(side) for side in sides] not in ([1, 1], [2, 2]) or not all(map(all, sides)):
        raise ModelError(
            f'{shorten(rule)} is not a rule. Write "A -> B" or "A + B -> C + D": '
            "as many sites after as before, with 'empty' for a vacant one."
        )
    before, after = sides
    for site in before + after:
        if site != EMPTY:
            check_name(site)
    if before == after:
        raise ModelError(f"the rule {shorten(rule)} changes nothing. Correct or remove it.")
    return before, after


def _resolve_event(event: Event, scope: Scope, states: Sequence[str]) -> Event:
    """Substitute the definitions, and check that only parameters are left."""
    rate = scope.resolve(event.rate)
    radius = None if event.radius is None else scope.resolve(event.radius)
    for what, expression in (("rate", rate), ("radius", radius)):
        if expression is not None and (used := names_in(expression).intersection(states)):
            raise ModelError(
                f"the {what} depends on the state {min(used)}, and may hold parameters only. "
                "Put the state in the rule as a second site, or write the model as a [flow]."
            )
    if radius is not None and len(event.before) == 1:
        raise ModelError("an event on one site picks no neighbour. Remove its radius.")
    if radius is not None and radius.is_number and not radius.is_positive:
        raise ModelError(f"the radius is {formula(radius)}. Give a positive one, or none.")
    return replace(event, rate=rate, radius=radius)


def _mean_field(events: Sequence[Event], state: str, states: Sequence[str]) -> sympy.Expr:
    """Return d(state)/dt: the sum over events of change * rate * the shares of `before`.

    The state is factored out where every term has it, which shows the per-capita rate.
    """
    shares = {name: sympy.Symbol(name) for name in states} | {EMPTY: vacant_share(states)}
    acting = [event for event in events if event.change(state) and event.rate != 0]
    per_capita = all(state in event.before for event in acting)
    terms = []
    for event in acting:
        sites = list(event.before)
        if per_capita:
            sites.remove(state)
        change = sympy.Integer(event.change(state))
        terms.append(multiply([change, event.rate, *(shares[site] for site in sites)]))
    return multiply([shares[state], add(terms)]) if per_capita else add(terms)


def rate_constraints(
    event: Event, parameters: Mapping[str, Parameter], period: sympy.Expr | None
) -> list[Constraint]:
    """Return the constraint that the rate is not negative, unless that is plain.

    A rate that varies in time is tested at each quarter of the period, and a random one nowhere.
    """
    if plainly_non_negative(event.rate, parameters):
        return []
    rates = [event.rate]
    if period is not None and TIME not in parameters:
        rates = [event.rate.xreplace({sympy.Symbol(TIME): period * k / 4}) for k in range(4)]
    text = f"{formula(event.rate)} >= 0 (the rate of {event.rule})"
    return [Constraint(rate, False, text) for rate in rates if names_in(rate) <= parameters.keys()]


def space_constraint(states: Sequence[str]) -> Constraint:
    """Return the constraint that the states fill at most every site."""
    return Constraint(vacant_share(states), False, f"{' + '.join(states)} <= 1")


def vacant_share(states: Iterable[str]) -> sympy.Expr:
    """Return the share of sites that are empty."""
    return 1 - sympy.Add(*map(sympy.Symbol, states))
