"""Data beside the trajectories that were fitted to them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from numerics.plot.style import Entry, add_legend, plain, styled_axes, typeset
from numerics.results.words import answer_words, state_colour

if TYPE_CHECKING:
    from numerics.analysis.fitting.result import Fit


def plot_fit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw observations as points and the model as lines, dashed for an unobserved state."""
    ax = styled_axes(ax)
    problem = fit.problem
    values = np.array(list(fit.parameters.values()))
    observed = np.vstack([series.seen for series in problem.series]).sum(axis=0) > 0
    entries: dict[str, Entry] = {}
    for series in problem.series:
        first, last = series.times[[0, -1]]
        fine = 4000 if fit.model.structure.seasonal else 400  # so that a pulse looks sudden
        count = round(last - first) + 1 if problem.model.structure.discrete else fine
        times = np.linspace(first, last, count)
        start = np.array(list(fit.starts[series.label].values()))
        path = problem.solver.tangents(values, start, times, varied=False)[:, :, 0]
        for k, state in enumerate(fit.model.states):
            colour = state_colour(k)
            (line,) = ax.plot(times, path[:, k], "-" if observed[k] else "--", color=colour)
            ax.plot(series.times[series.at], series.values[:, k], "o", color=colour, markersize=4)
            entries[state] = line, typeset(state) + ("" if observed[k] else ", not observed")
    ax.set_xlabel(plain(fit.time))
    ax.set_ylabel("abundance")
    ax.set_title(plain(f"RSS {fit.rss:.6g}; {answer_words(fit.answer)}"), fontsize=10, wrap=True)
    add_legend(ax, list(entries.values()))
    return ax
