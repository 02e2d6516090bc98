"""The rows of cells in a text file or a workbook, before any of them is given a meaning."""

import csv
import io
import json
import os
import re
import unicodedata
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from theory.errors import InputError, LimitError
from theory.model.tables.cells import is_number
from theory.model.text import clean_text, shorten
from theory.thread_warnings import held_warnings

MAX_TABLE_BYTES = 200_000_000
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_DELIMITERS = ("\t", ";", ",")
_INVISIBLE = re.compile(r"[\u200b\ufeff]")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, numbered as a spreadsheet shows them.

    A workbook's `delimiter` is empty. `quoted` says that every line opens with a quote, as R's do.
    """

    rows: list[Row]
    delimiter: str
    notices: tuple[str, ...] = ()
    quoted: bool = False


def read_sheet(path: str | os.PathLike[str], *, one_column: bool = True) -> Sheet:
    """Read delimited text or an xlsx workbook. The content says which, not the name.

    `one_column` allows that lines such as 0,5 are a single column with decimal commas.
    """
    source, data = str(path), _read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, source)
    text, notices = _decode(data, source)
    delimiter = _delimiter(text, one_column)
    quoted = all(line.startswith('"') for line in text.split("\n") if line.strip())
    return Sheet(_split(text, delimiter, source), delimiter, notices, quoted)


def cell_text(value: Any) -> str:
    """Write a cell's value without padding, in one Unicode form. Floats keep every digit."""
    text = "" if value is None else str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\xa0", " ")
    return text.strip()


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_TABLE_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        reason = (getattr(error, "strerror", None) or str(error)).lower()
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    _check_size(len(data), str(path))
    return data


def _check_size(size: int, source: str) -> None:
    if size > MAX_TABLE_BYTES:
        raise LimitError(
            f"{source}: the table is larger than the limit of {MAX_TABLE_BYTES:,} bytes. "
            "Is it the right one?"
        )


def _decode(data: bytes, source: str) -> tuple[str, tuple[str, ...]]:
    # JSON's rule tells UTF-8, UTF-16 and UTF-32 apart, with or without a byte-order mark.
    encoding = json.detect_encoding(data)
    notices: tuple[str, ...] = ()
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # No file says which code page it is in, but they all agree on digits and delimiters.
        text = data.decode("cp1252", errors="replace")
        example = next((word for word in re.split(r'[\s,;"]', text) if not word.isascii()), "")
        notices = (
            f"{source} is not UTF-8, and is read as Windows-1252. "
            f"If {shorten(example)} is misspelt, save the file as UTF-8.",
        )
    if "\0" in text:
        raise InputError(f"{source} is neither text nor xlsx. Save it as CSV in UTF-8, or as xlsx.")
    return clean_text(text), notices


def _delimiter(text: str, one_column: bool) -> str:
    """Choose the mark that splits the most of the first lines, the header among them."""
    if declared := re.match(r'"?sep=([^\w"\n])"?\n', text):
        return declared[1]
    unquoted = re.sub(r'"[^"]*"', "_", text[:100_000])
    lines = [line for line in unquoted.splitlines() if line.strip() and line[0] != "#"][:50]
    for mark in (*_DELIMITERS, "|"):
        split = [line for line in lines if mark in line.strip()]
        has_names = bool(split) and not all(map(is_number, split[0].split(mark)))
        if has_names and 2 * len(split) > len(lines):
            return mark
    for mark in _DELIMITERS:
        if 2 * sum(mark in line.strip() for line in lines) > len(lines) and mark != ",":
            return mark
    if lines and all(" " in line.strip() and ", " not in line for line in lines[-2:]):
        return " "
    # Commas that the first line lacks are decimal commas, unless a line has two.
    if not one_column or any(line.count(",") > 1 for line in lines[1:]):
        return ","
    return next((mark for mark in _DELIMITERS if lines and mark in lines[0]), "\t")


def _split(text: str, delimiter: str, source: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(line, list(map(cell_text, row))) for line, row in enumerate(reader, 1)]
    except csv.Error as error:
        raise InputError(
            f"{source}, row {reader.line_num}: {error}. Check that every quote is closed."
        ) from None
    # An unclosed quote swallows the rest of the file into the last cell.
    if rows and text.count('"') % 2 and any("\n" in cell for cell in rows[-1][1]):
        raise InputError(f"{source}, row {rows[-1][0]}: a quote is never closed. Close it.")
    return [(line, cells) for line, cells in rows if any(cells)]


def _workbook(data: bytes, source: str) -> Sheet:
    values = _worksheets(data, source, computed=True)
    formulas = _worksheets(data, source, computed=False)
    filled = [name for name, rows in formulas.items() if any(map(_is_filled, rows))]
    if not filled:
        return Sheet([], "")
    name, *others = filled
    width = max(map(len, values[name]))
    rows = []
    for line, (row, written) in enumerate(zip(values[name], formulas[name], strict=True), 1):
        # A formula that was never computed shows as itself, lest it pass for a missing value.
        cells = [cell_text(b if a is None else a) for a, b in zip(row, written, strict=True)]
        if any(cells):
            rows.append((line, cells + [""] * (width - len(cells))))
    left_out = ", ".join(map(repr, others))
    notice = f"{source}: sheet {name!r} is read, and not {left_out}. Move another first to use it."
    return Sheet(rows, "", (notice,) if others else ())


def _is_filled(row: tuple[Any, ...]) -> bool:
    return any(map(cell_text, row))


def _worksheets(data: bytes, source: str, *, computed: bool) -> dict[str, list[tuple[Any, ...]]]:
    """Return the cells of each worksheet, hidden sheets last."""
    import openpyxl

    try:
        _check_size(sum(p.file_size for p in zipfile.ZipFile(io.BytesIO(data)).infolist()), source)
        with held_warnings():  # they concern styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state too small a range
            return {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in sheets}
    except LimitError:
        raise
    except Exception:  # a damaged workbook fails in zip, XML or openpyxl, each in several ways
        raise InputError(
            f"{source} is not an xlsx workbook, or is damaged. Save it again as xlsx or CSV."
        ) from None
