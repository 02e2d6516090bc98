"""A claim's truth at parameter points: 1 for true, -1 for false, and 0 where it cannot be told.

With these values `and` is a minimum and `or` a maximum, which is Kleene's logic.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean, BooleanFunction

from numerics.core.arrays import Floats
from numerics.verification.claims.roots import truth_with_roots
from numerics.verification.space import Space
from theory.algebra.roots import SomeRoot
from theory.errors import InputError, suggest
from theory.model import Model, exact

Claim: TypeAlias = str | Boolean | Callable[[dict[str, float]], Any]
# Parts of a claim, each with the truth value that is asked of it.
Demand = tuple[tuple[Boolean, int], ...]

_ROUNDING = 1e-12
_DIGITS = 60


class Inequalities:
    """Inequalities joined by `and` and `or`, evaluated on whole batches."""

    affordable = 2**17
    arithmetic = "in exact arithmetic"

    def __init__(self, space: Space, claim: Boolean) -> None:
        self.space, self.claim = space, claim.to_nnf(simplify=False)
        self.parts = list(_parts(self.claim, ()))
        self.atoms = list(dict.fromkeys(part for part, _ in self.parts if part.is_Relational))
        self._margins = [_margin(atom) for atom in self.atoms]
        self._columns = space.function([*self._margins, *map(_uncancelled, self._margins)])

    def margins(self, points: Floats) -> Floats:
        """Return by how much each inequality holds: 0 within rounding error, or if undefined."""
        margins, sizes = np.split(self._columns(points), 2, axis=1)
        clear = abs(margins) > _ROUNDING * sizes
        for place, atom in enumerate(self.atoms):
            if atom.rel_op in ("==", "!="):
                defined = np.isfinite(margins[:, place])
                margins[:, place] = _equality(atom, clear[:, place])
                clear[:, place] = defined
        return np.where(clear, margins, 0.0)

    def scores(self, margins: Floats) -> dict[Boolean, Floats]:
        """Return by how much each part of the claim holds."""
        scores = dict(zip(self.atoms, margins.T, strict=True))
        for part, _ in reversed(self.parts):
            if isinstance(part, sympy.And | sympy.Or):
                join = np.min if isinstance(part, sympy.And) else np.max
                scores[part] = join([scores[each] for each in part.args], axis=0)
            elif not part.is_Relational:
                scores[part] = np.full(len(margins), 1.0 if part else -1.0)
        return scores

    def truth(self, points: Floats) -> Floats:
        return np.sign(self.scores(self.margins(points))[self.claim])

    def exact_truth(self, point: Floats) -> float:
        values = _by_symbol(self.space, point)
        signs = []
        for atom, margin in zip(self.atoms, self._margins, strict=True):
            sign = _exact_sign(margin, values)
            if sign is not None and atom.rel_op in ("==", "!="):
                sign = _equality(atom, sign != 0)
            signs.append(sign or 0)
        return self.scores(np.array([signs], dtype=float))[self.claim][0]


class OnRoots:
    """A condition that holds at some root of a polynomial, evaluated on whole batches."""

    affordable = 2**15
    arithmetic = "to 60 digits"

    def __init__(self, space: Space, claim: Boolean) -> None:
        self.space, self.claim = space, claim
        self._truth = truth_with_roots(claim, space.symbols)

    def truth(self, points: Floats) -> Floats:
        return self._truth(self.space.with_held(points))

    def exact_truth(self, point: Floats) -> float:
        return exact_truth(self.space, self.claim, point)

    def clauses(self) -> list["OnRoots"]:
        """Return the inequalities and the statements about roots that the claim joins."""
        found, parts = {}, [self.claim]
        for part in parts:
            if isinstance(part, BooleanFunction):
                parts.extend(part.args)
            elif part != self.claim:
                found[part] = OnRoots(self.space, part)
        return list(found.values())


class Pointwise:
    """A function, which can only be asked at one point at a time."""

    affordable = 2**13
    arithmetic = "in floating point"

    def __init__(self, ask: Callable[[Floats], int]) -> None:
        self.exact_truth = ask

    def truth(self, points: Floats) -> Floats:
        return np.array([self.exact_truth(point) for point in points], dtype=float)


Statement = Inequalities | OnRoots | Pointwise


def statement(space: Space, claim: Claim) -> Statement:
    """Check a claim, and prepare it to be evaluated."""
    if isinstance(claim, str):
        claim = space.model.parse_condition(claim)
    if isinstance(claim, bool | Boolean) and not isinstance(claim, sympy.Symbol):
        condition = _in_parameters(space.model, sympy.S(claim))
        return (OnRoots if condition.has(SomeRoot) else Inequalities)(space, condition)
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


def _parts(part: Boolean, context: Demand) -> Iterator[tuple[Boolean, Demand]]:
    """Yield each part, parents first, with what the others must be for it to decide the claim."""
    yield part, context
    if isinstance(part, sympy.And | sympy.Or):
        neutral = 1 if isinstance(part, sympy.And) else -1
        for child in part.args:
            others = tuple((other, neutral) for other in part.args if other != child)
            yield from _parts(child, context + others)
    elif not (part.is_Relational or part in (sympy.true, sympy.false)):
        raise InputError(f"{part} is not an inequality. Compare it with something.")


def _margin(atom: sympy.Rel) -> sympy.Expr:
    if not isinstance(atom.lhs, sympy.Expr):
        raise InputError("Eq compares numbers. For two conditions, write Equivalent(a, b).")
    return atom.rhs - atom.lhs if "<" in atom.rel_op else atom.lhs - atom.rhs


def _equality(atom: sympy.Rel, differs: Any) -> Any:
    return np.where(differs == (atom.rel_op == "!="), 1.0, -1.0)


def _uncancelled(expression: sympy.Expr) -> sympy.Expr:
    """Return the size that an expression would have if none of its terms cancelled."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_uncancelled, expression.args), evaluate=False)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return sympy.Pow(_uncancelled(expression.base), expression.exp, evaluate=False)
    return abs(expression) if expression.is_Number else sympy.Abs(expression, evaluate=False)


def _by_symbol(space: Space, point: Floats) -> dict[sympy.Symbol, sympy.Rational]:
    return {sympy.Symbol(name): value for name, value in space.exact_values(point).items()}


def _exact_sign(margin: sympy.Expr, values: dict[sympy.Symbol, sympy.Rational]) -> int | None:
    try:
        value = sympy.S(margin.xreplace(values))
        if not value.is_Rational:
            value = value.evalf(_DIGITS, strict=True)
    except sympy.PrecisionExhausted:
        return 0
    except (TypeError, ValueError):  # a minimum or maximum of what is not real
        return None
    return int(sympy.sign(value)) if value.is_real else None
