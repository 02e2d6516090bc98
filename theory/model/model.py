"""The immutable Model."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

import sympy
from sympy.logic.boolalg import Boolean

from theory.errors import InputError, suggest
from theory.model import files
from theory.model.constraints import Constraint, check_constraints
from theory.model.contents import Contents
from theory.model.document import Document
from theory.model.frozen import FrozenMap
from theory.model.limits import MAX_FILE_BYTES
from theory.model.names import TIME, name_text
from theory.model.parameters import (
    default_values,
    given_values,
    read_value,
    write_parameter,
)
from theory.model.parser import parse_condition
from theory.model.places import Origin
from theory.model.printing import aligned, formula, latex
from theory.model.rationals import plain
from theory.model.reader import read_model
from theory.model.scope import Scope
from theory.model.seasons import check_period
from theory.model.shapes import as_text
from theory.model.substitution import substitute_parameters
from theory.model.text import clean_text, read_text, shorten, write_text

Table = Mapping[Any, Any]


class Model(Contents):
    """An ecological model: a flow dx/dt = f(x), a map x' = f(x), or events on sites.

    The arguments have the shapes of a model file's keys. Give exactly one of `flow`, `map` and
    `events`. Expressions are strings or SymPy expressions. A model is immutable.

    Args:
        flow: each state's time derivative.
        map: each state's value one step later.
        events: tables with a `rule` such as "A + empty -> A + A", a `rate` and perhaps a `radius`.
        species: the states of each species. By default each state is a species.
        parameters: a number for each, or a table with `value`, `range` and `signed`.
        define: named sub-expressions.
        constraints: inequalities, and equations that the dynamics keep.
        traits: the states of species that are no abundance, where the equations do not show it.
        start: initial values of some or all states.
        period: the length of a year or cycle. Equations may then use `t`, the time since it began.
        pulse: the new values of some states at the end of each period.
        random: the random variables, each with `over`, its moments and its `distribution`.
        coast: the numbers of the packet model of dispersal.
        name: a title for reports.
        description: what the model is about.
        citation: where it comes from.

    Attributes:
        kind: "flow" or "map". An event model is a flow whose equations are its mean field.
        states: the names of the states, in the order of every vector and matrix.
        equations: f by state, with definitions substituted. `written` holds it before that.

    Raises:
        ModelError: the model is not valid. The message gives the key and the correction.

    Example:
        >>> import sympatry
        >>> sympatry.Model(flow={"N": "r*N*(1 - N/K)"}, parameters={"r": 1, "K": 10}).equations
        {'N': N*r*(1 - N/K)}
    """

    def __init__(
        self,
        *,
        flow: Table | None = None,
        map: Table | None = None,
        events: Sequence[Table] | None = None,
        species: Table | None = None,
        parameters: Table | None = None,
        define: Table | None = None,
        constraints: Sequence[Any] | None = None,
        traits: Sequence[Any] | None = None,
        start: Table | None = None,
        period: object = None,
        pulse: Table | None = None,
        random: Table | None = None,
        coast: Table | None = None,
        name: str = "",
        description: str = "",
        citation: str = "",
    ) -> None:
        document = {
            "name": name,
            "description": description,
            "citation": citation,
            "flow": flow,
            "map": map,
            "events": events,
            "species": species,
            "parameters": parameters,
            "define": define,
            "constraints": constraints,
            "traits": traits,
            "start": start,
            "period": period,
            "pulse": pulse,
            "random": random,
            "coast": coast,
        }
        given = {key: value for key, value in document.items() if value is not None}
        vars(self).update(vars(read_model(Document(given, Origin(), derived=False))))

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """Read a model from the catalog or from a file.

        Args:
            source: a name from `catalog.names()`, or the path of a TOML file.

        Example:
            >>> import sympatry
            >>> sympatry.Model.load("predator-prey").states
            ('N', 'P')
        """
        path = files.find_model(source)
        origin = Origin(str(path), read_text(path, limit=MAX_FILE_BYTES))
        return cls._from_document(files.read_toml(origin), origin)

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Read a model from the text of a model file.

        Example:
            >>> import sympatry
            >>> sympatry.Model.from_toml('flow = { N = "N*(1 - N)" }').equations
            {'N': N*(1 - N)}
        """
        origin = Origin("", clean_text(as_text(text)))
        return cls._from_document(files.read_toml(origin), origin)

    def to_toml(self) -> str:
        """Return the text of a model file that reads back as an equal model."""
        tables = self._document().items()
        return files.write_toml({key: value for key, value in tables if value or key == "traits"})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. A failure leaves any earlier file as it was."""
        write_text(path, self.to_toml())

    def values(self, overrides: Table | None = None) -> dict[str, sympy.Rational]:
        """Return every parameter's value as an exact rational.

        Args:
            overrides: values in place of the model's own. They must keep its signs and constraints.

        Example:
            >>> import sympatry
            >>> model = sympatry.Model.load("lotka-volterra")
            >>> model.values({"K1": 0.1})["K1"]
            1/10
        """
        values = default_values(self.parameters)
        if given := self._by_parameter(overrides, {}):
            for name, number in given.items():
                values[name] = self._value(name, number)
            check_constraints(self.constraints, values)
            if self.period is not None:
                check_period(self.period, values, whole=self.structure.discrete)
        return values

    def _value(self, name: str, number: object) -> sympy.Rational:
        for random, variable in self.random.items():
            signed = replace(self.parameters[name], signed=True)
            if variable.variance == sympy.Symbol(name) and read_value(name, signed, number) < 0:
                raise InputError(f"{name} is the variance of {random}. It cannot be negative.")
        return read_value(name, self.parameters[name], number)

    def without_noise(self, equations: Table | None = None) -> Self:
        """Return the deterministic skeleton: the model with each random variable at its mean.

        Args:
            equations: a map to use instead, such as that of the means over space.

        Example:
            >>> import sympatry
            >>> sympatry.Model.load("turbulent").without_noise().random
            {}
        """
        if not self.random and equations is None:
            return self
        means = self.random_means
        document: dict[str, Any] = self._document() | {"random": {}}
        document["pulse"] = {state: value.xreplace(means) for state, value in self.pulse.items()}
        for record, event in zip(document.get("events", []), self.events, strict=True):
            record["rate"] = event.rate.xreplace(means)
        if not self.events:
            skeleton = {state: side.xreplace(means) for state, side in self.equations.items()}
            document[self.kind] = skeleton if equations is None else equations
        document.pop("coast", None)
        document["define"] = {
            name: text
            for name, text in document["define"].items()
            if not self.site_definitions[name].has(*means)
        }
        document["constraints"] = [
            f"{formula(each.expression)} {'>' if each.strict else '>='} 0"
            for each in self.constraints
        ] + [total.text for total in self.totals if not total.implied]
        # The new equations may be too long to show which states are traits.
        document |= {"traits": list(self.traits)} if self.traits else {}
        return self._from_document(document, Origin(), derived=True)

    def without_seasons(self, equations: Table) -> Self:
        """Return a model of these equations, with no period, pulse or random variables."""
        document = self.without_noise()._document()
        for key in ("period", "pulse", "events"):
            document.pop(key, None)
        document["define"] = {
            name: text
            for name, text in document["define"].items()
            if not self.definitions[name].has(self.time)
        }
        document["constraints"] = [
            f"{formula(each.expression)} {'>' if each.strict else '>='} 0"
            for each in self.constraints
            if each.expression != self.period
        ] + [total.text for total in self.totals if not total.implied]
        document |= {"traits": list(self.traits)} if self.traits else {}
        return self._from_document(document | {self.kind: equations}, Origin(), derived=True)

    def with_dynamics(self, equations: Table, constraints: Sequence[Constraint]) -> Self:
        """Return a copy for engines to run, with other equations and no totals. Do not save it."""
        model = copy.copy(self)
        sides = FrozenMap(equations)
        vars(model).pop("structure", None)
        vars(model).update(
            equations=sides, site_equations=sides, constraints=tuple(constraints), totals=()
        )
        return model

    def with_start(self, start: Table) -> Self:
        """Return the same model with another [start], from which conserved totals follow."""
        return self._from_document(self._document() | {"start": start}, Origin(), derived=True)

    def require_parameters(self, *names: object) -> None:
        """Refuse a name that is no parameter, and say what it is or which one is nearest."""
        roles = {
            "state": self.states,
            "definition": self.definitions,
            "random variable": self.random,
        }
        for name in map(name_text, names):
            for role, known in roles.items():
                if name in known:
                    raise InputError(
                        f"{name!r} is a {role}, not a parameter. {suggest('', self.parameters)}"
                    )
            if name not in self.parameters:
                raise InputError(
                    f"unknown parameter {shorten(name)}. {suggest(name, self.parameters)}"
                )

    def with_values(self, /, values: Table | None = None, **named: object) -> Self:
        """Return the same model with new default values.

        Args:
            values: numbers by parameter name or symbol.
            **named: the same as keywords, which win.

        Example:
            >>> import sympatry
            >>> model = sympatry.Model.load("lotka-volterra")
            >>> model.with_values(K1=20).values()["K1"]
            20
        """
        new = self.values(self._by_parameter(values, named))
        with Origin().at("start"):
            check_constraints(self.state_constraints, {**new, **self.start})
        model = copy.copy(self)
        vars(model)["parameters"] = FrozenMap(
            {name: replace(old, value=new[name]) for name, old in self.parameters.items()}
        )
        return model

    def substitute(self, /, values: Table | None = None, **named: object) -> Self:
        """Return a model in which numbers, or expressions in the rest, replace parameters.

        A non-negative parameter leaves a constraint that its replacement is non-negative.

        Args:
            values: the replacement of each parameter, by name or symbol.
            **named: the same as keywords, which win.

        Example:
            >>> import sympatry
            >>> model = sympatry.Model.load("lotka-volterra")
            >>> list(model.substitute(r1=1, r2=1, K2="2*K1").parameters)
            ['K1', 'alpha12', 'alpha21']
        """
        document = self._document()
        given = self._by_parameter(values, named)
        substitute_parameters(document, given, self.parameters, self._scope())
        return self._from_document(document, Origin(), derived=True)

    def parse(self, text: str) -> sympy.Expr:
        """Read an expression in this model's names, with definitions substituted.

        Example:
            >>> import sympatry
            >>> model = sympatry.Model.load("lotka-volterra")
            >>> model.parse("K1/2 + 0.1")
            K1/2 + 1/10
        """
        scope = self._scope()
        return scope.resolve(scope.written(text))

    def parse_condition(self, text: str) -> Boolean:
        """Read inequalities joined by `and`, `or` and `not`, with definitions substituted."""
        scope = self._scope()
        return scope.boolean(parse_condition(text, scope.names))

    def community(self, *names: str) -> tuple[str, ...]:
        """Check species names, given one by one or as "a+b" or "none", and sort them."""
        members = [part.strip() for name in names for part in name_text(name).split("+")]
        if members == ["none"]:
            return ()
        for member in members:
            if member not in self.species:
                owners = [name for name, states in self.species.items() if member in states]
                mend = f"It is a state of {owners[0]!r}." if owners else ""
                raise InputError(
                    f"unknown species {shorten(member)}. {mend or suggest(member, self.species)}"
                )
        return tuple(sorted(set(members)))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Model cannot be changed. Use with_values or substitute.")

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return (
            f"<Model{title}: {'events' if self.events else self.kind} in "
            f"{', '.join(self.states)}; species {', '.join(self.species)}; "
            f"parameters {', '.join(self.parameters) or 'none'}>"
        )

    def _repr_latex_(self) -> str:
        left = r"\frac{d%s}{dt}" if self.kind == "flow" else "%s(t + 1)"
        rows = [(left % latex(sympy.Symbol(name)), value) for name, value in self.written.items()]
        scope = self._scope()
        rows += [(latex(sympy.Symbol(name)) + "^{+}", value) for name, value in self.pulse.items()]
        for name, text in self._typed["define"].items():
            rows.append((latex(sympy.Symbol(name)), scope.written(text)))
        return aligned(f"{side} &= {latex(value, states=self.states)}" for side, value in rows)

    @classmethod
    def _from_document(
        cls, document: Mapping[str, Any], origin: Origin, *, derived: bool = False
    ) -> Self:
        model = cls.__new__(cls)
        vars(model).update(vars(read_model(Document(document, origin, derived=derived))))
        return model

    def _document(self) -> dict[str, Any]:
        """Return a fresh copy of the tables of this model's file."""
        document: dict[str, Any] = {
            "name": self.name,
            "description": self.description,
            "citation": self.citation,
        }
        # An event model takes the order of its states from this table, so it always has one.
        if self.events or list(self.species.items()) != [(each, (each,)) for each in self.states]:
            document["species"] = {
                name: [*states, *(trait for trait, owner in self.traits.items() if owner == name)]
                for name, states in self.species.items()
            }
        document["parameters"] = {
            name: write_parameter(parameter) for name, parameter in self.parameters.items()
        }
        document.update(copy.deepcopy(self._typed))
        document["start"] = {state: plain(value) for state, value in self.start.items()}
        return document

    def _scope(self) -> Scope:
        names = [*self.states, *self.parameters, *self.definitions, *self.random]
        return Scope(names if self.period is None else [*names, TIME], self.definitions)

    def _by_parameter(self, values: Table | None, named: Mapping[str, object]) -> dict[str, Any]:
        given = given_values(values, named)
        self.require_parameters(*given)
        return given


ModelLike = Model | str | os.PathLike[str]


def as_model(model: ModelLike) -> Model:
    """Return the model itself, or load it by its catalog name or path."""
    return model if isinstance(model, Model) else Model.load(model)


def positive_parameters(model: Model) -> set[sympy.Symbol]:
    """Return the parameters that cannot be negative. Derivations take them to be positive."""
    return {sympy.Symbol(name) for name, each in model.parameters.items() if not each.signed}
