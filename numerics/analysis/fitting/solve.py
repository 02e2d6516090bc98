"""Fit a flow or a map to time series."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from numerics.analysis.fitting.problem import Problem
from numerics.analysis.fitting.result import Fit
from numerics.analysis.fitting.search import Search
from numerics.analysis.fitting.series import read_series
from numerics.analysis.fitting.ties import follows_start
from theory.errors import InputError, suggest
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.names import names_in
from theory.model.structure import NO_NOISE


def fit(
    model: ModelLike,
    data: Any,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    time: str,
    observe: Mapping[str, str],
    where: Mapping[str, Any] | None = None,
    free: Sequence[str] | None = None,
    replicate: str | None = None,
    start: Mapping[str, float] | None = None,
    method: str = "least-squares",
    ranges: bool = True,
    starts: int = 8,
    seed: int | None = 0,
    **named: float,
) -> Fit:
    """Fit a flow or a map to time series by least squares, and classify the result.

    It minimises Σ (x(t; p, x0) - data)² over the parameters p and the starts x0, as do Gouhier,
    Menge and Hacker (2011). The covariance is s²(JᵀJ)⁻¹ (Seber and Wild 1989, section 2.1).

    Args:
        model: A model, a catalog name or a path. It may have no random variables.
        data: A table's path, or a DataFrame.
        values: Parameters to hold, or first guesses for those in `free`. Also as keywords.
        time: The column of times. With seasons, periods begin at its multiples of the period.
        observe: The column of each measured state.
        where: Keeps the rows that have these values, by column.
        free: The parameters to fit. By default, all that are not given a value.
        replicate: A column whose groups share the parameters, each with its own start.
        start: States to hold at the first time. The others' starts are fitted.
        method: "least-squares", a trust region with derived sensitivities, or "simplex".
        ranges: Whether the parameters' ranges bound them.
        starts: How many searches to begin.
        seed: Seeds their starting points. None draws one.

    Returns:
        The estimates, their standard errors, and the outcome that they imply.

    >>> import sympatry
    >>> import pandas as pd
    >>> model = sympatry.Model(map={"N": "R*N"}, parameters={"R": 1.5})
    >>> data = pd.DataFrame({"year": range(4), "count": [1, 2.1, 3.9, 8]})
    >>> found = sympatry.fit(model, data, time="year", observe={"N": "count"}, starts=1)
    >>> round(found.parameters["R"], 1)
    2.0
    """
    values = given_values(values, named)
    model = as_model(model).with_values(values)
    model.structure.require("Fitting", NO_NOISE)
    search = Search(method, starts, seed)
    names = _free_names(model, free, values)
    series, notices = read_series(model, data, time, observe, where or {}, replicate)
    totals = [
        each
        for each in model.totals
        if not follows_start(model, each) or str(each.value) in (*values, *names)
    ]
    problem = Problem(model, series, names, _held_start(model, start or {}), ranges, totals)
    if len(problem.observed) <= len(problem.unknown):
        raise InputError(
            f"{len(problem.observed)} observations are too few for {len(problem.unknown)} "
            "unknowns, starts included. Free fewer parameters, or hold the start."
        )
    for sentence in notices:
        warnings.warn(sentence, stacklevel=2)
    result = Fit(problem, search, problem.point[problem.unknown], time)
    for sentence in result.warnings:
        warnings.warn(sentence, stacklevel=2)
    return result


def _free_names(model: Model, free: Sequence[str] | None, values: Mapping[str, Any]) -> list[str]:
    period = set() if model.period is None else names_in(model.period)
    whole = period if model.structure.discrete else set()
    if free is None:
        used = set().union(*map(names_in, (*model.equations.values(), *model.pulse.values())))
        moving = (used | period if model.structure.seasonal else used) - whole - set(values)
        return [name for name in model.parameters if name in moving]
    names = [name.strip() for name in free.split(",")] if isinstance(free, str) else list(free)
    for name in names:
        if name not in model.parameters:
            mend = suggest(name, model.parameters)
            if name in model.states:
                mend = "Starts are fitted unless you hold them, so leave it out."
            raise InputError(f"free: {name!r} is not a parameter. {mend}")
        if name in whole:
            raise InputError(
                f"free: {name} sets a map's period, which is a whole number of steps. "
                "Hold it at each value in turn, and compare the fits."
            )
    return names


def _held_start(model: Model, start: Mapping[str, float]) -> dict[str, float]:
    for state, value in start.items():
        if state not in model.states:
            raise InputError(f"start: {state!r} is not a state. {suggest(state, model.states)}")
        if not isinstance(value, Real) or not 0 <= float(value) < float("inf"):
            raise InputError(f"The start of {state} is {value!r}. Give a number, 0 or more.")
    return {state: float(value) for state, value in start.items()}
