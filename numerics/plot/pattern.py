"""The pair correlations of a lattice or of a field map."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from numerics.plot.style import INK, Entry, add_legend, styled_axes, typeset
from numerics.results.words import state_colour
from theory.errors import InputError, suggest


def plot_pair_correlation(
    patterns: xr.Dataset,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    reference: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw g(r) with a band of two standard errors or any envelope, and a `reference` pattern's.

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
        if "g_low" in own:
            ax.fill_between(own["r"], own["g_low"], own["g_high"], color=colour, alpha=0.15, lw=0)
        if reference is not None:
            other = reference.sel(i=i, j=j).sortby("r")
            ax.plot(other["r"], other["g"], color=colour, linewidth=0.8)
        entries.append((line, f"{typeset(i)} with {typeset(j)}"))
    if reference is not None:
        entries.append((ax.plot([], [], color=INK, linewidth=0.8)[0], "reference"))
    entries.append((ax.axhline(1, color=INK, linewidth=0.8, linestyle="dotted"), "random"))
    if "g_low" in patterns:
        ax.set_title(f"shaded: the range of {patterns.attrs['envelopes']} random maps", fontsize=11)
    ax.set_xlabel("distance $r$", fontsize=11)
    ax.set_ylabel("pair correlation $g(r)$", fontsize=11)
    add_legend(ax, entries)
    return ax


def plot_point_patterns(
    patterns: xr.Dataset,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    reference: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw g(r), by default of each mark with itself, and any envelopes in the same colours.

    Args:
        patterns: The result of `point_patterns`.
        pairs: Pairs of marks, such as `[("oak", "ash")]`.
        reference: Other patterns of the same kind, to draw as thin lines.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> points, window = [(1, 1), (1, 2), (8, 8)], ((0, 10), (0, 10))
        >>> ax = sympatry.plot_point_patterns(sympatry.point_patterns(points, window))
    """
    if pairs is None:
        names = [str(name) for name in patterns["i"].values]
        pairs = [(name, name) for name in names[1:] or names]
    return plot_pair_correlation(patterns, pairs, reference=reference, ax=ax)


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
