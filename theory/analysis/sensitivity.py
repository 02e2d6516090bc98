"""How an equilibrium moves with a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from theory.algebra.budget import within
from theory.algebra.calculus import differentiate, jacobian, substitute, symbols_of
from theory.algebra.inequalities import Region
from theory.algebra.polynomials import shortest, tidy
from theory.algebra.redundancy import impossible
from theory.algebra.stability import determinant
from theory.analysis.conditions import feasible_and, internal_criteria, state_limits, state_region
from theory.analysis.equilibria import Equilibrium
from theory.analysis.linearisation import face_jacobian, resident_block
from theory.analysis.parameters import parameter_domain
from theory.analysis.presence import absence, present_states
from theory.analysis.time import time_of
from theory.analysis.totals import dependent_states
from theory.errors import NotDerivedError
from theory.model import Model, formula, latex
from theory.model.communities import Community

_SIGNS = {1: " > 0", -1: " < 0", 0: "", None: ""}


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """∂state/∂parameter at an equilibrium.

    If `implicit`, the formula holds the states, which stand for their equilibrium values.
    `sign` is 1, -1 or 0 if it is proved wherever the equilibrium is feasible and stable within
    its face, and None otherwise.
    """

    state: str
    parameter: str
    formula: Expr
    sign: int | None
    implicit: bool

    def __repr__(self) -> str:
        return f"∂{self.state}/∂{self.parameter} = {formula(self.formula)}{_SIGNS[self.sign]}"

    def _repr_latex_(self) -> str:
        state, parameter = latex(Symbol(self.state)), latex(Symbol(self.parameter))
        slope = rf"\frac{{\partial {state}}}{{\partial {parameter}}}"
        return f"$${slope} = {latex(self.formula)}{_SIGNS[self.sign]}$$"


def implicit_derivative(model: Model, community: Community, state: str, parameter: str) -> Expr:
    """Return ∂x/∂p = -(∂F/∂x)⁻¹ ∂F/∂p by Cramer's rule, where F = 0 defines the equilibrium."""
    present = present_states(model, community)
    if state not in present:
        return sympy.S.Zero
    slopes = sympy.Matrix(time_of(model).net_jacobian(face_jacobian(model, community)))
    zero, changes = absence(model, community), model.changes
    equations = [substitute(changes[name], zero) for name in present]
    for symbol, value in dependent_states(model, present).items():
        row = present.index(symbol.name)  # a total takes the place of this state's equation
        equations[row] = symbol - value
        slopes[row, :] = jacobian([equations[row]], symbols_of(present))
    whole = determinant(slopes)
    if shortest(whole) == 0:
        raise NotDerivedError("the equilibria form a continuum, so none has a derivative")
    slopes[:, present.index(state)] = [-differentiate(f, Symbol(parameter)) for f in equations]
    return shortest(determinant(slopes) / whole)


def sensitivity(
    model: Model, equilibrium: Equilibrium, state: str, parameter: str, *, seconds: float = math.inf
) -> Sensitivity:
    """Differentiate a closed form, or else use the implicit function theorem.

    The proof of the sign may take `seconds`.
    """
    implicit = implicit_derivative(model, equilibrium.species, state, parameter)
    implicit = equilibrium.case.apply(implicit)
    closed = not equilibrium.where
    slope = tidy(differentiate(equilibrium[state], Symbol(parameter))) if closed else implicit
    if equilibrium[state] == 0 or slope == 0:
        return Sensitivity(state, parameter, sympy.S.Zero, 0, implicit=False)
    sign = _sign_within(seconds, lambda: _proved_sign(model, equilibrium, implicit))
    return Sensitivity(state, parameter, slope, sign, implicit=not closed)


def _proved_sign(model: Model, equilibrium: Equilibrium, implicit: Expr) -> int | None:
    stable = [criterion.expression for criterion in internal_criteria(model, equilibrium)]
    if feasible_and(model, equilibrium, stable) is sympy.false:
        return None
    given = [*state_limits(model, equilibrium), *stable]
    if sign := state_region(model, equilibrium, [implicit, *given]).sign(implicit, given=given):
        return sign if all(equilibrium[s.name] != 0 for s in _states_in(model, implicit)) else None
    for sign in (1, -1):
        contrary = feasible_and(model, equilibrium, [*stable, -sign * implicit])
        roots = [sympy.Eq(polynomial, 0) for polynomial in equilibrium.where.values()]
        premises = parameter_domain(model).premises(sympy.Tuple(contrary, *roots).free_symbols)
        if contrary is sympy.false or impossible(contrary, [*premises, *roots]):
            return 0 if equilibrium.vanishes(implicit) else sign
    return None


def _states_in(model: Model, expression: Expr) -> set[Symbol]:
    return expression.free_symbols & set(symbols_of(model.states))


def face_sensitivity(
    model: Model, community: Community, state: str, parameter: str, *, seconds: float = math.inf
) -> Sensitivity:
    """Use the implicit function theorem on a face whose equilibria have no formula.

    The sign is for stable equilibria at which every state of the face is positive.
    """
    slope = implicit_derivative(model, community, state, parameter)

    def prove() -> int | None:
        criteria = time_of(model).stability_criteria(resident_block(model, community))
        given = [criterion.expression for criterion in criteria]
        states = set(symbols_of(present_states(model, community)))
        return Region(parameter_domain(model), [slope, *given], positive=states).sign(
            slope, given=given
        )

    return Sensitivity(state, parameter, slope, _sign_within(seconds, prove), implicit=True)


def _sign_within(seconds: float, prove: Callable[[], int | None]) -> int | None:
    try:
        return within(seconds, prove)
    except NotDerivedError:  # the formula stands without its sign
        return None
