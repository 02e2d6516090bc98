"""The initial state: the user's values, over the model's [start], over an interior point."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from numerics.compile.plain import evaluate, is_kept
from numerics.compile.system import Totals
from numerics.core.arrays import Floats
from theory.errors import InputError, suggest
from theory.model import Constraint, Model, Total
from theory.model.names import names_in
from theory.model.shapes import as_table
from theory.model.totals import weighted_sum

_SCALING_ROUNDS = 200
_SCALES = [2.0**power for power in sorted(range(-60, 61), key=abs)]


def initial_state(
    model: Model, values: Mapping[str, Any], start: Mapping[str, Any] | None = None
) -> Floats:
    """Return starts of shape (..., state), broadcast against checked parameter values.

    State k of n, counted from 0, defaults to 0.1*(1 + k/n): unequal, so that a symmetric model
    does not start on its diagonal. The defaults are halved or doubled together, as few times as
    it takes to meet the constraints. States that make up a total are scaled to its value.
    """
    chosen = {} if start is None else as_table(start)
    known = {name: each.value for name, each in model.parameters.items()} | dict(values)
    point = {name: np.asarray(value, dtype=np.float64) for name, value in known.items()}
    point |= {state: _densities(model, state, value) for state, value in model.start.items()}
    _scale(
        point,
        {total: total.weights for total in model.totals if total.weights.keys() <= point.keys()},
    )
    point |= {state: _densities(model, state, value) for state, value in chosen.items()}
    shape = _common_shape(point)
    _fill_totals(model, point, chosen)
    for constraint in model.constraints:
        if names_in(constraint.expression) <= point.keys():
            _require(constraint, point)
    point |= _interior(model, point, shape)
    return np.stack([np.broadcast_to(point[state], shape) for state in model.states], axis=-1)


def _fill_totals(model: Model, point: dict[str, Floats], chosen: Collection[str]) -> None:
    """Make up each total from the states that have no start, or else those not just chosen.

    Where all have a start, a total that the equations conserve is whatever that start gives.
    """
    adjustable, usual = {}, _usual(model)
    for total in model.totals:
        unset = [state for state in total.weights if state not in point]
        if unset or model.events or not total.conserved:
            adjustable[total] = unset or [state for state in total.weights if state not in chosen]
    point |= {s: np.asarray(usual[s]) for own in adjustable.values() for s in own if s not in point}
    _scale(point, adjustable)
    for total, states in adjustable.items():
        if (states and not total.conserved) or not (total.implied or total.conserved):
            for side in (total.expression - total.value, total.value - total.expression):
                _require(Constraint(side, text=total.text), point)


def _scale(point: dict[str, Floats], adjustable: Mapping[Total, Collection[str]]) -> None:
    """Scale these states of each total until it has its value, or as far as that is possible."""
    for _ in range(1 if len(adjustable) == 1 else _SCALING_ROUNDS):  # totals may share states
        for total, states in adjustable.items():
            share = evaluate(weighted_sum({s: total.weights[s] for s in states}), point)
            lacking = evaluate(total.value - total.expression, point)
            with np.errstate(all="ignore"):
                factor = np.where(share != 0, np.maximum(1 + lacking / share, 0), 1)
            point |= {state: point[state] * factor for state in states}


def totals_kept(model: Model, values: Mapping[str, Any], starts: Floats) -> Totals:
    """Return the totals to confine runs to: those that could drift, if every start keeps them."""
    point = {name: np.float64(each.value) for name, each in model.parameters.items()} | dict(values)
    point |= dict(zip(model.states, np.moveaxis(starts, -1, 0), strict=True))
    kept = all(
        np.allclose(evaluate(total.expression, point), evaluate(total.value, point), 1e-9, 1e-12)
        for total in model.totals
        if not total.conserved
    )
    return "drifting" if kept else "none"


def _usual(model: Model) -> dict[str, float]:
    return {state: 0.1 * (1 + k / len(model.states)) for k, state in enumerate(model.states)}


def _densities(model: Model, state: str, value: Any) -> Floats:
    if state not in model.states:
        members = model.species.get(state)
        mend = f"Give its states: {', '.join(members)}." if members else ""
        raise InputError(
            f"start names {state!r}, which is not a state. {mend or suggest(state, model.states)}"
        )
    try:
        if np.iscomplexobj(value) or np.ma.is_masked(value):
            raise TypeError
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"The start of {state} is not a real number or an array of them."
        ) from None
    if not np.isfinite(array).all():
        raise InputError(f"The start of {state} holds NaN or infinity. Give numbers.")
    if (array < 0).any():
        raise InputError(f"The start of {state} is negative. Give 0 or more.")
    return array


def _common_shape(point: Mapping[str, Floats]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(array.shape for array in point.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in point.items() if array.ndim)
        raise InputError(
            f"These shapes do not broadcast: {shapes}. For a grid, give one axis as x[:, None]."
        ) from None


def _require(constraint: Constraint, point: Mapping[str, Floats]) -> None:
    holds = is_kept(constraint, point)
    if not holds.all():
        given = ", ".join(
            f"{name} = {np.broadcast_to(point[name], holds.shape).flat[np.argmin(holds)]:g}"
            for name in sorted(names_in(constraint.expression))
        )
        raise InputError(
            f"The constraint {constraint.text} is broken at {given}. Choose values that keep it."
        )


def _interior(model: Model, point: dict[str, Floats], shape: tuple[int, ...]) -> dict[str, Floats]:
    """Return values for the states that `point` lacks."""
    usual = {state: value for state, value in _usual(model).items() if state not in point}
    limits = [each for each in model.constraints if names_in(each.expression) & usual.keys()]
    chosen = np.zeros(shape)
    for scale in _SCALES:
        trial = point | {state: np.asarray(scale * value) for state, value in usual.items()}
        fits = chosen == 0
        for constraint in limits:
            fits = fits & is_kept(constraint, trial)
        chosen = np.where(fits, scale, chosen)
        if chosen.all():
            return {state: chosen * value for state, value in usual.items()}
    raise InputError(
        f"No start was found for {', '.join(usual)} that keeps "
        f"{' and '.join(each.text for each in limits)}. Give a start for every state."
    )
