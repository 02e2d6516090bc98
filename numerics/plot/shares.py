"""One species' share over a simulated phase diagram, in grey."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from numerics.core.checks import known_names
from numerics.plot.regions import cell_edges, check_extent, draw_boundaries, frame_axes
from numerics.plot.style import Entry, add_legend, plain, styled_axes
from theory.errors import InputError

if TYPE_CHECKING:
    from numerics.analysis.diagrams.result import PhaseDiagram

_NO_VALUE = "#E8B4B4"


def plot_share(
    diagram: PhaseDiagram,
    species: str,
    *,
    ax: Axes | None = None,
    boundaries: bool = True,
    legend: bool = True,
) -> Axes:
    """Shade a species' mean final share, black below the diagram's least share."""
    if "share" not in diagram.data_vars:
        raise InputError("Only a simulated diagram has shares. Give an engine such as gillespie.")
    known_names([species], list(diagram.model.species), "species")
    check_extent(diagram)
    ax = styled_axes(ax)
    share = np.atleast_2d(diagram["share"].sel(species=species).values)
    edges = [cell_edges(axis) for axis in diagram.axes.values()] + [np.array([0.0, 1.0])]
    least = diagram.attrs.get("least_share", 0.0)
    # Greys start above black, so that a rare species is told from an excluded one.
    greys = LinearSegmentedColormap.from_list("share", ["0.25", "1"])
    mesh = ax.pcolormesh(
        *edges[:2],
        share,
        cmap=greys.with_extremes(under="black", bad=_NO_VALUE),
        vmin=max(least, np.finfo(float).eps),
        vmax=np.nanmax(share, initial=least + 0.01),
        rasterized=True,
    )
    frame_axes(ax, diagram)
    label = f"share of {plain(species)}"
    ax.figure.colorbar(mesh, ax=ax, location="bottom", label=label, extend="min", aspect=35)
    entries: list[Entry] = []
    if boundaries and len(diagram.axes) == 2:
        before = len(ax.lines)
        entries = draw_boundaries(ax, diagram)
        for line in ax.lines[before:]:
            line.set_path_effects([withStroke(linewidth=3.2, foreground="white")])
    if np.isnan(share).any():
        entries.append((Patch(facecolor=_NO_VALUE), "a constraint is broken, or a run stopped"))
    if legend:
        add_legend(ax, entries)
    return ax
