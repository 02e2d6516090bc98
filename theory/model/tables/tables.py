"""Tables of text and numbers, read as people, R and spreadsheets save them."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

from theory.errors import InputError, suggest
from theory.model.tables.cells import (
    cell_number,
    decimal_marks,
    is_missing,
    is_name,
    is_number,
    loose_matches,
    may_be_thousands,
)
from theory.model.tables.dates import are_packed_dates, days_since_earliest
from theory.model.tables.sheets import Row, Sheet, cell_text, read_sheet


@dataclass(frozen=True)
class Table:
    """Columns of text by name. `lines` holds each row's number as a spreadsheet shows it.

    `notices` says what was skipped or assumed, and is for the caller to show.
    """

    source: str
    columns: dict[str, list[str]]
    lines: list[int]
    delimiter: str
    notices: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.source}, row {self.lines[row]}"

    def find(self, name: str) -> str:
        """Return the column of this name, or else the only one that differs in case or spaces."""
        matches = loose_matches(name, self.columns)
        if not matches:
            raise InputError(f"{self.source} has no column {name!r}. {suggest(name, self.columns)}")
        if len(matches) > 1:
            raise InputError(
                f"In {self.source}, {name!r} could be column {' or '.join(map(repr, matches))}. "
                "Spell it as the header does."
            )
        return matches[0]

    def numbers(self, column: str, missing: bool = False) -> list[float]:
        """Return a column as finite numbers. With `missing`, NA and empty cells are NaN."""
        column = self.find(column)
        return [
            math.nan if missing and is_missing(cell) else self._number(row, column)
            for row, cell in enumerate(self.columns[column])
        ]

    def times(self, column: str) -> list[float]:
        """Return a column of numbers as it is, and one of dates as days since the earliest."""
        column = self.find(column)
        cells = self.columns[column]
        if are_packed_dates(cells):
            raise InputError(
                f"{self.place(0)}, column {column!r}: {cells[0]} could be a date or a number. "
                "Write dates as 2024-01-31, or count time from the start."
            )
        # 3/2024 is a month here, and not a fraction.
        plain = (is_number(cell) and "/" not in cell for cell in cells)
        if is_missing(cells[0]) or 2 * sum(plain) >= len(cells):
            return self.numbers(column)
        return days_since_earliest(cells, lambda row: f"{self.place(row)}, column {column!r}")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(chain.from_iterable(self.columns.values()))

    def _is_ambiguous(self, cell: str) -> bool:
        if not may_be_thousands(cell):
            return False
        usual = "," if self.delimiter == ";" else "."
        return (self._decimal_marks or {usual}) != {cell[-4]}

    def _number(self, row: int, column: str) -> float:
        cell = self.columns[column][row]
        value = cell_number(cell)
        if value is not None and not self._is_ambiguous(cell):
            return value
        if not cell:
            problem = "the cell is empty. Fill it in or remove the row."
        elif cell.startswith("="):
            problem = f"{cell[:40]!r} is a formula with no saved value. Put its value there."
        elif value is None:
            problem = (
                f"{cell[:40]!r} is not a finite number. "
                "Write one such as 0.25 or 1e-3, with no unit or thousands separator."
            )
        else:
            problem = (
                f"{cell!r} could be a decimal or a number of thousands. "
                "Use decimal points, commas between cells, and no thousands separator."
            )
        raise InputError(f"{self.place(row)}, column {column!r}: {problem}")


def read_table(source: Any) -> Table:
    """Read a table with named columns: a CSV, TSV or xlsx file, a DataFrame or a dictionary.

    Args:
        source: A path, a DataFrame, or a dictionary of columns. See docs/tables.md for the forms.

    Returns:
        A `Table`, whose `numbers` and `times` read a column by name.

    Examples:
        >>> import sympatry
        >>> print(sympatry.read_table({"cover": ["0,5", "1,25"]}).numbers("cover"))
        [0.5, 1.25]
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        return _of_sheet(read_sheet(source), str(source))
    return _of_frame(source)


