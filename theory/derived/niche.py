"""Per-capita growth, and Chesson's niche overlap and fitness ratio as formulas."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import differentiate, per_capita, substitute
from theory.algebra.polynomials import shortest
from theory.analysis.time import time_of
from theory.errors import NotDerivedError
from theory.fluctuations.spatial import deterministic
from theory.model import Model, ModelLike, as_model, formula, latex
from theory.model.structure import NO_SEASONS, NO_STAGES, NO_TOTALS
from theory.model.terms import is_defined


def _per_capita(model: Model) -> dict[str, Expr]:
    """Return each species' right-hand side over its density: a rate, or a map's multiplier."""
    model.structure.require("A per-capita growth rate", NO_TOTALS, NO_STAGES)
    found = {}
    for name, (state,) in model.species.items():
        growth = per_capita(model.equations[state], Symbol(state))
        if growth is None:
            raise NotDerivedError(
                f"{name} has no per-capita growth rate. Write its equation as {state}*(...)."
            )
        found[name] = growth
    return found


def growth_rates(model: Model) -> dict[str, Expr]:
    """Return each species' per-capita growth rate; for a map, the log of its multiplier."""
    return {name: time_of(model).rate(factor) for name, factor in _per_capita(model).items()}


def averages_exactly(model: Model) -> bool:
    """Tell whether growth is linear in the densities, so that only their time averages matter."""
    states = [Symbol(state) for state in model.states]
    rates = growth_rates(model).values()
    slopes = (differentiate(rate, state) for rate in rates for state in states)
    return not model.environment and not any(slope.has(*states) for slope in slopes)


@dataclass(frozen=True, repr=False)
class Chesson:
    """The niche overlap ρ and the fitness ratio κ1/κ2 of two competitors.

    They invade each other where ρ < κ1/κ2 < 1/ρ, provided that every expression in `positive`
    is so, and none in `non_negative` is negative. Each is keyed by what it means.
    """

    species: tuple[str, str]
    overlap: Expr
    fitness_ratio: Expr
    positive: Mapping[str, Expr]
    non_negative: Mapping[str, Expr]

    @property
    def niche_difference(self) -> Expr:
        """1 - ρ."""
        return 1 - self.overlap

    def __repr__(self) -> str:
        return (
            f"niche overlap: {formula(self.overlap)}\n"
            f"fitness of {' over '.join(self.species)}: {formula(self.fitness_ratio)}"
        )

    def _repr_latex_(self) -> str:
        ratio = rf"\frac{{\kappa_1}}{{\kappa_2}} = {latex(self.fitness_ratio)}"
        return rf"$$\rho = {latex(self.overlap)}, \qquad {ratio}$$"


def _isocline(name: str, net: Expr, states: list[Symbol]) -> tuple[Expr, list[Expr], list[Expr]]:
    """Write growth as r*(1 - α·N)/(1 + ...), and return r, α and the divisor's coefficients."""
    zero = dict.fromkeys(states, sympy.S.Zero)
    top, bottom = sympy.fraction(sympy.together(net))
    slopes = [sympy.expand(differentiate(top, state)) for state in states]
    intrinsic = substitute(net, zero)
    straight = not any(slope.has(*states) for slope in slopes) and bottom.is_polynomial(*states)
    if not straight or not is_defined(intrinsic) or intrinsic == 0:
        raise NotDerivedError(
            f"Chesson's measures need growth of the form r*(1 - a1*N1 - a2*N2), perhaps over a "
            f"polynomial, and that of {name} is not. Use Spaak and De Laender's."
        )
    effects = [shortest(-slope / top.xreplace(zero)) for slope in slopes]
    divisor = [each / bottom.xreplace(zero) for each in sympy.Poly(bottom, *states).coeffs()]
    return shortest(intrinsic), effects, divisor


def chesson(model: ModelLike) -> Chesson:
    """Derive Chesson's measures for two species whose zero-growth isoclines are straight.

    With species i at rest on 1 = α_i1 N_1 + α_i2 N_2,

        ρ = sqrt(α12 α21/(α11 α22)),    κ1/κ2 = sqrt(α21 α22/(α11 α12)).

    That covers Lotka-Volterra, Ricker, Beverton-Holt and annual plants with a seed bank.

    Args:
        model: a Model, a catalog name or the path of a model file.

    Returns:
        The niche `overlap` ρ and the `fitness_ratio` κ1/κ2, with what they need to be positive.
        Each species invades the other where ρ < κ1/κ2 < 1/ρ.

    Raises:
        NotDerivedError: the model is not of this form.

    Example:
        >>> import sympatry
        >>> sympatry.chesson("lotka-volterra").overlap
        sqrt(alpha12*alpha21)
    """
    model = deterministic(as_model(model))
    model.structure.require("Chesson's niche overlap", NO_SEASONS)
    if len(model.species) != 2:
        raise NotDerivedError(
            f"Chesson's measures compare two species, and the model has {len(model.species)}. "
            "Use Spaak and De Laender's, or write a model of one pair."
        )
    if model.environment:
        raise NotDerivedError(
            f"Chesson's measures need growth in terms of densities, not of "
            f"{', '.join(model.environment)}. Use Spaak and De Laender's."
        )
    first, second = model.species
    rates, multipliers = growth_rates(model), _per_capita(model)
    states = [Symbol(members[0]) for members in model.species.values()]
    averaged = not model.structure.discrete or averages_exactly(model)
    alpha, positive, non_negative = [], {}, {}
    for i, name in enumerate(model.species):
        net = rates[name] if averaged else multipliers[name] - 1
        intrinsic, effects, divisor = _isocline(name, net, states)
        if 0 in effects:
            other = (first, second)[effects.index(0)]
            raise NotDerivedError(
                f"{other} has no effect on {name}, so Chesson's measures are not defined."
            )
        alpha.append(effects)
        positive[f"{name} grows when alone and rare"] = intrinsic
        positive[f"{first} limits {name}"], positive[f"{second} limits {name}"] = effects
        non_negative[f"the growth of {name} has no pole"] = sympy.Min(*divisor, evaluate=False)
        if not averaged:
            alone = {states[i]: 1 / effects[i], states[1 - i]: sympy.S.Zero}
            slope = substitute(states[i] * differentiate(net, states[i]), alone)
            positive[f"{name} alone settles to an equilibrium"] = 2 + slope
    (a11, a12), (a21, a22) = alpha
    overlap, ratio = (
        sympy.sqrt(shortest(square))
        for square in (a12 * a21 / (a11 * a22), a21 * a22 / (a11 * a12))
    )
    return Chesson((first, second), overlap, ratio, positive, non_negative)
