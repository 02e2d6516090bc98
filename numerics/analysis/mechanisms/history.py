"""The residents' states and their environment, through one period or many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from numerics.compile.plain import evaluate
from numerics.compile.system import lower
from numerics.core.arrays import Floats
from numerics.engines.classifier.residents import Request
from numerics.results.outcomes import Regime
from numerics.solvers.batch import Solver
from numerics.solvers.coordinates import OK
from numerics.solvers.start import totals_kept
from theory.errors import NotDerivedError
from theory.model import community_name

BATCHES = 20
_GAUSS_NODES = 4
_TOLERANCE = 1e-11
_BEFORE_PULSE = 1 - 1e-9

Columns = Mapping[str, Floats]


@dataclass(frozen=True)
class History:
    """Values by name through whole periods, which are all cut into the same cells of time.

    Attributes:
        cells: the values in each cell, in order. A cell of a map is one step.
        ends: the values just before the end of each period, where a pulse acts.
        widths: the lengths of one period's cells. For a flow they are the weights of Gauss's rule,
            each of whose nodes lies in its own cell.
        periods: how many there are.
    """

    cells: Columns
    ends: Columns
    widths: Floats
    periods: int

    @classmethod
    def of_steps(cls, values: Mapping[str, ArrayLike], steps: int) -> Self:
        """Return a history of steps, or of sites, that has no seasons."""
        cells = {name: np.broadcast_to(x, steps) for name, x in values.items()}
        return cls(cells, cells, np.ones(1), steps)

    @property
    def period(self) -> float:
        """The length of one period."""
        return float(self.widths.sum())

    @property
    def durations(self) -> Floats:
        """The length of every cell."""
        return np.tile(self.widths, self.periods)

    def part(self, first: int, periods: int) -> Self:
        """Return some consecutive periods."""
        n, stop = len(self.widths), first + periods
        cells = {name: x[first * n : stop * n] for name, x in self.cells.items()}
        ends = {name: x[first:stop] for name, x in self.ends.items()}
        return type(self)(cells, ends, self.widths, periods)


class Orbit:
    """Runs of the residents, from the start of their period or else from their mean state."""

    def __init__(self, request: Request, regime: Regime) -> None:
        model, point = self._model, self._point = request.model, request.point
        self._name, start = community_name(regime.species), regime.start or regime.state
        self._start = np.array([[start[name] for name in model.states]])
        self._parameters = np.array([[point[name] for name in model.parameters]])
        self._solver = Solver(lower(model, totals_kept(model, point, self._start[0])), _TOLERANCE)
        self.period = 1.0 if model.period is None else float(evaluate(model.period, point))

    def history(self, draws: Floats, panels: int) -> History:
        """Run through one period for each `draws_a_period` rows, with `panels` to a season."""
        model, names = self._model, (*self._model.states, *self._model.random)
        periods = len(draws) // self.draws_a_period
        if model.structure.discrete:
            phases, widths = np.arange(self.period), np.ones(self.draws_a_period)
            states = self._solve(np.arange(len(draws) + 0.0), np.roll(draws, 1, axis=0))
            table = np.c_[states, draws].reshape(periods, len(phases), -1)
        else:
            phases, widths = self._rule(panels, draws[:1])
            stops = np.r_[phases, _BEFORE_PULSE * self.period, self.period]
            times = (self.period * np.arange(periods)[:, None] + stops).ravel()
            noise = draws.repeat(len(stops), axis=0)
            table = np.c_[self._solve(times, noise), noise].reshape(periods, len(stops), -1)
        cells = {name: table[:, : len(phases), k].ravel() for k, name in enumerate(names)}
        last = -1 if model.structure.discrete else -2
        ends = {name: table[:, last, k] for k, name in enumerate(names)}
        cells[model.time.name] = np.tile(phases, periods)
        ends[model.time.name] = np.full(periods, self.period - model.structure.discrete)
        if model.structure.discrete and model.pulse:
            scope = {**self._point, **ends}
            ends |= {name: evaluate(side, scope) for name, side in model.equations.items()}
        return History(
            cells, {k: np.broadcast_to(x, periods) for k, x in ends.items()}, widths, periods
        )

    @property
    def draws_a_period(self) -> int:
        """A map draws at each step, and a flow once a period."""
        return round(self.period) if self._model.structure.discrete else 1

    def _rule(self, panels: int, draws: Floats) -> tuple[Floats, Floats]:
        """Return the nodes and weights of Gauss's rule, on panels that end at every switch."""
        switches = np.array([0.0, self.period])
        if self._model.structure.seasonal:
            self._solve(np.zeros(1), draws)
            stepper = self._solver.stepper
            switches = np.array(stepper["switches"][: stepper["seasons"] + 1])
        seasons = len(switches) - 1
        edges = np.interp(np.arange(seasons * panels + 1) / panels, range(seasons + 1), switches)
        (nodes, weights), halves = special.roots_legendre(_GAUSS_NODES), np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()

    def _solve(self, times: Floats, noise: Floats) -> Floats:
        runs = self._solver.solve(self._parameters, self._start, times, noise[None])
        if runs.status[0] != OK:
            raise NotDerivedError(f"The run of {self._name} failed at time {runs.reached[0]:g}.")
        return runs.states[0]
