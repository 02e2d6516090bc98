"""The truth of a condition on a polynomial's roots, for whole batches in floating point."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy
from sympy import Symbol
from sympy.logic.boolalg import Boolean, BooleanFunction

from numerics.core.arrays import Floats
from numerics.verification.space import columns_of
from theory.algebra.roots import SomeRoot
from theory.errors import InputError

Truth = Callable[[Floats], Floats]
"""From rows of values to 1 for true, -1 for false, and 0 where it cannot be told."""

_NEARLY_REAL = 1e-6


def truth_with_roots(condition: Boolean, symbols: Sequence[Symbol]) -> Truth:
    """Compile a condition. Rows hold a value for each symbol, and each root adds a column."""
    if isinstance(condition, SomeRoot):
        return _at_some_root(condition, symbols)
    if condition in (sympy.true, sympy.false):
        return lambda rows: np.full(len(rows), 1.0 if condition else -1.0)
    if condition.is_Relational:
        return _comparison(condition, symbols)
    if not isinstance(condition, BooleanFunction):
        raise InputError(f"{condition} is not an inequality. Compare it with something.")
    if not isinstance(condition, sympy.And | sympy.Or | sympy.Not):
        # SymPy spells out the other connectives only over parts that it knows.
        blanks = {sympy.Dummy(): part for part in condition.args}
        spelled = condition.func(*blanks).to_nnf(simplify=False)
        return truth_with_roots(spelled.xreplace(blanks), symbols)
    parts = [truth_with_roots(part, symbols) for part in condition.args]
    if isinstance(condition, sympy.Not):
        return lambda rows: -parts[0](rows)
    join = np.min if isinstance(condition, sympy.And) else np.max
    return lambda rows: join([part(rows) for part in parts], axis=0)


def _comparison(atom: sympy.Rel, symbols: Sequence[Symbol]) -> Truth:
    sides = columns_of([atom.lhs, atom.rhs], symbols)

    def truth(rows: Floats) -> Floats:
        left, right = sides(rows).T
        if atom.rel_op in ("==", "!="):
            true = np.isclose(left, right, rtol=1e-9, atol=0) == (atom.rel_op == "==")
        else:
            true = left < right if "<" in atom.rel_op else left > right
        return np.where(np.isnan(left) | np.isnan(right), 0.0, np.where(true, 1.0, -1.0))

    return truth


def _at_some_root(statement: SomeRoot, symbols: Sequence[Symbol]) -> Truth:
    root, polynomial, condition = statement.args
    coefficients = columns_of(sympy.Poly(polynomial, root).all_coeffs(), symbols)
    inner = truth_with_roots(condition, [*symbols, root])

    def truth(rows: Floats) -> Floats:
        roots, found = _roots(coefficients(rows)), np.full(len(rows), -1.0)
        for z in roots.T:
            # Rounding can split a double root into a complex pair.
            possible = ~(abs(z.imag) > _NEARLY_REAL * abs(z))
            there = inner(np.column_stack([rows[possible], z.real[possible]]))
            there = np.where(z.imag[possible] == 0, there, np.minimum(there, 0))
            found[possible] = np.maximum(found[possible], there)
        return np.where(np.isnan(roots).any(axis=1), 0.0, found)

    return truth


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
