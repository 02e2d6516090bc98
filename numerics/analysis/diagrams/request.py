"""What every engine of a phase diagram is given, and what it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from numerics.compile.plain import is_kept
from numerics.core.arrays import Floats
from numerics.core.axes import Axes, grid
from numerics.results.outcomes import Verdict
from theory.errors import InputError, LimitError
from theory.model import Model

MAX_VALUES = 200_000_000


@dataclass(frozen=True)
class Request:
    """A grid of parameters to label, by the named engine. `fixed` holds the other parameters."""

    model: Model
    axes: Axes
    fixed: Mapping[str, float]
    engine: str
    order: int | None
    threads: int | None

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions of an array over the grid, y first."""
        return tuple(reversed(self.axes))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of such an array."""
        return tuple(len(self.axes[name]) for name in self.dims)

    @property
    def values(self) -> dict[str, Any]:
        """Each parameter, as a number or as an array that broadcasts to the grid."""
        return {**self.fixed, **grid(self.axes)}

    def allowed_points(self, replicates: int = 1) -> tuple[np.ndarray, Floats]:
        """Return where the constraints hold, and a row of parameter values for each such point."""
        model, points = self.model, math.prod(self.shape)
        if points * (replicates + len(model.parameters) + 5 * len(model.states)) > MAX_VALUES:
            raise LimitError(
                f"{points:,} points with {replicates:,} replicates are too many to hold. "
                "Use fewer of either."
            )
        point = {name: np.broadcast_to(value, self.shape) for name, value in self.values.items()}
        inside = np.ones(self.shape, dtype=bool)
        for constraint in model.parameter_constraints:
            inside &= is_kept(constraint, point)
        if not inside.any():
            raise InputError("Every point of the diagram breaks a constraint. Move its axes.")
        return inside, np.column_stack([point[name][inside] for name in model.parameters])


@dataclass(frozen=True)
class Labels:
    """The position in `verdicts` of each point, with the engine's own variables and attributes."""

    codes: NDArray[np.integer]
    verdicts: tuple[Verdict, ...]
    data: xr.Dataset
    order: int | None
    seed: int | None = None


def on_grid(inside: np.ndarray, rows: Any, outside: float = np.nan) -> np.ndarray:
    """Lay out one row for each allowed point, and fill the other points with `outside`."""
    full = np.full(inside.shape + np.shape(rows)[1:], outside)
    full[inside] = rows
    return full


def abundance_shares(abundance: Floats) -> Floats:
    """Divide species' abundances, along the last axis, by their sum. If that is 0, all stay 0."""
    total = abundance.sum(axis=-1, keepdims=True)
    return abundance / np.where(total > 0, total, 1)
