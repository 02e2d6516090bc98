"""An invasion rate as a sum of mechanisms, in formulas (Chesson 1994; Ellner et al. 2019)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy
from sympy import Dummy, Expr, Symbol

from theory.algebra.calculus import substitute, symbols_of
from theory.analysis.equilibria import Equilibrium
from theory.analysis.presence import absence, present_states
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.linear_noise import LinearNoise, linear_noise
from theory.fluctuations.moments import check_order, expectation, taylor_terms
from theory.fluctuations.responses import Named, Responses, responses
from theory.model import Model, ModelLike, as_model, formula, latex
from theory.model.printing import aligned
from theory.model.structure import DISCRETE, NO_SEASONS, NO_STAGES, NOISE

TERMS = ("mean", "variance of E", "variance of C", "both variances", "storage effect")
FORMULA_NEEDS = (DISCRETE, NO_SEASONS, NO_STAGES)
_READABLE = 150


@dataclass(frozen=True, repr=False)
class MechanismFormulas:
    """Each term, as invader minus resident, in the parameters and the residents' states.

    Over time they sum to the invader's mean log multiplier, at the residents' equilibrium without
    noise. Over space they sum to its mean multiplier minus 1, at that of the means. `covariance`
    holds each species' cov(E, C), if it has one E and one C.
    """

    terms: Mapping[str, Expr]
    by_species: Mapping[str, Mapping[str, Expr]]
    covariance: Mapping[str, Expr]

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {formula(term)}" for name, term in self.terms.items())

    def _repr_latex_(self) -> str:
        return aligned(rf"\text{{{name}}} &: {latex(term)}" for name, term in self.terms.items())


def check_invasion(model: Model, invader: str, residents: str | Sequence[str]) -> tuple[str, ...]:
    """Check the names of an invader and its residents, and return the residents sorted."""
    community = model.community(*([residents] if isinstance(residents, str) else residents))
    if model.community(invader) != (invader,) or invader in community:
        raise InputError(f"The invader is {invader!r}. Name one species that is not a resident.")
    return community


def compared(invader: str, residents: tuple[str, ...]) -> tuple[str, ...]:
    """Return the invader and then the residents, of whom there must be some."""
    if not residents:
        raise InputError("Mechanisms compare an invader with residents. Name at least one.")
    return (invader, *residents)


def all_responses(
    model: Model, invader: str, residents: tuple[str, ...], environment: Named, competition: Named
) -> dict[str, Responses]:
    """Return the growth of the invader, and then of each resident, in terms of E and C."""
    method = "A formula for each mechanism"
    model.structure.require(method, *FORMULA_NEEDS, mend="Use mechanisms, which gives numbers.")
    model.structure.require(method, NOISE)
    names = compared(invader, residents)
    return {name: responses(model, name, residents, environment, competition) for name in names}


def partition(neither: Any, only_e: Any, only_c: Any, apart: Any, together: Any) -> dict[str, Any]:
    """Return the terms, given mean growth as E and C vary: not, singly, apart and together."""
    both = apart - only_e - only_c + neither
    parts = (neither, only_e - neither, only_c - neither, both, together - apart)
    return dict(zip(TERMS, parts, strict=True))


def compare(by_species: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return the first species' terms minus the mean of the others'."""
    invader, *residents = by_species.values()
    return {t: invader[t] - sum(each[t] for each in residents) / len(residents) for t in TERMS}


def _mean_apart(model: Model, split: Responses, order: int) -> Expr:
    """Expand with E and C independent, to the same total order as the other means."""
    copies = {symbol: Dummy() for symbol in symbols_of(model.random)}
    held = {key: each.xreplace(copies) for key, each in split.competition.items()}
    growth = split.growth.xreplace({**split.environment, **held})
    back = {copy: symbol for symbol, copy in copies.items()}
    terms = taylor_terms(model, growth, order).items()
    return sympy.Add(
        *(expectation(model, term.xreplace(back), max(1, order - len(by))) for by, term in terms)
    )


def _terms(model: Model, split: Responses, order: int) -> dict[str, Expr]:
    def mean(*meanings: Mapping[Any, Expr]) -> Expr:
        return expectation(model, split.growth.xreplace({**meanings[0], **meanings[1]}), order)

    e, c = split.environment, split.competition
    mean_e, mean_c = ({k: expectation(model, x, order) for k, x in m.items()} for m in (e, c))
    apart = _mean_apart(model, split, order)
    return partition(mean(mean_e, mean_c), mean(e, mean_c), mean(mean_e, c), apart, mean(e, c))


