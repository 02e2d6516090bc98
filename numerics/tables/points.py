"""A table of parameter points, matched to a model."""

import difflib
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from theory.errors import InputError
from theory.model import Model
from theory.model.tables.cells import loose_matches
from theory.model.tables.tables import Table, read_table

Result = TypeVar("Result")


@dataclass(frozen=True)
class Points:
    """Parameters that vary by row, those `fixed` for all rows, and the table's other columns."""

    table: Table
    varied: dict[str, list[float]]
    fixed: dict[str, float]
    extra: dict[str, list[str]]
    notices: list[str]

    def apply(self, function: Callable[[Mapping[str, Any]], Result]) -> Result:
        """Call a function of parameter columns. If it refuses them, name the first bad row."""
        try:
            return function(self.fixed | self.varied)
        except InputError:
            self._blame(function)
            raise

    def _blame(self, function: Callable[[Mapping[str, Any]], object]) -> None:
        start, stop = 0, len(self.table)
        while stop - start > 1:
            middle = (start + stop) // 2
            try:
                function(self.fixed | {k: v[start:middle] for k, v in self.varied.items()})
                start = middle
            except InputError:
                stop = middle
        try:
            function(self.fixed | {name: column[start] for name, column in self.varied.items()})
        except InputError as error:
            raise InputError(f"{self.table.place(start)}: {error}") from None


def read_points(
    source: Any,
    model: Model,
    fixed: Mapping[str, float],
    *,
    reserved: Collection[str] = (),
) -> Points:
    """Read one parameter point a row. Other columns are kept, renamed if `reserved`."""
    table = read_table(source)
    setting = _parameter_columns(table, model, fixed)
    varied = {parameter: table.numbers(column) for column, parameter in setting.items()}
    if not varied:
        raise InputError(
            f"No column of {table.source} is a parameter. Its header has "
            f"{', '.join(map(repr, list(table.columns)[:20]))}; "
            f"name the columns after any of: {', '.join(model.parameters)}."
        )
    for name in varied.keys() & fixed.keys():
        raise InputError(f"{name} is both set and a column of {table.source}. Keep one of the two.")
    unused = [name for name in model.parameters if name not in varied]
    extra, notices = {}, list(table.notices)
    notices += [f"Column {a!r} is read as the parameter {b}." for a, b in setting.items() if a != b]
    for name in (name for name in table.columns if name not in setting):
        key = name
        while key in reserved or (key != name and key in table.columns):
            key = f"input_{key}"
        extra[key] = table.columns[name]
        notices.append(_passed_through(name, key, unused))
    return Points(table, varied, dict(fixed), extra, notices)


def _parameter_columns(table: Table, model: Model, fixed: Collection[str]) -> dict[str, str]:
    """Map columns to the parameters they set. Case and spaces are forgiven if no doubt is left."""
    unset = [name for name in model.parameters if name not in (*table.columns, *fixed)]
    setting: dict[str, str] = {}
    for column in table.columns:
        if column in model.parameters:
            setting[column] = column
        elif column not in model.states and (matches := loose_matches(column, unset)):
            if len(matches) > 1 or matches[0] in setting.values():
                rivals = [other for other, name in setting.items() if name in matches]
                raise InputError(
                    f"In {table.source}, {' or '.join(map(repr, [*rivals, column]))} could set "
                    f"{' or '.join(matches)}. Spell the column as the model does."
                )
            setting[column] = matches[0]
    return setting


def _passed_through(name: str, key: str, unused: list[str]) -> str:
    renamed = "" if key == name else f" as {key!r}"
    sentence = f"Column {name!r} is not a parameter, and is passed through{renamed}."
    spellings = {_loose(parameter): parameter for parameter in unused}
    nearest = difflib.get_close_matches(_loose(name), spellings, n=1, cutoff=0.65)
    if not nearest:
        return sentence
    meant = spellings[nearest[0]]
    return f"Warning: {sentence} Did you mean {meant!r}? As it is, {meant} is the same in all rows."


def _loose(name: str) -> str:
    """Spell a name without the differences that are easy to overlook, such as l for 1."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded)).replace("l", "1").replace("o", "0")
