"""A map of individuals: their places in a rectangular window, and their marks."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from numerics.analysis.patterns.statistics import as_floats
from numerics.core.arrays import Floats, Integers
from numerics.core.tolerances import EPSILON
from theory.errors import InputError, LimitError
from theory.model.tables.tables import read_table

ALL = "all"
MAX_MARKS = 500


@dataclass(frozen=True)
class PointMap:
    """Checked points. `kind` indexes `marks`, and is 0 throughout if there are none."""

    xy: Floats
    kind: Integers
    marks: list[str]
    window: Floats

    @property
    def sides(self) -> Floats:
        """The window's width and height."""
        return self.window[:, 1] - self.window[:, 0]

    @property
    def rounding(self) -> float:
        """A bound on the error that binary coordinates put in a distance."""
        return float(16 * EPSILON * np.abs(self.window).max())


def read_map(points: Any, window: Any, marks: Any, columns: tuple[str, str]) -> PointMap:
    """Read points from a table or an (n, 2) array, and check that the window holds them all."""
    bounds = _checked_window(window)
    place: Callable[[int], str] = "point {}".format
    if isinstance(points, str | os.PathLike | pd.DataFrame):
        table = read_table(points)
        for text in table.notices:
            warnings.warn(text, stacklevel=3)
        names = [table.find(name) for name in columns]
        if len(names) != 2 or names[0] == names[1]:
            raise InputError(f"The coordinates are in {names}. Name two different columns.")
        xy, place = np.column_stack([table.numbers(name) for name in names]), table.place
        marks = table.columns[table.find(marks)] if isinstance(marks, str) else marks
    else:
        xy = as_floats(points)
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise InputError("Give points as a file, a DataFrame or numbers of shape (n, 2).")
    if len(xy) < 2:
        raise InputError("A pattern needs a pair. Give at least two points.")
    _check_inside(xy, bounds, place)
    if repeats := len(xy) - len(np.unique(xy[:, 0] + 1j * xy[:, 1])):
        text = f"Points at the same place as an earlier one: {repeats}. Kept, at distance 0."
        warnings.warn(text, stacklevel=3)
    return PointMap(xy, *_kinds(marks, len(xy), place), bounds)


def _checked_window(window: Any) -> Floats:
    bounds = as_floats(window)
    if bounds.shape != (2, 2) or not np.isfinite(bounds).all():
        raise InputError(f"The window is {window!r}. Give ((x0, x1), (y0, y1)), all finite.")
    for axis, (low, high) in zip("xy", bounds, strict=True):
        if low >= high:
            raise InputError(
                f"The window's {axis} runs from {low:.15g} to {high:.15g}. "
                "Give a lower edge and then a higher one."
            )
        if not 1e-100 < high - low < 1e100:
            raise InputError(f"The window is {high - low:g} across. Use another unit of length.")
    return bounds


def _check_inside(xy: Floats, window: Floats, place: Callable[[int], str]) -> None:
    outside = np.flatnonzero(~((xy >= window[:, 0]) & (xy <= window[:, 1])).all(axis=1))
    if not outside.size:
        return
    first = int(outside[0])
    point = f"{place(first)}: ({xy[first, 0]:.15g}, {xy[first, 1]:.15g})"
    if not np.isfinite(xy[first]).all():
        raise InputError(f"{point} is not finite. Fill it in or remove the point.")
    span = ",".join(f"{np.nanmin(axis):.15g}:{np.nanmax(axis):.15g}" for axis in xy.T)
    raise InputError(
        f"{point} is outside the window ({outside.size} of {len(xy)} points are). "
        f"The points span {span}. Give the window that was surveyed, or remove them."
    )


def _kinds(marks: Any, count: int, place: Callable[[int], str]) -> tuple[Integers, list[str]]:
    if marks is None:
        return np.zeros(count, dtype=np.int64), []
    labels = np.asarray(marks, dtype=object)
    if labels.shape != (count,):
        raise InputError(f"Give marks as {count} labels, one a point, or as a table's column name.")
    texts = np.where(pd.isna(labels), "", labels).astype(str)
    for row in np.flatnonzero(np.isin(texts, ["", "NA"])):
        raise InputError(f"{place(int(row))} has no mark. Give it one, such as 'unknown'.")
    found, kind = np.unique(texts, return_inverse=True)
    names: list[str] = found.tolist()
    if ALL in names:
        raise InputError(f"A mark is called {ALL!r}, which stands for every point. Rename it.")
    if len(names) > MAX_MARKS:
        raise LimitError(
            f"There are {len(names)} different marks, and the limit is {MAX_MARKS}. "
            "Marks are types, such as species: group them, or choose another column."
        )
    if len({name.casefold() for name in names}) < len(names):
        warnings.warn("Some marks differ only in letter case. They stay distinct.", stacklevel=4)
    return kind.astype(np.int64), names
