"""The course of an attractor through the seasons."""

import numpy as np
from matplotlib.axes import Axes

from numerics.compile.plain import evaluate
from numerics.engines.well_mixed.ode import integrate
from numerics.plot.style import Entry, add_legend, state_words, styled_axes
from numerics.results.outcomes import Attractor
from numerics.results.words import state_colour
from theory.model import Model

_POINTS = 400
_BEFORE_PULSE = 1e-7
_SETTLING_PERIODS, _SHOWN_PERIODS = 200, 8
_WIDEST_LINEAR = 1e3


def plot_period(model: Model, attractor: Attractor, ax: Axes | None = None) -> Axes:
    """Draw one period of an attractor, or several if it does not repeat with the seasons."""
    assert model.period is not None
    period = float(evaluate(model.period, {k: float(v) for k, v in model.values().items()}))
    wanders = attractor.kind == "fluctuating"
    first, count = (_SETTLING_PERIODS, _SHOWN_PERIODS) if wanders else (0, 1)
    if model.structure.discrete:
        times = np.arange(count * period + 1)
    else:
        phases = np.linspace(0, 1 - _BEFORE_PULSE, _POINTS)
        times = period * np.append(np.arange(count)[:, None] + phases, count)
    start = attractor.start or attractor.state
    states = integrate(model, {}, start, first * period + times).states
    ax = styled_axes(ax)
    style = ".-" if model.structure.discrete else "-"
    entries: list[Entry] = []
    for column, name in enumerate(model.states):
        if states[:, column].any():
            (line,) = ax.plot(times, states[:, column], style, c=state_colour(column), lw=1.8)
            entries.append((line, state_words(model, name)))
    peaks = states.max(axis=0)
    if peaks.max() > _WIDEST_LINEAR * peaks[peaks > 0].min(initial=np.inf):
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    ax.margins(x=0.01)
    ax.set_xlabel("time" if wanders else "time since the period began", fontsize=11)
    ax.set_ylabel("density", fontsize=11)
    add_legend(ax, entries)
    return ax
