"""Turn the tables of a model file, or the same shapes from Python, into a model's contents."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Rational

from theory.errors import ModelError, suggest
from theory.model import limits
from theory.model.coast import Coast, read_coast
from theory.model.constraints import (
    Constraint,
    check_constraints,
    constraint_text,
    read_constraints,
)
from theory.model.contents import Contents, net_changes
from theory.model.document import Document
from theory.model.events import Event, event_states, rate_constraints, read_events, space_constraint
from theory.model.frozen import FrozenMap
from theory.model.names import TIME, Disperse, names_in
from theory.model.noise import RandomVariable, check_dispersal
from theory.model.noise_reader import NoiseReader
from theory.model.parameters import Parameter, default_values, read_parameter
from theory.model.rationals import exact, plain
from theory.model.scope import Scope, resolve_definitions
from theory.model.seasons import read_period, read_pulse
from theory.model.species import read_species
from theory.model.totals import kept_through_periods, name_totals, read_totals
from theory.model.traits import quotas_of, read_traits

Parameters = Mapping[str, Parameter]


def read_model(document: Document) -> Contents:
    """Check a whole model, reading its parts in the order that they depend on one another."""
    tables, dynamics, origin = document.tables, document.dynamics, document.origin
    states = event_states(document) if dynamics == "events" else document.declare_table(dynamics)
    species = read_species(tables.get("species"), states, origin)
    document.declare_table("parameters")
    parameters = document.read("parameters", read_parameter)
    document.declare_table("random")
    scope = _scope(document)
    coast = read_coast(tables["coast"], origin) if "coast" in tables else None
    period, implied = read_period(document, scope, parameters)
    random, moments = _random(document, scope, parameters, coast)

    events: list[Event] = []
    if dynamics == "events":
        # Rules give no natural order to states, so the species table does.
        states = tuple(dict.fromkeys([*(s for own in species.values() for s in own), *states]))
        events, written, site_equations = read_events(document, scope, states)
    else:
        written = document.expressions(dynamics, scope)
        site_equations = origin.each(dynamics, written, scope.resolve)
    for key, table in ((dynamics, site_equations), ("define", scope.definitions)):
        origin.each(key, table, lambda expression: check_dispersal(expression, random))
    equations = _without_disperse(site_equations)
    changes, pulse = net_changes(equations, dynamics), read_pulse(document, scope, states)

    stated = _stated_constraints(document, scope, parameters)
    of_events = _event_constraints(document, events, parameters, states, period)
    constraints = (*dict.fromkeys(stated + of_events), *implied, *moments)
    start = _start(document, states)
    with document.at("start"):
        check_constraints(constraints, default_values(parameters) | start)
    traits = read_traits(document, species, equations, changes, pulse)
    quotas = quotas_of(species, traits) if dynamics == "flow" else {}
    totals = read_totals(document, scope, changes, events, start, quotas)
    totals = kept_through_periods(
        document, totals, net_changes(pulse, "map"), [*parameters, *states]
    )
    totals = name_totals(document, totals, parameters, start)
    return Contents(
        name=tables.get("name", ""),
        description=tables.get("description", ""),
        citation=tables.get("citation", ""),
        kind="map" if dynamics == "map" else "flow",
        states=states,
        species=FrozenMap(
            {name: tuple(s for s in own if s not in traits) for name, own in species.items()}
        ),
        traits=FrozenMap(traits),
        parameters=FrozenMap(parameters),
        definitions=_without_disperse(scope.definitions),
        equations=equations,
        random=FrozenMap(random),
        coast=coast,
        period=period,
        pulse=FrozenMap(pulse),
        site_equations=FrozenMap(site_equations),
        site_definitions=FrozenMap(scope.definitions),
        events=tuple(events),
        constraints=constraints,
        totals=tuple(totals),
        start=FrozenMap(start),
        written=FrozenMap(written),
        _typed=document.typed,
    )


def _scope(document: Document) -> Scope:
    document.declare_table("define")
    scope = Scope(dict.fromkeys([*document.names, *[TIME] * ("period" in document.tables)]), {})
    written = document.expressions("define", scope)
    return replace(scope, definitions=resolve_definitions(written, document.origin))


def _random(
    document: Document, scope: Scope, parameters: Parameters, coast: Coast | None
) -> tuple[dict[str, RandomVariable], list[Constraint]]:
    """Return the random variables, and the constraints that their moments imply."""
    if coast and document.dynamics != "map":
        with document.at("coast"):
            raise ModelError("[coast] is for maps. Write the model as a [map].")
    reader = NoiseReader(scope, parameters, coast, document.origin)
    random = reader.read(document.tables.get("random", {}))
    for name, variable in random.items() if document.dynamics != "map" else ():
        with document.at("random", name):
            if variable.over == "space":
                raise ModelError("variation over space is for maps. Write the model as a [map].")
            if "period" not in document.tables:
                raise ModelError(
                    "in continuous time a variable is drawn at the start of each period, and "
                    'held. Add period = "..." above the first [heading].'
                )
    document.typed |= {"random": reader.typed} | ({"coast": coast.table()} if coast else {})
    implied = document.origin.each("random", reader.constraints, lambda c: _checked(c, parameters))
    return random, [constraint for each in implied.values() for constraint in each]


def _stated_constraints(
    document: Document, scope: Scope, parameters: Parameters
) -> list[Constraint]:
    entries, random = document.tables.get("constraints", []), document.tables.get("random", {})
    with document.at("constraints"):
        limits.check_count(len(entries), limits.MAX_CONSTRAINTS, "constraints")
    texts = document.typed["constraints"] = []
    found = []
    for index, entry in enumerate(entries):
        with document.at("constraints", index):
            texts.append(constraint_text(entry, scope))
            stated = read_constraints(texts[-1], scope)
            for each in stated:
                if random.keys() & names_in(each.expression) or each.expression.has(Disperse):
                    raise ModelError("a constraint cannot hold a random variable. Remove it.")
                if names_in(each.expression) - {*document.names}:
                    raise ModelError("a constraint cannot hold the time t. Remove it.")
            found += _checked(stated, parameters)
    return found


def _event_constraints(
    document: Document,
    events: Sequence[Event],
    parameters: Parameters,
    states: Sequence[str],
    period: Expr | None,
) -> list[Constraint]:
    found = []
    for index, event in enumerate(events):
        with document.at("events", index):
            found += _checked(rate_constraints(event, parameters, period), parameters)
    return [*found, space_constraint(states)] if events else []


def _start(document: Document, states: Sequence[str]) -> dict[str, Rational]:
    start = {}
    for state, entry in document.tables.get("start", {}).items():
        with document.at("start", state):
            if state not in states:
                raise ModelError(f"this is not a state. {suggest(state, states)}")
            start[state] = exact(entry)
            if start[state] < 0:
                raise ModelError(f"{plain(start[state])} is negative. Start at 0 or above.")
    return start


def _without_disperse(table: Mapping[str, Expr]) -> FrozenMap[str, Expr]:
    return FrozenMap({name: side.replace(Disperse, sympy.Mul) for name, side in table.items()})


def _checked(constraints: list[Constraint], parameters: Parameters) -> list[Constraint]:
    """Test constraints at the default values, and drop those that are constant."""
    if constraints:
        check_constraints(constraints, default_values(parameters))
    return [constraint for constraint in constraints if constraint.expression.free_symbols]
