"""The keys of a model file: the shape of each, and the names that it declares."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import sympy

from theory.errors import ModelError
from theory.model import limits, shapes
from theory.model.names import check_name
from theory.model.places import Origin
from theory.model.scope import Scope

T = TypeVar("T")

DYNAMICS = ("flow", "map", "events")


def _constraint_list(value: object) -> list[Any]:
    return [value] if isinstance(value, str | sympy.Basic) else shapes.as_list(value, '["F >= 0"]')


# Every top-level key, with the function that checks its shape.
_SHAPES: dict[str, Callable[[object], Any]] = {
    **dict.fromkeys(shapes.TEXT_KEYS, shapes.as_text),
    "events": lambda value: shapes.as_list(value, '[{ rule = "A -> empty", rate = "d" }]'),
    "constraints": _constraint_list,
    "period": lambda value: value,
    "traits": lambda value: shapes.as_list(value, '["Q1", "Q2"]'),
    **dict.fromkeys(shapes.TABLE_KEYS, shapes.as_table),
}
# The tables whose keys are new names: what each names, and how many it may hold.
_DECLARATIONS = {
    "flow": ("state", limits.MAX_STATES),
    "map": ("state", limits.MAX_STATES),
    "parameters": ("parameter", limits.MAX_PARAMETERS),
    "random": ("random variable", limits.MAX_RANDOM),
    "define": ("definition", limits.MAX_DEFINITIONS),
}


class Document:
    """A model file while it is read.

    Attributes:
        tables: the value of each top-level key, in its checked shape.
        dynamics: which of DYNAMICS the file has.
        derived: the model comes from another, so it gains no parameter and gives no notice.
        typed: the expressions read so far as they were typed, so that saving keeps their form.
    """

    def __init__(self, tables: Mapping[str, Any], origin: Origin, *, derived: bool) -> None:
        self.origin, self.at, self.derived = origin, origin.at, derived
        self.tables = {key: self._shaped(key, value) for key, value in tables.items()}
        self.dynamics = self._dynamics()
        self.typed: dict[str, Any] = {}
        self._declared: dict[str, tuple[str, str]] = {}

    @property
    def names(self) -> list[str]:
        """The names declared so far."""
        return [name for name, _ in self._declared.values()]

    def declare(self, name: str, role: str) -> None:
        """Add a name, unless it is taken."""
        check_name(name)
        # Names that differ only in their Unicode form, such as the two mus, look the same.
        form = unicodedata.normalize("NFKC", name)
        other, other_role = self._declared.get(form, (name, ""))
        if other != name:
            raise ModelError(f"{name!a} looks the same as the {other_role} {other!a}. Use one.")
        if other_role:
            raise ModelError(f"{name} is both a {other_role} and a {role}. Rename one of them.")
        self._declared[form] = name, role

    def declare_table(self, key: str) -> tuple[str, ...]:
        """Add the names that a table declares, and return them."""
        (role, limit), table = _DECLARATIONS[key], self.tables.get(key, {})
        with self.at(key):
            limits.check_count(len(table), limit, f"{role}s")
        for name in table:
            with self.at(key, name):
                self.declare(name, role)
        return tuple(table)

    def read(self, key: str, reader: Callable[[Any], T]) -> dict[str, T]:
        """Apply a function to each entry of a table, which may be missing."""
        return self.origin.each(key, self.tables.get(key, {}), reader)

    def expressions(self, key: str, scope: Scope) -> dict[str, sympy.Expr]:
        """Read a table of name = expression, leaving definitions as names."""
        self.typed[key] = self.read(key, scope.text)
        return self.origin.each(key, self.typed[key], scope.written)

    def _shaped(self, key: str, value: object) -> Any:
        with self.at(key):
            shapes.check_key(key, _SHAPES)
            shaped = _SHAPES[key](value)
        for name, entry in shaped.items() if self.origin.text and key in shapes.TABLE_KEYS else ():
            with self.at(key, name):
                if (key, name) != ("species", "traits"):  # a species may have that name
                    shapes.check_not_misplaced(name, entry)
        return shaped

    def _dynamics(self) -> str:
        given = [key for key in DYNAMICS if key in self.tables]
        with self.at(*given[1:2]):
            if len(given) != 1:
                raise ModelError(
                    "a model needs exactly one of [flow], [map] and events, "
                    f"and this has {' and '.join(given) or 'none'}."
                )
        with self.at(given[0]):
            if not self.tables[given[0]]:
                raise ModelError("this is empty. Give at least one equation or event.")
        return given[0]
