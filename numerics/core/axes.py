"""The axes of a sweep over parameters: read from a call, and checked."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from theory.errors import InputError, LimitError, suggest
from theory.model import Model
from theory.model.parameters import interval_around

MAX_GRID_POINTS = 100_000_000
DEFAULT_POINTS = {1: 1000, 2: 400}

Axes = dict[str, np.ndarray]


def split_settings(
    model: Model, settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, float]]:
    """Separate the parameters that are swept from those that are held at one value."""
    swept, fixed = {}, {}
    for name, setting in settings.items():
        if name not in model.parameters:
            raise InputError(f"{name!r} is not a parameter. {suggest(name, model.parameters)}")
        if isinstance(setting, tuple | list | range) or np.ndim(setting):
            swept[name] = setting
        else:
            fixed[name] = _finite(name, setting)
    return swept, fixed


def all_values(model: Model, fixed: Mapping[str, float]) -> dict[str, float]:
    """Return every parameter's value, with `fixed` in place of the model's own."""
    return {name: float(entry.value) for name, entry in model.parameters.items()} | dict(fixed)


def build_axes(swept: Mapping[str, Any], *, points: int | None = None) -> Axes:
    """Turn each (low, high), (low, high, n) or sequence of values into an array."""
    if len(swept) > 2:
        raise InputError(
            f"{', '.join(swept)} are all axes, and a diagram has at most two. "
            "Give the others a single value."
        )
    default = DEFAULT_POINTS[len(swept)] if points is None else points
    sizes = {name: _size(name, setting, default) for name, setting in swept.items()}
    if math.prod(sizes.values()) > MAX_GRID_POINTS:
        raise LimitError(
            f"A grid of {' × '.join(map(str, sizes.values()))} points is past the limit of "
            f"{MAX_GRID_POINTS:,}. Use fewer points on each axis."
        )
    return {name: _axis(name, setting, sizes[name]) for name, setting in swept.items()}


def _finite(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name}: {value!r} is not a finite number. Give one such as 0.5.")
    return number


def _size(name: str, setting: Any, default: int) -> int:
    size = len(setting)
    if isinstance(setting, tuple):
        if size not in (2, 3):
            raise InputError(f"Axis {name}: give (low, high), (low, high, points) or an array.")
        size = setting[2] if size == 3 else default
    if not isinstance(size, numbers.Integral) or int(size) < 2:
        raise InputError(f"Axis {name} has {size!r} points. Give a whole number, at least 2.")
    return int(size)


def _axis(name: str, setting: Any, size: int) -> np.ndarray:
    if isinstance(setting, tuple):
        low, high = (_finite(name, end) for end in setting[:2])
        if not low < high:
            raise InputError(f"Axis {name} runs from {low:g} to {high:g}. Put the lower end first.")
        values = np.linspace(low, high, size)
    else:
        values = np.array([_finite(name, value) for value in setting])
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"Axis {name} must be in order, with no value twice. Sort its values.")
    return values


def grid(axes: Axes) -> Axes:
    """Shape the axes so that they broadcast to (y, x)."""
    return {name: axis.reshape(-1, *[1] * i) for i, (name, axis) in enumerate(axes.items())}


def default_range(model: Model, name: str) -> tuple[float, float]:
    """Return where plots look along a parameter: its range, or else around its value."""
    if name not in model.parameters:
        raise InputError(f"{name!r} is not a parameter. {suggest(name, model.parameters)}")
    low, high = model.ranges.get(name) or interval_around(model.parameters[name])
    return float(low), float(high)
