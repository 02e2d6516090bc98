"""The result of `simulate`."""

from __future__ import annotations

import json
import math
import os
from typing import TYPE_CHECKING, Any

import xarray as xr

from numerics.engines.runs.basis import run_basis
from numerics.results.saved import SUFFIXES as SUFFIXES
from numerics.results.saved import save_result
from numerics.results.selection import ResultDataset
from theory.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Simulation(ResultDataset):
    """Replicate runs, as an xarray Dataset.

    `density` is over (replicate, time, state). Each replicate also has its time `average` after
    the burn-in, its `final` state, which species `survived`, and its number of `events`.
    On a lattice, `stationary` says whether each state's `drift` is within its `drift_error`.
    """

    __slots__ = ()

    @property
    def model(self) -> Model:
        """The model that was run, with its own default values."""
        return Model.from_toml(self.attrs["model"])

    @property
    def seed(self) -> int | None:
        """The seed that repeats these runs, or None if nothing was drawn."""
        return int(self.attrs["seed"]) if "seed" in self.attrs else None

    @property
    def ensemble_mean(self) -> xr.DataArray:
        """The mean over replicates of the time average, by state."""
        return self._by_replicate("average").mean("replicate").rename("mean")

    @property
    def standard_error(self) -> xr.DataArray:
        """The standard error of that mean: NaN for one noisy replicate, and 0 without noise."""
        average = self._by_replicate("average")
        if self.seed is None or average.sizes["replicate"] == 1:
            error = xr.full_like(self.ensemble_mean, 0.0 if self.seed is None else math.nan)
        else:
            error = average.std("replicate", ddof=1) / average.count("replicate") ** 0.5
        return error.rename("standard_error")

    @property
    def survival(self) -> xr.DataArray:
        """The share of replicates in which each species is present at the end."""
        return self._by_replicate("survived").mean("replicate").rename("survival")

    def to_json(self) -> dict[str, Any]:
        """Return the summary that `sympatry simulate --json` prints."""
        return self._stationarity() | {
            "mean": _by_name(self.ensemble_mean, "state"),
            "standard_error": _by_name(self.standard_error, "state"),
            "survival": _by_name(self.survival, "species"),
            "engine": self.attrs["engine"],
            **run_basis(self.model, self.attrs["engine"]),
            "time": float(self.attrs["end"]),
            "burn_in": float(self.attrs["burn_in"]),
            "size": int(self.attrs["size"]),
            "replicates": self.sizes.get("replicate", 1),
            "seed": self.seed,
            "parameters": json.loads(self.attrs["parameters"]),
            "start": json.loads(self.attrs["start"]),
        }

    def plot(self, ax: Axes | None = None, *, paths: int = 10) -> Axes:  # type: ignore[override]
        """Draw the first `paths` replicates over the deterministic curve, and return the Axes.

        A coast has no such curve, so its runs are drawn over their mean.
        """
        if self.attrs["engine"] == "coast":
            from numerics.plot.coast import plot_means

            return plot_means(self, ax=ax, paths=paths)
        from numerics.plot.runs import plot_runs

        return plot_runs(self, ax=ax, paths=paths)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data (.nc) or the picture (.png, .svg, .pdf), whole or not at all."""
        save_result(path, self, self.plot)

    def _stationarity(self) -> dict[str, Any]:
        if "stopped" in self:
            return {"stopped": self._by_replicate("stopped").values.tolist()}
        if "stationary" not in self:
            return {}
        drifts = {name: _by_name(self[name], "state") for name in ("drift", "drift_error")}
        return {"stationary": bool(self["stationary"]), **drifts}

    def _by_replicate(self, name: str) -> xr.DataArray:
        array = self[name]
        return array if "replicate" in array.dims else array.expand_dims("replicate")


def _by_name(array: xr.DataArray, labels: str) -> dict[str, float | None]:
    pairs = zip(array[labels].values.flat, array.values.flat, strict=True)
    return {str(name): float(value) if math.isfinite(value) else None for name, value in pairs}
