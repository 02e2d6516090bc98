"""Totals that never change, which turn every equilibrium into a line of them."""

from functools import lru_cache

import sympy
from sympy import Expr

from theory.budget import within
from theory.calculus import change, symbols_of
from theory.errors import NotDerivedError
from theory.model import Model, formula

_SECONDS = 2.0


def _conserved_total(model: Model) -> Expr | None:
    """Return a sum of states, with numbers as weights, whose changes cancel term by term."""
    changes = [sympy.expand(change(model, name)).as_coefficients_dict() for name in model.states]
    terms = set().union(*changes)
    kernel = sympy.Matrix([[each.get(term, 0) for each in changes] for term in terms]).nullspace()
    return kernel[0].dot(symbols_of(model.states)) if kernel else None


@lru_cache(maxsize=32)
def conservation(model: Model) -> str | None:
    """Say which total is conserved and how to mend the model, if one is found."""
    try:
        total = within(_SECONDS, lambda: _conserved_total(model))
    except NotDerivedError:
        return None
    if total is None or total.is_Symbol:
        return None
    return (
        f"{formula(total)} never changes, so equilibria form a continuum. Make that total a "
        "parameter, and move one of its states to [define] as the total less the others"
    )
