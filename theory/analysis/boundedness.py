"""Proofs that all orbits end in one bounded set. Each returns its argument in words, or None."""

from collections.abc import Mapping, Sequence, Set
from itertools import product
from math import ceil
from typing import Any

import sympy
from sympy import Expr, Matrix, Symbol
from sympy.polys.matrices import DomainMatrix
from sympy.solvers.simplex import InfeasibleLPError, linprog

from theory.algebra.budget import within
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.branches import If
from theory.model.terms import like_terms

Terms = dict[Expr, sympy.Rational]

_SECONDS = 5.0
_ONE = sympy.S.One


def why_bounded(model: Model, values: Mapping[str, Any] | None = None) -> str | None:
    """Prove orbits bounded at these parameter values. None means not shown, not unbounded."""
    if model.events:
        return "the states are shares of a fixed number of sites"
    states = {Symbol(name): sympy.Dummy(name, positive=True) for name in model.states}
    known = {Symbol(name): value for name, value in model.values(values).items()} | states
    changes = {states[Symbol(name)]: side.xreplace(known) for name, side in model.changes.items()}
    sums = (total.expression.xreplace(known) for total in model.totals)
    capped = {x for each in sums if each.is_positive for x in each.free_symbols}
    if len(capped) == len(states):
        return "each state is part of a fixed total"
    if model.random:
        return None
    limits = [each.expression.xreplace(known) for each in model.state_constraints]
    flow = not model.structure.discrete  # a step can jump over a limit, or overshoot zero
    if model.pulse:
        rate = _pulse_as_rate(model, known) if flow else None
        if rate is None:
            return None
        changes = {x: change + rate * x for x, change in changes.items()}
    elif flow and any(_confines(limit, changes) for limit in limits):
        return "a constraint caps a total of all states, and the flow never crosses it"
    return _by_totals(changes, capped, flow=flow)


def why_matrix_bounded(
    matrix: Matrix, growth: Sequence[Expr], weights: Sequence[Expr] | None = None
) -> str | None:
    """Prove the orbits of dx/dt = x(r - Ax) bounded. `weights` proposes a diagonal D.

    If DA + A'D is positive definite, the total weighted by D falls quadratically far out. If A
    without its competition is an M-matrix, a bounded mutualistic system lies above this one.
    """
    size = matrix.rows
    mutualistic = Matrix(size, size, lambda i, j: matrix[i, j] if i == j else min(matrix[i, j], 0))
    if _minors_positive(mutualistic):
        return "each species limits itself more than the others help it"
    weighted = matrix if weights is None else sympy.diag(*weights) * matrix
    if all(w > 0 for w in weights or ()) and _minors_positive(weighted + weighted.T):
        return "the matrix is diagonally stable"
    x = [sympy.Dummy(positive=True) for _ in range(size)]
    rates = Matrix(growth) - matrix * Matrix(x)
    return _by_totals({x[i]: x[i] * rates[i] for i in range(size)}, set(), flow=True)


def _pulse_as_rate(model: Model, known: Mapping[Symbol, Expr]) -> Expr | None:
    """Return (a - 1)/T for an a such that the pulse takes each x to at most a*x + constant.

    As log(a) <= a - 1, growth at that rate for a period raises a total no less than the pulse.
    """
    assert model.period is not None
    factors = []
    for x in map(Symbol, model.states):
        terms = like_terms(model.pulse.get(x.name, x).xreplace(known))
        factors.append(terms.pop(known[x], sympy.S.Zero))
        rises = (term for term, c in terms.items() if not (c < 0 and term.is_nonnegative))
        if not all(_is_bounded(term, set()) for term in rises):
            return None
    rate = (max(*factors, 0) - 1) / model.period.xreplace(known)
    return rate if rate.is_Rational else None


def _minors_positive(matrix: Matrix) -> bool:
    exact = DomainMatrix.from_Matrix(matrix)
    return all(exact[:k, :k].det() > 0 for k in range(1, matrix.rows + 1))


def _confines(limit: Expr, changes: Mapping[Symbol, Expr]) -> bool:
    """Tell whether limit = b - w·x, with b and w positive, does not fall where it is zero."""
    weights = {x: -limit.diff(x) for x in changes}
    if not all(w.is_number and w.is_positive for w in weights.values()):
        return False
    total = sum(w * x for x, w in weights.items())
    cap = sympy.expand(limit + total)
    inward = -sympy.Add(*(w * changes[x] for x, w in weights.items()))
    if not (cap.is_positive and inward.is_polynomial(*changes)):
        return False
    on_edge = inward.xreplace({x: cap * x / total for x in changes})
    return bool(sympy.factor(on_edge).is_nonnegative)


def _by_totals(changes: Mapping[Symbol, Expr], capped: Set[Symbol], *, flow: bool) -> str | None:
    """Bound the states one at a time, each with the help of those before, or else all at once."""

    def work() -> bool:
        terms = {x: like_terms(expression) for x, expression in changes.items()}
        bounded = set(capped)
        while left := [x for x in terms if x not in bounded]:
            groups = [*({x} for x in left), set(terms), *(bounded | {x} for x in left)]
            rows = ({x: terms[x] for x in terms if x in group} for group in groups)
            found = next((each for each in rows if _total_falls(each, bounded, flow)), None)
            if found is None:
                return False
            bounded |= found.keys()
        return True

    try:
        return "weighted totals of the states fall when large" if within(_SECONDS, work) else None
    except NotDerivedError:
        return None


