"""A model as a finite population: what it costs to simulate, and ensembles at two sizes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from numerics.analysis.simulation.ensemble import simulate
from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.well_mixed.ode import integrate
from numerics.verification.findings import Inconclusive
from numerics.verification.twins.formulas import function_of
from numerics.verification.twins.statistics import SIZE_RATIO
from theory import Model
from theory.analysis.totals import confined
from theory.model.names import EMPTY
from theory.model.parameters import write_parameter

REPLICATES = 32
FEWEST = 25  # individuals of a state at the smaller size; with fewer, bias is not of order 1/N

_MOST = 10**9
_EVENTS_A_DRAW = 15  # what a map's draw for one state costs


@dataclass(frozen=True)
class Scale:
    """A state at density x has x*size/unit individuals."""

    size: int
    units: Floats

    @property
    def smaller(self) -> "Scale":
        return Scale(self.size // SIZE_RATIO, self.units)

    def rounded(self, state: Floats) -> Floats:
        """Return the nearest densities that are whole individuals, with no more in all."""
        return np.floor(state / self.units * self.size + 1e-6) * self.units / self.size


@dataclass(frozen=True)
class Ensemble:
    """Time averages and final densities over (replicate, state), in the model's units."""

    average: Floats
    final: Floats


class Population:
    """A model at one point, with the stream of seeds for its runs."""

    def __init__(self, model: Model, values: dict[str, float], seed: int) -> None:
        self.model, self.values = model if model.events else confined(model), values
        self.discrete, self.generator = model.structure.discrete, generator(seed)
        kinks = sympy.Min, sympy.Max, sympy.Abs
        self.kinked = any(each.has(*kinks) for each in model.equations.values())

    def places(self, *species: str) -> list[int]:
        """Return the indices of the states of some species."""
        states = self.model.states
        return [states.index(state) for name in species for state in self.model.species[name]]

    def traffic(self, states: Floats) -> Floats:
        """Return each state's gains plus losses a unit of time. States are on the last axis."""
        if self.discrete:
            return states
        arguments = [*np.moveaxis(states, -1, 0), *map(np.float64, self.values.values())]
        with np.errstate(all="ignore"):
            found = np.broadcast_arrays(*_traffic(self.model)(*arguments), arguments[0])[:-1]
        return np.nan_to_num(np.stack(found, axis=-1))

    def afford(self, typical: Floats, traffic: Floats, time: float, events: float) -> Scale:
        """Return the largest population whose two ensembles take about this many events.

        Sites are all of one size. In a flow or a map each state gets its own unit, so that all
        have as many individuals, whatever the units of the model.
        """
        present = typical > 0
        units = np.where(present, typical, typical.max())
        if self.model.events:
            units = np.ones_like(typical)
        each = events / (REPLICATES * (1 + 1 / SIZE_RATIO) * time)
        if self.discrete:
            size = _MOST if each >= _EVENTS_A_DRAW * len(typical) else 0
        else:
            size = int(min(_MOST, each / max((traffic / units).sum(), each / _MOST)))
        scale = Scale(size - size % SIZE_RATIO, units)
        if (typical / units)[present].min() * scale.smaller.size < FEWEST:
            raise Inconclusive("it is too slow, or a state too rare, for the budget of events")
        return scale

    def ensemble(self, start: Floats, scale: Scale, time: float, burn_in: float = 0) -> Ensemble:
        """Run independent replicates from one start."""
        model, values = self.model, self.values
        if not model.events:
            model, names = _in_own_units(model)
            values = values | dict(zip(names, scale.units.tolist(), strict=True))
        runs = simulate(
            model,
            values,
            engine="gillespie",
            times=[0, time],
            burn_in=burn_in,
            size=scale.size,
            replicates=REPLICATES,
            start=self._named(scale.rounded(start) / scale.units),
            seed=int(self.generator.integers(2**62)),
        )
        return Ensemble(runs["average"].values * scale.units, runs["final"].values * scale.units)

    def path(self, start: Floats, times: Any) -> Floats:
        """Return the deterministic path from one start, over (time, state)."""
        runs = integrate(self.model, self.values, self._named(start), times)
        if runs.status:
            raise Inconclusive("the deterministic path could not be followed")
        return runs.states

    def _named(self, state: Floats) -> dict[str, float]:
        return dict(zip(self.model.states, state.tolist(), strict=True))


@lru_cache(maxsize=64)
def _in_own_units(model: Model) -> tuple[Model, list[str]]:
    """Return the model for y = x/unit, and the names of the parameters that hold the units."""
    prefix = "unit"
    while any(name.startswith(prefix) for name in (*model.states, *model.parameters)):
        prefix += "s"
    units = {state: sympy.Symbol(f"{prefix}{index}") for index, state in enumerate(model.states)}
    scaled = {sympy.Symbol(state): unit * sympy.Symbol(state) for state, unit in units.items()}
    equations = {state: model.equations[state].xreplace(scaled) / units[state] for state in units}
    names = [unit.name for unit in units.values()]
    parameters = {name: write_parameter(each) for name, each in model.parameters.items()}
    tables: dict[str, Any] = {
        "map" if model.structure.discrete else "flow": equations,
        "species": {name: list(states) for name, states in model.species.items()},
        "parameters": parameters | dict.fromkeys(names, 1),
    }
    return Model(**tables), names


@lru_cache(maxsize=64)
def _traffic(model: Model) -> Callable[..., Any]:
    states = [sympy.Symbol(state) for state in model.states]
    shares = dict(zip(model.states, states, strict=True)) | {EMPTY: 1 - sum(states)}
    fluxes = [
        (event, event.rate * sympy.Mul(*(shares[site] for site in event.before)))
        for event in model.events
    ]
    totals = [
        sympy.Add(*(abs(event.change(state)) * flux for event, flux in fluxes))
        if fluxes
        else _gross(model.equations[state])
        for state in model.states
    ]
    return function_of(tuple(totals), (*model.states, *model.parameters), "numpy")


def _gross(expression: sympy.Expr) -> sympy.Expr:
    """Return the sum of the sizes of the terms, were the products multiplied out."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_gross, expression.args))
    return sympy.Abs(expression, evaluate=False)
