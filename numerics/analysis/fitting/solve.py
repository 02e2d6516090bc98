"""Fit a flow or a map to time series."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from numerics.analysis.fitting.problem import Problem
from numerics.analysis.fitting.result import Fit
from numerics.analysis.fitting.search import METHODS, search
from numerics.analysis.fitting.series import read_series
from numerics.analysis.fitting.ties import follows_start
from numerics.core.checks import whole
from numerics.parallel import checked_seed
from theory.errors import InputError, suggest
from theory.model import Model, ModelLike, as_model, given_values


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
    """Minimise Σ (x(t; p, x0) - data)² over parameters p and starts x0 (Gouhier et al. 2011).

    `data` is a path or a DataFrame, `observe` maps states to its columns, and `where` picks rows.
    `free` is by default every parameter not given a value. Each `replicate` has its own
    start, fitted except for the states that `start` holds. Ranges are bounds if `ranges` is true.
    """
    values = given_values(values, named)
    model = as_model(model).with_values(values)
    _check_options(model, method)
    starts, seed = whole("starts", starts, 1), checked_seed(seed)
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
    minimum = search(problem, problem.point[problem.unknown], method, starts, seed)
    result = Fit(problem, minimum, method, time)
    for sentence in result.warnings:
        warnings.warn(sentence, stacklevel=2)
    return result


def _check_options(model: Model, method: str) -> None:
    if model.random:
        raise InputError(
            "A model with random variables has no single trajectory to fit. "
            "Replace them by their means, as model.without_noise() does."
        )
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggest(method, METHODS)}")


def _free_names(model: Model, free: Sequence[str] | None, values: Mapping[str, Any]) -> list[str]:
    if free is None:
        used = set().union(*(side.free_symbols for side in model.equations.values()))
        moving = {symbol.name for symbol in used} - set(values)
        return [name for name in model.parameters if name in moving]
    names = [name.strip() for name in free.split(",")] if isinstance(free, str) else list(free)
    for name in names:
        if name not in model.parameters:
            mend = suggest(name, model.parameters)
            if name in model.states:
                mend = "Starts are fitted unless you hold them, so leave it out."
            raise InputError(f"free: {name!r} is not a parameter. {mend}")
    return names


def _held_start(model: Model, start: Mapping[str, float]) -> dict[str, float]:
    for state, value in start.items():
        if state not in model.states:
            raise InputError(f"start: {state!r} is not a state. {suggest(state, model.states)}")
        if not isinstance(value, Real) or not 0 <= float(value) < float("inf"):
            raise InputError(f"The start of {state} is {value!r}. Give a number, 0 or more.")
    return {state: float(value) for state, value in start.items()}
