"""Tilman's picture: zero-growth isoclines, consumption vectors and the supply point."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.optimize import approx_fprime, brentq, root

from numerics.analysis.resources import Consumers
from numerics.core.arrays import Floats
from numerics.core.axes import all_values, split_settings
from numerics.engines.dispatch import classifier
from numerics.plot.phase_plane import EQUILIBRIUM_MARKS
from numerics.plot.style import INK, Entry, add_legend, label_axes, plain, styled_axes, typeset
from numerics.results.outcomes import FixedPoint
from numerics.results.words import PALETTE, listing, state_colour
from theory.analysis.presence import living_resources
from theory.errors import InputError, NotDerivedError
from theory.model import ModelLike, as_model, given_values

_POINTS = 300
_MARGIN = 1.25
_ARROW = 0.16  # of the axes
_DOUBLINGS = 8
_LOG_ABOVE = 20  # the ratio of the axis to the least R*


def plot_isoclines(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    limits: Sequence[float] | None = None,
    ax: Axes | None = None,
    **named: Any,
) -> Axes:
    """Plot consumers in the plane of their two resources, as Tilman (1980, 1982) does.

    It shows each zero net growth isocline, the consumption vectors, the supply point, the
    equilibria, and the cone of supply points at which a pair has an equilibrium. With one
    resource it shows each growth rate against that resource, and its zero R*. Quotas are at rest.

    Args:
        model: A flow whose species meet only through one or two resources.
        values: Parameters by name, in place of the model's own values.
        limits: The upper end of each resource's axis. By default, a little past the supply point.
        ax: Where to draw. By default, on a new figure.
        **named: More `values`.

    Returns:
        The Axes.

    Raises:
        UnsupportedModelError: the model is of another kind. The message says why.

    Examples:
        >>> import sympatry
        >>> ax = sympatry.plot_isoclines("essential-resources", S1=1.5)
    """
    model = as_model(model)
    swept, fixed = split_settings(model, given_values(values, named))
    if swept:
        raise InputError(f"Isoclines are at one point. Give {listing(swept)} a single value.")
    consumers = Consumers(model, all_values(model, fixed))
    resources = consumers.resources
    if limits is not None and not (
        np.shape(limits) == (len(resources),) and all(0 < top < np.inf for top in limits)
    ):
        raise InputError(f"Give limits as one positive upper end each for {listing(resources)}.")
    notes = [f"{listing(map(typeset, model.traits))} at rest"] if model.traits else []
    try:
        equilibria = classifier(model).equilibria(fixed)
    except NotDerivedError:
        equilibria, notes = [], [*notes, "equilibria and supply point not found"]
    tops = _tops(consumers, equilibria) if limits is None else np.array(limits, float)
    ax = styled_axes(ax)
    label_axes(ax, *resources)
    if len(resources) == 1:
        entries = _draw_growth(ax, consumers, tops[0])
    else:
        ax.set(xlim=(0, tops[0]), ylim=(0, tops[1]))
        entries = _draw_plane(ax, consumers, equilibria, notes)
    add_legend(ax, entries + _draw_equilibria(ax, consumers, equilibria))
    ax.set_title("; ".join(dict.fromkeys(notes)), loc="left", fontsize=9)
    return ax


def _levels(consumers: Consumers, point: FixedPoint) -> Floats:
    return np.array([point.state[name] for name in consumers.resources])


def _colour(consumers: Consumers, species: str) -> str:
    return state_colour(list(consumers.model.species).index(species))


def _tops(consumers: Consumers, equilibria: Sequence[FixedPoint]) -> Floats:
    """Reach past every equilibrium, and on until each species that can grow does so."""
    seen = np.max(
        [np.zeros(len(consumers.resources)), *(_levels(consumers, p) for p in equilibria)], axis=0
    )
    corners = np.outer(np.where(seen > 0, seen, 1), 2.0 ** np.arange(_DOUBLINGS))
    needed = max(np.argmax(consumers.growth(s, corners) > 0) for s in consumers.model.species)
    return np.asarray(_MARGIN * corners[:, needed])


def _draw_growth(ax: Axes, consumers: Consumers, top: float) -> list[Entry]:
    levels = top * np.geomspace(1e-9, 1, 10 * _POINTS)
    entries: list[Entry] = []
    least = top
    for name in consumers.model.species:
        rates = consumers.growth(name, levels[None])
        zeros = [
            brentq(
                lambda x, s: consumers.growth(s, np.array([x])),
                *levels[k : k + 2],
                (name,),
                1e-12 * levels[k],
            )
            for k in np.flatnonzero((rates[:-1] * rates[1:] <= 0) & (rates[:-1] != 0))
        ]
        (line,) = ax.plot(levels, rates, color=_colour(consumers, name), lw=2, gid=name)
        for zero in zeros:
            ax.axvline(zero, color=line.get_color(), lw=1, ls="dashed", gid=f"R* of {name}")
        found = listing(f"{zero:.3g}" for zero in zeros) if zeros else None
        entries.append((line, plain(name) + (f": $R^*$ = {found}" if found else ": no $R^*$ here")))
        least = min([least, *zeros])
    ax.axhline(0, color="#999999", linewidth=0.8, zorder=1)
    wide = top > _LOG_ABOVE * least
    ax.set(xscale="log" if wide else "linear", xlim=(least / 10 if wide else 0, top))
    ax.set_ylabel("net growth rate per head")
    return entries


def _draw_plane(
    ax: Axes, consumers: Consumers, equilibria: Sequence[FixedPoint], notes: list[str]
) -> list[Entry]:
    # Isoclines crowd near the axes when the supply is rich, so the grid is finer there.
    grid = np.array(np.meshgrid(*(top * np.linspace(1e-4, 1, _POINTS) ** 2 for top in _ends(ax))))
    entries: dict[str, Entry] = {}
    curves: dict[str, list[Floats]] = {}
    for name in consumers.model.species:
        rates, colour = np.ma.masked_invalid(consumers.growth(name, grid)), _colour(consumers, name)
        if not (rates.count() and rates.min() < 0 < rates.max()):
            notes.append(f"{plain(name)} has no isocline here")
            continue
        isocline = ax.contour(*grid, rates, levels=[0], colors=[colour], linewidths=2)
        isocline.set_gid(name)
        curves[name] = [np.transpose(piece) for piece in isocline.allsegs[0]]
        entries[name] = Line2D([], [], color=colour, lw=2), f"zero growth of {plain(name)}"
    places: list[tuple[Sequence[str], Floats]] = [
        (p.species, _levels(consumers, p)) for p in equilibria if len(p.species) == 1
    ]
    for pair in combinations(curves, 2):
        for levels in _crossings(consumers, pair, curves[pair[0]]):
            others = (name for name in curves if name not in pair)
            if not any(consumers.growth(name, levels) > 0 for name in others):
                places.append((pair, levels))
                entries |= _draw_cone(ax, consumers, pair, levels, notes)
    for species, levels in places:
        for name in species:
            _draw_consumption(ax, consumers, name, levels)
    if places:
        arrow = Line2D([], [], color=INK, ls="", marker=r"$\swarrow$", ms=11)
        entries[" arrow"] = arrow, "consumption vector"
    return list(entries.values())


def _ends(ax: Axes) -> Floats:
    return np.array([ax.get_xlim()[1], ax.get_ylim()[1]])


def _growths(consumers: Consumers, pair: Sequence[str], levels: Floats) -> Floats:
    return np.array([consumers.growth(name, levels) for name in pair])


def _crossings(consumers: Consumers, pair: Sequence[str], pieces: list[Floats]) -> Iterator[Floats]:
    """Yield the points of the first species' isocline at which the second's crosses it."""
    seen: list[Floats] = []
    for piece in pieces:
        own, other = _growths(consumers, pair, piece)
        if np.allclose(own, other, rtol=1e-6, atol=0):
            continue  # the isoclines coincide
        for k in np.flatnonzero(other[:-1] * other[1:] <= 0):
            found = root(partial(_growths, consumers, pair), piece[:, k])
            if (
                found.success
                and min(found.x) > 0
                and not any(np.allclose(found.x, x, atol=0) for x in seen)
            ):
                seen.append(found.x)
                yield found.x


def _draw_cone(
    ax: Axes, consumers: Consumers, pair: Sequence[str], levels: Floats, notes: list[str]
) -> dict[str, Entry]:
    """Shade the supply points whose renewal at a crossing both species together can use up.

    The equilibrium is a saddle unless each species uses more of what limits it more: the
    determinants of the growth gradients and of the consumption vectors must share a sign.
    """
    uses = np.array([consumers.consumption(name, levels) for name in pair])
    if consumers.supply_for(levels, uses[0]) is None:
        notes.append("no cone: renewal is neither linear nor logistic")
        return {}
    gradients = approx_fprime(levels, partial(_growths, consumers, pair), 1e-7 * levels)
    agreement = np.linalg.det(gradients) * np.linalg.det(uses)
    if agreement == 0:
        return {}
    shares, sizes = np.linspace(0, 1, 40), np.append(0, np.geomspace(1e-9, 1e9, 20 * _POINTS))
    rays = []
    for share in shares:
        demand = np.outer(share * uses[0] + (1 - share) * uses[1], sizes)
        ray = np.asarray(consumers.supply_for(levels, demand)).T
        rays.append(ray[(np.abs(ray) < 50 * _ends(ax)).all(axis=1)])
    for name, ray in zip(pair, (rays[-1], rays[0]), strict=True):
        ax.plot(*ray.T, color=_colour(consumers, name), lw=1, ls="dashed")
    words = "cone of coexistence" if agreement > 0 else "cone of priority effect"
    outline = np.vstack([rays[0], *(ray[-1:] for ray in rays), rays[-1][::-1]])
    colour = PALETTE[2 if agreement > 0 else 3]
    (patch,) = ax.fill(*outline.T, color=colour, alpha=0.18, lw=0, zorder=0, gid=words)
    if living_resources(consumers.model):
        notes.append("the cone holds carrying capacities, at fixed intrinsic rates")
    return {f" {words}": (patch, words)}


def _draw_consumption(ax: Axes, consumers: Consumers, species: str, levels: Floats) -> None:
    use = consumers.consumption(species, levels)
    if not (length := np.linalg.norm(use / _ends(ax))) > 0:
        return
    step = use / length * _ARROW
    # An arrow that would leave the axes is shortened, or else ends at the point.
    room = np.min(levels[step > 0] / step[step > 0], initial=1)
    tail, step = (levels, room * step) if room > 0.4 else (levels + step, step)
    look = {"arrowstyle": "-|>", "color": _colour(consumers, species), "lw": 1.6, "shrinkA": 0}
    ax.annotate("", tuple(tail - step), tuple(tail), arrowprops=look | {"shrinkB": 4}, zorder=4)


def _draw_equilibria(
    ax: Axes, consumers: Consumers, equilibria: Sequence[FixedPoint]
) -> list[Entry]:
    entries: dict[str, Entry] = {}
    living = living_resources(consumers.model)
    for point in equilibria:
        levels = _levels(consumers, point)
        if (levels > _ends(ax)[: len(levels)]).any():
            continue
        colour, words = EQUILIBRIUM_MARKS[point.stable]
        look: dict[str, Any] = {"marker": "o", "ms": 7}
        if not point.species:
            if not all(point.state[name] > 0 for name in living):
                continue
            words = "supply point" + (", stable" if point.stable else "")
            look = {"marker": "*", "ms": 15}
        x, y = [*levels, 0.0][:2]
        (mark,) = ax.plot(x, y, ls="", mfc=colour, mec=INK, clip_on=False, zorder=5, **look)
        mark.set_gid(words)
        entries[words] = mark, words
    return [entries[words] for words in sorted(entries)]
