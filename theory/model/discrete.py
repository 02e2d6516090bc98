"""Discrete laws: listed values with weights, and the observed years of a table."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import sympy
from sympy import Expr

from theory.errors import ModelError, warn
from theory.model import limits, shapes
from theory.model.places import Origin
from theory.model.rationals import exact, plain
from theory.model.scope import Scope
from theory.model.tables.tables import Table, read_table
from theory.model.text import shorten

KEYS = ("values", "weights", "table", "column", "order")
_OF_THE_ROWS = ("weights", "order", "autocorrelation")
_ORDERS = ("random", "cycle")
_MAX_FACTORED = 80  # operations; longer sums are slow to factor, and gain nothing


@dataclass(frozen=True)
class Discrete:
    """A law with finitely many values.

    Attributes:
        values: one for each row.
        chances: of each row. They sum to 1.
        table: variables with the same table take the same row. Empty for a variable on its own.
        cycle: the rows come in turn, from the first.
    """

    values: tuple[Expr, ...]
    chances: tuple[Expr, ...]
    table: str = ""
    cycle: bool = False

    @property
    def mean(self) -> Expr:
        """Σ chance*value."""
        return _weighted(self.values, self.chances)


def joint_moment(laws: Sequence[Discrete]) -> Expr:
    """Return E[Π (X - μ)] for variables that take the same row."""
    deviations = [(law.values, law.mean) for law in laws]
    rows = range(len(laws[0].values))
    return _weighted(
        [prod(x[row] - mean for x, mean in deviations) for row in rows], laws[0].chances
    )


def _weighted(values: Sequence[Expr], chances: Sequence[Expr]) -> Expr:
    total = sympy.Add(*(x * chance for x, chance in zip(values, chances, strict=True)))
    return sympy.factor(total) if sympy.count_ops(total) <= _MAX_FACTORED else total


def read_discrete(
    typed: Mapping[str, Any], expression: Callable[[Any, str], Expr]
) -> tuple[Discrete, list[Expr]]:
    """Return the law of an entry from `DiscreteEntries`, and its weights as they were given."""
    values = tuple(expression(each, "list of values") for each in typed["values"])
    weights = [
        expression(each, "list of weights") for each in typed.get("weights", [1] * len(values))
    ]
    if len(weights) != len(values):
        raise ModelError(
            f"there are {len(values)} values and {len(weights)} weights. Give one weight a value."
        )
    if negative := [each for each in weights if each.is_number and each.is_negative]:
        shown = plain(negative[0]) if negative[0].is_Rational else negative[0]
        raise ModelError(f"the weight {shown} is negative. Give weights of 0 or more.")
    total = sympy.Add(*weights)
    if total == 0:
        raise ModelError("the weights sum to zero. Give at least one value a positive weight.")
    cycle = typed.get("order") == "cycle"
    if cycle and (unused := [key for key in ("weights", "autocorrelation") if key in typed]):
        raise ModelError(f'order = "cycle" takes each row in turn. Remove it, or the {unused[0]}.')
    chances = tuple(weight / total for weight in weights)
    return Discrete(values, chances, typed.get("table", ""), cycle), weights


class DiscreteEntries:
    """Puts the entries of [random] that have discrete laws in the form in which they are saved.

    A column's numbers become `values`, so that the model needs its table's file only once.
    """

    def __init__(self, scope: Scope, origin: Origin) -> None:
        self.scope, self.origin = scope, origin
        self._files: dict[str, tuple[str, Table]] = {}

    def read(self, records: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
        """Return the entries. What one variable says of a table's rows holds for all of them."""
        entries = self.origin.each("random", records, self._entry)
        with self.origin.at("random"):
            count = sum(len(entry["values"]) for entry in entries.values())
            limits.check_count(count, limits.MAX_VALUES, "values of discrete laws")
        for name, entry in entries.items():
            for other, sibling in entries.items():
                if "table" in entry and entry["table"] == sibling.get("table"):
                    with self.origin.at("random", name):
                        _share_rows(entry, sibling, other)
        return entries

    def _entry(self, record: Mapping[str, Any]) -> dict[str, Any]:
        entry: dict[str, Any] = {}
        if "table" in record:
            table = record["table"]
            entry["table"] = shapes.as_text(str(table) if isinstance(table, os.PathLike) else table)
            if not entry["table"]:
                raise ModelError('the table has no name. Give a path, as in table = "years.csv".')
        if "values" in record:
            if "column" in record:
                raise ModelError("this has both values and a column. Keep one of them.")
            entry["values"] = self._list(record["values"], "values = [0, 10]")
        elif "table" in record and "column" in record:
            entry["table"], table = self._file(entry["table"])
            entry["values"] = self._list(table.numbers(shapes.as_text(record["column"])), "")
        else:
            raise ModelError(
                'a discrete law needs values = [0, 10], or table = "years.csv" and column = "rain".'
            )
        if not entry["values"]:
            raise ModelError("the list of values is empty. Give at least one.")
        if "weights" in record:
            entry["weights"] = self._list(record["weights"], 'weights = ["1 - p", "p"]')
        if "order" in record:
            if record["order"] not in _ORDERS:
                raise ModelError(
                    f'the order is "random" or "cycle", not {shorten(record["order"])}.'
                )
            entry["order"] = record["order"]
        if "autocorrelation" in record:
            entry["autocorrelation"] = self.scope.text(record["autocorrelation"])
        return entry

    def _list(self, given: Any, example: str) -> list[Any]:
        items = shapes.as_list(given.tolist() if hasattr(given, "tolist") else given, example)
        limits.check_count(len(items), limits.MAX_VALUES, "values")
        written = str | sympy.Basic | list | Mapping
        return [self.scope.text(x) if isinstance(x, written) else plain(exact(x)) for x in items]

    def _file(self, name: str) -> tuple[str, Table]:
        """Return a table, under the first name by which the model reached its file."""
        path = os.path.join(os.path.dirname(self.origin.path), os.path.expanduser(name))
        key = path if "\0" in path else os.path.realpath(path)
        if key not in self._files:
            self._files[key] = name, read_table(path)
            for notice in self._files[key][1].notices:
                warn(notice)
        return self._files[key]


def _share_rows(entry: dict[str, Any], sibling: Mapping[str, Any], name: str) -> None:
    same = f"it is drawn by the row with {name}"
    if len(entry["values"]) != len(sibling["values"]):
        raise ModelError(f"{same}, which has another number of values. Give both one a row.")
    for key in _OF_THE_ROWS:
        if key in sibling and entry.setdefault(key, sibling[key]) != sibling[key]:
            raise ModelError(f"{same}, and they differ in their {key}. Give that once.")
