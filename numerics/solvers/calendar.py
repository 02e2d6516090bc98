"""The seasons of a period at one parameter point, in plain Python. `seasons.py` is the twin."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from numerics.compile.inputs import Inputs
from numerics.compile.printer import python_function
from numerics.core.arrays import Floats, Integers
from numerics.core.tolerances import ROUNDING
from theory.algebra.calculus import jacobian
from theory.model import Model

_SAMPLES, _BISECTIONS = 256, 52


class Season(NamedTuple):
    """The time between two switches. `delay` is the derivative of `end` in each parameter."""

    begin: float
    end: float
    delay: Floats

    def inside(self, phase: float) -> float:
        """Return the nearest time in the period at which this season's equations hold."""
        margin = ROUNDING * self.end
        return min(max(phase, self.begin + margin), self.end - margin)


@lru_cache(maxsize=64)
def _dates(model: Model) -> tuple[Callable[..., list[Any]], int]:
    """Return the function for the period, the known switches and the gaps, with how many are known.

    Each has a row: its value, and its derivatives in the parameters and in the time.
    """
    inputs = Inputs(model)
    times, gaps = ((), ()) if model.structure.discrete else model.switches
    dates = [model.period, *times, *gaps]
    slopes = jacobian(dates, (*inputs.symbols[: inputs.noise], model.time))
    rows = list(sympy.Matrix(dates).row_join(slopes))
    return python_function(inputs.symbols[: inputs.side], rows, arrays=True), 1 + len(times)


class Calendar:
    """A model's period and its seasons, at a vector p laid out as `Inputs` says.

    Attributes:
        period: its length, which is NaN unless it is positive and, for a map, whole.
        seasons: in order. The last ends with the period.
        discrete: whether the model is a map, which has one season.
        tied: whether two switches fall together that other parameter values would part.
    """

    def __init__(self, model: Model, p: Floats) -> None:
        self._function, known = _dates(model)
        self._given = p[: len(model.parameters) + len(model.random)]
        self._width = len(model.parameters) + 2
        dates, self.tied = self._rows(0.0), False
        self.period, self.discrete = float(dates[0, 0]), model.structure.discrete
        if not 0 < self.period < np.inf or (self.discrete and self.period % 1):
            self.period = np.nan
        self._slack = 8 * ROUNDING * self.period
        self.seasons = [Season(0.0, self.period, dates[0, 1:-1])]
        for row in dates[1:known]:
            self.tied |= self._switch_at(float(row[0]), row[1:-1])
        for gap in range(known, len(dates)):
            for phase in self._sign_changes(gap):
                row = self._rows(phase)[gap]
                self._switch_at(phase, -row[1:-1] / (row[-1] or np.inf))

    def _rows(self, phase: float) -> Floats:
        with np.errstate(all="ignore"):
            flat = np.array(self._function(*self._given, np.float64(phase)), np.float64)
        return flat.reshape(-1, self._width)

    def _switch_at(self, phase: float, delay: Floats) -> bool:
        """Split the season that holds a switch. Return whether another switch is there already."""
        for place, (begin, end, later) in enumerate(self.seasons):
            if begin + self._slack < phase < end - self._slack:
                parts = Season(begin, phase, delay), Season(phase, end, later)
                self.seasons[place : place + 1] = parts
                return False
        ends = (each for each in self.seasons[:-1] if abs(each.end - phase) <= self._slack)
        return any(not np.allclose(each.delay, delay, atol=0) for each in ends)

    def _sign_changes(self, gap: int) -> list[float]:
        """Return the roots of one gap, from samples in each season that is known so far."""

        def is_open(phases: Floats) -> Any:
            with np.errstate(all="ignore"):
                return self._function(*self._given, phases)[gap * self._width] > 0

        roots: list[float] = []
        for season in self.seasons if self.period > 0 else ():
            count = 2 + int(_SAMPLES * (season.end - season.begin) / self.period)
            phases = np.linspace(season.inside(0.0), season.inside(self.period), count)
            signs = is_open(phases)
            changes = np.flatnonzero(signs[1:] != signs[:-1])
            low, high = phases[changes], phases[changes + 1]
            for _ in range(_BISECTIONS if changes.size else 0):
                middle = (low + high) / 2
                same = is_open(middle) == signs[changes]
                low, high = np.where(same, middle, low), np.where(same, high, middle)
            roots += high.tolist()
        return roots

    def locate(self, times: Floats) -> tuple[Integers, Floats]:
        """Return the seasons since time 0 and the time in the period. A switch begins a season."""
        begins = np.array([season.begin for season in self.seasons])
        nudged = times + ROUNDING * self.period + 1e-15 * np.abs(times)
        periods = np.floor(nudged / self.period)
        place = np.maximum(np.searchsorted(begins, nudged - periods * self.period, "right") - 1, 0)
        phases = np.maximum(times - periods * self.period, begins[place])
        return periods.astype(np.int64) * len(begins) + place, phases
