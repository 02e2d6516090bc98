"""The words with which a picture or a page says what it rests on."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from theory.fluctuations.moments import DEFAULT_ORDER, series_order
from theory.fluctuations.staying import staying_states
from theory.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from numerics.analysis.diagrams.result import PhaseDiagram

_SITE_MEANS = "states that stay at a site are taken at their mean"
_METHOD_WORDS = {"expansion": "a series", "simulated": "simulation", "exact": "exact formulas"}


def method_words(methods: Iterable[str]) -> str:
    """Name methods so that they can follow "by"."""
    return " and ".join(_METHOD_WORDS.get(each, each) for each in sorted(set(methods)))


def mean_map_basis(model: Model) -> list[str]:
    """Describe a result of `deterministic(model)`, if the model varies over space."""
    if model.over != "space":
        return []
    return [f"map of the means, expanded to order {DEFAULT_ORDER}", *_site_means(model)]


def classifier_basis(model: Model) -> list[str]:
    """Describe the verdicts of `classifier(model)`, if the model has random variables."""
    if not model.random:
        return []
    order = series_order(model, None)
    words = f"expanded to order {order}" if order else "by exact or simulated invasion rates"
    return [words, *_site_means(model)]


def diagram_basis(diagram: PhaseDiagram) -> list[str]:
    """Describe how a diagram's outcomes were reached, unless by the model's own equations."""
    model, engine = diagram.model, diagram.attrs["engine"]
    if engine == "closure":
        return ["pair closure (approximate)"]
    if engine != "classifier":
        return [f"simulated ({engine})", *([] if engine == "coast" else mean_map_basis(model))]
    if not model.random:
        return []
    if diagram.order is None:
        return [f"by {method_words(diagram.methods)}", *_site_means(model)]
    return [f"expanded to order {diagram.order}", *_site_means(model)]


def _site_means(model: Model) -> list[str]:
    return [_SITE_MEANS] if staying_states(model) else []


def note_basis(ax: Axes, lines: list[str]) -> Axes:
    """Write the lines above the right end of the Axes, or under its title if it has one."""
    if not lines:
        return ax
    if title := ax.get_title():
        ax.set_title("\n".join([title, *lines]), fontsize=10)
    else:
        ax.set_title("\n".join(lines), loc="right", fontsize=9)
    return ax
