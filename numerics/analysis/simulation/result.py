"""The result of `simulate`."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from numerics.results.result import Provenance, with_provenance
from numerics.results.selection import ResultDataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIMULATION = "simulation"


class Simulation(ResultDataset):
    """Replicate runs, as an xarray Dataset.

    `density` is over (replicate, time, state). Each replicate also has its time `average` after
    the burn-in, its `final` state, which species `survived`, and its number of `events`.
    On a lattice, `stationary` says whether each state's `drift` is within its `drift_error`.
    """

    __slots__ = ()

    @property
    def provenance(self) -> Provenance:
        """How the runs were made. Files of earlier releases do not hold what they rest on."""
        return replace(Provenance.from_attrs(self.attrs), rests_on=()).of_runs(self.attrs["engine"])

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
            **self.provenance.method_fields(),
            "time": float(self.attrs["end"]),
            "burn_in": float(self.attrs["burn_in"]),
            "size": int(self.attrs["size"]),
            "replicates": self.sizes.get("replicate", 1),
            "seed": self.seed,
            "parameters": json.loads(self.attrs["parameters"]),
            "start": json.loads(self.attrs["start"]),
        }

    @with_provenance
    def plot(self, ax: Axes | None = None, *, paths: int = 10) -> Axes:  # type: ignore[override]
        """Draw the runs over the deterministic curve, or on a coast over their mean.

        Args:
            ax: Where to draw. By default, on a new figure.
            paths: How many replicates to draw.

        Returns:
            The Axes.
        """
        from numerics.plot.runs import plot_runs

        return plot_runs(self, ax=ax, paths=paths)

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
