"""Square matrices over species or sites, with or without their names."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from theory.errors import InputError
from theory.model.tables.cells import is_name, is_number, loose_matches
from theory.model.tables.sheets import Row, cell_text, read_sheet
from theory.model.tables.tables import Table, is_comment

Labels = Sequence[str] | None


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """A square matrix whose rows and columns are both in the order of `names`."""

    names: tuple[str, ...]
    values: NDArray[np.float64]
    notices: tuple[str, ...] = ()


def as_matrix(matrix: Any, *, unit: str = "species", source: str = "The matrix") -> LabelledMatrix:
    """Check an array or a DataFrame. An array's rows are named 1, 2, and so on.

    In messages, `unit` is what a row stands for and `source` is the matrix.
    """
    if isinstance(matrix, LabelledMatrix):
        return matrix
    is_frame = hasattr(matrix, "columns")
    if is_frame and matrix.size and all(_is_label(cell) for cell in matrix.iloc[:, 0]):
        matrix = matrix.set_index(matrix.columns[0])
    try:
        if np.iscomplexobj(matrix):
            raise TypeError
        values = np.array(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{source} must hold real numbers, in rows of equal length.") from None
    if not is_frame:
        return _aligned(values, None, None, source, unit)
    rows, columns = (
        None if list(axis) == list(range(len(axis))) else list(map(cell_text, axis))
        for axis in (matrix.index, matrix.columns)
    )
    if rows or columns:  # 0, 1, 2 are labels after all if the other axis has them in another order
        counting = _counting(0, len(matrix))
        if sorted(rows or columns or ()) == sorted(counting):
            rows, columns = rows or counting, columns or counting
    return _aligned(values, rows, columns, source, unit)


def read_matrix(path: str | os.PathLike[str], *, unit: str = "species") -> LabelledMatrix:
    """Read a square matrix. Names may head the columns, the rows, both or neither."""
    source, sheet = str(path), read_sheet(path, one_column=False)
    rows = _without_remarks(sheet.rows)
    if not rows:
        raise InputError(f"{source} is empty. Give a row of numbers for each {unit}.")
    skipped = sorted({line for line, _ in sheet.rows} - {line for line, _ in rows})
    notices = [*sheet.notices, *(f"{source}, row {n} holds no values: skipped." for n in skipped)]
    rows = _without_margins(rows)
    header = rows.pop(0)[1] if _has_header(rows) else None
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{source}, row {line} has {len(cells)} cells, not {width}. Give each row as many."
            )
    firsts = [cells[0] for _, cells in rows]
    named_rows = _has_row_names(firsts, header, width)
    size = width - named_rows
    if header is not None and len(header) not in (size, width):
        raise InputError(f"{source} has {len(header)} names above {size} columns. Give one each.")
    columns = {str(j + 1): [cells[j] for _, cells in rows] for j in range(named_rows, width)}
    table = Table(source, columns, [line for line, _ in rows], sheet.delimiter)
    values = np.array([table.numbers(column) for column in columns]).T
    above, beside = header and header[-size:], firsts if named_rows else None
    if above and beside and _are_row_numbers(beside, above):
        notices.append(f"{source} only numbers its rows: they are taken in the columns' order.")
        beside = None
    matrix = _aligned(values, beside, above, source, unit)
    return LabelledMatrix(matrix.names, matrix.values, tuple(notices))


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and is_name(cell)


def _counting(first: int, count: int) -> list[str]:
    return [str(first + place) for place in range(count)]


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Drop comments, and titles: the rows of text at the top that are too short for a header."""
    rows = [row for row in _with_header_unmarked(rows) if not is_comment(row[1])]
    width = max((sum(map(bool, cells)) for _, cells in rows[-2:]), default=0)
    while len(rows) > 1 and width > 1:
        first, second = ([cell for cell in cells if cell] for _, cells in rows[:2])
        above_names = all(map(is_name, second)) and len(first) <= len(second)
        if not all(map(is_name, first)) or not (len(first) == 1 < len(rows) - 1 or above_names):
            break
        rows = rows[1:]
    return rows


