"""Square matrices of interactions, with or without the species' names."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numerics.data.tables import Row, Table, parse_number, read_rows
from theory.errors import InputError


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """A square matrix whose rows and columns are both in the order of `names`."""

    names: tuple[str, ...]
    values: NDArray[np.float64]


def as_matrix(matrix: Any) -> LabelledMatrix:
    """Check an array or a DataFrame. The species of an array are named 1, 2, and so on."""
    if isinstance(matrix, LabelledMatrix):
        return matrix
    try:
        if np.iscomplexobj(matrix):
            raise TypeError
        values = np.array(matrix, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The matrix must hold real numbers, in rows of equal length.") from None
    if not hasattr(matrix, "columns"):
        return _aligned(values, None, None, "The matrix")
    rows, columns = (
        None if list(axis) == list(range(len(axis))) else [str(name) for name in axis]
        for axis in (matrix.index, matrix.columns)
    )
    if rows or columns:  # 0, 1, 2 are labels after all if the other axis has them in another order
        counting = [str(place) for place in range(len(matrix))]
        if sorted(rows or columns or ()) == sorted(counting):
            rows, columns = rows or counting, columns or counting
    return _aligned(values, rows, columns, "The matrix")


def read_matrix(path: str | os.PathLike[str]) -> LabelledMatrix:
    """Read a square matrix. Names may head the columns, the rows, both or neither."""
    source = str(path)
    rows, delimiter = read_rows(path)
    rows = [row for row in rows if not row[1][0].startswith("# ")]
    while rows and all(len(cells) > 1 and not cells[-1] for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]
    if all(len(cells) == 1 for _, cells in rows):
        rows = [(line, cells[0].split()) for line, cells in rows]
    if not rows:
        raise InputError(f"{source} is empty. Give a row of numbers for each species.")
    header = rows.pop(0)[1] if _has_header(rows) else None
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{source}, row {line} has {len(cells)} cells, not {width}. Give each row as many."
            )
    firsts = [cells[0] for _, cells in rows]
    named_rows = all(map(_is_name, firsts)) or (header is not None and width == len(rows) + 1)
    size = width - named_rows
    if header is not None and len(header) not in (size, width):
        raise InputError(f"{source} has {len(header)} names above {size} columns. Give one each.")
    columns = {str(j + 1): [cells[j] for _, cells in rows] for j in range(named_rows, width)}
    table = Table(source, columns, [line for line, _ in rows], delimiter)
    values = np.array([table.numbers(column) for column in columns]).T
    return _aligned(values, firsts if named_rows else None, header and header[-size:], source)


def _is_name(cell: str) -> bool:
    missing = cell.lower().lstrip("+-") in ("", "na", "nan", "inf")
    return not missing and parse_number(cell.replace(",", ".")) is None


def _has_header(rows: list[Row]) -> bool:
    """Numbers are names only under an empty corner, or as 0, 1, ... above a square of values."""
    first = rows[0][1]
    if len(rows) == 1:
        return False
    if not first[0] or all(map(_is_name, first[1:] or first)):
        return True
    if _is_name(first[0]):
        return sorted(first[1:]) == sorted(cells[0] for _, cells in rows[1:])
    return first == [str(place) for place in range(len(rows) - 1)]


def _aligned(
    values: NDArray[np.float64],
    rows: Sequence[str] | None,
    columns: Sequence[str] | None,
    source: str,
) -> LabelledMatrix:
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(
            f"{source} has shape {values.shape}, which is not square. "
            "Give one row and one column for each species."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{source} holds a value that is not finite. Fill it in.")
    names = tuple(rows or columns or (str(place + 1) for place in range(len(values))))
    for labels in (names, columns or names):
        if not all(labels) or len(set(labels)) < len(labels):
            raise InputError(f"{source} has an empty or repeated name. Name each species once.")
    if columns is None:
        return LabelledMatrix(names, values)
    if strays := [name for name in names if name not in columns]:
        raise InputError(
            f"{source} has a row {strays[0]!r} but no such column. Use the same names for both."
        )
    return LabelledMatrix(names, values[:, [columns.index(name) for name in names]])
