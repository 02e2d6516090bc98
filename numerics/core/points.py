"""Parameter points: numbers and arrays broadcast against each other, without being copied."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import inner, read_float
from theory.errors import InputError, LimitError
from theory.model import Model

MAX_POINTS = 2_000_000_000

# Columns of a layout. Its first row holds the shape where the others hold their strides.
PARAMETER, ADDRESS, STRIDES = range(3)


def _as_floats(model: Model, name: str, value: Any) -> Floats:
    model.require_parameters(name)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values. Fill or drop them.")
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is not a real number or an array of them.") from None
    if array.size:
        low, high = float(array.min()), float(array.max())
        if not (math.isfinite(low) and math.isfinite(high)):
            raise InputError(
                f"{name} holds NaN or infinity{_at(~np.isfinite(array))}. Give numbers."
            )
        if low < 0 and not model.parameters[name].signed:
            raise InputError(
                f"{name} is negative{_at(array < 0)}. If it may be, give it a range that goes "
                "below 0 in the model."
            )
    return array


def _at(wrong: Any) -> str:
    place = np.unravel_index(np.argmax(wrong), wrong.shape)
    return f" at index {', '.join(map(str, place))}" if place else ""


class Points:
    """Checked parameter values. Those not given are the model's own."""

    def __init__(self, model: Model, values: Mapping[str, Any]) -> None:
        self.model = model
        given = {name: _as_floats(model, name, value) for name, value in values.items()}
        self._given = given
        try:
            self.shape = np.broadcast_shapes(*(array.shape for array in given.values()))
        except ValueError:
            shapes = ", ".join(
                f"{name} {array.shape}" for name, array in given.items() if array.ndim
            )
            raise InputError(
                f"These shapes do not broadcast: {shapes}. For a grid, give one axis as x[:, None]."
            ) from None
        self.size = math.prod(self.shape)
        if self.size > MAX_POINTS:
            raise LimitError(f"There are {self.size:,} points, and the limit is {MAX_POINTS:,}.")
        shape = tuple(length for length in self.shape if length != 1) or (1,)
        self.varying = {
            name: np.broadcast_to(array, self.shape).squeeze()
            for name, array in given.items()
            if array.size != 1
        }
        self.fixed = {
            name: given[name].item() if name in given else float(parameter.value)
            for name, parameter in model.parameters.items()
            if name not in self.varying
        }
        order = list(model.parameters)
        self.vector = np.array([self.fixed.get(name, 0.0) for name in order])
        rows = [[order.index(k), a.ctypes.data, *a.strides] for k, a in self.varying.items()]
        self.layout: Integers = np.array([[0, 0, *shape], *rows], dtype=np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return Points, (self.model, self._given)  # the layout holds addresses in this process

    def rows(self, start: int, stop: int) -> Floats:
        """Return a row of all the parameters for each point of a span, counted in C order."""
        rows, order = np.tile(self.vector, (stop - start, 1)), list(self.model.parameters)
        for name, array in self.varying.items():
            rows[:, order.index(name)] = array.flat[start:stop]
        return rows

    def values_at(self, index: int) -> dict[str, float]:
        """Return every parameter's value at one point, counted in C order."""
        return self.fixed | {name: float(a.flat[index]) for name, a in self.varying.items()}


@inner
def address_of(layout: Integers, row: int, index: int) -> int:
    """Return where in memory a varying parameter has its value for a point."""
    address = layout[row, ADDRESS]
    for axis in range(layout.shape[1] - 1, STRIDES, -1):
        address += index % layout[0, axis] * layout[row, axis]
        index //= layout[0, axis]
    return address + index * layout[row, STRIDES]


@inner
def load_point(p: Floats, layout: Integers, index: int) -> None:
    """Put a point's varying parameters in their places in p."""
    for row in range(1, len(layout)):
        p[layout[row, PARAMETER]] = read_float(address_of(layout, row, index), 0)
