"""The plane of niche and fitness differences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from numerics.plot.style import INK, Entry, add_legend, plain, styled_axes
from numerics.results.words import PALETTE, state_colour

if TYPE_CHECKING:
    from numerics.analysis.niches.differences import NicheDifferences

_COEXIST, _PRIORITY = PALETTE[2], PALETTE[3]


def _span(values: list[float]) -> tuple[float, float]:
    low, high = min(0.0, *values), max(1.0, *values)
    return low - 0.15 * (high - low), high + 0.15 * (high - low)


def _spaak_plane(ax: Axes, result: NicheDifferences) -> list[Entry]:
    across = _span(list(result.niche.values()))
    bottom, top = _span(list(result.fitness.values()))
    region = ax.fill_between(across, min(bottom, across[0]), across, color=_COEXIST, alpha=0.2)
    ax.plot(across, across, color=INK, linewidth=1)
    for niche in (0, 1):
        ax.axvline(niche, color=INK, linewidth=0.6, linestyle="dotted")
    ax.set(xlim=across, ylim=(bottom, top), title="Spaak and De Laender's convention")
    ax.set_xlabel(r"niche difference, $(r - \eta)/(\mu - \eta)$")
    ax.set_ylabel(r"fitness difference, $-\eta/(\mu - \eta)$")
    return [(region, r"invades, if $\mu > \eta$")]


def _chesson_plane(ax: Axes, result: NicheDifferences) -> list[Entry]:
    left = min(-0.3, 1.3 * min(result.niche.values()))
    niche = np.linspace(left, 1 - 1e-9, 600)
    bounds = (1 - niche, 1 / (1 - niche))
    entries: list[Entry] = [
        (ax.fill_between(niche, *bounds, where=where, color=colour, alpha=0.2), words)
        for where, colour, words in (
            (niche >= 0, _COEXIST, "coexistence"),
            (niche <= 0, _PRIORITY, "priority effect"),
        )
    ]
    for bound in bounds:
        ax.plot(niche, bound, color=INK, linewidth=1)
    top = max(4.0, 1.5 * max(result.fitness.values()))
    ax.set(yscale="log", xlim=(left, 1), ylim=(1 / top, top), title="Chesson's convention")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=True))
    if top < 10:
        ax.set_yticks([0.25, 0.5, 1, 2, 4])
    ax.set_xlabel(r"niche difference, $1 - \rho$")
    ax.set_ylabel(r"fitness ratio, $\kappa_i/\kappa_j$")
    return entries


def plot_niche(result: NicheDifferences, *, ax: Axes | None = None) -> Axes:
    """Draw each species as a point, over the regions that its convention defines."""
    ax = styled_axes(ax)
    entries = (_spaak_plane if result.convention == "spaak" else _chesson_plane)(ax, result)
    for place, (name, niche) in enumerate(result.niche.items()):
        colour, marker = state_colour(place), "osD^v"[place % 5]
        (point,) = ax.plot(niche, result.fitness[name], marker, color=colour, mec=INK, ms=8)
        entries.append((point, plain(name)))
    add_legend(ax, entries)
    return ax
