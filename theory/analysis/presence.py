"""Which states are present in a community, and which stay absent."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from theory.algebra.calculus import substitute, symbols_of
from theory.analysis.cases import whole_space
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.terms import is_defined


def present_states(model: Model, community: Sequence[str]) -> tuple[str, ...]:
    """Return the states of the community's species and of the environment, in model order."""
    absent = {s for name, states in model.species.items() if name not in community for s in states}
    return tuple(state for state in model.states if state not in absent)


def absence(model: Model, community: Sequence[str]) -> dict[Symbol, Expr]:
    """Return the substitution that sets every state outside the community to zero."""
    present = present_states(model, community)
    return {Symbol(state): sympy.S.Zero for state in model.states if state not in present}


def stays_absent(model: Model, species: str) -> bool:
    """Tell whether a species that is absent stays so: no immigration, no mutation into it."""
    others = [name for name in model.species if name != species]
    zero = absence(model, others)
    return all(_stays_zero(model, state, zero) for state in model.species[species])


def require_closed(model: Model) -> None:
    """Refuse a model in which a species can arrive without invading."""
    for name in model.species:
        if not stays_absent(model, name):
            raise NotDerivedError(
                f"{name} appears even when absent, by immigration or from another species, so it "
                "has no invasion rate. Set that inflow to 0, or make them stages of one species"
            )


@lru_cache(maxsize=64)
def living_resources(model: Model) -> tuple[str, ...]:
    """Return the states in no species that, like a species, do not arise once they are absent."""
    living = [state for state in model.environment if state not in model.traits]
    while True:
        zero = dict.fromkeys(symbols_of(living), sympy.S.Zero)
        staying = [s for s in living if _stays_zero(model, s, zero)]
        if staying == living:
            return tuple(living)
        living = staying


def _stays_zero(model: Model, state: str, zero: Mapping[Symbol, Expr]) -> bool:
    sides = model.equations[state], model.pulse.get(state, sympy.S.Zero)
    rates, case = (substitute(side, zero) for side in sides), whole_space(model)
    return all(r == 0 or not is_defined(r) or sympy.expand(case.apply(r)) == 0 for r in rates)
