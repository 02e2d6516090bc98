"""Exact means over a period and over the years, with the states held fixed."""

from collections.abc import Iterator
from functools import lru_cache

import sympy
from sympy import Expr, Symbol
from sympy.simplify.fu import TR8

from theory.algebra.polynomials import shortest
from theory.errors import InputError, NotDerivedError, as_clause
from theory.fluctuations.moments import expectation
from theory.model import Model, formula
from theory.model.noise import drawn_together
from theory.model.terms import is_defined
from theory.seasons.pieces import PHASE, Piece, in_phase, in_words, pieces, separated

_MAX_TERMS = 52


def varies(model: Model, expression: Expr) -> bool:
    """Tell whether an expression holds the time or a random variable."""
    return bool(expression.has(model.time, *map(Symbol, model.random)))


def mean(model: Model, expression: Expr) -> Expr:
    """Return the long-run mean of an expression over time and random variables.

    Raises:
        NotDerivedError: it has no formula. No series stands in for one.
    """
    if not varies(model, expression):
        return expression
    if expression.is_Add:
        return sympy.Add(*(mean(model, term) for term in expression.args))
    fixed, moving = expression.as_independent(model.time, *map(Symbol, model.random), as_Add=False)
    _require_independent_cycles(model, moving)
    for name, variable in model.random.items():
        nonlinear = moving.has(Symbol(name)) and not moving.is_polynomial(Symbol(name))
        if nonlinear and variable.discrete and len(variable.discrete.chances) <= _MAX_TERMS:
            return fixed * _over_rows(model, moving, name)
    return fixed * shortest(_over_years(model, _over_period(model, moving)))


def _require_independent_cycles(model: Model, expression: Expr) -> None:
    """Refuse values that come in turn beside another cycle, with which they may keep step."""
    cycling = (x for x, each in model.random.items() if each.cycles and expression.has(Symbol(x)))
    tables = {drawn_together(model.random, name) for name in cycling}
    if len(tables) + (model.structure.discrete and expression.has(model.time)) > 1:
        raise NotDerivedError("it depends on two cycles that may keep step")


def _over_rows(model: Model, expression: Expr, name: str) -> Expr:
    """Return the mean as a sum over the values of one discrete variable and those tied to it."""
    tied = ((x, model.random[x].discrete) for x in drawn_together(model.random, name))
    laws = {Symbol(x): law for x, law in tied if law is not None}
    total = sympy.S.Zero
    for row, chance in enumerate(laws[Symbol(name)].chances):
        if chance != 0:
            value = expression.xreplace({x: law.values[row] for x, law in laws.items()})
            total += chance * mean(model, value)
    if not is_defined(total):
        raise NotDerivedError(f"{formula(expression)} is infinite or undefined in some years")
    return total


def _over_period(model: Model, expression: Expr) -> Expr:
    if not model.structure.discrete or not expression.has(model.time):
        return phase_mean(model, in_phase(model, expression))
    steps = model.period
    if steps is None or not steps.is_Integer or steps > _MAX_TERMS:
        raise NotDerivedError(f"a map's mean needs a period that is a number, up to {_MAX_TERMS}")
    values = (expression.xreplace({model.time: sympy.Integer(step)}) for step in range(steps))
    return sympy.Add(*values) / steps


def _over_years(model: Model, expression: Expr) -> Expr:
    variables = [x for x in map(Symbol, model.random) if expression.has(x)]
    if not variables:
        return expression
    if not expression.is_polynomial(*variables):
        raise NotDerivedError(f"the mean of {formula(expression)} has no formula")
    degree = sympy.Poly(expression, *variables).total_degree()
    try:
        return expectation(model, expression, max(degree, 1))
    except InputError as error:
        raise NotDerivedError(as_clause(error)) from None


def phase_mean(model: Model, expression: Expr) -> Expr:
    """Return the integral of an expression over the phase, from 0 to 1."""
    return sympy.Add(
        *(
            size * _integral(model, piece._replace(value=shape))
            for piece in pieces(model, expression)
            for shape, size in separated(piece.value).items()
        )
    )


def _integral(model: Model, piece: Piece) -> Expr:
    if piece[:2] == (0, 1) and (whole := _reciprocal_wave(piece.value)) is not None:
        return whole
    primitive = antiderivative(model, piece.value)
    return primitive.xreplace({PHASE: piece.end}) - primitive.xreplace({PHASE: piece.start})


def _reciprocal_wave(shape: Expr) -> Expr | None:
    """Return the mean of 1/(a + b*sin) over whole cycles, which is 1/(a*sqrt(1 - (b/a)^2))."""
    terms = dict(separated(1 / shape))
    level = terms.pop(sympy.S.One, 0)
    if level == 0 or len(terms) != 1:
        return None
    ((wave, swing),) = terms.items()
    if not isinstance(wave, sympy.sin | sympy.cos) or not cycles(wave).is_Integer:
        return None
    return 1 / (level * sympy.sqrt(1 - sympy.cancel(swing / level) ** 2))


def cycles(wave: Expr) -> Expr:
    """Return how often a sine or cosine repeats in one period."""
    return sympy.cancel(wave.args[0].diff(PHASE) / (2 * sympy.pi))


def single_waves(shape: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield the terms of a function as `separated` does, with products of waves turned to sums."""
    for term, size in separated(TR8(shape)).items():
        if term != shape and TR8(term) != term:
            yield from ((wave, size * part) for wave, part in single_waves(term))
        else:
            yield term, size


@lru_cache(maxsize=1024)
def antiderivative(model: Model, shape: Expr) -> Expr:
    """Integrate a product of powers of the phase, sines, cosines and exponentials.

    SymPy's integrals of other functions can jump between branches, and so give a wrong mean.
    """
    for factor in sympy.Mul.make_args(shape):
        base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
        wave = isinstance(base, sympy.sin | sympy.cos | sympy.exp)
        inner = base.args[0] if wave else base
        if inner.diff(PHASE).has(PHASE) or not (power.is_Integer and power > 0):
            raise NotDerivedError(f"the mean of {in_words(model, shape)} has no formula")
    return sympy.Add(*(size * _by_parts(term) for term, size in single_waves(shape)))


def _by_parts(term: Expr) -> Expr:
    """Integrate phase^n times f = exp(a*phase)*wave(b*phase), for which f'' = 2a f' - (a²+b²) f."""
    factors = sympy.Mul.make_args(term)
    a, b = (
        sympy.cancel(sympy.Add(*(f.args[0].diff(PHASE) for f in factors if isinstance(f, kind))))
        for kind in (sympy.exp, sympy.sin | sympy.cos)
    )
    rest = sympy.Mul(*(f for f in factors if f.is_Function))
    power = term / rest
    if a == 0 and b == 0:
        return rest.xreplace({PHASE: sympy.S.Zero}) * sympy.integrate(power, PHASE)
    total = sympy.S.Zero
    while power != 0:
        rest = rest / a if b == 0 else (2 * a * rest - rest.diff(PHASE)) / (a**2 + b**2)
        total, power = total + power * rest, -power.diff(PHASE)
    return total
