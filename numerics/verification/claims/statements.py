"""A claim's truth at parameter points: 1 for true, -1 for false, 0 where it cannot be told."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from numerics.core.arrays import Floats
from numerics.verification.claims.inequalities import Inequalities, difference, margin_from
from numerics.verification.space import Space
from theory.algebra.roots import SomeRoot
from theory.errors import InputError, suggest
from theory.model import Model, exact

Claim: TypeAlias = str | Boolean | Callable[[dict[str, float]], Any]

_DIGITS = 60


class Symbolic:
    """A SymPy condition, which is evaluated on whole batches."""

    def __init__(self, space: Space, claim: Boolean) -> None:
        self.space, self.inequalities = space, Inequalities(claim, space.columns)
        self.affordable = 2**15 if claim.has(SomeRoot) else 2**17
        self.arithmetic = f"to {_DIGITS} digits" if claim.has(SomeRoot) else "in exact arithmetic"

    def margins(self, points: Floats) -> Floats:
        """Return by how much each atom holds."""
        return self.inequalities.margins(self.space.with_held(points))

    def truth(self, points: Floats) -> Floats:
        return np.sign(self.inequalities(self.space.with_held(points)))

    def exact_truth(self, point: Floats) -> float:
        values = _by_symbol(self.space, point)
        signs = [
            margin_from(atom, _exact_sign(difference(atom), values))
            if atom.is_Relational
            else exact_truth(self.space, atom, point)
            for atom in self.inequalities.atoms
        ]
        return self.inequalities.scores(np.array([signs], dtype=float))[self.inequalities.whole][0]


class Pointwise:
    """A function, which can only be asked at one point at a time."""

    affordable = 2**13
    arithmetic = "in floating point"

    def __init__(self, ask: Callable[[Floats], int]) -> None:
        self.exact_truth = ask

    def truth(self, points: Floats) -> Floats:
        return np.array([self.exact_truth(point) for point in points], dtype=float)


Statement = Symbolic | Pointwise


def statement(space: Space, claim: Claim) -> Statement:
    """Check a claim, and prepare it to be evaluated."""
    if isinstance(claim, str):
        claim = space.model.parse_condition(claim)
    if isinstance(claim, bool | Boolean) and not isinstance(claim, sympy.Symbol):
        return Symbolic(space, _in_parameters(space.model, sympy.S(claim)))
    if callable(claim) and not isinstance(claim, sympy.Basic):
        return Pointwise(lambda p: _answer(claim, space.values(p)))
    raise InputError(
        'A claim is text such as "c1 > d1", a SymPy boolean, or a function of the parameter '
        f"values. This is of type {type(claim).__name__}."
    )


def exact_truth(space: Space, condition: Boolean, point: Floats) -> int:
    """Return the truth of any SymPy condition at one point."""
    try:
        value = condition.xreplace(_by_symbol(space, point))
    except (TypeError, ZeroDivisionError):  # how SymPy refuses to compare what is not real
        return 0
    return {sympy.true: 1, sympy.false: -1}.get(value, 0)


def _answer(function: Callable[[dict[str, float]], Any], values: dict[str, float]) -> int:
    try:
        answer = function(values)
    except (ZeroDivisionError, OverflowError):
        return 0
    if answer is None:
        return 0
    if not isinstance(answer, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
        raise InputError(f"The claim returned {answer!r}. Return True, False, or None if unsure.")
    return 1 if answer else -1


def _in_parameters(model: Model, claim: Boolean) -> Boolean:
    """Make symbols plain and floats rational, and refuse names that are no parameters."""
    for name in sorted(symbol.name for symbol in claim.free_symbols):
        if name in model.states:
            raise InputError(
                f"The claim depends on the state {name}. Write it in parameters only: put the "
                "equilibrium's formula in the state's place."
            )
        if name not in model.parameters:
            raise InputError(
                f"The claim has {name!r}, which is no parameter. {suggest(name, model.parameters)}"
            )
    if claim.has(AppliedUndef, sympy.Derivative, sympy.Integral):
        raise InputError("The claim has an unevaluated function or derivative. Write it out.")
    plain = {symbol: sympy.Symbol(symbol.name) for symbol in claim.free_symbols}
    return claim.xreplace(plain | {number: exact(number) for number in claim.atoms(sympy.Float)})


def _by_symbol(space: Space, point: Floats) -> dict[sympy.Symbol, sympy.Rational]:
    return {sympy.Symbol(name): value for name, value in space.exact_values(point).items()}


def _exact_sign(margin: sympy.Expr, values: dict[sympy.Symbol, sympy.Rational]) -> float:
    try:
        value = sympy.S(margin.xreplace(values))
        if not value.is_Rational:
            value = value.evalf(_DIGITS, strict=True)
    except sympy.PrecisionExhausted:
        return 0
    except (TypeError, ValueError):  # a minimum or maximum of what is not real
        return np.nan
    return int(sympy.sign(value)) if value.is_real else np.nan
