"""Abundance on every attractor, against one parameter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from numerics.analysis.diagrams.choice import choose_axes
from numerics.analysis.diagrams.phase import phase_diagram
from numerics.analysis.diagrams.result import PhaseDiagram
from numerics.core.axes import split_settings
from numerics.core.checks import known_names
from numerics.plot.boundaries import is_geometric
from numerics.plot.style import INK, Entry, add_legend, label_axes, state_words, styled_axes
from numerics.results.words import outcome_colour, state_colour
from theory.errors import InputError
from theory.model import Model, ModelLike, as_model, community_name, given_values

# A step between neighbouring points is a jump if it is this share of the largest abundance, or
# this many times the steps on either side of it.
_LARGEST_STEP = 0.25
_JUMP_RATIO = 5

Branch = list[tuple[int, int]]


def plot_abundance(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    states: Sequence[str] | None = None,
    points: int | None = None,
    order: int | None = None,
    ax: Axes | None = None,
    **named: Any,
) -> Axes:
    """Plot each state on every attractor along one axis, given as to `phase_diagram`.

    Alternative attractors are separate lines. A fluctuating one shows its time average, dashed.

    Args:
        model: A model, a catalog name or the path of a model file.
        values: Parameters by name, of which one is an axis. With none, one is chosen.
        states: Those to draw. By default, all.
        points: The length of a `(low, high)` axis.
        order: As for `classifier`.
        ax: Where to draw. By default, on a new figure.
        **named: More `values`.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> sympatry.plot_abundance("facilitation", f=(0, 1, 50)).get_ylabel()
        'abundance'
    """
    model = as_model(model)
    shown = known_names(model.states if states is None else states, model.states, "state")
    swept, fixed = split_settings(model, given_values(values, named))
    swept = swept or choose_axes(model, fixed, count=1, order=order)
    if len(swept) != 1:
        raise InputError("Abundance is plotted against one parameter. Give one as (low, high).")
    diagram = phase_diagram(model, {**fixed, **swept}, abundances=True, points=points, order=order)
    ((name, axis),) = diagram.axes.items()
    ax = styled_axes(ax)
    entries = _draw_branches(ax, model, diagram, shown) + _shade_undecided(ax, diagram, axis)
    label_axes(ax, name)
    ax.set_ylabel("abundance", fontsize=11)
    diagram.provenance.write_on(ax)
    ax.set(xscale="log" if is_geometric(axis) else "linear", xlim=(axis.min(), axis.max()))
    add_legend(ax, entries)
    return ax


def branches(abundance: np.ndarray) -> list[Branch]:
    """Link attractors, shaped (point, attractor, state), into runs of (point, attractor).

    Two are linked if each is the other's nearest at the neighbouring point, and no jump parts them.
    """
    largest = np.nan_to_num(abundance).max(axis=(0, 1), initial=0)
    scaled = abundance / np.where(largest > 0, largest, 1)
    runs: list[Branch] = []
    open_runs: dict[int, Branch] = {}
    for point, here in enumerate(scaled):
        gaps = np.abs(here[:, None] - scaled[point - 1][None]).max(axis=-1)
        gaps = np.nan_to_num(gaps, nan=np.inf)
        continued = {}
        for slot in map(int, np.flatnonzero(~np.isnan(here[:, 0]))):
            before = int(gaps[slot].argmin())
            linked = gaps[:, before].argmin() == slot and gaps[slot, before] < _LARGEST_STEP
            if linked and before in open_runs:
                continued[slot] = open_runs[before]
            else:
                continued[slot] = []
                runs.append(continued[slot])
            continued[slot].append((point, slot))
        open_runs = continued
    return [piece for run in runs for piece in _cut_at_jumps(run, scaled)]


def _cut_at_jumps(run: Branch, scaled: np.ndarray) -> list[Branch]:
    steps = np.abs(np.diff([scaled[place] for place in run], axis=0)).max(axis=-1)
    padded = np.pad(steps, 1)
    jumps = steps > _JUMP_RATIO * np.maximum(padded[:-2], padded[2:]) + 1e-3
    cuts = [0, *(np.flatnonzero(jumps) + 1), len(run)]
    return [run[cuts[i] : cuts[i + 1]] for i in range(len(cuts) - 1)]


def _fluctuates(model: Model, diagram: PhaseDiagram) -> np.ndarray:
    """Mark the (point, attractor) pairs whose community fluctuates."""
    abundance, verdicts = diagram["abundance"].values, diagram.verdicts
    marks = np.zeros(abundance.shape[:2], bool)
    for point, code in enumerate(diagram["verdict_code"].values):
        for slot, state in enumerate(abundance[point] if verdicts[code].fluctuating else ()):
            alive = {name for name, value in zip(model.states, state, strict=True) if value > 0}
            present = [name for name, states in model.species.items() if alive & set(states)]
            marks[point, slot] = community_name(present) in verdicts[code].fluctuating
    return marks


def _draw_branches(ax: Axes, model: Model, diagram: PhaseDiagram, shown: list[str]) -> list[Entry]:
    (axis,) = diagram.axes.values()
    abundance, fluctuates = diagram["abundance"].values, _fluctuates(model, diagram)
    columns = {state: list(model.states).index(state) for state in shown}
    for dashes, wanted in (("solid", ~fluctuates), ("dashed", fluctuates)):
        for branch in branches(np.where(wanted[..., None], abundance, np.nan)):
            points, slots = np.transpose(branch)
            look: dict[str, Any] = {"ls": dashes, "lw": 1.8, "marker": "." * (len(branch) == 1)}
            for state, column in columns.items():
                heights = abundance[points, slots, column]
                ax.plot(axis[points], heights, color=state_colour(column), gid=state, **look)
    entries: list[Entry] = [
        (Line2D([], [], color=state_colour(column), linewidth=1.8), state_words(model, state))
        for state, column in columns.items()
    ]
    if fluctuates.any():
        entries.append((Line2D([], [], color=INK, linestyle="dashed"), "mean of a fluctuation"))
    return entries


def _shade_undecided(ax: Axes, diagram: PhaseDiagram, axis: np.ndarray) -> list[Entry]:
    undecided = diagram.outcome.values == "undecided"
    if not (undecided[1:] & undecided[:-1]).any():
        return []
    grey = outcome_colour("undecided", ())
    across = ax.get_xaxis_transform()
    ax.fill_between(axis, 0, 1, where=undecided, transform=across, color=grey, alpha=0.3, lw=0)
    return [(Patch(color=grey, alpha=0.3, linewidth=0), "undecided")]
