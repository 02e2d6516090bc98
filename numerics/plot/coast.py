"""A coast site by site: connectivity, densities through time, and recruitment."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from numerics.core.arrays import Floats
from numerics.plot.runs import plot_runs
from numerics.plot.style import INK, Entry, add_legend, plain, styled_axes, typeset
from numerics.results.words import state_colour
from theory.errors import InputError, suggest

_MOST_NAMES = 30

plot_means = plot_runs  # the released name for the runs of a coast


def plot_connectivity(
    matrix: xr.DataArray, variable: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a variable's `connectivity_matrix`, as in Berkley et al. (2010), Fig. 1d-f.

    Args:
        matrix: The result of `connectivity_matrix`.
        variable: The random variable to draw. By default, the first.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> matrix = sympatry.connectivity_matrix("turbulent-coast", seed=1)
        >>> sympatry.plot_connectivity(matrix).get_xlabel()
        'destination'
    """
    shown, name = _choose(matrix, "variable", variable)
    label = f"{typeset(name)}: share of a source's larvae"
    return _image(shown, "destination", "source", label, ax)


def plot_sites(history: xr.Dataset, state: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a state of a `coast_history`, as in Berkley et al. (2010), Fig. 2c-d."""
    shown, name = _choose(history["density"], "state", state)
    return _image(shown, "site", "time", f"density of {typeset(name)}", ax)


def plot_recruitment(
    history: xr.Dataset, larvae: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw recruits per adult against one kind of settlers in the last year.

    This is Fig. 6 of Berkley et al. (2010). Adults are counted by their mean over sites, so a
    square marks the coast's rate of recruitment.

    Args:
        history: The result of `coast_history`, or a selection from it.
        larvae: The kind of settlers. By default, the first.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> history = sympatry.coast_history("turbulent-coast", time=5, seed=1)
        >>> sympatry.plot_recruitment(history).get_ylabel()
        'recruits per adult'
    """
    year = history.isel(time=-1) if "time" in history.dims else history
    settlers, name = _choose(year["settlers"], "larvae", larvae)
    ax = styled_axes(ax)
    entries: list[Entry] = []
    for position, state in enumerate(map(str, year["state"].values)):
        own, colour = year.sel(state=state), state_colour(position)
        if own["recruits"].any() and (adults := float(own["density"].mean())) > 0:
            rate = own["recruits"] / adults
            entries.append(
                (ax.scatter(settlers, rate, s=16, color=colour, alpha=0.6), typeset(state))
            )
            ax.plot(settlers.mean(), rate.mean(), "s", color=colour, mec=INK, ms=9)
    entries.append((ax.plot([], [], "s", color="white", mec=INK, ms=9)[0], "mean over sites"))
    ax.set_xlabel(f"settlers, {typeset(name)}", fontsize=11)
    ax.set_ylabel("recruits per adult", fontsize=11)
    add_legend(ax, entries)
    return ax


def _choose(array: xr.DataArray, kind: str, name: str | None) -> tuple[xr.DataArray, str]:
    array = array if kind in array.dims else array.expand_dims(kind)
    names = [str(each) for each in array[kind].values]
    if name is None and names:
        name = names[0]
    if name is None or name not in names:
        raise InputError(f"There is no {kind} {name!r}. {suggest(str(name), names)}")
    return array.sel({kind: name}), name


def _image(array: xr.DataArray, x: str, y: str, label: str, ax: Axes | None) -> Axes:
    ax = styled_axes(ax)
    places: list[Floats] = []
    for axis, dimension in ((ax.xaxis, x), (ax.yaxis, y)):
        labels = array[dimension].values
        named = labels.dtype.kind in "UO"
        places.append(np.arange(1.0, len(labels) + 1) if named else labels)
        if named and len(labels) <= _MOST_NAMES:
            words = [plain(str(each)) for each in labels]
            axis.set_ticks(places[-1], words, rotation=90 * (axis is ax.xaxis))
        axis.set_label_text(
            "position along the coast" if dimension == "site" and not named else dimension,
            fontsize=11,
        )
    mesh = ax.pcolormesh(*places, array.transpose(y, x).values, vmin=0, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    return ax
