"""Abundances and the residual sum of squares along a profile, over its outcomes."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from numerics.plot.abundance import branches
from numerics.plot.regions import cell_edges
from numerics.plot.style import INK, Entry, add_legend, label_axes, plain, state_words, styled_axes
from numerics.results.words import outcome_colour, outcome_words, state_colour

if TYPE_CHECKING:
    from numerics.analysis.fitting.profile import Profile

_TINT = 0.2


def plot_profile(profile: Profile, *, ax: Axes | None = None) -> Axes:
    """Draw each state on every attractor. A cross marks the mean of a fluctuation."""
    ax = styled_axes(ax)
    model = profile.fits[0].model
    most = max(1, *(len(answer.attractors) for answer in profile.answers))
    abundance = np.full((len(profile.values), most, len(model.states)), np.nan)
    fluctuates = np.zeros(abundance.shape[:2], bool)
    for point, answer in enumerate(profile.answers):
        for slot, attractor in enumerate(answer.attractors):
            abundance[point, slot] = [attractor.state[name] for name in model.states]
            fluctuates[point, slot] = attractor.kind == "fluctuating"
    runs = [np.transpose(branch) for branch in branches(abundance)]
    entries: list[Entry] = []
    for column, state in enumerate(model.states):
        colour = state_colour(column)
        for points, slots in runs:
            x, y = profile.values[points], abundance[points, slots, column]
            ax.plot(x, y, ".-", color=colour, linewidth=1.8, markersize=4, gid=state)
            marked = fluctuates[points, slots]
            ax.plot(x[marked], y[marked], "x", color=colour)
        entries.append((Line2D([], [], color=colour, linewidth=1.8), state_words(model, state)))
    if fluctuates.any():
        entries.append((Line2D([], [], color=INK, marker="x", ls=""), "mean of a fluctuation"))
    ax.set_ylabel("long-run abundance", fontsize=11)
    add_legend(ax, entries + _shade_outcomes(ax, profile))
    return ax


def plot_profile_rss(profile: Profile, *, ax: Axes | None = None) -> Axes:
    """Draw the least residual sum of squares at each value."""
    ax = styled_axes(ax)
    ax.plot(profile.values, profile.rss.to_numpy(), ".-", color=INK, markersize=4)
    ax.set_ylabel("residual sum of squares", fontsize=11)
    add_legend(ax, _shade_outcomes(ax, profile))
    return ax


def _shade_outcomes(ax: Axes, profile: Profile) -> list[Entry]:
    edges, outcomes = cell_edges(profile.values), list(profile.outcome)
    colours = {name: outcome_colour(name, profile.fits[0].model.species) for name in outcomes}
    for name, run in groupby(range(len(outcomes)), key=outcomes.__getitem__):
        places = list(run)
        low, high = edges[places[0]], edges[places[-1] + 1]
        ax.axvspan(low, high, color=colours[name], alpha=_TINT, linewidth=0)
    ax.margins(x=0)
    label_axes(ax, profile.parameter)
    return [
        (Patch(color=colour, alpha=_TINT, linewidth=0), plain(outcome_words(name)))
        for name, colour in colours.items()
    ]
