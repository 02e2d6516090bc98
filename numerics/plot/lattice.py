"""A lattice: who holds each site, and the pressure."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from numerics.analysis.patterns.lattice import as_frames, state_names
from numerics.plot.style import INK, Entry, add_legend, styled_axes, typeset
from numerics.results.words import state_colour


def plot_snapshot(
    snapshots: xr.DataArray | ArrayLike,
    *,
    states: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the last time of the first replicate. Select from the snapshots to draw another.

    Args:
        snapshots: The result of `lattice_snapshots`, or an array of codes with 0 for empty.
        states: The names of the codes from 1 up, if the array does not hold them.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> snapshots = sympatry.lattice_snapshots("neighbourhood", times=[2], size=24, seed=1)
        >>> sympatry.plot_snapshot(snapshots).get_title()
        'time 2'
    """
    frames = as_frames(snapshots)
    names = state_names(frames, states)
    last = frames.isel(time=-1)
    codes = last.values.reshape(-1, *last.shape[-2:])[0]
    colours = ["white", *map(state_colour, range(len(names)))]
    ax = styled_axes(ax)
    ax.imshow(to_rgba_array(colours)[codes], origin="lower", interpolation="nearest")
    ax.set_xlabel("x", fontsize=11)
    ax.set_ylabel("y", fontsize=11)
    if "time" in last.coords:
        ax.set_title(f"time {float(last['time']):g}", fontsize=11)
    patches = [Patch(facecolor=colour, edgecolor=INK, linewidth=0.5) for colour in colours]
    add_legend(ax, list(zip(patches, ["empty", *map(typeset, names)], strict=True)))
    return ax


def plot_pressure(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a `MeasuredPressure`'s rates of change in each interval, with two standard errors."""
    ax, times = styled_axes(ax), data["time"].values
    spans = np.diff(times)
    middles = times[1:] - spans / 2
    entries: list[Entry] = []
    for position, state in enumerate(map(str, data["state"].values)):
        own, colour = data.sel(state=state).isel(time=slice(1, None)), state_colour(position)
        (line,) = ax.plot(middles, own["predicted"].values / spans, "_-", color=colour)
        rate, error = (own[name].values / spans for name in ("observed", "residual_error"))
        ax.errorbar(middles, rate, 2 * error, fmt="o", color=colour, markersize=4)
        entries.append((line, typeset(state)))
    entries.append((ax.plot([], [], color=INK)[0], "minus the pressure"))
    entries.append((ax.plot([], [], "o", color=INK, markersize=4)[0], "observed"))
    ax.axhline(0, color=INK, linewidth=0.8, linestyle="dotted")
    ax.set_xlabel("time", fontsize=11)
    ax.set_ylabel("change in density per unit of time", fontsize=11)
    add_legend(ax, entries)
    return ax
