"""Phase planes: isoclines, the direction of change, and equilibria by stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from numerics.compile.plain import evaluate
from numerics.core.axes import all_values, split_settings
from numerics.core.checks import known_names
from numerics.engines.dispatch import classifier
from numerics.plot.style import INK, Entry, add_legend, state_words, styled_axes, typeset
from numerics.results.outcomes import FixedPoint
from numerics.results.provenance import Provenance
from numerics.results.words import listing, state_colour
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.structure import NO_PERIODS

_ISOCLINE_POINTS = 160
_ARROWS = 17
_NEWTON_STEPS = 40
EQUILIBRIUM_MARKS = {
    True: (INK, "stable equilibrium"),
    False: ("white", "unstable equilibrium"),
    None: ("#A6A6A6", "stability undecided"),
}


@dataclass(frozen=True)
class _Plane:
    """A surface in state space: `shown` states vary, `held` ones do not, and the rest settle."""

    model: Model
    values: dict[str, float]
    shown: list[str]
    held: dict[str, float]
    start: dict[str, float]

    @property
    def settled(self) -> list[str]:
        return [name for name in self.model.states if name not in (*self.shown, *self.held)]

    def columns(self, names: Sequence[str]) -> list[int]:
        return [list(self.model.states).index(name) for name in names]

    def change(self, *coordinates: np.ndarray) -> np.ndarray:
        """Return the shown states' rates of change, NaN where the model does not apply."""
        start = [(self.start | self.held)[name] for name in self.model.states]
        states = np.tile(np.array(start, float), (*coordinates[0].shape, 1))
        states[..., self.columns(self.shown)] = np.stack(coordinates, axis=-1)
        with np.errstate(all="ignore"):
            allowed = self._settle(states) & self._feasible(states)
            rates = self._rates(states)[..., self.columns(self.shown)]
        return np.where(allowed[..., None], rates, np.nan)

    def _rates(self, states: np.ndarray) -> np.ndarray:
        field = classifier(self.model).field(states, self.values)
        return field - states if self.model.structure.discrete else field

    def _settle(self, states: np.ndarray) -> np.ndarray:
        """Move the settled states to rest by Newton's method, and say where that worked."""
        columns = self.columns(self.settled)
        at_rest = np.full(states.shape[:-1], not columns)
        if not columns:
            return at_rest
        sizes = np.array([self.start[name] for name in self.settled])
        nudges = 1e-7 * sizes[:, None] * np.eye(states.shape[-1])[columns]
        for _ in range(_NEWTON_STEPS):
            rates = self._rates(states)[..., columns]
            rises = [self._rates(states + nudge)[..., columns] - rates for nudge in nudges]
            jacobian = np.stack(rises, axis=-1) / (1e-7 * sizes)
            usable = np.isfinite(jacobian).all(axis=(-1, -2)) & (np.linalg.det(jacobian) != 0)
            step = np.zeros_like(rates)
            step[usable] = np.linalg.solve(jacobian[usable], rates[usable][..., None])[..., 0]
            states[..., columns] = np.maximum(
                states[..., columns] - step, states[..., columns] / 10
            )
            at_rest = usable & (np.abs(step) < 1e-7 * sizes).all(axis=-1)
            if at_rest[usable].all():
                break
        return at_rest

    def _feasible(self, states: np.ndarray) -> np.ndarray:
        named = self.values | dict(zip(self.model.states, np.moveaxis(states, -1, 0), strict=True))
        feasible = np.ones(states.shape[:-1], bool)
        for constraint in self.model.state_constraints:
            feasible &= evaluate(constraint.expression, named) >= 0
        return feasible


def plot_phase_plane(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    states: Sequence[str] | None = None,
    hold: Mapping[str, float] | None = None,
    limits: Sequence[float] | None = None,
    ax: Axes | None = None,
    **named: Any,
) -> Axes:
    """Plot the isoclines, arrows and equilibria of two `states`, each from 0 to its limit.

    Other stages of the species shown, and the environment, are at quasi-equilibrium: their own
    rates of change are zero. Other species are held at their abundance on the richest stable
    equilibrium. `hold` fixes any state that is not shown. Stability is that of the whole model.
    A model with one state gets its rate of change against that state.

    Args:
        model: A model, a catalog name or the path of a model file.
        values: Parameters by name, in place of the model's own values.
        states: The two to show.
        hold: Values for states that are not shown.
        limits: The upper end of each axis. By default, a little past the equilibria.
        ax: Where to draw. By default, on a new figure.
        **named: More `values`.

    Returns:
        The Axes.

    Examples:
        >>> import sympatry
        >>> ax = sympatry.plot_phase_plane("predator-prey")
    """
    model = as_model(model)
    model.structure.require("A phase plane", NO_PERIODS, mend="Use trajectories.")
    provenance = Provenance(model).of_mean_map()
    model = deterministic(model)
    swept, fixed = split_settings(model, given_values(values, named))
    if swept:
        raise InputError(f"A phase plane is at one point. Give {listing(swept)} a single value.")
    shown = _shown_states(model, states)
    try:
        equilibria, gap = classifier(model).equilibria(fixed), []
    except NotDerivedError:
        equilibria, gap = [], ["equilibria not found"]
    largest = {
        name: max((point.state[name] for point in equilibria), default=0) or 1.0
        for name in model.states
    }
    held = _held_states(model, shown, equilibria, hold or {})
    start = {name: value / 2 for name, value in largest.items()}
    plane = _Plane(model, all_values(model, fixed), shown, held, start)
    tops = [1.3 * largest[name] for name in shown] if limits is None else list(limits)
    if len(tops) != len(shown) or not all(np.ndim(top) == 0 and 0 < top < np.inf for top in tops):
        raise InputError(f"Give limits as one positive upper end each for {listing(shown)}.")
    ax = styled_axes(ax)
    entries = _draw_plane(ax, plane, tops) if len(shown) == 2 else _draw_line(ax, plane, tops[0])
    add_legend(ax, entries + _draw_equilibria(ax, plane, equilibria, tops))
    ax.set_xlabel(state_words(model, shown[0]), fontsize=12)
    notes = "; ".join(_notes(plane) + gap)
    ax.set_title("\n".join(filter(None, [*provenance.rests_on, notes])), loc="left", fontsize=9)
    return ax