def _with_header_unmarked(rows: list[Row]) -> list[Row]:
    """NumPy writes a header as a comment. Skipping it would leave the columns read by position."""
    for place, ((line, cells), (_, below)) in enumerate(pairwise(rows)):
        if is_comment(cells) and any(map(is_number, below)) and not is_comment(below):
            names = [name for name in (cells[0].lstrip("# "), *cells[1:]) if name]
            if len(names) > 1 and len(below) - len(names) in (0, 1):
                return [*rows[:place], (line, names), *rows[place + 1 :]]
        if not is_comment(cells):
            break
    return rows


def _without_margins(rows: list[Row]) -> list[Row]:
    for edge, rest in ((-1, slice(-1)), (0, slice(1, None))):
        while all(len(cells) > 1 and not cells[edge] for _, cells in rows):
            rows = [(line, cells[rest]) for line, cells in rows]
    return rows


def _has_header(rows: list[Row]) -> bool:
    """Numbers are names only under an empty corner, or as 0, 1, ... above a square of values."""
    first = rows[0][1]
    if len(rows) == 1:
        return False
    if not first[0] or all(map(is_name, first[1:] or first)):
        return True
    if is_name(first[0]) or len(first) + 1 == len(rows[1][1]):
        labels = sorted(cells[0] for _, cells in rows[1:])
        return labels in (sorted(first[1:]), sorted(first))
    return first == _counting(0, len(rows) - 1)


def _has_row_names(firsts: list[str], header: list[str] | None, width: int) -> bool:
    if all(map(is_name, firsts)):
        return True
    if header is None or width == 1:
        return False
    numbered = firsts in (_counting(0, len(firsts)), _counting(1, len(firsts)))
    labelled = numbered or set(firsts) <= set(header[1:])
    return not header[0] or len(header) == width - 1 or (labelled and width == len(firsts) + 1)


def _are_row_numbers(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """R and pandas number rows that have no names. But above X2, X1 the numbers may be names."""
    if list(rows) not in (_counting(0, len(rows)), _counting(1, len(rows))):
        return False
    numbers = [int(found[0]) for name in columns if (found := re.search(r"\d{1,9}$", name))]
    in_order = len(numbers) < len(columns) or numbers == sorted(numbers)
    return in_order and not any(map(is_number, columns))


def _aligned(
    values: NDArray[np.float64], rows: Labels, columns: Labels, source: str, unit: str
) -> LabelledMatrix:
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{source} has shape {values.shape}, which is not square. "
            f"Give one row and one column for each {unit}."
        )
    if values.shape[0] != values.shape[1]:
        raise InputError(
            f"{source} has {values.shape[0]} rows and {values.shape[1]} columns of values, so it "
            f"is not square: {_extra(values.shape, rows, columns)}. "
            f"Give one row and one column for each {unit}."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{source} holds a value that is not finite. Fill it in.")
    names = tuple(rows or columns or _counting(1, len(values)))
    for labels in (names, columns or names):
        if not all(labels) or len(set(labels)) < len(labels):
            raise InputError(f"{source} has an empty or repeated name. Name each {unit} once.")
    if columns is None:
        return LabelledMatrix(names, values)
    return LabelledMatrix(names, values[:, _column_order(names, columns, source)])


def _column_order(rows: Sequence[str], columns: Sequence[str], source: str) -> list[int]:
    """Find each row's column. One that is spelt exactly as a row belongs to that row alone."""
    places = {name: place for place, name in enumerate(columns)}
    exact = set(rows) & set(columns)
    order = []
    for name in rows:
        matches = [name] if name in exact else loose_matches(name, places.keys() - exact)
        if len(matches) != 1:
            raise InputError(
                f"{source} has a row {name!r} but no such column. Use the same names for both."
            )
        order.append(places.pop(matches[0]))
    return order


def _extra(shape: tuple[int, ...], rows: Labels, columns: Labels) -> str:
    """Name the first row or column that has no partner."""
    tall = shape[0] > shape[1]
    kind, longer, shorter = ("row", rows, columns) if tall else ("column", columns, rows)
    if longer and shorter:
        for place, name in enumerate(longer):
            if not loose_matches(name, shorter):
                return f"{kind} {place + 1} ({name!r}) is extra"
    label = f" ({longer[min(shape)]!r})" if longer else ""
    return f"{kind} {min(shape) + 1}{label} is extra, if the others come first"
