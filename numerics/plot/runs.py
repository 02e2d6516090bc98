"""Simulated paths, over the deterministic curve."""

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.engines.well_mixed.ode import integrate, times_up_to
from numerics.plot.style import INK, Entry, add_legend, state_words, styled_axes
from numerics.results.words import state_colour
from theory.fluctuations.spatial import mean_model
from theory.model import Model

_THIN: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.45}
_BURN_IN = "#EFEFEF"


def plot_runs(runs: xr.Dataset, *, ax: Axes | None = None, paths: int = 10) -> Axes:
    """Draw a Simulation, or a selection of its replicates, times or states."""
    paths = whole("paths", paths, 1)
    model, density = Model.from_toml(runs.attrs["model"]), runs["density"]
    density = density.expand_dims(
        [name for name in ("replicate", "time", "state") if name not in density.dims]
    )
    shown, times = density.isel(replicate=slice(paths)), density["time"].values
    coast, noisy = runs.attrs["engine"] == "coast", "seed" in runs.attrs
    curves = density.mean("replicate") if coast else _deterministic(model, runs, times)
    ax = styled_axes(ax)
    entries: list[Entry] = []
    for state in map(str, density["state"].values):
        colour = state_colour(model.states.index(state))
        if noisy:
            ax.plot(times, shown.sel(state=state).transpose("time", ...), c=colour, **_THIN)
        (line,) = ax.plot(curves["time"], curves.sel(state=state), c=colour, lw=2, zorder=3)
        entries.append((line, state_words(model, state)))
    size = f"{runs.attrs['size']:,}"
    if noisy:
        words = f"{len(shown['replicate'])} of {len(density['replicate'])} runs"
        entries.append(
            (Line2D([], [], c=INK, **_THIN), words if coast else f"{words}, size {size}")
        )
        entries.append(
            (Line2D([], [], c=INK, lw=2), "mean of all runs" if coast else "deterministic")
        )
    if runs.attrs["burn_in"] > times.min():
        ax.axvspan(times.min(), min(runs.attrs["burn_in"], times.max()), color=_BURN_IN, zorder=0)
        entries.append((Patch(color=_BURN_IN), "burn-in"))
    ax.margins(x=0)
    ax.set_ylim(bottom=0)
    ax.set_xlabel("time", fontsize=11)
    ax.set_ylabel(f"mean density over {size} sites" if coast else "density", fontsize=11)
    add_legend(ax, entries)
    return ax


def _deterministic(model: Model, runs: xr.Dataset, times: Floats) -> xr.DataArray:
    """Run the model without noise from the same start, on a fine grid that spans the times."""
    fine = np.union1d(times, times_up_to(model, runs.attrs["end"]))
    fine = fine[(times.min() <= fine) & (fine <= times.max())]
    values, start = (json.loads(runs.attrs[key]) for key in ("parameters", "start"))
    noiseless = model.without_noise() if model.structure.noise == "time" else mean_model(model)
    states = integrate(noiseless, values, start, fine).states
    return xr.DataArray(states, {"time": fine, "state": list(model.states)})
