"""A lattice: who holds each site, the pair correlations, and the pressure."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from numerics.analysis.patterns.lattice import as_frames, state_names
from numerics.plot.style import INK, Entry, add_legend, styled_axes, typeset
from numerics.results.words import state_colour
from theory.errors import InputError, suggest


def plot_snapshot(
    snapshots: Any, *, states: Sequence[str] | None = None, ax: Axes | None = None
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


def plot_pair_correlation(
    patterns: xr.Dataset,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    reference: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw g(r) with a band of two standard errors, and a `reference` pattern's as thin lines.

    Args:
        patterns: The result of `lattice_patterns`, at one time.
        pairs: Pairs of states, such as `[("A", "B")]`. By default, all.
        reference: Other patterns of the same kind, to draw as thin lines.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> snapshots = sympatry.lattice_snapshots("neighbourhood", times=[2], size=24, seed=1)
        >>> patterns = sympatry.lattice_patterns(snapshots.isel(time=-1))
        >>> ax = sympatry.plot_pair_correlation(patterns)
    """
    if pairs is None:
        pairs = list(combinations_with_replacement(map(str, patterns["i"].values), 2))
    for each in (patterns, patterns if reference is None else reference):
        _check_pairs(each, pairs)
    ax = styled_axes(ax)
    entries: list[Entry] = []
    for position, (i, j) in enumerate(pairs):
        own, colour = patterns.sel(i=i, j=j).sortby("r"), state_colour(position)
        (line,) = ax.plot(own["r"], own["g"], "o-", color=colour, linewidth=2, markersize=3.5)
        if "g_error" in own:
            band = own["g"].values + np.outer([-2, 2], own["g_error"])
            ax.fill_between(own["r"], band[0], band[1], color=colour, alpha=0.25, linewidth=0)
        if reference is not None:
            other = reference.sel(i=i, j=j).sortby("r")
            ax.plot(other["r"], other["g"], color=colour, linewidth=0.8)
        entries.append((line, f"{typeset(i)} with {typeset(j)}"))
    if reference is not None:
        entries.append((ax.plot([], [], color=INK, linewidth=0.8)[0], "reference"))
    entries.append((ax.axhline(1, color=INK, linewidth=0.8, linestyle="dotted"), "random"))
    ax.set_xlabel("distance $r$", fontsize=11)
    ax.set_ylabel("pair correlation $g(r)$", fontsize=11)
    add_legend(ax, entries)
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


def _check_pairs(patterns: xr.Dataset, pairs: Sequence[tuple[str, str]]) -> None:
    for extra in set(patterns["g"].dims) - {"i", "j", "r"}:
        raise InputError(f"The patterns vary over {extra}. Choose one with .isel({extra}=0).")
    known = [str(name) for name in patterns["i"].values]
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2:
            raise InputError(f"Give pairs as a list such as [({known[0]!r}, {known[-1]!r})].")
        for name in pair:
            if name not in known:
                raise InputError(f"The patterns hold no {name!r}. {suggest(str(name), known)}")
