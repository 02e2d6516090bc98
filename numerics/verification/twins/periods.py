"""A model's own equations, a period at a time, by SciPy or plain iteration."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from sympy import Expr, S, Symbol

from numerics.core.arrays import Floats
from numerics.solvers.lsoda import lsoda
from numerics.verification.twins.formulas import function_of
from numerics.verification.twins.orbits import Orbits
from theory import Model

Formulas = Callable[[Floats, Floats, float], list[float]]

_RARE = 1e-40
_SMALLEST = 1e-250
_SAMPLES = 1001
_INSIDE = 1e-12


class Periods:
    """The equations at one parameter point. Methods raise ArithmeticError if a run breaks.

    `draws` has a column for each random variable. It has a row for each step of a map's period,
    and one row for a flow.
    """

    def __init__(self, model: Model, values: Mapping[str, float], tolerance: float) -> None:
        self.model, self.orbits, self._tolerance = model, Orbits(model, values), tolerance
        self._values = list(values.values())
        self._names = (*model.states, *model.random, model.time.name, *values)
        self._sides = self._function(list(model.equations.values()))
        self._pulse = self._function([model.pulse.get(x, Symbol(x)) for x in model.states])
        self._dates = self._function(model.switches.times)
        self._gaps = self._function(model.switches.gaps)
        period = S.One if model.period is None else model.period
        self.length = float(period.xreplace({Symbol(k): S(v) for k, v in values.items()}))
        self.rows = round(self.length) if model.structure.discrete else 1

    def _function(self, expressions: Sequence[Expr]) -> Formulas:
        evaluate = function_of(tuple(expressions), self._names, "math")

        def at(state: Floats, draw: Floats, time: float) -> list[float]:
            try:
                return list(map(float, evaluate(*state.tolist(), *draw, time, *self._values)))
            except (TypeError, ValueError) as error:  # not a real number
                raise ArithmeticError(error) from None

        return at

    def _switches(self, state: Floats, draw: Floats) -> list[float]:
        dates = self._dates(state, draw, 0.0)
        for place in range(len(self.model.switches.gaps)):

            def gap(time: float, place: int = place) -> float:
                return self._gaps(state, draw, time)[place]

            samples = [(time, gap(time) > 0) for time in np.linspace(0, self.length, _SAMPLES)]
            changes = ((a, b) for (a, was), (b, now) in pairwise(samples) if was != now)
            dates += [brentq(gap, a, b, xtol=_INSIDE * self.length) for a, b in changes]
        return [0.0, *sorted(date for date in dates if 0 < date < self.length), self.length]

    def _season(self, state: Floats, draw: Floats, begin: float, end: float) -> Floats:
        margin = 4 * _INSIDE * self.length
        if end - begin < 4 * margin:
            return state

        def field(x: Floats, time: float) -> list[float]:
            inside = self.orbits.towards_totals(np.maximum(x, 0))
            return self._sides(inside, draw, min(max(time, begin + margin), end - margin))

        # A state that starts at zero has no size to measure its error by.
        floor = np.where(state > 0, _SMALLEST, self._tolerance * _RARE**2)
        path = lsoda(field, state, [begin, end], rtol=self._tolerance, atol=floor, steps=20_000)[0]
        return np.maximum(path[-1], 0)

    def advance(self, state: Floats, draws: Floats | None = None) -> Floats:
        """Return the state one period later, after the pulse."""
        draws = np.empty((self.rows, 0)) if draws is None else draws
        if self.model.structure.discrete:
            for step, draw in enumerate(draws):
                state = np.array(self._sides(self.orbits.towards_totals(state), draw, float(step)))
        else:
            for begin, end in pairwise(self._switches(state, draws[0])):
                state = self._season(state, draws[0], begin, end)
        state = np.array(self._pulse(state, draws[-1], self.length))
        if not (np.isfinite(state) & (state >= 0)).all():
            raise ArithmeticError("a state is negative or not finite")
        return state

    def growth(
        self, residents: Floats, invader: str, draws: Sequence[Floats | None], *, repeats: bool
    ) -> Iterator[float]:
        """Yield a rare invader's log growth per unit of time, in each period.

        It is made rare again after each. If the residents' state `repeats`, they are put back.
        """
        own = np.isin(self.model.states, self.model.species[invader])
        held = ~own & ~np.isin(self.model.states, list(self.model.traits))
        dose = _RARE * residents[residents > 0].min(initial=1.0)
        state = np.where(own, dose / own.sum(), residents)
        for each in draws:
            later = self.advance(state, each)
            if not (factor := later[own].sum() / dose) > 0:
                raise ArithmeticError("the invader vanishes")
            if factor * _RARE > self._tolerance:
                raise ArithmeticError("the invader does not stay rare for one period")
            yield math.log(factor) / self.length
            later[own] /= factor
            if repeats:  # without the mean, stages that alternate between periods never settle
                later[own], later[held] = (later + state)[own] / 2, residents[held]
            state = later
