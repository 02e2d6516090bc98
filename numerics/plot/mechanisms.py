"""The terms of an invasion rate, as bars."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from numerics.plot.style import INK, plain, styled_axes
from numerics.results.words import PALETTE

if TYPE_CHECKING:
    from numerics.analysis.mechanisms.result import Mechanisms


def plot_mechanisms(result: Mechanisms, *, ax: Axes | None = None) -> Axes:
    """Draw each term and their sum, with two standard errors where they were simulated."""
    ax = styled_axes(ax)
    sizes = {name: round(x, 13) + 0.0 for name, x in result.terms.items()}
    colours = [PALETTE[2] if size > 0 else PALETTE[3] for size in sizes.values()]
    errors = [2 * error for error in result.errors.values()] if result.method == "simulated" else []
    bars = ax.barh(
        [*map(result.title, sizes), "sum: invasion rate"],
        [*sizes.values(), result.rate],
        xerr=errors if any(errors) else None,
        color=[*colours, "#777777"],
        height=0.65,
    )
    ax.bar_label(bars, fmt="%+.3g", padding=4, fontsize=9)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    ax.yaxis.set_inverted(True)
    ax.set_title(plain(f"{result.invader} invades {' + '.join(result.residents)}"))
    ax.set_xlabel(f"growth per unit of time, invader minus resident\n({result.basis})")
    return ax
