"""Read expressions and conditions in a model's names, with its definitions substituted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy.logic.boolalg import Boolean

from theory.errors import ModelError
from theory.model.arithmetic import rebuild
from theory.model.names import PI, names_in
from theory.model.parser import Comparison, Condition, parse_expression, unknown_name
from theory.model.places import Origin
from theory.model.printing import formula
from theory.model.rationals import exact

_JUNCTIONS = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}


@dataclass(frozen=True)
class Scope:
    """The names that a model knows, and what its definitions stand for."""

    names: Collection[str]
    definitions: Mapping[str, sympy.Expr]

    def text(self, entry: object) -> str:
        """Return a string, a number or a SymPy expression as text in the model language."""
        if isinstance(entry, str):
            return str(entry)
        if not isinstance(entry, sympy.Expr):
            if isinstance(entry, list | tuple | Mapping | sympy.Basic):
                raise ModelError('this must be one expression, such as "r*N*(1 - N/K)".')
            return formula(exact(entry))
        expression = rebuild(entry, {})
        for name in sorted(names_in(expression)):
            if name not in self.names:
                raise ModelError(unknown_name(name, self.names))
        if PI in self.names and expression.has(sympy.pi):
            raise ModelError("SymPy's pi would be read as the model's own. Rename that one.")
        return formula(expression)

    def written(self, entry: object) -> sympy.Expr:
        """Read an expression, leaving definitions as names."""
        return parse_expression(self.text(entry), self.names)

    def resolve(self, expression: sympy.Expr) -> sympy.Expr:
        """Substitute the definitions."""
        if names_in(expression).isdisjoint(self.definitions):
            return expression
        return rebuild(expression, self.definitions)

    def boolean(self, condition: Condition) -> Boolean:
        """Return a parsed condition as a SymPy boolean, with definitions substituted."""
        if not isinstance(condition, Comparison):
            return _JUNCTIONS[condition.word](*map(self.boolean, condition.parts))
        left, right = self.resolve(condition.left), self.resolve(condition.right)
        try:
            return sympy.Rel(left, right, condition.relation)
        except TypeError:
            raise ModelError("only real values can be compared. Check the roots.") from None


def resolve_definitions(written: Mapping[str, sympy.Expr], origin: Origin) -> dict[str, sympy.Expr]:
    """Substitute definitions into one another, in whatever order they were given."""
    uses = {name: sorted(names_in(value) & written.keys()) for name, value in written.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        with origin.at("define", cycle[0]):
            raise ModelError(
                f"the definition is circular: {' -> '.join(cycle)}. "
                "Write one of them in states and parameters."
            ) from None
    resolved: dict[str, sympy.Expr] = {}
    for name in order:
        with origin.at("define", name):
            resolved[name] = Scope((), resolved).resolve(written[name])
    return {name: resolved[name] for name in written}
