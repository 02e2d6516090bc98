"""Residents among which an invader's mean growth has an exact formula.

Either they stand still, or growth is linear in them. Then each resident's growth averages to zero,
which gives linear equations for their means (Cushing 1980; Hofbauer and Sigmund 1998, §5.2).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import differentiate, per_capita, substitute, symbols_of
from theory.algebra.polynomials import shortest, tidy
from theory.analysis.equilibria import Equilibrium
from theory.analysis.linearisation import block
from theory.analysis.presence import absence, living_resources
from theory.analysis.time import time_of
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.branches import If
from theory.model.terms import is_defined
from theory.seasons.averaging import pulse_rate, pulse_terms, steady_model
from theory.seasons.means import mean, varies


@dataclass(frozen=True)
class Habitat:
    """Residents at `point`, which holds the mean of each state that moves.

    Attributes:
        weights: for each state that moves, the function of time by which its mean is weighted.
            All its effects on growth are in proportion to that.
    """

    model: Model
    point: Equilibrium
    weights: Mapping[Symbol, Expr] = field(default_factory=dict)

    @property
    def is_weighted(self) -> bool:
        """Whether `point` holds other than plain means."""
        return any(varies(self.model, weight) for weight in self.weights.values())

    @property
    def shown(self) -> Equilibrium:
        """The point, with no states if they could be mistaken for plain means."""
        return replace(self.point, state={}) if self.is_weighted else self.point

    def rate(self, state: str) -> Expr:
        """Return an absent state's mean per-capita growth, plus the log of its pulse over T."""
        model, point = self.model, self.point
        growth = block(model, point.species, [state], [state])[0]
        growth = time_of(model).rate(substitute(growth, _absent(model, point)))
        if not _is_linear(model, growth, self.weights):
            raise NotDerivedError("the residents vary, and their means do not fix its mean growth")
        rate = shortest(mean(model, point.evaluate(growth)))
        return rate + pulse_rate(model, self.pulse([state])[0])

    def pulse(self, stages: list[str]) -> sympy.Matrix:
        """Return the matrix by which the pulse multiplies absent stages."""
        zero = _absent(self.model, self.point)
        after = [self.model.pulse.get(name, Symbol(name)) for name in stages]
        rows = [[substitute(differentiate(y, x), zero) for x in symbols_of(stages)] for y in after]
        if sympy.Matrix(rows).has(*self.weights):
            raise NotDerivedError("its pulse depends on residents that vary")
        return sympy.Matrix(rows).applyfunc(self.point.evaluate)

    def require_steady_stages(self, stages: list[str]) -> None:
        """Refuse stages whose proportions vary. Otherwise the mean block gives their rate."""
        model, point = self.model, self.point
        matrix, unit = block(model, point.species, stages, stages), sympy.eye(len(stages))
        uneven = (point.evaluate(entry) for entry in matrix - matrix[0] * unit)
        pulse = self.pulse(stages)
        if (
            matrix.has(*self.weights)
            or any(varies(model, tidy(entry)) for entry in uneven)
            or pulse != pulse[0] * unit
        ):
            raise NotDerivedError("its stages vary in proportion, so its rate is no simple mean")


def resting_model(model: Model) -> Model:
    """Return a model without seasons whose equilibria include every state that stands still."""
    sides = {}
    for name, side in model.equations.items():
        jump = model.pulse.get(name, Symbol(name)) - Symbol(name)
        try:
            sides[name] = mean(model, side + jump)
        except NotDerivedError:  # what stands still does so at any one moment
            moment = {**model.random_means, model.time: sympy.S.Zero}
            sides[name] = (side + jump).xreplace(moment)
    return steady_model(model, sides)


def still_habitat(model: Model, point: Equilibrium) -> Habitat | None:
    """Return the habitat, if neither the seasons nor the pulse move this state."""
    changes = [*model.changes.values(), *(x - Symbol(name) for name, x in model.pulse.items())]
    return Habitat(model, point) if all(map(point.vanishes, changes)) else None


def linear_habitat(model: Model, point: Equilibrium) -> Habitat | None:
    """Return the habitat, if this equilibrium of the averaged model holds exact means."""
    zero = _absent(model, point)
    moving = [state for state in symbols_of(model.states) if state not in zero]
    balances = []
    for state in moving:
        side = substitute(model.equations[state.name], zero)
        growth, pulse = per_capita(side, state), pulse_terms(model, state.name)
        # The mean change of log x is zero, or else that of x. The pulse must add a known amount.
        if pulse is not None and pulse[1] == 0 and growth is not None:
            balances.append(growth)
        elif pulse is not None and pulse[0] == 1:
            balances.append(side)
        else:
            return None
    slopes = {x: [_slope(each, x) for each in balances] for x in moving}
    weights = {x: next((s for s in column if s != 0), sympy.S.One) for x, column in slopes.items()}
    if any(each.has(*moving) or not is_defined(each) for each in weights.values()):
        return None
    linear = all(_is_linear(model, each, weights) for each in balances)
    habitat = Habitat(model, point, weights)
    # Means with different weights do not add up to a total.
    return habitat if linear and not (model.totals and habitat.is_weighted) else None


def _absent(model: Model, point: Equilibrium) -> dict[Symbol, Expr]:
    lacking = (Symbol(name) for name in living_resources(model) if point[name] == 0)
    return absence(model, point.species) | dict.fromkeys(lacking, sympy.S.Zero)


def _is_linear(model: Model, growth: Expr, weights: Mapping[Symbol, Expr]) -> bool:
    """Tell whether each moving state enters as a constant times its weight times itself."""
    if any(switch.gap.has(*weights) for switch in growth.atoms(If)):
        return False
    ratios = (tidy(_slope(growth, state) / weight) for state, weight in weights.items())
    return not any(varies(model, ratio) or ratio.has(*weights) for ratio in ratios)


def _slope(growth: Expr, state: Symbol) -> Expr:
    """Return ∂growth/∂state with each if as a factor of 0 or 1, so that equal seasons cancel."""

    def indicated(switch: If) -> Expr:
        yes, no = switch.branches
        return no + (yes - no) * switch.with_branches(sympy.S.One, sympy.S.Zero)

    return tidy(differentiate(growth, state).replace(lambda node: isinstance(node, If), indicated))
