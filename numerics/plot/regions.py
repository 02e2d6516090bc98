"""The picture of a phase diagram."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_cdt, distance_transform_edt

from numerics.analysis.diagrams.labellers import labeller
from numerics.plot.boundaries import boundary_lines, is_geometric, series_changes
from numerics.plot.style import (
    BOUNDARY_STYLES,
    INK,
    Entry,
    add_legend,
    label_axes,
    plain,
    styled_axes,
)
from numerics.results.provenance import method_words
from numerics.results.words import outcome_colour, outcome_words
from theory.errors import InputError
from theory.fluctuations.moments import DEFAULT_ORDER, series_order

if TYPE_CHECKING:
    from numerics.analysis.diagrams.result import PhaseDiagram

_MOST_CELLS_A_SIDE = 1000
_MOST_LEGEND_REGIONS = 20
_MOST_UNNUMBERED = 8
_SERIES_COLOUR = "#B2182B"
_HATCHES = ("///", "\\\\\\", "xxx", "...")


@dataclass(frozen=True)
class Region:
    """The points that look alike: one outcome, with the same communities fluctuating."""

    words: str
    colour: str
    hatch: str | None
    codes: list[int]


def plot_regions(
    diagram: PhaseDiagram, *, ax: Axes | None = None, boundaries: bool = True, legend: bool = True
) -> Axes:
    """Colour each outcome's region, hatch it where it fluctuates, and draw the boundaries."""
    check_extent(diagram)
    ax = styled_axes(ax)
    regions = _regions(diagram)
    x, y, codes = _cells(diagram)
    _fill(ax, x, y, codes, regions)
    frame_axes(ax, diagram)
    looks = {(region.colour, region.hatch) for region in regions}
    numbered = len(regions) > min(len(looks), _MOST_UNNUMBERED)
    if numbered:
        _number(ax, x, y, codes, regions[:_MOST_LEGEND_REGIONS])
    entries = _region_entries(regions, numbered)
    if boundaries and _decided_by_rates(diagram):
        entries += _outline(ax, x, y, codes, diagram)
    if boundaries:
        entries += draw_boundaries(ax, diagram)
    if legend:
        add_legend(ax, entries)
    return ax


def check_extent(diagram: PhaseDiagram) -> None:
    """Refuse a selection that is too narrow to draw."""
    if not diagram.axes or any(len(axis) < 2 for axis in diagram.axes.values()):
        raise InputError("A plot needs two or more points on each axis. Select a wider part.")


def _regions(diagram: PhaseDiagram) -> list[Region]:
    """Group the codes that occur into regions, largest first."""
    counts, species = diagram.counts(), list(diagram.model.species)
    groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for code, verdict in enumerate(diagram.verdicts):
        if counts[code]:
            groups.setdefault((verdict.outcome, verdict.fluctuating), []).append(code)
    regions = []
    hatched: Counter[str] = Counter()
    for (outcome, fluctuating), codes in sorted(groups.items()):
        hatch = _HATCHES[hatched[outcome] % len(_HATCHES)] if fluctuating else None
        hatched[outcome] += bool(fluctuating)
        words = outcome_words(outcome, fluctuating)
        regions.append(Region(words, outcome_colour(outcome, species), hatch, codes))
    return sorted(regions, key=lambda region: -counts[region.codes].sum())


