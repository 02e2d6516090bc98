"""Turn the tables of a model file, or the same shapes from Python, into a model's contents."""

import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import sympy

from theory.errors import ModelError, suggest
from theory.model import events as sites
from theory.model import limits, shapes, totals
from theory.model.coast import Coast, read_coast
from theory.model.constraints import (
    Constraint,
    check_constraints,
    constraint_text,
    read_constraints,
    read_equations,
)
from theory.model.events import Event
from theory.model.frozen import FrozenMap
from theory.model.names import EMPTY, Disperse, check_name, names_in
from theory.model.noise import NoiseReader, RandomVariable, check_dispersal
from theory.model.parameters import Parameter, read_parameter
from theory.model.places import Origin
from theory.model.rationals import exact, plain
from theory.model.scope import Scope, resolve_definitions
from theory.model.species import read_species, read_traits
from theory.model.totals import Total
from theory.model.traits import find_traits

_DYNAMICS = ("flow", "map", "events")


@dataclass(frozen=True, repr=False)
class Contents:
    """What a model holds. Mappings keep the order in which they were written."""

    name: str
    description: str
    citation: str
    kind: Literal["flow", "map"]
    states: tuple[str, ...]
    # The abundances of each species. Its quotas and traits are not among them.
    species: Mapping[str, tuple[str, ...]]
    # The species of each quota or trait.
    traits: Mapping[str, str]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, sympy.Expr]
    equations: Mapping[str, sympy.Expr]
    events: tuple[Event, ...]
    constraints: tuple[Constraint, ...]
    totals: tuple[Total, ...]
    start: Mapping[str, sympy.Rational]
    random: Mapping[str, RandomVariable]
    coast: Coast | None
    # As `equations` and `definitions`, but with disperse kept, where they have D*released.
    site_equations: Mapping[str, sympy.Expr]
    site_definitions: Mapping[str, sympy.Expr]
    written: Mapping[str, sympy.Expr] = field(compare=False)
    # The expressions as they were typed, by the file's keys, so that saving keeps their form.
    _typed: Mapping[str, Any] = field(compare=False)


def read_model(document: Mapping[str, Any], origin: Origin, *, derived: bool = False) -> Contents:
    """Check a whole model and return its contents.

    A model that is `derived` from another gains no parameter and gives no notice.
    """
    return _Reader(document, origin, derived).read()


