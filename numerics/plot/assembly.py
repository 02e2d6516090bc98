"""The probabilities of random assembly, as bars."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from numerics.plot.style import INK, plain, styled_axes
from numerics.results.words import outcome_colour

if TYPE_CHECKING:
    from numerics.analysis.assembly.tally import Assembly

_MOST_BARS = 20


def _colour(result: Assembly, outcome: str) -> str:
    if result.community and outcome != "undecided":
        outcome = result.community if outcome == "attracts" else "none"
    return outcome_colour(outcome, result.model.species)


def plot_assembly(result: Assembly, *, ax: Axes | None = None) -> Axes:
    """Draw the commonest outcomes with their confidence intervals."""
    ax = styled_axes(ax)
    outcomes = list(result.outcomes.items())
    shown, rest = outcomes[:_MOST_BARS], outcomes[_MOST_BARS:]
    for row, (name, each) in enumerate(shown):
        ax.barh(row, each.probability, color=_colour(result, name), edgecolor=INK, linewidth=0.6)
        ax.hlines(row, each.low, each.high, color=INK, linewidth=1.5)
        ax.annotate(
            f"{each.probability:.3g}",
            (each.high, row),
            xytext=(4, 0),
            textcoords="offset points",
            va="center",
            fontsize=9,
        )
    labels = [textwrap.fill(plain(result.label(name)), 40) for name, _ in shown]
    ax.set_yticks(range(len(shown)), labels)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_xlim(0, 1.15 * max(each.high for _, each in shown))
    share = sum(each.probability for _, each in rest)
    ax.set_xlabel("probability" + (f" ({len(rest)} rarer outcomes hold {share:.3g})" * bool(rest)))
    ax.set_title(result.caption, fontsize=10)
    return ax