def _total_falls(group: Mapping[Symbol, Terms], bounded: Set[Symbol], flow: bool) -> bool:
    """Look for positive weights whose total V changes by at most C - εV."""
    losses = {x: _loss(x, terms, flow) for x, terms in group.items() if x not in bounded}
    for x in losses:
        if losses[x] is None and any(terms.get(x, 0) < 0 for terms in group.values()):
            losses[x] = x  # as in y*(1 - exp(-x)), where the prey's loss may outweigh the gain
    if None in losses.values():
        return False
    # A loss such as -x^2 outweighs any term of lower degree in x.
    crowded = [x**k for x, loss in losses.items() for k in range(1, ceil(_degree(loss, x)))]
    rows, limits = [], []
    for term in dict.fromkeys(term for terms in group.values() for term in terms):
        row = [terms.get(term, 0) for terms in group.values()]
        if term in losses.values():
            rows.append(row)
            limits.append(-1)
        elif not any(_is_bounded(term / scale, bounded) for scale in (_ONE, *crowded)):
            both = [row] if term.is_nonnegative else [row, [-entry for entry in row]]
            rows += both
            limits += [0] * len(both)
    return _has_weights(rows, limits)


def _degree(term: Expr, x: Symbol) -> Expr:
    """Return p if the term is a positive constant times x^p, and otherwise 0."""
    factor, power = term.as_coeff_exponent(x)
    return power if factor.is_number and factor.is_positive and power.is_number else sympy.S.Zero


def _loss(x: Symbol, terms: Terms, flow: bool) -> Expr | None:
    """Return the steepest term -c*x^p with p ≥ 1. In a map a steeper one than -c*x overshoots."""
    losses = [term for term, c in terms.items() if c < 0 and _degree(term, x) >= 1]
    steepest = max(losses, key=lambda term: _degree(term, x), default=None)
    return steepest if steepest is None or flow or _degree(steepest, x) == 1 else None


def _has_weights(rows: list[list[Any]], limits: list[int]) -> bool:
    """Tell whether some w ≥ 1 has rows·w ≤ limits."""
    open_rows = [
        (row, limit)
        for row, limit in zip(rows, limits, strict=True)
        if max(row) > 0 or (limit and min(row) == 0)
    ]
    if not open_rows:
        return True
    if any(min(row) >= 0 for row, _ in open_rows):
        return False
    matrix = Matrix([row for row, _ in open_rows])
    slack = Matrix([limit - sum(row) for row, limit in open_rows])
    try:
        extra = Matrix(linprog(sympy.ones(1, matrix.cols), matrix, slack)[1])
    except InfeasibleLPError:
        return False
    return bool(min(extra) >= 0 and min(slack - matrix * extra) >= 0)


def _is_bounded(expression: Expr, bounded: Set[Symbol]) -> bool:
    return any(
        all(x in bounded and power > 0 for x, power in ceiling.as_powers_dict().items() if x != 1)
        for ceiling in _ceilings(expression, bounded)
    )


def _ceilings(expression: Expr, bounded: Set[Symbol]) -> set[Expr]:
    """Return products of powers of states, a multiple of each of which exceeds |expression|."""
    parts = expression.args
    if expression.is_number:
        return {_ONE} if expression.is_real else set()
    if isinstance(expression, sympy.tanh | sympy.sin | sympy.cos):
        return {_ONE}
    if isinstance(expression, If):
        return {_ONE} if all(_is_bounded(x, bounded) for x in expression.branches) else set()
    if expression.is_Symbol:
        return {expression}
    if expression.is_Mul:
        return {sympy.Mul(*each) for each in product(*(_ceilings(p, bounded) for p in parts))}
    if expression.is_Pow and expression.exp.is_Rational:
        base, power = parts
        if power < 0:
            return {1 / floor for floor in _floors(base**-power)}
        return {ceiling**power for ceiling in _ceilings(base, bounded)}
    if isinstance(expression, sympy.exp):
        terms = like_terms(parts[0])
        falling = [term for term, c in terms.items() if c < 0 and term.is_nonnegative]
        if all(term in falling or _is_bounded(term, bounded) for term in terms):
            return {_ONE} | {1 / floor for term in falling for floor in _floors(term)}
    if isinstance(expression, sympy.Min) and all(part.is_nonnegative for part in parts):
        return set().union(*(_ceilings(part, bounded) for part in parts))
    if isinstance(expression, sympy.Add | sympy.Min | sympy.Max | sympy.Abs):
        return {_ONE} if all(_is_bounded(part, bounded) for part in parts) else set()
    return set()


def _floors(expression: Expr) -> set[Expr]:
    """Return products of powers of states, a multiple of each of which the expression exceeds."""
    terms = like_terms(expression)
    if not all(c > 0 and term.is_nonnegative for term, c in terms.items()):
        return set()
    found = set()
    for term in terms:
        constant, rest = term.as_independent(*term.free_symbols, as_Add=False)
        powers = rest.as_powers_dict().items()
        if term.is_number and term.is_positive:
            found.add(_ONE)
        elif constant.is_positive and all(x.is_Symbol and p.is_Rational for x, p in powers):
            found.add(rest)
        elif term.is_Pow and term.exp.is_Rational and term.exp > 0:
            found |= {floor**term.exp for floor in _floors(term.base)}
    if _ONE in found:  # 1 + x^p exceeds x, for p > 1
        found |= {floor.base for floor in found if floor.is_Pow and floor.exp > 1}
    return found
