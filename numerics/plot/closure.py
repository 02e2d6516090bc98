"""Predicted pair correlation functions."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import xarray as xr
from matplotlib.axes import Axes

from numerics.core.checks import known_names
from numerics.plot.style import INK, Entry, add_legend, styled_axes, typeset
from numerics.results.words import state_colour


def plot_correlations(
    g: xr.DataArray, states: Sequence[str], *, converged: bool, ax: Axes | None = None
) -> Axes:
    """Draw g(r): solid for a state with itself, dashed for two different states."""
    names = [str(name) for name in g["i"].values]
    states = known_names(states, names, "state")
    ax = styled_axes(ax)
    ax.axhline(1, color=INK, linewidth=0.6)
    entries: list[Entry] = []
    crossed = len(names) - 1
    for i, j in combinations_with_replacement(states, 2):
        # `empty` comes first, so states keep the colours that they have in other plots.
        colour = state_colour((names.index(i) - 1) % len(names) if i == j else crossed + 1)
        crossed += i != j
        style = "solid" if i == j else "dashed"
        (line,) = ax.plot(g["r"], g.sel(i=i, j=j), color=colour, linestyle=style, linewidth=1.8)
        entries.append((line, f"{typeset(i)} with {typeset(j)}"))
    ax.set_xlabel("distance $r$", fontsize=13)
    ax.set_ylabel("$g(r)$", fontsize=13)
    ax.set_xlim(0, float(g["r"].max()))
    ax.set_title(f"Pair closure ({'approximate' if converged else 'not converged'})", fontsize=10)
    add_legend(ax, entries)
    return ax