class _Reader:
    """Reads the parts of a model in the order that they depend on one another."""

    def __init__(self, document: Mapping[str, Any], origin: Origin, derived: bool) -> None:
        self.origin, self.derived = origin, derived
        self.at = origin.at
        self.document = {key: self.shaped(key, value) for key, value in document.items()}
        self.declared: dict[str, tuple[str, str]] = {}
        self.typed: dict[str, Any] = {}

    def read(self) -> Contents:
        dynamics = self.dynamics()
        states = self.event_states() if dynamics == "events" else self.equation_states(dynamics)
        species = read_species(self.document.get("species"), states, self.origin)
        parameters = self.parameters()
        self.declare_table("random", "random variable", limits.MAX_RANDOM)
        scope = self.scope()
        given = self.document.get("coast")
        coast = None if given is None else read_coast(given, self.origin)
        random, implied = self.random(scope, parameters, coast)
        events: list[Event] = []
        if dynamics == "events":
            # Rules give no natural order to states, so the species table does.
            listed = [state for members in species.values() for state in members]
            states = tuple(dict.fromkeys([*listed, *states]))
            events, written, equations = self.events(scope, states)
        else:
            written = self.expressions(dynamics, scope)
            equations = self.resolved(dynamics, written, scope)
        for key, table in ((dynamics, equations), ("define", scope.definitions)):
            for name, expression in table.items():
                with self.at(key, name):
                    check_dispersal(expression, random)
        constraints = (*self.constraints(scope, events, parameters, states), *implied)
        start = self.start(states, parameters, constraints)
        changes = net_changes(_implicit(equations), dynamics)
        kept = self.totals(scope, changes, events, start)
        kept = [self.named(total, parameters, start) for total in kept]
        traits = self.traits(species, _implicit(equations), changes, dynamics)
        return Contents(
            name=self.document.get("name", ""),
            description=self.document.get("description", ""),
            citation=self.document.get("citation", ""),
            kind="map" if dynamics == "map" else "flow",
            states=states,
            species=FrozenMap(
                {name: tuple(s for s in own if s not in traits) for name, own in species.items()}
            ),
            traits=FrozenMap(traits),
            parameters=FrozenMap(parameters),
            definitions=_implicit(scope.definitions),
            equations=_implicit(equations),
            random=FrozenMap(random),
            coast=coast,
            site_equations=FrozenMap(equations),
            site_definitions=FrozenMap(scope.definitions),
            events=tuple(events),
            constraints=constraints,
            totals=tuple(kept),
            start=FrozenMap(start),
            written=FrozenMap(written),
            _typed=self.typed,
        )

    def shaped(self, key: str, value: object) -> Any:
        with self.at(key):
            shapes.check_key(key, shapes.TEXT_KEYS + shapes.LIST_KEYS + shapes.TABLE_KEYS)
            if key in shapes.TEXT_KEYS:
                return shapes.as_text(value)
            if key == "events":
                return shapes.as_list(value, '[{ rule = "A -> empty", rate = "d" }]')
            if key == "traits":
                return value
            if key == "constraints":
                single = isinstance(value, str | sympy.Basic)
                return [value] if single else shapes.as_list(value, '["F >= 0"]')
            table = shapes.as_table(value)
        if self.origin.text:
            for name, entry in table.items():
                with self.at(key, name):
                    if (key, name) != ("species", "traits"):  # a species may have that name
                        shapes.check_not_swallowed(name, entry)
        return table

    def dynamics(self) -> str:
        given = [key for key in _DYNAMICS if key in self.document]
        with self.at(*given[1:2]):
            if len(given) != 1:
                raise ModelError(
                    "a model needs exactly one of [flow], [map] and events, "
                    f"and this has {' and '.join(given) or 'none'}."
                )
        with self.at(given[0]):
            if not self.document[given[0]]:
                raise ModelError("this is empty. Give at least one equation or event.")
        return given[0]

    def declare(self, name: str, role: str) -> None:
        check_name(name)
        # Names that differ only in their Unicode form, such as the two mus, look the same.
        form = unicodedata.normalize("NFKC", name)
        other, other_role = self.declared.get(form, (name, ""))
        if other != name:
            raise ModelError(f"{name!a} looks the same as the {other_role} {other!a}. Use one.")
        if other_role:
            raise ModelError(f"{name} is both a {other_role} and a {role}. Rename one of them.")
        self.declared[form] = name, role

    def declare_table(self, key: str, role: str, limit: int) -> dict[str, Any]:
        table = self.document.get(key, {})
        with self.at(key):
            limits.check_count(len(table), limit, f"{role}s")
        for name in table:
            with self.at(key, name):
                self.declare(name, role)
        return table

    def equation_states(self, key: str) -> tuple[str, ...]:
        return tuple(self.declare_table(key, "state", limits.MAX_STATES))

    def event_states(self) -> tuple[str, ...]:
        with self.at("events"):
            limits.check_count(len(self.document["events"]), limits.MAX_EVENTS, "events")
        states: list[str] = []
        for index, entry in enumerate(self.document["events"]):
            with self.at("events", index):
                before, after = sites.read_rule(sites.event_record(entry)["rule"])
                for site in before + after:
                    if site != EMPTY and site not in states:
                        self.declare(site, "state")
                        states.append(site)
                limits.check_count(len(states), limits.MAX_STATES, "states")
        return tuple(states)

    def parameters(self) -> dict[str, Parameter]:
        parameters = {}
        table = self.declare_table("parameters", "parameter", limits.MAX_PARAMETERS)
        for name, entry in table.items():
            with self.at("parameters", name):
                parameters[name] = read_parameter(entry)
        return parameters

    def scope(self) -> Scope:
        self.declare_table("define", "definition", limits.MAX_DEFINITIONS)
        scope = Scope(dict.fromkeys(name for name, _ in self.declared.values()), {})
        written = self.expressions("define", scope)
        return replace(scope, definitions=resolve_definitions(written, self.origin))

    def random(
        self, scope: Scope, parameters: Mapping[str, Parameter], coast: Coast | None
    ) -> tuple[dict[str, RandomVariable], list[Constraint]]:
        """Return the random variables, and the constraints that their moments imply."""
        for key in ("random", "coast"):
            if self.document.get(key) and "map" not in self.document:
                with self.at(key):
                    raise ModelError(f"[{key}] is for maps. Write the model as a [map].")
        reader = NoiseReader(scope, parameters, coast, self.origin)
        random = reader.read(self.document.get("random", {}))
        self.typed |= {"random": reader.typed} | ({"coast": coast.table()} if coast else {})
        implied = []
        for name, constraints in reader.constraints.items():
            with self.at("random", name):
                implied += _kept(constraints, parameters)
        return random, implied

    def expressions(self, key: str, scope: Scope) -> dict[str, sympy.Expr]:
        texts = self.typed[key] = {}
        written = {}
        for name, entry in self.document.get(key, {}).items():
            with self.at(key, name):
                texts[name] = scope.text(entry)
                written[name] = scope.written(texts[name])
        return written

    def resolved(
        self, key: str, written: Mapping[str, sympy.Expr], scope: Scope
    ) -> dict[str, sympy.Expr]:
        resolved = {}
        for name, expression in written.items():
            with self.at(key, name):
                resolved[name] = scope.resolve(expression)
        return resolved

    def events(
        self, scope: Scope, states: tuple[str, ...]
    ) -> tuple[list[Event], dict[str, sympy.Expr], dict[str, sympy.Expr]]:
        """Return the events, and their mean field before and after substituting definitions."""
        records = self.typed["events"] = []
        written, resolved = [], []
        for index, entry in enumerate(self.document["events"]):
            with self.at("events", index):
                texts = {key: scope.text(item) for key, item in sites.event_record(entry).items()}
                radius = scope.written(texts["radius"]) if "radius" in texts else None
                event = Event(*sites.read_rule(texts["rule"]), scope.written(texts["rate"]), radius)
                records.append(texts)
                written.append(event)
                resolved.append(sites.resolve_event(event, scope, states))
        with self.at("events"):
            return (
                resolved,
                {state: sites.mean_field(written, state, states) for state in states},
                {state: sites.mean_field(resolved, state, states) for state in states},
            )

    def constraints(
        self,
        scope: Scope,
        events: list[Event],
        parameters: Mapping[str, Parameter],
        states: tuple[str, ...],
    ) -> tuple[Constraint, ...]:
        entries = self.document.get("constraints", [])
        with self.at("constraints"):
            limits.check_count(len(entries), limits.MAX_CONSTRAINTS, "constraints")
        texts = self.typed["constraints"] = []
        found = []
        for index, entry in enumerate(entries):
            with self.at("constraints", index):
                texts.append(constraint_text(entry, scope))
                stated = read_constraints(texts[-1], scope)
                for each in stated:
                    random = self.document.get("random", {}).keys() & names_in(each.expression)
                    if random or each.expression.has(Disperse):
                        raise ModelError("a constraint cannot hold a random variable. Remove it.")
                found += _kept(stated, parameters)
        for index, event in enumerate(events):
            with self.at("events", index):
                found += _kept(sites.rate_constraints(event, parameters), parameters)
        if events:
            found.append(sites.space_constraint(states))
        return tuple(dict.fromkeys(found))

    def start(
        self,
        states: tuple[str, ...],
        parameters: Mapping[str, Parameter],
        constraints: Iterable[Constraint],
    ) -> dict[str, sympy.Rational]:
        start = {}
        for state, entry in self.document.get("start", {}).items():
            with self.at("start", state):
                if state not in states:
                    raise ModelError(f"this is not a state. {suggest(state, states)}")
                start[state] = exact(entry)
                if start[state] < 0:
                    raise ModelError(f"{plain(start[state])} is negative. Start at 0 or above.")
        with self.at("start"):
            check_constraints(constraints, _defaults(parameters) | start)
        return start

    def traits(
        self,
        species: Mapping[str, tuple[str, ...]],
        equations: Mapping[str, sympy.Expr],
        changes: Mapping[str, sympy.Expr],
        dynamics: str,
    ) -> dict[str, str]:
        """Return the species of each trait: as declared, or else as the equations show."""
        if "traits" in self.document:
            with self.at("traits"):
                found = read_traits(self.document["traits"], species)
            self.typed["traits"] = sorted(found)
        elif dynamics == "events" or all(len(states) == 1 for states in species.values()):
            found = set()
        else:
            found = find_traits(species, equations, changes)
        return {state: name for name, own in species.items() for state in own if state in found}

    def totals(
        self,
        scope: Scope,
        changes: Mapping[str, sympy.Expr],
        events: list[Event],
        start: Mapping[str, sympy.Rational],
    ) -> list[Total]:
        """Return the totals that the constraints state, and then those that are implied."""
        found = []
        for index, text in enumerate(self.typed["constraints"]):
            with self.at("constraints", index):
                stated = [totals.read_total(*x, changes) for x in read_equations(text, scope)]
            with self.at("start"):
                for total in stated:
                    totals.check_start(total, start)
            found += stated
        found += totals.full_sites(events, list(changes), start)
        found += totals.conserved_totals(changes, start)
        if not self.document.get("random"):
            found += totals.kept_frequencies(changes, start)
        return totals.independent(found, list(changes))

    def named(
        self, total: Total, parameters: dict[str, Parameter], start: dict[str, sympy.Rational]
    ) -> Total:
        """Make the value that the start gives a total into a parameter, and give any notice."""
        fills_sites = "events" in self.document and total.value == 1
        if not total.implied or fills_sites:
            return total
        missing = [state for state in total.weights if state not in start]
        start |= dict.fromkeys(missing, sympy.S.Zero)
        if self.derived:
            return total
        if missing or not total.conserved:
            warnings.warn(totals.notice(total, missing), stacklevel=2)
        if not (total.conserved and total.value.is_Rational):
            return total
        names = ("total", *(f"total_{count}" for count in range(2, limits.MAX_PARAMETERS)))
        name = next(name for name in names if name not in (*self.declared, *parameters))
        parameters[name] = Parameter(total.value)
        total = replace(total, value=sympy.Symbol(name), implied=False)
        self.typed["constraints"].append(total.text)
        return total


def net_changes(equations: Mapping[str, sympy.Expr], kind: str) -> dict[str, sympy.Expr]:
    """Return what is zero at an equilibrium, by state: f for a flow, and f - x for a map."""
    return {x: f - sympy.Symbol(x) if kind == "map" else f for x, f in equations.items()}


def _implicit(table: Mapping[str, sympy.Expr]) -> FrozenMap[str, sympy.Expr]:
    return FrozenMap({name: side.replace(Disperse, sympy.Mul) for name, side in table.items()})


def _defaults(parameters: Mapping[str, Parameter]) -> dict[str, sympy.Rational]:
    return {name: parameter.value for name, parameter in parameters.items()}


def _kept(constraints: list[Constraint], parameters: Mapping[str, Parameter]) -> list[Constraint]:
    """Test constraints at the default values, and drop those that are constant."""
    if constraints:
        check_constraints(constraints, _defaults(parameters))
    return [constraint for constraint in constraints if constraint.expression.free_symbols]