def is_comment(cells: list[str]) -> bool:
    """Say whether a row is a remark, and not one whose label happens to start with #."""
    return cells[0].startswith("#") and not any(map(is_number, cells[1:]))


def _of_frame(frame: Any) -> Table:
    import pandas as pd

    source = "The table"
    if not isinstance(frame, pd.DataFrame | Mapping):
        raise InputError(f"A table is a path or a DataFrame, not {type(frame).__name__}. Give one.")
    try:
        frame = pd.DataFrame(frame)
    except ValueError:
        raise InputError("The table's columns must be lists of equal length.") from None
    labels = [name for name in frame.index.names if name is not None]
    if not set(labels) & set(frame.columns) and (labels or frame.index.dtype.kind != "i"):
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise InputError(f"{source} has no data. Give it a row of values.")
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [(line, list(map(cell_text, row))) for line, row in enumerate(values, 1)]
    body = [row for row in rows if any(row[1])] or rows
    columns = _columns(list(map(cell_text, frame.columns)), body, source)
    return Table(source, columns, [line for line, _ in body], "")


def _of_sheet(sheet: Sheet, source: str) -> Table:
    start = _header_position(sheet.rows)
    below = sheet.rows[start + 1 :]
    remarks = {line for line, cells in below if is_comment(cells) and not any(cells[1:])}
    body = [row for row in below if row[0] not in remarks]
    if not body:
        raise InputError(f"{source} has no data. Give a header row and a row of values under it.")
    notices = [
        *sheet.notices,
        *(f"{source}, row {line} is above the header: skipped." for line, _ in sheet.rows[:start]),
        *(f"{source}, row {line} is a comment: skipped." for line in sorted(remarks)),
    ]
    notices += [
        f"{source}, row {line} looks like a summary, but is read as data. Remove it if it is one."
        for line, cells in body[-1:]
        if cells[0].lower() in ("total", "sum", "mean", "average")
    ]
    header_line, names = sheet.rows[start]
    if all(is_number(name) for name in names if name):
        raise InputError(f"{source}, row {header_line} holds numbers. Add a row of column names.")
    if sheet.quoted and all(len(cells) == len(names) + 1 and cells[-1] for _, cells in body):
        names = ["", *names]
        notices.append(f"{source} has no name for its first column: taken as R's row names.")
    columns = _columns(names, body, source)
    return Table(source, columns, [line for line, _ in body], sheet.delimiter, tuple(notices))


def _extent(cells: list[str]) -> int:
    return max(place for place, cell in enumerate(cells, 1) if cell)


def _header_position(rows: list[Row]) -> int:
    """Step over titles and comments, but only if a row of names follows them."""
    top = [cells for _, cells in rows[:30]]
    least = min(2, max((_extent(cells) for cells in top if not is_comment(cells)), default=1))
    for position, (cells, below) in enumerate(pairwise(top)):
        filled = [cell for cell in cells if cell]
        if len(filled) < least or (cells[0].startswith("# ") and not any(map(is_number, below))):
            continue
        over_values = any(map(is_number, below)) or not any(map(is_name, below))
        if any(map(is_number, filled)):
            if over_values:
                break
        elif over_values or (least > 1 and _extent(cells) >= _extent(below)):
            return position
    return 0


def _columns(names: list[str], body: list[Row], source: str) -> dict[str, list[str]]:
    for line, cells in body:
        if any(cells[len(names) :]) or any(names[len(cells) :]):
            raise InputError(
                f"{source}, row {line} has {len(cells)} cells, but the header has {len(names)}. "
                "Give each row one cell a column, and write decimals with a point."
            )
    columns: dict[str, list[str]] = {}
    for position, written in enumerate(names):
        cells = [row[position] if position < len(row) else "" for _, row in body]
        name = written or f"column {position + 1}"
        if name in columns:
            raise InputError(f"{source} has two columns named {name!r}. Rename or remove one.")
        if written or any(cells):
            columns[name] = cells
    return columns
