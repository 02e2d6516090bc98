"""A test of whether runs had settled over the window in which they were averaged."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from numerics.core.arrays import Floats
from numerics.core.tolerances import ROUNDING

BLOCKS = 16
LEVEL = 0.01
NAMES = ("drift", "drift_error", "stationary")

_EARLY, _LATE = BLOCKS // 4, BLOCKS // 2
_ENOUGH_REPLICATES = 5


class NotStationaryWarning(RuntimeWarning):
    """Densities were still changing while they were averaged."""


def _drift(blocks: Floats) -> Floats:
    return blocks[..., -_LATE:, :].mean(axis=-2) - blocks[..., :_EARLY, :].mean(axis=-2)


class Drift:
    """The mean over the window's last half, less that over its first quarter, at some points.

    Student's t compares it with 0, at the 1% level shared between the states. Its error comes from
    the spread of the replicates or, with fewer than five, from the scatter of the last half's
    blocks about a line. That scatter is too small if the window is short, which fails the test.
    """

    def __init__(self, points: int, states: int) -> None:
        self._blocks = np.zeros((points, BLOCKS, states))
        self._squares = np.zeros((points, states))
        self._runs = np.zeros(points, dtype=np.int64)

    @classmethod
    def of_replicates(cls, blocks: Floats) -> xr.Dataset:
        """Test one point, from the means over (replicate, block, state)."""
        drift = cls(1, blocks.shape[-1])
        for run in blocks:
            drift.add(slice(None), run[None])
        return drift.test().isel(point=0)

    def add(self, rows: slice, blocks: Floats) -> None:
        """Count one replicate at some points, from its means over (point, block, state)."""
        self._blocks[rows] += blocks
        self._squares[rows] += _drift(blocks) ** 2
        self._runs[rows] += 1

    def test(self) -> xr.Dataset:
        """Return the `drift`, its `drift_error`, and whether each point is `stationary`."""
        runs = int(self._runs[0])
        blocks = self._blocks / runs
        drift = _drift(blocks)
        if runs >= _ENOUGH_REPLICATES:
            freedom = runs - 1
            variance = np.maximum(self._squares / runs - drift**2, 0) / freedom
        else:
            freedom, line = _LATE - 2, np.vander(np.arange(_LATE), 2)
            scatter = (np.eye(_LATE) - line @ np.linalg.pinv(line)) @ blocks[:, -_LATE:]
            variance = (scatter**2).sum(axis=1) / freedom * (1 / _EARLY + 1 / _LATE)
        error = np.sqrt(variance)
        bound = stdtrit(freedom, 1 - LEVEL / 2 / drift.shape[1]) * error + ROUNDING
        dims, met = ("point", "state"), (abs(drift) <= bound).all(axis=1)
        return xr.Dataset(
            dict(zip(NAMES, [(dims, drift), (dims, error), ("point", met)], strict=True))
        )


def warn_of_drift(test: xr.Dataset, states: Sequence[str]) -> None:
    """Warn if a point failed the test, or if more of many did than chance explains."""
    failed, points = int((~test["stationary"]).sum()), test["stationary"].size
    if failed <= LEVEL * points:
        return
    if "point" in test.dims:
        finding = f"densities still drifted at {failed:,} of {points:,} points"
    else:
        drift, error = test["drift"].values, test["drift_error"].values
        k = int(np.argmax(abs(drift) / (error + ROUNDING)))
        finding = f"{states[k]} drifted by {drift[k]:.2g} (standard error {error[k]:.2g})"
    message = f"Stationarity was not met: after the burn-in, {finding}. Run and burn in for longer."
    warnings.warn(message, NotStationaryWarning, stacklevel=3)
