"""Pictures of an invasion graph, and of who does what to whom."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.text import Text

from numerics.plot.style import INK, Entry, add_legend, plain, styled_axes
from numerics.results.words import PALETTE
from theory.errors import LimitError
from theory.model.communities import Community

if TYPE_CHECKING:
    from numerics.analysis.graphs.graph import InvasionGraph

MAX_DRAWN = 130
_MAX_FAINT_EDGES = 400
_MAX_LAYER_LETTERS = 60
_UNINVADABLE = PALETTE[8]
_STEPS: dict[str, dict[str, Any]] = {
    "several species invade": {"color": "#CCCCCC", "linewidth": 0.5, "zorder": 1},
    "one species invades": {"color": PALETTE[5], "linewidth": 0.9, "zorder": 2},
    "species are only lost": {"color": INK, "linewidth": 0.8, "linestyle": "dashed", "zorder": 2},
    "on a cycle": {"color": PALETTE[6], "linewidth": 1.8, "zorder": 2.5},
}
_INTERACTIONS: dict[str, dict[str, Any]] = {
    "facilitates": {"color": PALETTE[2], "linewidth": 1.5},
    "competes": {"color": PALETTE[5], "linewidth": 1.0, "linestyle": "dashed"},
    "displaces": {"color": PALETTE[6], "linewidth": 2.4},
}
_VERDICTS = {True: "Permanent", False: "Not permanent", None: "Permanence is undecided"}


def plot_graph(graph: InvasionGraph, ax: Axes | None = None) -> Axes:
    """Draw each community at the height of its number of species, with arrows for invasions."""
    if len(graph.communities) > MAX_DRAWN:
        raise LimitError(
            f"The graph has {len(graph.communities):,} communities, and more than {MAX_DRAWN} "
            "cannot be read in a picture. Draw the interactions, or take fewer species."
        )
    ax = styled_axes(ax)
    network = graph.to_networkx()
    layers = [list(layer) for _, layer in groupby(graph.communities, len)]
    labels, key = _labels(graph.species, layers)
    letters = max((sum(len(labels[each]) + 2 for each in layer) for layer in layers), default=1)
    size = float(np.clip(620 / letters, 3, 10))
    boxes = {
        each: _box(ax, spot, labels[each], size, each in graph.uninvadable)
        for each, spot in _positions(network, layers).items()
    }
    steps = _steps(network)
    if len(steps) > _MAX_FAINT_EDGES:
        steps = {edge: kind for edge, kind in steps.items() if kind != "several species invade"}
        key += f"\nInvasions by several species are left out: {len(network.edges) - len(steps):,}."
    for (start, end), kind in steps.items():
        bend = 0.08 if abs(len(start) - len(end)) == 1 else 0.16
        _arrow(ax, boxes[start], boxes[end], bend, _STEPS[kind])
    top = max(map(len, graph.communities), default=0)
    ax.set(xlim=(0, 1), ylim=(-0.4, top + 0.7), xticks=[], yticks=range(top + 1))
    ax.set_ylabel("number of species")
    ax.set_xlabel(key.strip(), fontsize=8, wrap=True)
    ax.set_title(_VERDICTS[graph.permanent], fontsize=11)
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    closed = [(Patch(facecolor=_UNINVADABLE, edgecolor=INK), "no species can invade")]
    add_legend(ax, [*_entries(_STEPS, set(steps.values())), *(closed if graph.uninvadable else [])])
    return ax


def plot_interactions(network: nx.DiGraph, ax: Axes | None = None) -> Axes:
    """Draw the species on a circle, with an arrow from each to those that it affects."""
    ax = styled_axes(ax)
    spots = nx.circular_layout(network)
    boxes = {name: _box(ax, spots[name], plain(name), 10, False) for name in network}
    for source, target, kind in network.edges(data="kind"):
        _arrow(ax, boxes[source], boxes[target], 0.12, _INTERACTIONS[kind])
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    add_legend(ax, _entries(_INTERACTIONS, {kind for *_, kind in network.edges(data="kind")}))
    return ax


def _labels(
    species: tuple[str, ...], layers: list[list[Community]]
) -> tuple[dict[Community, str], str]:
    """Name the communities, with a letter for each species and a key if names would not fit."""
    names = {each: plain("+".join(each)) or "none" for layer in layers for each in layer}
    if all(sum(len(names[each]) + 2 for each in layer) <= _MAX_LAYER_LETTERS for layer in layers):
        return names, ""
    if all(len(name) == 1 for name in species):
        return {each: plain("".join(each)) or "none" for each in names}, ""
    letter = {name: chr(ord("A") + place) for place, name in enumerate(species)}
    key = ",   ".join(f"{letter[name]}: {plain(name)}" for name in species)
    return {each: "".join(sorted(map(letter.__getitem__, each))) or "none" for each in names}, key


def _positions(
    network: nx.DiGraph, layers: list[list[Community]]
) -> dict[Community, tuple[float, float]]:
    """Order each layer by the mean place of its neighbours below, so that few arrows cross."""
    spots: dict[Community, tuple[float, float]] = {}

    def pull(node: Community) -> float:
        below = [n for n in nx.all_neighbors(network, node) if len(n) == len(node) - 1]
        return float(np.mean([spots[n][0] for n in below] or [0.5]))

    for layer in layers:
        for place, node in enumerate(sorted(layer, key=pull)):
            spots[node] = ((place + 0.5) / len(layer), len(node))
    return spots


def _steps(network: nx.DiGraph) -> dict[tuple[Community, Community], str]:
    parts = nx.strongly_connected_components(network)
    part = {node: number for number, nodes in enumerate(parts) for node in nodes}
    kinds = ("species are only lost", "one species invades", "several species invade")
    return {
        (s, t): "on a cycle" if part[s] == part[t] else kinds[min(len(set(t) - set(s)), 2)]
        for s, t in network.edges
    }


def _box(ax: Axes, spot: Any, label: str, size: float, marked: bool) -> Text:
    colour = _UNINVADABLE if marked else "white"
    box = {"boxstyle": "round,pad=0.3", "facecolor": colour, "edgecolor": INK, "linewidth": 0.7}
    return ax.text(spot[0], spot[1], label, fontsize=size, ha="center", va="center", bbox=box)


class _Arrow(FancyArrowPatch):
    """An arrow that stops at the edges of two labels, wherever the layout has put them."""

    ends: tuple[Text, Text]

    def draw(self, renderer: Any) -> None:
        for end in self.ends:
            end.update_bbox_position_size(renderer)
        super().draw(renderer)


def _arrow(ax: Axes, start: Text, end: Text, bend: float, style: dict[str, Any]) -> None:
    arrow = _Arrow(
        start.get_position(),
        end.get_position(),
        patchA=start.get_bbox_patch(),
        patchB=end.get_bbox_patch(),
        arrowstyle="-|>",
        mutation_scale=6 + 4 * style["linewidth"],
        connectionstyle=f"arc3,rad={bend}",
        in_layout=False,
        **style,
    )
    arrow.ends = start, end
    ax.add_artist(arrow)


def _entries(styles: dict[str, dict[str, Any]], used: set[str]) -> list[Entry]:
    return [(Line2D([], [], **style), kind) for kind, style in styles.items() if kind in used]
