"""Consumers of one or two resources at one point: growth, consumption and supply (Tilman 1982)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import sympy
from sympy import Expr, Symbol

from numerics.compile.plain import evaluate
from numerics.core.arrays import Floats
from theory.algebra.calculus import differentiate, jacobian, substitute, symbols_of
from theory.analysis.presence import absence, living_resources, stays_absent
from theory.errors import UnsupportedModelError
from theory.model import Model
from theory.model.structure import CONTINUOUS, NO_NOISE, NO_PERIODS, NO_TOTALS

_METHOD = "Drawing zero-growth isoclines"
_NEWTON_STEPS = 80
_AT_REST = 1e-9


def resources_of(model: Model) -> list[str]:
    """Return the resources of a model whose species meet only through one or two of them.

    Raises:
        UnsupportedModelError: the model is of another kind. The message says what it lacks.
    """
    model.structure.require(_METHOD, CONTINUOUS, NO_NOISE, NO_TOTALS, mend="Use a phase plane.")
    model.structure.require(_METHOD, NO_PERIODS)
    resources = [state for state in model.environment if state not in model.traits]
    if len(resources) not in (1, 2):
        _refuse("one or two resources, as states in no species", f"there are {len(resources)}")
    abundances = {state for stages in model.species.values() for state in stages}
    for name, stages in model.species.items():
        if not stays_absent(model, name):
            _refuse("consumers that do not immigrate", f"{name} appears when absent")
        traits = [trait for trait, owner in model.traits.items() if owner == name]
        block = jacobian((model.equations[s] for s in stages), symbols_of(stages))
        drivers = _names(*block, *(model.equations[trait] for trait in traits))
        if others := drivers.intersection(model.states).difference(resources, traits):
            _refuse("growth that resources alone set", f"that of {name} depends on {min(others)}")
    for resource in resources:
        slopes = (differentiate(model.equations[resource], Symbol(s)) for s in abundances)
        if others := _names(*slopes) & abundances:
            _refuse("a fixed use for each consumer", f"that of {resource} depends on {min(others)}")
    return resources


def _refuse(need: str, lack: str) -> NoReturn:
    raise UnsupportedModelError(f"{_METHOD} needs {need}, and in this model {lack}.")


def _names(*expressions: Expr) -> set[str]:
    return {symbol.name for each in expressions for symbol in each.free_symbols}


@dataclass(frozen=True)
class Consumers:
    """A model's consumers at given `values`. The first axis of `levels` is the resources."""

    model: Model
    values: Mapping[str, float]

    @cached_property
    def resources(self) -> list[str]:
        """The names of the resources."""
        return resources_of(self.model)

    def growth(self, species: str, levels: Floats) -> Floats:
        """Return the growth rate with quotas settled: for stages, the leading eigenvalue."""
        block = self._block(species, self._settled(species, levels))
        defined = np.asarray(np.isfinite(block).all(axis=(-1, -2)))
        rates = np.linalg.eigvals(np.where(defined[..., None, None], block, 0)).real.max(axis=-1)
        return np.where(defined, rates, np.nan)

    def consumption(self, species: str, levels: Floats) -> Floats:
        """Return the use of each resource by one consumer, at the stable stage distribution."""
        named = self._settled(species, levels)
        rates, vectors = np.linalg.eig(self._block(species, named))
        shares = np.abs(vectors[:, rates.real.argmax()])
        sides = (self.model.equations[resource] for resource in self.resources)
        uses = -jacobian(sides, symbols_of(self.model.species[species]))
        return np.asarray(_matrix(uses, named, ()) @ shares / shares.sum())

    def supply_for(self, levels: Floats, demand: Floats) -> Floats | None:
        """Return the supply point at which renewal meets a demand, at these resource levels.

        Renewal D (S - R) gives S = R + demand/D. Renewal r R (1 - R/K) gives
        K = R/(1 - demand/(r R)), or NaN if no K is enough. Any other form gives None.
        """
        found = []
        for name, level, used in zip(self.resources, levels, demand, strict=True):
            x, living = Symbol(name), name in living_resources(self.model)
            side = substitute(self.model.equations[name], absence(self.model, ()))
            slope = sympy.expand(differentiate(sympy.expand(side / x) if living else side, x))
            if slope == 0 or _names(slope).union(_names(side) - {name}) & set(self.model.states):
                return None
            rate = evaluate(differentiate(side, x).xreplace({x: sympy.S.Zero}), self.values)
            if living:
                spare = 1 - used / (rate * level)
                found.append(level / np.where(spare > 0, spare, np.nan))
            else:
                found.append(level - used / rate)
        return np.array(found)

    def _block(self, species: str, named: Mapping[str, Any]) -> Floats:
        stages = self.model.species[species]
        block = jacobian((self.model.equations[s] for s in stages), symbols_of(stages))
        return _matrix(block, named, np.shape(named[self.resources[0]]))

    def _settled(self, species: str, levels: Floats) -> dict[str, Any]:
        """Return every name's value, with the species' quotas at rest, or NaN if they find none."""
        named: dict[str, Any] = {**self.values, **dict(zip(self.resources, levels, strict=True))}
        traits = [trait for trait, owner in self.model.traits.items() if owner == species]
        if not traits:
            return named
        sides = sympy.ImmutableMatrix([self.model.equations[trait] for trait in traits])
        slopes, shape = jacobian(sides, symbols_of(traits)), levels.shape[1:]
        start = [float(self.model.start.get(trait) or 0.5) for trait in traits]
        quotas = np.tile(start, (*shape, 1))
        for _ in range(_NEWTON_STEPS):
            named |= dict(zip(traits, np.moveaxis(quotas, -1, 0), strict=True))
            matrix = np.nan_to_num(_matrix(slopes, named, shape))
            usable = np.linalg.det(matrix) != 0
            matrix[~usable] = np.eye(len(traits))
            step = np.linalg.solve(matrix, _matrix(sides, named, shape))[..., 0]
            quotas = np.maximum(quotas - step, quotas / 10)
            at_rest = usable & (np.abs(step) <= _AT_REST * quotas).all(axis=-1)
            if at_rest.all():
                break
        quotas[~at_rest] = np.nan
        return named | dict(zip(traits, np.moveaxis(quotas, -1, 0), strict=True))


def _matrix(
    matrix: sympy.ImmutableMatrix, named: Mapping[str, Any], shape: tuple[int, ...]
) -> Floats:
    entries = [np.broadcast_to(evaluate(entry, named), shape) for entry in matrix]
    return np.stack(entries, axis=-1).reshape(*shape, *matrix.shape)
