"""Take a run of `PlainSolver`, and its tangents, through switches and pulses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from numerics.core.arrays import Floats
from numerics.solvers.calendar import Calendar, Season
from theory.errors import LimitError

MAX_SEASONS = 100_000

Change = Callable[[Floats, float], Floats]
"""A function of [x], or of [x, S] with tangents, and of the time. It returns the same shape."""


@dataclass(frozen=True)
class SeasonalRun:
    """A run in a seasonal model. On the way, S is the derivative at a fixed time in the period.

    Attributes:
        calendar: the seasons.
        follow: gives the solution of a `Change` from a first value at the first of some times.
        change: the equations, in the time since the period began.
        pulse: gives the value after the pulse, if there is one.
        lowest: the state below which a pulse ends the run.
    """

    calendar: Calendar
    follow: Callable[[Change, Floats, Floats], Floats]
    change: Change
    pulse: Change | None
    lowest: Floats | float

    def path(self, first: Floats, times: Floats) -> Floats:
        """Return the value at each time. It is NaN after a failure, or a pulse's negative state."""
        path, seasons = np.full((len(times), *first.shape), np.nan), self.calendar.seasons
        if np.isnan(self.calendar.period):
            return path
        numbers, phases = self.calendar.locate(times)
        if numbers[-1] - numbers[0] > MAX_SEASONS:
            raise LimitError(f"The series spans over {MAX_SEASONS:,} seasons. Check the period.")
        now, begin = first + self._drift(first, numbers[0], phases[0]), phases[0]
        for number in range(numbers[0], numbers[-1] + 1):
            season = seasons[number % len(seasons)]
            low, high = np.searchsorted(numbers, [number, number + 1])
            ends = [season.end] if number < numbers[-1] else []
            grid = np.array([begin, *phases[low:high], *ends])
            part = self.follow(partial(self._within, season), now, grid)
            for row, value in zip(range(low, high), part[1:], strict=False):
                path[row] = value - self._drift(value, number, phases[row])
            if ends:
                following = seasons[(number + 1) % len(seasons)]
                now, begin = self._cross(part[-1], season, following), following.begin
                if not (np.isfinite(now).all() and (now[:, 0] >= self.lowest).all()):
                    path[high:, :, 0] = now[:, 0]
                    break
        return path

    def _within(self, season: Season, value: Floats, phase: float) -> Floats:
        return self.change(value, round(phase) if self.calendar.discrete else season.inside(phase))

    def _later(self, value: Floats, season: Season, phase: float, delay: Floats) -> Floats:
        """Return what S gains if the state is taken at a time that moves by `delay`."""
        gain = np.zeros_like(value)
        if value.shape[1] > 1 and delay.any() and not self.calendar.discrete:
            gain[:, 1 : 1 + len(delay)] = np.outer(self._within(season, value, phase)[:, 0], delay)
        return gain

    def _drift(self, value: Floats, number: int, phase: float) -> Floats:
        """Return what S gains, after k periods, by fixing the time in the period: k·f·∂T/∂p."""
        seasons = self.calendar.seasons
        periods, place = divmod(number, len(seasons))
        return self._later(value, seasons[place], float(phase), periods * seasons[-1].delay)

    def _cross(self, value: Floats, season: Season, following: Season) -> Floats:
        """Return the value as the next season begins, after the pulse if a period has ended."""
        value = value + self._later(value, season, season.end, season.delay)
        if following.begin > 0:
            return value - self._later(value, following, season.end, season.delay)
        return self.pulse(value, season.end) if self.pulse else value