def _cells(diagram: PhaseDiagram) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Thin the grid to what a picture can show. A single axis becomes a strip."""
    codes = diagram.codes
    x, *others = diagram.axes.values()
    y, codes = (others[0], codes) if others else (np.array([0.0, 1.0]), np.stack([codes, codes]))
    columns, rows = (
        np.linspace(0, len(axis) - 1, min(len(axis), _MOST_CELLS_A_SIDE)).round().astype(int)
        for axis in (x, y)
    )
    return x[columns], y[rows], codes[np.ix_(rows, columns)]


def cell_edges(axis: np.ndarray) -> np.ndarray:
    return np.concatenate([axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:]])


def _fill(ax: Axes, x: np.ndarray, y: np.ndarray, codes: np.ndarray, regions: list[Region]) -> None:
    colours = np.zeros((1 + max([int(codes.max()), *(max(r.codes) for r in regions)]), 4))
    for region in regions:
        colours[region.codes] = to_rgba_array(region.colour)
    ax.pcolormesh(cell_edges(x), cell_edges(y), colours[codes], rasterized=True)
    for region in regions:
        if region.hatch:
            inside = np.isin(codes, region.codes).astype(float)
            ax.contourf(x, y, inside, levels=[0.5, 1.5], colors="none", hatches=[region.hatch])


def frame_axes(ax: Axes, diagram: PhaseDiagram) -> None:
    label_axes(ax, *diagram.axes)
    for letter, axis in zip("xy", diagram.axes.values(), strict=False):
        scale = "log" if is_geometric(axis) else "linear"
        ax.set(**{f"{letter}scale": scale, f"{letter}lim": (axis.min(), axis.max())})
    if len(diagram.axes) == 1:
        ax.set(yticks=[], ylim=(0, 1), box_aspect=0.2)


def _number(
    ax: Axes, x: np.ndarray, y: np.ndarray, codes: np.ndarray, regions: list[Region]
) -> None:
    """Write each region's number at its innermost point."""
    for number, region in enumerate(regions, 1):
        depth = distance_transform_cdt(np.pad(np.isin(codes, region.codes), 1))[1:-1, 1:-1]
        deepest = np.argwhere(depth == depth.max())
        row, column = deepest[len(deepest) // 2]
        if depth.max() >= math.ceil(min(codes.shape) / 200):
            height = y[row] if len(y) > 2 else y.mean()
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
            ax.text(x[column], height, str(number), ha="center", va="center", size=7, bbox=box)


def _region_entries(regions: list[Region], numbered: bool) -> list[Entry]:
    entries: list[Entry] = []
    for number, region in enumerate(regions[:_MOST_LEGEND_REGIONS], 1):
        patch = Patch(facecolor=region.colour, edgecolor=INK, linewidth=0.4, hatch=region.hatch)
        entries.append((patch, (f"{number}. " if numbered else "") + plain(region.words)))
    if rest := regions[_MOST_LEGEND_REGIONS:]:
        entries.append((Patch(visible=False), f"and {len(rest)} rarer outcomes, not numbered"))
    return entries


def _decided_by_rates(diagram: PhaseDiagram) -> bool:
    """Tell whether the classifier decided without the series that the derived lines rest on."""
    return diagram.order is None and not labeller(diagram.attrs["engine"]).runs


def _outline(
    ax: Axes, x: np.ndarray, y: np.ndarray, codes: np.ndarray, diagram: PhaseDiagram
) -> list[Entry]:
    """Draw the edge of each decided outcome, as finely as the grid has it."""
    outcomes = np.array([*(each.outcome for each in diagram.verdicts), "undecided"])[codes]
    decided = sorted(set(outcomes.flat) - {"undecided"})
    if len(decided) < 2:
        return []
    # An undecided point takes its nearest outcome here, so that a band of them has one line.
    rows, columns = distance_transform_edt(
        outcomes == "undecided", return_distances=False, return_indices=True
    )
    wide = distance_transform_cdt(outcomes == "undecided") > 1
    for name in decided:
        inside = np.ma.masked_where(wide, outcomes[rows, columns] == name).astype(float)
        ax.contour(x, y, inside, levels=[0.5], colors=INK, linewidths=1.3).set_gid("outcome")
    kind = "boundary" if "simulated" in diagram.methods else "exact boundary"
    words = f"{kind}, by {method_words(diagram.methods)}"
    return [(Line2D([], [], color=INK, linewidth=1.3), words)]


def draw_boundaries(ax: Axes, diagram: PhaseDiagram) -> list[Entry]:
    """Draw the derived boundaries. Each entry says if it is of a series or of the mean field."""
    model, by_rates = diagram.model, _decided_by_rates(diagram)
    if diagram.order not in (None, DEFAULT_ORDER):  # the polynomials of higher orders are too large
        return []
    if by_rates and model.structure.by_periods:  # it has no series in its random variables
        return []
    lines: list[tuple[str, np.ndarray]] = []
    incomplete = False
    if len(diagram.axes) == 2:
        lines, incomplete = boundary_lines(model, diagram.axes, diagram.fixed)
    elif by_rates:
        changes = series_changes(model, diagram.axes, diagram.fixed)
        lines = [("invasion", np.array([[x, 0.0], [x, 1.0]])) for x in changes]
    source = ""
    if order := series_order(model, DEFAULT_ORDER):
        source = f", from the series to order {order}"
    elif labeller(diagram.attrs["engine"]).on_lattice:
        source = ", in the mean field"
    entries: dict[str, Entry] = {}
    for kind, vertices in lines:
        dashes, words = BOUNDARY_STYLES[kind]
        colour = _SERIES_COLOUR if by_rates else INK
        line = Line2D(*vertices.T, color=colour, linewidth=1.3, linestyle=dashes, gid=kind)
        entries[kind] = (ax.add_line(line), words + source)
    found = [entries[kind] for kind in BOUNDARY_STYLES if kind in entries]
    if by_rates and not lines:
        found.append((Patch(visible=False), "the series gives no boundary here"))
    elif incomplete and not by_rates:
        found.append((Patch(visible=False), "edges without a line have no formula"))
    return found
