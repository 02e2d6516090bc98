"""A field map's pair correlations, with their envelopes under complete randomness."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes

from numerics.plot.lattice import plot_pair_correlation
from numerics.results.words import state_colour


def plot_point_patterns(
    patterns: xr.Dataset,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    reference: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw g(r), by default of each mark with itself, and any envelopes in the same colours.

    Args:
        patterns: The result of `point_patterns`.
        pairs: Pairs of marks, such as `[("oak", "ash")]`.
        reference: Other patterns of the same kind, to draw as thin lines.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> points, window = [(1, 1), (1, 2), (8, 8)], ((0, 10), (0, 10))
        >>> ax = sympatry.plot_point_patterns(sympatry.point_patterns(points, window))
    """
    if pairs is None:
        names = [str(name) for name in patterns["i"].values]
        pairs = [(name, name) for name in names[1:] or names]
    ax = plot_pair_correlation(patterns, pairs, reference=reference, ax=ax)
    if "g_low" in patterns:
        for position, (i, j) in enumerate(pairs):
            own, colour = patterns.sel(i=i, j=j).sortby("r"), state_colour(position)
            ax.fill_between(own["r"], own["g_low"], own["g_high"], color=colour, alpha=0.15, lw=0)
        ax.set_title(f"shaded: the range of {patterns.attrs['envelopes']} random maps", fontsize=11)
    return ax
