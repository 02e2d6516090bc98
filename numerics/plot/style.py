"""The one plot style. It is set on each Axes, never on matplotlib's global state."""

import textwrap
from collections.abc import Sequence

import sympy
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser
from matplotlib.typing import LineStyleType

from numerics.results.formats import FIGURE_SIZE
from theory.model import Model, latex

INK = "#222222"
BOUNDARY_STYLES: dict[str, tuple[LineStyleType, str]] = {
    "invasion": ("solid", "invasion boundary"),
    "fold": ("dashed", "fold: equilibria appear"),
    "hopf": ("dotted", "Hopf: oscillations begin"),
    "flip": ("dashdot", "flip: period doubles"),
    "kink": ((0, (5, 1, 1, 1, 1, 1)), "kink: a min, max or abs switches"),
}

Entry = tuple[Artist, str]


def styled_axes(ax: Axes | None) -> Axes:
    """Style the given Axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=FIGURE_SIZE, layout="constrained").add_subplot()
    ax.tick_params(direction="out", length=3, color=INK, labelsize=9)
    ax.spines[:].set(color=INK, linewidth=0.8)
    return ax


def plain(text: str) -> str:
    """Escape a user's text so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def typeset(name: str) -> str:
    """Return a name as mathematics, or as text if matplotlib cannot typeset it."""
    label = f"${latex(sympy.Symbol(name))}$"
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        return plain(name)
    return label


def state_words(model: Model, state: str) -> str:
    """Label a state, with its species if that has another name."""
    owners = [name for name, states in model.species.items() if state in states and name != state]
    return typeset(state) + "".join(f" ({plain(name)})" for name in owners)


def label_axes(ax: Axes, x: str, y: str | None = None) -> None:
    """Label the axes with the typeset names of parameters or states."""
    ax.set_xlabel(typeset(x), fontsize=13)
    if y is not None:
        ax.set_ylabel(typeset(y), fontsize=13)


def add_legend(ax: Axes, entries: Sequence[Entry]) -> None:
    """Put a legend beside the Axes, where it hides nothing."""
    if not entries:
        return
    crowded = len(entries) > 12
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        borderaxespad=0,
        frameon=False,
        fontsize=7 if crowded else 9,
        labelspacing=0.35 if crowded else 0.7,
        handleheight=1.2,
    )
    # Set afterwards, because some matplotlib versions drop a label that starts with "_".
    for text, (_, words) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(textwrap.fill(words, 48 if crowded else 32, break_long_words=False))