def _shown_states(model: Model, states: Sequence[str] | None) -> list[str]:
    if states is None:
        last_stages = [stages[-1] for stages in model.species.values()]
        return list(dict.fromkeys([*last_stages, *model.states]))[:2]
    shown = known_names(states, model.states, "state")
    if not len(set(shown)) == len(shown) == min(2, len(model.states)):
        raise InputError(f"Choose two different states from {listing(model.states)}.")
    return shown


def _held_states(
    model: Model, shown: list[str], equilibria: Sequence[FixedPoint], hold: Mapping[str, float]
) -> dict[str, float]:
    for name in known_names(list(hold), model.states, "state"):
        if name in shown or not 0 <= hold[name] < np.inf:
            raise InputError(f"Cannot hold {name}. Hold states that are not shown, at 0 or more.")
    richest = max(equilibria, key=lambda p: (bool(p.stable), len(p.species)), default=None)
    hidden = [stages for stages in model.species.values() if not set(stages) & set(shown)]
    held = {name: richest.state[name] if richest else 0.0 for stages in hidden for name in stages}
    return held | dict(hold)


def _notes(plane: _Plane) -> list[str]:
    notes = [f"{typeset(name)} held at {value:.3g}" for name, value in plane.held.items()]
    if plane.settled:
        notes.append(f"{listing(map(typeset, plane.settled))} at quasi-equilibrium")
    return notes


def _draw_plane(ax: Axes, plane: _Plane, tops: list[float]) -> list[Entry]:
    # Starting just inside the axes leaves out the trivial isoclines that lie along them.
    x, y = np.meshgrid(*(np.linspace(1e-6, 1, _ISOCLINE_POINTS) * top for top in tops))
    change = plane.change(x, y)
    entries: list[Entry] = []
    for position, (name, own) in enumerate(zip(plane.shown, (x, y), strict=True)):
        per_capita = np.ma.masked_invalid(change[..., position] / own)
        colour = state_colour(plane.columns([name])[0])
        if per_capita.count() and per_capita.min() < 0 < per_capita.max():
            ax.contour(x, y, per_capita, levels=[0], colors=[colour], linewidths=2).set_gid(name)
            entries.append((Line2D([], [], color=colour, lw=2), f"{typeset(name)} isocline"))
    every = _ISOCLINE_POINTS // _ARROWS
    sparse = (slice(every // 2, None, every),) * 2
    with np.errstate(all="ignore"):
        length = np.linalg.norm(change[sparse] / tops, axis=-1, keepdims=True)
        u, v = np.moveaxis(change[sparse] / length / (1.7 * _ARROWS), -1, 0)
    look: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "mid"}
    ax.quiver(x[sparse], y[sparse], u, v, color="#999999", width=0.003, **look)
    ax.set(xlim=(0, tops[0]), ylim=(0, tops[1]))
    ax.set_ylabel(state_words(plane.model, plane.shown[1]), fontsize=12)
    return entries


def _draw_line(ax: Axes, plane: _Plane, top: float) -> list[Entry]:
    x = np.linspace(0, top, 4 * _ISOCLINE_POINTS)
    ax.axhline(0, color="#999999", linewidth=0.8)
    ax.plot(x, plane.change(x)[:, 0], color=state_colour(0), linewidth=2)
    ax.set_xlim(0, top)
    ax.set_ylabel("change in one step" if plane.model.structure.discrete else "rate of change")
    return []


def _draw_equilibria(
    ax: Axes, plane: _Plane, equilibria: Sequence[FixedPoint], tops: list[float]
) -> list[Entry]:
    entries: dict[str, Entry] = {}
    for point in equilibria:
        place = [point.state[name] for name in plane.shown]
        on_plane = all(np.isclose(point.state[name], value) for name, value in plane.held.items())
        if on_plane and np.less_equal(place, tops).all():
            colour, words = EQUILIBRIUM_MARKS[point.stable]
            x, y = [*place, 0.0][:2]
            (mark,) = ax.plot(x, y, "o", mfc=colour, mec=INK, ms=8, clip_on=False, zorder=5)
            mark.set_gid(words)
            entries[words] = (mark, words)
    return [entries[words] for _, words in EQUILIBRIUM_MARKS.values() if words in entries]
