"""Find the sums of states that the equations conserve, and test those that they may keep."""

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from inspect import isclass
from itertools import combinations, islice

import sympy
from sympy import Expr, Symbol
from sympy.polys.matrices import DomainMatrix

from theory.model.names import FUNCTIONS
from theory.model.terms import like_terms

Weights = dict[str, Expr]
Quotas = Mapping[str, Sequence[str]]
"""The abundances that go with each quota or trait."""

_MAX_COMBINATIONS = 500
_TRIALS = 12
_DIGITS = 60
_AGREEMENT = sympy.Float("1e-40")


def conserved_sums(changes: Mapping[str, Expr], quotas: Quotas) -> list[Weights]:
    """Return independent weights w for which the terms of Σ w_i*change_i cancel.

    Weights may hold parameters, such as yields. They are non-negative where that is possible.
    An abundance's weight may also hold its quota, as in R + Q*N.
    """
    amounts = [(state, sympy.S.One) for state in changes]
    amounts += [(state, Symbol(quota)) for quota, own in quotas.items() for state in own]
    rates = [sympy.Add(*_rate_terms(changes, unit * Symbol(state))) for state, unit in amounts]
    exact = _coefficients(rates, [Symbol(state) for state in changes])
    generic = _at_generic_values(exact)
    found = []
    for vector in _least_mixed(_null_vectors(generic)):
        support = [place for place, weight in enumerate(vector) if weight != 0]
        for weights in _null_vectors(exact[:, support]):
            scale = _simplest(weights)
            merged: Weights = defaultdict(int)
            for (state, unit), weight in zip((amounts[k] for k in support), weights, strict=True):
                merged[state] += unit * sympy.factor(weight / scale)
            found.append(dict(merged))
    return found


def _rate_terms(changes: Mapping[str, Expr], amount: Expr) -> list[Expr]:
    """Return each state's part in the change of an amount, by the chain rule."""
    return [
        amount.diff(Symbol(x)) * change for x, change in changes.items() if amount.has(Symbol(x))
    ]


def _coefficients(rates: Sequence[Expr], states: Sequence[Symbol]) -> sympy.Matrix:
    """Return each rate's coefficient (columns) of each term in the states (rows)."""
    columns = [like_terms(rate, states) for rate in rates]
    terms = dict.fromkeys(term for column in columns for term in column)
    rows = ([column.get(term, 0) for column in columns] for term in terms)
    return sympy.Matrix([[0] * len(rates), *rows])


def _at_generic_values(matrix: sympy.Matrix) -> sympy.Matrix:
    """Put unrelated fractions for the parameters and for functions of them."""
    draw = random.Random(0)
    kinds = (Symbol, sympy.Pow, sympy.NumberSymbol, *filter(isclass, FUNCTIONS.values()))
    atoms = [a for a in matrix.atoms(*kinds) if not (a.is_Pow and a.exp.is_Integer)]
    values = {atom: _fraction(draw) for atom in sorted(atoms, key=sympy.default_sort_key)}
    return matrix.xreplace(values)


def _fraction(draw: random.Random) -> Expr:
    return sympy.Rational(draw.randrange(10**5, 10**6), 10**6)


def _null_vectors(matrix: sympy.Matrix) -> list[list[Expr]]:
    field = DomainMatrix.from_Matrix(matrix, composite=True).to_field()
    return [list(row) for row in field.nullspace().to_Matrix().tolist()]


def _least_mixed(basis: list[list[Expr]]) -> list[list[Expr]]:
    """Return another basis, of vectors with few entries and, where it can, of one sign."""
    if all(map(_has_one_sign, basis)):
        return basis
    chosen: list[list[Expr]] = []
    for vector in [*filter(_has_one_sign, _sparsest(sympy.Matrix(basis))), *basis]:
        if sympy.Matrix([*chosen, vector]).rank() > len(chosen):
            chosen.append(vector)
    return chosen


def _sparsest(basis: sympy.Matrix) -> Iterator[list[Expr]]:
    """Yield the combinations of the rows in which as many entries as possible are zero."""
    for zeros in islice(combinations(range(basis.cols), basis.rows - 1), _MAX_COMBINATIONS):
        if zeros and len(mixes := _null_vectors(basis[:, list(zeros)].T)) == 1:
            yield list(sympy.Matrix(mixes) * basis)


def _has_one_sign(vector: Sequence[Expr]) -> bool:
    return min(vector) >= 0 or max(vector) <= 0


def _simplest(weights: Sequence[Expr]) -> Expr:
    """Return the weight that leaves the shortest formulas when all are divided by it."""
    return min(weights, key=lambda unit: sympy.count_ops([sympy.factor(w / unit) for w in weights]))


def keeps(changes: Mapping[str, Expr], weights: Weights, value: Expr | None) -> bool:
    """Tell whether Σ w_i*x_i stays still wherever it equals `value`, or with None, everywhere.

    The identity is tested to 40 digits at random points, as simplifying it can take hours.
    """
    draw = random.Random(0)
    total = sympy.Add(*(weight * Symbol(state) for state, weight in weights.items()))
    terms = _rate_terms(changes, total)
    symbols = sympy.Tuple(*terms, total, value or 0).free_symbols
    tested = 0
    for _ in range(_TRIALS):
        point = {
            symbol: sympy.Float(_fraction(draw) * 4 ** draw.randrange(-1, 2), _DIGITS)
            for symbol in sorted(symbols, key=str)
        }
        if value is not None:
            _move_onto(point, weights, total, value)
        try:
            parts = [term.xreplace(point).evalf(_DIGITS) for term in terms]
        except ValueError:  # min and max refuse complex numbers
            continue
        if all(part.is_finite for part in parts):
            if abs(sum(parts)) > _AGREEMENT * (1 + sum(map(abs, parts))):
                return False
            tested += 1
    return tested > 0


def _move_onto(point: dict[Symbol, Expr], weights: Weights, total: Expr, value: Expr) -> None:
    """Scale the states to the total's value, or where that is 0, shift the first of them."""
    now, wanted = total.xreplace(point), value.xreplace(point)
    if wanted != 0:
        point |= {Symbol(state): point[Symbol(state)] * wanted / now for state in weights}
    else:
        state, weight = next(iter(weights.items()))
        point[Symbol(state)] -= now / weight.xreplace(point)
