"""The three growth rates from which Spaak and De Laender define niche and fitness differences.

The no-niche rate is a species' growth if every resident were turned into its own kind. The
factors c_ij = 1/c_ji that convert densities are those at which both species of a pair have the
same niche overlap, in size.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.optimize import brentq

from numerics.analysis.niches.growth import growth_function
from numerics.core.arrays import Floats
from numerics.engines.dispatch import classifier
from numerics.results.outcomes import Regime
from theory.derived.niche import averages_exactly, growth_rates
from theory.errors import NotDerivedError
from theory.model import Model

_NO_EFFECT = 1e-11  # a relative change in growth
_WIDEST_LOG_FACTOR = 30
_FINE_SCAN, _COARSE_SCAN = 1200, 40  # coarse where each value costs an integration


class Growth(NamedTuple):
    """One species' per-capita growth: alone and rare, among the others, and with no niche."""

    intrinsic: float
    invasion: float
    no_niche: float


@dataclass(frozen=True)
class _Invader:
    """A species' growth as a function of all densities, and the densities that it invades."""

    name: str
    place: int
    growth: Callable[..., Any]
    residents: Floats

    def rate(self, changes: Mapping[int, Any]) -> Any:
        """Return the growth rate with some of the residents' densities replaced."""
        return self.growth(*(changes.get(k, density) for k, density in enumerate(self.residents)))

    def effect_of(self, other: int) -> float:
        """Return how much one resident changes this species' growth, in size."""
        with_it, without = self.rate({}), self.rate({other: np.float64(0)})
        change = abs(with_it - without)
        return 0.0 if change < _NO_EFFECT * max(abs(with_it), abs(without)) else float(change)

    def effect_as_own(self, other: int, factor: Any) -> Any:
        """Return the same, were that resident converted into this species."""
        gone = {other: np.float64(0)}
        return abs(self.rate(gone | {self.place: factor * self.residents[other]}) - self.rate(gone))


def _residents(model: Model, regimes: Sequence[Regime], name: str) -> Regime:
    others = set(model.species) - {name}
    found = [each for each in regimes if set(each.species) == others and each.holds is not False]
    if not found:
        problem = "do not all persist"
    elif any(each.holds is None for each in found):
        problem = "have a state whose stability cannot be told"
    elif len(found) > 1:
        problem = "have several attractors"
    elif found[0].kind != "equilibrium" and not averages_exactly(model):
        problem = "fluctuate, and growth is not linear in their densities"
    else:
        return found[0]
    raise NotDerivedError(
        f"The niche difference of {name} is not defined: without it, the residents "
        f"({', '.join(sorted(others))}) {problem}. Use invasion rates or the invasion graph."
    )


def _averages(model: Model, values: Mapping[str, float], name: str) -> Mapping[str, float]:
    """Return the residents' equilibrium, which is their exact time average if growth is linear."""
    others = set(model.species) - {name}
    (found,) = (at for at in classifier(model).equilibria(values) if set(at.species) == others)
    return found.state


def _conversion(a: _Invader, b: _Invader, points: int) -> float:
    """Return how many of `a` one of `b` is worth, or 0 if they do not interact."""
    on_a, on_b = a.effect_of(b.place), b.effect_of(a.place)
    pair = f"{a.name} and {b.name}"
    if not math.isfinite(on_a + on_b):
        raise NotDerivedError(
            f"The growth of {pair} is not defined at the residents' densities: it is not finite, "
            "or the environment has no single equilibrium there. Use invasion rates."
        )
    if on_a == on_b == 0:
        return 0.0
    if on_a == 0 or on_b == 0:
        raise NotDerivedError(
            f"Of {pair}, only one affects the other, so no finite factor converts between them "
            "and their fitness differences are not defined. Use invasion rates."
        )

    def imbalance(log: Any) -> Any:
        own_a, own_b = a.effect_as_own(b.place, np.exp(log)), b.effect_as_own(a.place, np.exp(-log))
        return np.tanh(np.log(own_a / on_a) - np.log(own_b / on_b))

    logs = np.linspace(-_WIDEST_LOG_FACTOR, _WIDEST_LOG_FACTOR, points)
    logs += math.log(b.residents[a.place] / a.residents[b.place])
    scan = np.broadcast_to(imbalance(logs), logs.shape)
    finite = np.isfinite(scan)
    crossings = np.flatnonzero(np.diff(scan > 0) & finite[:-1] & finite[1:])
    if len(crossings) != 1:
        raise NotDerivedError(
            f"{'More than one' if len(crossings) else 'No'} conversion factor gives {pair} equal "
            "niche overlaps. The measures need each species' growth to change steadily with its "
            "own density. Use invasion rates."
        )
    return math.exp(brentq(imbalance, *logs[crossings[0] :][:2], xtol=1e-12))


def _growth(invader: _Invader, factors: Floats) -> Growth:
    empty = dict.fromkeys(range(len(factors)), np.float64(0))
    converted = empty | {invader.place: factors @ invader.residents}
    found = Growth(*(float(invader.rate(changes)) for changes in (empty, {}, converted)))
    if not np.isfinite(found).all():
        problem = "a growth rate is not finite, or the environment has no single equilibrium"
    elif math.isclose(found.intrinsic, found.no_niche, rel_tol=_NO_EFFECT):
        problem = "it does not interact with the others, or does not limit itself"
    else:
        return found
    raise NotDerivedError(
        f"The niche difference of {invader.name} is not defined: {problem}. Use invasion rates."
    )


def reference_rates(model: Model, values: Mapping[str, sympy.Rational]) -> dict[str, Growth]:
    """Return each species' intrinsic, invasion and no-niche growth rate."""
    if len(model.species) < 2:
        raise NotDerivedError("Niche differences compare species. Give a model with two or more.")
    growth_rates(model)  # refuses, before the residents are searched for
    states = [members[0] for members in model.species.values()]
    numbers = {name: float(value) for name, value in values.items()}
    regimes = classifier(model).regimes(numbers)
    invaders = []
    for place, name in enumerate(model.species):
        found = _residents(model, regimes, name)
        state = found.state if found.kind == "equilibrium" else _averages(model, numbers, name)
        growth = growth_function(model, numbers, name, state)
        invaders.append(_Invader(name, place, growth, np.array([state[x] for x in states])))
    factors = np.zeros((len(states), len(states)))
    with np.errstate(all="ignore"):
        for a, b in combinations(invaders, 2):
            if factor := _conversion(a, b, _COARSE_SCAN if model.environment else _FINE_SCAN):
                factors[a.place, b.place], factors[b.place, a.place] = factor, 1 / factor
        return {each.name: _growth(each, factors[each.place]) for each in invaders}
