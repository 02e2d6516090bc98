"""The value of a second parameter at which a rate's series changes sign."""

from collections.abc import Iterator

import sympy
from sympy import Dummy, Expr, Symbol

from theory.algebra.calculus import differentiate
from theory.algebra.polynomials import Ring, coefficients, factorise
from theory.derived.series.eigenvalues import proved_sign
from theory.derived.series.result import RateSeries, Series, ThresholdSeries
from theory.derived.series.taylor import implicit_series, simplified, vanishes
from theory.errors import NotDerivedError
from theory.model import Model, positive_parameters


def thresholds(base: Model, row: RateSeries, name: Symbol) -> tuple[ThresholdSeries, ...]:
    """Solve r(q, t) = 0 for q as a series in t, from each simple zero of r's first term.

    Each leading term of r that vanishes, as near neutrality, costs the threshold one order.
    """
    if len(row.branches) > 1:
        raise NotDerivedError("the parameters decide which eigenvalue leads")
    if any(polynomial.has(name) for polynomial in row.where.values()):
        raise NotDerivedError("the rate depends on it through the root of a polynomial")
    (rate,) = row.branches
    parts = list(rate.coefficients)
    while parts and vanishes(parts[0], row.where):
        parts.pop(0)
    if not parts or not parts[0].has(name):
        raise NotDerivedError("the rate's first term does not depend on it")
    t = Dummy()
    equation = sympy.Add(*(part * t**k for k, part in enumerate(parts)))
    step = {t: (sympy.S.Zero, sympy.S.One)}
    scale = (rate.parameter - rate.about) ** (len(rate.coefficients) - len(parts))
    found = []
    for zero in _simple_zeros(parts[0], name):
        if name in positive_parameters(base) and proved_sign(base, zero) in (0, -1):
            continue
        path = implicit_series([equation], {name: zero}, step, len(parts) - 1, row.where)[name]
        slope = scale * simplified(differentiate(parts[0], name).xreplace({name: zero}))
        value = Series(rate.parameter, rate.about, tuple(path))
        sign = proved_sign(base, slope) if scale == 1 else None
        found.append(ThresholdSeries(name, value, slope, sign))
    if not found:
        raise NotDerivedError("no allowed value in closed form makes the rate's first term zero")
    return tuple(found)


def _simple_zeros(term: Expr, name: Symbol) -> Iterator[Expr]:
    """Yield the zeros of the factors that are linear in the parameter."""
    if any(each.has(name) for each in term.atoms(sympy.log)):
        term = sympy.exp(term) - 1
    ring = Ring([term, name])
    variable = ring.index[name]
    for piece, power in factorise(ring.fraction(term)[0])[1]:
        parts = coefficients(piece, variable)
        hidden = any(ring.variables[v].has(name) for v in ring.used(piece) - {variable})
        if power == 1 and len(parts) == 2 and not hidden:
            yield simplified(ring.factored(-parts[0], parts[1]))
