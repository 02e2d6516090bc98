"""By how much a condition holds, for whole batches in floating point.

A margin is positive where the condition is true, negative where it is false, and 0 where that
cannot be told. So `and` is a minimum and `or` a maximum, which is Kleene's logic.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean, BooleanAtom

from numerics.core.arrays import Floats
from numerics.core.tolerances import MARGIN, ROUNDING
from numerics.verification.twins.formulas import columns_of
from theory.algebra.roots import SomeRoot
from theory.derived.proofs.margins import normal_form
from theory.errors import InputError

Margin = Callable[[Floats], Floats]
Demand = tuple[tuple[Boolean, int], ...]
"""Parts of a condition, each with the truth value that is asked of it."""

_NEARLY_REAL = 1e-6


class Inequalities:
    """Atoms joined by `and` and `or`. An atom is an inequality, or a condition at some root.

    Rows of values hold a column for each of `names`.
    """

    def __init__(
        self, condition: Boolean, names: Sequence[str], rounding: float = ROUNDING
    ) -> None:
        self.whole = normal_form(condition)
        self.parts = list(_parts(self.whole, ()))
        self.atoms = {
            part: _margin(part, names, rounding)
            for part in dict(self.parts)
            if not isinstance(part, sympy.And | sympy.Or)
        }

    def margins(self, rows: Floats) -> Floats:
        """Return a column for each atom."""
        return np.column_stack([margin(rows) for margin in self.atoms.values()])

    def scores(self, margins: Floats) -> dict[Boolean, Floats]:
        """Return the margin of every part, given those of the atoms."""
        scores = dict(zip(self.atoms, margins.T, strict=True))
        for part, _ in reversed(self.parts):
            if part not in scores:
                join = np.min if isinstance(part, sympy.And) else np.max
                scores[part] = join([scores[each] for each in part.args], axis=0)
        return scores

    def __call__(self, rows: Floats) -> Floats:
        return self.scores(self.margins(rows))[self.whole]


def difference(atom: sympy.Rel) -> sympy.Expr:
    """Return the side that is said to be larger, less the other."""
    if not isinstance(atom.lhs, sympy.Expr):
        raise InputError("Eq compares numbers. For two conditions, write Equivalent(a, b).")
    return atom.rhs - atom.lhs if "<" in atom.rel_op else atom.lhs - atom.rhs


def margin_from(atom: sympy.Rel, gap: Any) -> Floats:
    """Return a comparison's margin, given its `difference`, which is NaN where undefined."""
    if atom.rel_op in ("==", "!="):
        return np.where(np.isnan(gap), 0.0, np.where((gap == 0) == (atom.rel_op == "=="), 1, -1))
    return np.where(np.isnan(gap), 0.0, gap)


def _parts(part: Boolean, context: Demand) -> Iterator[tuple[Boolean, Demand]]:
    """Yield each part, parents first, with what the others must be for it to decide the whole."""
    yield part, context
    if isinstance(part, sympy.And | sympy.Or):
        neutral = 1 if isinstance(part, sympy.And) else -1
        for child in part.args:
            others = tuple((other, neutral) for other in part.args if other != child)
            yield from _parts(child, context + others)


def _margin(atom: Boolean, names: Sequence[str], rounding: float) -> Margin:
    if isinstance(atom, BooleanAtom):
        return lambda rows: np.full(len(rows), 1.0 if atom else -1.0)
    if isinstance(atom, sympy.Not):
        negated = _margin(atom.args[0], names, rounding)
        return lambda rows: -negated(rows)
    if isinstance(atom, SomeRoot):
        return _at_some_root(atom, names)
    if not atom.is_Relational:
        raise InputError(f"{atom} is not an inequality. Compare it with something.")
    columns = columns_of([difference(atom), _uncancelled(difference(atom))], names)

    def margin(rows: Floats) -> Floats:
        gap, size = columns(rows).T
        clear = np.where(abs(gap) > rounding * size, gap, 0.0)
        return margin_from(atom, np.where(np.isfinite(gap), clear, np.nan))

    return margin


def _uncancelled(expression: sympy.Expr) -> sympy.Expr:
    """Return the size that an expression would have if none of its terms cancelled."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_uncancelled, expression.args), evaluate=False)
    if expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        return sympy.Pow(_uncancelled(expression.base), expression.exp, evaluate=False)
    return abs(expression) if expression.is_Number else sympy.Abs(expression, evaluate=False)


def _at_some_root(atom: SomeRoot, names: Sequence[str]) -> Margin:
    """The margin is the best among the real roots, or -1 if there is none."""
    root, polynomial, condition = atom.args
    coefficients = columns_of(sympy.Poly(polynomial, root).all_coeffs(), names)
    inner = Inequalities(condition, [*names, root.name], MARGIN)

    def margin(rows: Floats) -> Floats:
        roots, best = _roots(coefficients(rows)), np.full(len(rows), -1.0)
        for z in roots.T:
            # Rounding can split a double root into a complex pair.
            possible = ~(abs(z.imag) > _NEARLY_REAL * abs(z))
            there = inner(np.column_stack([rows[possible], z.real[possible]]))
            there = np.where(z.imag[possible] == 0, there, np.minimum(there, 0))
            best[possible] = np.maximum(best[possible], there)
        return np.where(np.isnan(roots).any(axis=1), 0.0, best)

    return margin


def _roots(coefficients: Floats) -> np.ndarray:
    """Return each row's complex roots, or NaN if its polynomial is undefined or of lower degree."""
    count, degree = len(coefficients), coefficients.shape[1] - 1
    companion = np.tile(np.eye(degree, k=-1), (count, 1, 1))
    with np.errstate(all="ignore"):
        companion[:, :1] = (-coefficients[:, 1:] / coefficients[:, :1])[:, None]
    usable = np.isfinite(companion).all(axis=(1, 2))
    roots = np.full((count, degree), np.nan, dtype=complex)
    roots[usable] = np.linalg.eigvals(companion[usable])
    return roots
