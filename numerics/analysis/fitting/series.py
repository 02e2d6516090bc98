"""The observations of a table, as one time series a replicate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from numerics.core.arrays import Floats, Integers
from theory.errors import InputError, suggest
from theory.model import Model
from theory.model.tables.cells import cell_number, parse_number
from theory.model.tables.tables import Table, read_table


@dataclass(frozen=True)
class Series:
    """One replicate. Row k of `values` was seen at `times[at[k]]`, and NaN is not observed."""

    label: str
    times: Floats
    at: Integers
    values: Floats

    @property
    def seen(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values)

    def means(self) -> Floats:
        """Return each state's mean at each time, interpolated over gaps, or NaN if never seen."""
        means = np.full((len(self.times), self.values.shape[1]), np.nan)
        for state, seen in enumerate(self.seen.T):
            counts = np.bincount(self.at[seen], minlength=len(self.times))
            sums = np.bincount(self.at[seen], self.values[seen, state], len(self.times))
            if (known := counts > 0).any():
                averages = sums[known] / counts[known]
                means[:, state] = np.interp(self.times, self.times[known], averages)
        return means


def read_series(
    model: Model,
    data: Any,
    time: str,
    observe: Mapping[str, str],
    where: Mapping[str, Any],
    replicate: str | None,
) -> tuple[list[Series], list[str]]:
    """Return the series, and notices of whatever was left out."""
    _check_observed(model, observe)
    table = read_table(data)
    for column, wanted in where.items():
        table = _select(table, table.find(column), str(wanted))
    times = np.array(table.times(table.find(time)), dtype=np.float64)
    if model.structure.seasonal:
        _check_clock(model, table, table.find(time), times)
    values = np.full((len(table), len(model.states)), np.nan)
    notices = list(table.notices)
    for state, column in observe.items():
        numbers = np.array(table.numbers(table.find(column), missing=True))
        values[:, model.states.index(state)] = numbers
        if np.isnan(numbers).all():
            raise InputError(f"Column {column!r} has no values here. Do not observe {state}.")
        if gaps := np.isnan(numbers).sum():
            notices.append(f"Column {column!r} lacks {gaps} of {len(table)} values: left out.")
        if (numbers < 0).any():
            notices.append(
                f"{table.place(int(np.argmax(numbers < 0)))}: {column!r} is negative, and was "
                "fitted as it stands. If that marks a missing value, write NA."
            )
    labels = np.array(_labels(table, replicate))
    series = [
        _series(model, str(label), times[labels == label], values[labels == label])
        for label in dict.fromkeys(labels)
    ]
    if replicate is None and len(series[0].times) < len(table):
        notices.append(
            "Some times repeat, and all rows were fitted as one population. If they are "
            "treatments, choose one with `where`; if replicates, name the `replicate` column."
        )
    return series, notices


def _check_observed(model: Model, observe: Mapping[str, str]) -> None:
    if not isinstance(observe, Mapping) or not observe:
        raise InputError("observe maps states to columns. Give one, as in {'N': 'count'}.")
    for state in observe:
        if state not in model.states:
            raise InputError(f"observe: {state!r} is not a state. {suggest(state, model.states)}")


def _check_clock(model: Model, table: Table, column: str, times: Floats) -> None:
    """Refuse times that do not say where in its period each observation falls."""
    earliest = table.columns[column][int(times.argmin())]
    if times.min() == 0 and cell_number(earliest) != 0:
        raise InputError(
            f"Column {column!r} holds dates, which do not say when a period begins. Give times "
            "as numbers in the model's units, counted from the start of a period."
        )
    if model.structure.discrete and np.abs(times - times.round()).max() > 1e-9:
        raise InputError("A map with seasons counts its steps from time 0. Give whole times.")


def _select(table: Table, column: str, wanted: str) -> Table:
    cells, number = table.columns[column], parse_number(wanted)
    rows = [
        row
        for row, cell in enumerate(cells)
        if cell == wanted.strip()
        or (number is not None and parse_number(cell.replace(",", ".")) == number)
    ]
    if not rows:
        raise InputError(f"No row has {column} = {wanted!r}. {suggest(wanted, sorted(set(cells)))}")
    for row, cell in enumerate(cells):
        if cell != wanted.strip() and cell.casefold() == wanted.strip().casefold():
            note = f"{table.place(row)}: {cell!r} differs from {wanted!r} in case: left out."
            table = replace(table, notices=(*table.notices, note))
            break
    columns = {name: [each[row] for row in rows] for name, each in table.columns.items()}
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def _labels(table: Table, replicate: str | None) -> list[str]:
    if replicate is None:
        return [""] * len(table)
    labels = table.columns[table.find(replicate)]
    if "" in labels:
        raise InputError(f"{table.place(labels.index(''))} names no replicate. Fill it in.")
    return labels


def _series(model: Model, label: str, times: Floats, values: Floats) -> Series:
    distinct, at = np.unique(times, return_inverse=True)
    if len(distinct) < 2 or np.isnan(values).all():
        name = f"Replicate {label!r}" if label else "The series"
        raise InputError(f"{name} has one time only, or no values. A fit needs two times or more.")
    steps = distinct - distinct[0]
    if model.structure.discrete and np.abs(steps - steps.round()).max() > 1e-9:
        raise InputError("A map moves in whole steps. Give times that differ by whole numbers.")
    return Series(label, distinct, at, values)