def _covariance(model: Model, split: Responses, order: int) -> Expr:
    """Centre each on its value at the means first, so that the baseline drops out."""
    e, c = (
        each - expectation(model, each, 1)
        for each in (*split.environment.values(), *split.competition.values())
    )
    return expectation(model, e * c, order) - sympy.Add(
        *(
            term * expectation(model, c, max(1, order - len(by)))
            for by, term in taylor_terms(model, e, order).items()
        )
    )


def _tidy(terms: Mapping[str, Expr]) -> dict[str, Expr]:
    """Factor the terms that are short enough to be read."""
    return {
        name: min(term, sympy.factor(term), key=sympy.count_ops)
        if sympy.count_ops(term) < _READABLE
        else term
        for name, term in terms.items()
    }


def _resident_noise(model: Model, residents: tuple[str, ...], order: int) -> LinearNoise | None:
    """Return how the residents fluctuate over time, in their own states, or None if they do not."""
    zeros, random = absence(model, residents), symbols_of(model.random)
    present = present_states(model, residents)
    moved = [state for state in present if substitute(model.equations[state], zeros).has(*random)]
    if model.structure.noise != "time" or order == 1 or not moved:
        return None
    if order > 2:
        raise NotDerivedError(
            f"{moved[0]} fluctuates over time, and its moments are known to order 2 only. Give "
            "order 2, or order exact, which simulates the residents."
        )
    state = {symbol.name: zeros.get(symbol, symbol) for symbol in symbols_of(model.states)}
    return linear_noise(model, Equilibrium(residents, state))


def _terms_in_noise(noise: LinearNoise, split: Responses) -> dict[str, Expr]:
    """Expand about the equilibrium without noise. Both variances together are of higher order."""
    e, c = split.environment, split.competition
    meanings = {**e, **c}

    def slope(*by: Symbol) -> Expr:
        growth = split.growth.diff(*by) if by else split.growth
        return noise.derivative(growth.xreplace(meanings))

    def curved(ones: Mapping[Symbol, Expr], others: Mapping[Symbol, Expr]) -> Expr:
        pairs = product(ones, others)
        return sympy.Add(*(slope(a, b) * noise.covariance(ones[a], others[b]) for a, b in pairs))

    mean = slope() + sympy.Add(*(slope(k) * noise.mean_change(x) for k, x in meanings.items()))
    parts = (mean, curved(e, e) / 2, curved(c, c) / 2, sympy.S.Zero, curved(e, c))
    return dict(zip(TERMS, parts, strict=True))


def mechanism_formulas(
    model: ModelLike,
    invader: str,
    residents: str | Sequence[str],
    *,
    order: int = 2,
    environment: Named = None,
    competition: Named = None,
) -> MechanismFormulas:
    """Split an invasion rate into mechanisms of coexistence, as formulas in the moments.

    With E a species' response to the environment and C the competition that it meets,

        r = Δ0 + ΔE + ΔC + Δ(E#C) + Δ(EC)    (Chesson 1994; Ellner et al. 2019).

    The terms are mean growth when neither varies, and what it gains when E varies, when C varies,
    when both do independently, and when they covary. Δ is the invader's term minus the mean of
    the residents'.

    Args:
        model: a map with random variables, and no seasons or stages. Or its name or path.
        invader: the name of the rare species.
        residents: the names of the others that are present.
        order: the order in the moments to which each mean is expanded.
        environment: E as an expression, or one for each species. By default, each random variable.
        competition: C, likewise. By default, each largest weighted sum of states.

    Returns:
        The five `terms`, their parts `by_species`, and each species' `covariance` of E and C.

    Example:
        >>> import sympatry
        >>> terms = sympatry.mechanism_formulas("lottery", "N1", "N2").terms
        >>> terms["storage effect"].subs("N2", 1)
        -delta*v*(delta - 1)
    """
    model, order = as_model(model), check_order(order)
    community = check_invasion(model, invader, residents)
    splits = all_responses(model, invader, community, environment, competition)
    simple = {k: x for k, x in splits.items() if len(x.environment) == len(x.competition) == 1}
    if (noise := _resident_noise(model, community, order)) is None:
        by_species = {name: _terms(model, split, order) for name, split in splits.items()}
        covariance = {name: _covariance(model, split, order) for name, split in simple.items()}
    else:
        by_species = {name: _terms_in_noise(noise, split) for name, split in splits.items()}
        covariance = {
            name: noise.covariance(*split.environment.values(), *split.competition.values())
            for name, split in simple.items()
        }
    return MechanismFormulas(_tidy(compare(by_species)), by_species, _tidy(covariance))
