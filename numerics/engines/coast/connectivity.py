"""Connectivity matrices that the user brings, by year and by season."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.checks import one_of
from numerics.tables.matrix import LabelledMatrix, as_matrix, read_matrix
from theory.errors import InputError, suggest

# The axes of (year, source, destination) over which the settled share averages 1.
_AVERAGED = {"mean": (0, 1), "year": (1,), "source": (), "none": None}


class Connectivity:
    """Matrices of larval exchange between sites: D(x, y, t) of Berkley et al. (2010), eq. 3.

    Args:
        matrices: an array, a DataFrame or a file; or a list of them, one a year; or a mapping
            from each dispersal variable to those of its season.
        rows: "sources" or "destinations".
        order: whether each year is drawn at "random" or taken in a "cycle". All variables have
            the same year.
        normalise: scales each variable's matrices so that the share of a source's larvae that
            settle is 1 in the "mean" over sources and years, in each "year", or for each
            "source"; or "none".

    >>> import sympatry
    >>> sympatry.Connectivity([[0.2, 0.6], [0.1, 0.3]], rows="sources", normalise="source")
    <Connectivity: 2 sites, 1 years, rows='sources', order='random', normalise='source'>
    """

    def __init__(
        self, matrices: Any, *, rows: str, order: str = "random", normalise: str = "mean"
    ) -> None:
        self.rows = one_of("rows", rows, "sources", "destinations")
        self.order = one_of("order", order, "random", "cycle")
        self.normalise = one_of("normalise", normalise, *_AVERAGED)
        seasons = matrices if isinstance(matrices, Mapping) else {None: matrices}
        read = {name: _years(name, given) for name, given in seasons.items()}
        if not read or not all(read.values()):
            raise InputError("A list of connectivity matrices is empty. Give at least one matrix.")
        self.years = max(map(len, read.values()))
        for name, years in read.items():
            if len(years) not in (1, self.years):
                raise InputError(
                    f"{name} has {len(years)} matrices, and another variable has {self.years}. "
                    "Give each one matrix a year, or one for all years."
                )
        self.sites = next(iter(read.values()))[0][1].names
        self._stacks = {name: self._stack(years) for name, years in read.items()}

    def for_variables(self, names: Sequence[str]) -> Floats:
        """Return the scaled matrices over (variable, year, source, destination)."""
        for name in self._stacks:
            if name is not None and name not in names:
                raise InputError(
                    f"There are matrices for {name!r}, which the model does not disperse by. "
                    f"{suggest(str(name), names)}"
                )
        if None not in self._stacks and (lacking := [n for n in names if n not in self._stacks]):
            raise InputError(f"There is no connectivity matrix for {lacking[0]}. Give it one.")
        return np.array([self._stacks[name if name in self._stacks else None] for name in names])

    def __repr__(self) -> str:
        return (
            f"<Connectivity: {len(self.sites)} sites, {self.years} years, rows={self.rows!r}, "
            f"order={self.order!r}, normalise={self.normalise!r}>"
        )

    def _stack(self, years: list[tuple[str, LabelledMatrix]]) -> Floats:
        stack = np.array([self._aligned(*each) for each in years])
        if (axes := _AVERAGED[self.normalise]) is not None:
            settled = stack.sum(axis=2, keepdims=True).mean(axis=axes, keepdims=True)
            if not settled.all():
                year, source, _ = np.argwhere(settled == 0)[0]
                where = "" if axes else f" from site {self.sites[source]!r}"
                raise InputError(
                    f"{years[year][0]} has no larvae{where}, so it cannot be normalised by "
                    f"{self.normalise!r}. Choose another rule."
                )
            stack /= settled
        return np.broadcast_to(stack, (self.years, *stack.shape[1:]))

    def _aligned(self, label: str, matrix: LabelledMatrix) -> Floats:
        if len(matrix.names) != len(self.sites):
            raise InputError(
                f"{label} has shape {matrix.values.shape}, and the first matrix has "
                f"{len(self.sites)} sites. Give every matrix the same sites."
            )
        places = {name: place for place, name in enumerate(matrix.names)}
        if lacking := [name for name in self.sites if name not in places]:
            raise InputError(f"{label} has no site {lacking[0]!r}. Name all matrices' sites alike.")
        if (matrix.values < 0).any():
            row, column = (matrix.names[k] for k in np.argwhere(matrix.values < 0)[0])
            raise InputError(
                f"{label} is negative in row {row!r}, column {column!r}. Give 0 or more."
            )
        order = [places[name] for name in self.sites]
        values = matrix.values[np.ix_(order, order)]
        return values if self.rows == "sources" else values.T


def _is_matrix(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and isinstance(item[0], list | tuple | np.ndarray)
    return isinstance(item, str | os.PathLike) or getattr(item, "ndim", 0) == 2


def _years(name: str | None, given: Any) -> list[tuple[str, LabelledMatrix]]:
    listed = isinstance(given, list | tuple) and all(map(_is_matrix, given))
    items = given if listed or getattr(given, "ndim", 0) == 3 else [given]
    owner = "" if name is None else f" of {name}"
    return [_read(item, f"Matrix {k}{owner}") for k, item in enumerate(items, 1)]


def _read(item: Any, label: str) -> tuple[str, LabelledMatrix]:
    if not isinstance(item, str | os.PathLike):
        return label, as_matrix(item, unit="site", source=label)
    matrix = read_matrix(item, unit="site")
    for sentence in matrix.notices:
        warnings.warn(sentence, stacklevel=2)
    return str(item), matrix
