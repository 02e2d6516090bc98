"""Tables of text and numbers, read as spreadsheets save them."""

import csv
import io
import math
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from theory.errors import InputError, suggest
from theory.model.text import read_text

MAX_TABLE_BYTES = 200_000_000

_DELIMITERS = ("\t", ";", ",")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_COMMA_DECIMAL = re.compile(r"[+-]?[0-9]*,[0-9]+([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

Row = tuple[int, list[str]]


def parse_number(text: str) -> float | None:
    """Return the finite value of a decimal or of a fraction such as 1/3, or else None."""
    parts = [part.strip() for part in text.replace("−", "-").split("/")]
    if len(parts) > 2 or not all(_DECIMAL.fullmatch(part) for part in parts):
        return None
    divisor = float(parts[1]) if len(parts) == 2 else 1.0
    value = float(parts[0]) / divisor if divisor else math.nan
    return value if math.isfinite(value) else None


@dataclass(frozen=True)
class Table:
    """Columns of text by name. `lines` holds each row's number as a spreadsheet shows it."""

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

    def numbers(self, column: str) -> list[float]:
        """Return a column as finite numbers, or name the first cell that is not one."""
        if column not in self.columns:
            raise InputError(
                f"{self.source} has no column {column!r}. {suggest(column, self.columns)}"
            )
        return [self._number(row, column) for row in range(len(self))]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses beyond doubt as a decimal point."""
        marks = set()
        for cells in self.columns.values():
            for cell in cells:
                if _MAYBE_THOUSANDS.fullmatch(cell):
                    continue
                if _COMMA_DECIMAL.fullmatch(cell):
                    marks.add(",")
                elif "." in cell and _DECIMAL.fullmatch(cell):
                    marks.add(".")
        return marks

    def _is_ambiguous(self, cell: str) -> bool:
        if not _MAYBE_THOUSANDS.fullmatch(cell):
            return False
        if "." in cell:
            return "," in self._decimal_marks
        return self._decimal_marks != {","} and (self.delimiter != ";" or bool(self._decimal_marks))

    def _number(self, row: int, column: str) -> float:
        cell = self.columns[column][row]
        value = parse_number(cell.replace(",", "."))
        if value is not None and not self._is_ambiguous(cell):
            return value
        if not cell:
            problem = "the cell is empty. Fill it in or remove the row."
        elif value is None:
            problem = f"{cell[:40]!r} is not a finite number. Write one such as 0.25 or 1e-3."
        else:
            problem = (
                f"{cell!r} could be a decimal or a number of thousands. "
                "Use decimal points throughout, and no thousands separator."
            )
        raise InputError(f"{self.place(row)}, column {column!r}: {problem}")


def read_rows(path: str | os.PathLike[str]) -> tuple[list[Row], str]:
    """Return the numbered rows that are not empty, and the mark that separates their cells."""
    source = str(path)
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{source} is a workbook. Save the sheet as CSV and pass that file.")
    text = read_text(Path(path), limit=MAX_TABLE_BYTES)
    delimiter = _delimiter(text)
    return _rows(text, delimiter, source), delimiter


def read_table(path: str | os.PathLike[str]) -> Table:
    """Read a table with a header row, separated by commas, semicolons or tabs."""
    source = str(path)
    rows, delimiter = read_rows(path)
    start = _header_position(rows)
    if len(rows) < start + 2:
        raise InputError(f"{source} has no data. Give a header row and a row of values under it.")
    notices = tuple(
        f"{source}, row {line} is above the header: skipped." for line, _ in rows[:start]
    )
    header, body = rows[start], rows[start + 1 :]
    columns = _columns(header, body, source)
    return Table(source, columns, [line for line, _ in body], delimiter, notices)


def _delimiter(text: str) -> str:
    """Choose the mark that splits the most of the first lines, the header among them."""
    unquoted = re.sub(r'"[^"]*"', "_", text[:100_000])
    lines = [line for line in unquoted.splitlines() if line.strip() and line[0] != "#"][:50]
    for mark in _DELIMITERS:
        split = [line for line in lines if mark in line.strip()]
        has_names = bool(split) and not all(map(_is_number, split[0].split(mark)))
        if has_names and 2 * len(split) > len(lines):
            return mark
    return next((mark for mark in _DELIMITERS if lines and mark in lines[0]), "\t")


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def _rows(text: str, delimiter: str, source: str) -> list[Row]:
    stream = io.StringIO(text, newline=None)
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(line, [cell.strip() for cell in row]) for line, row in enumerate(reader, 1)]
    except csv.Error as error:
        raise InputError(
            f"{source}, row {reader.line_num}: {error}. Check that every quote is closed."
        ) from None
    # An unclosed quote swallows the rest of the file into the last cell.
    if rows and text.count('"') % 2 and any("\n" in cell for cell in rows[-1][1]):
        raise InputError(f"{source}, row {rows[-1][0]}: a quote is never closed. Close it.")
    return [(line, cells) for line, cells in rows if any(cells)]


def _header_position(rows: list[Row]) -> int:
    """Step over titles and comments, but only if a row of names follows them."""
    for position, (_, cells) in enumerate(rows[:20]):
        filled = [cell for cell in cells if cell]
        if len(filled) > 1 and not filled[0].startswith("# "):
            return 0 if any(map(_is_number, filled)) else position
    return 0


def _columns(header: Row, body: list[Row], source: str) -> dict[str, list[str]]:
    header_line, names = header
    if all(_is_number(name) for name in names if name):
        raise InputError(f"{source}, row {header_line} holds numbers. Add a row of column names.")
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
