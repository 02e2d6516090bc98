"""The value of a second parameter at which a rate's series changes sign."""

from collections.abc import Iterator

import sympy
from sympy import Dummy, Expr, Symbol

from theory.algebra.calculus import differentiate
from theory.algebra.inequalities import inequality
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
        raise NotDerivedError("the parameters decide which of several series applies")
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
    for zero, radical in _simple_zeros(parts[0], name):
        positive = [zero] if name in positive_parameters(base) else []
        positive += [] if radical is None else [radical]
        if any(proved_sign(base, each) in (0, -1) for each in positive):
            continue
        path = implicit_series([equation], {name: zero}, step, len(parts) - 1, row.where)[name]
        slope = differentiate(parts[0], name).xreplace({name: zero})
        slope, *path = (_without_radical(each, radical) for each in (slope, *path))
        value = Series(rate.parameter, rate.about, tuple(path))
        sign = proved_sign(base, slope) if scale == 1 else None
        sure = radical is None or proved_sign(base, radical) == 1
        provided = sympy.true if sure else inequality(radical)
        found.append(ThresholdSeries(name, value, scale * slope, sign, provided))
    if not found:
        raise NotDerivedError("no allowed value in closed form makes the rate's first term zero")
    return tuple(found)


def _simple_zeros(term: Expr, name: Symbol) -> Iterator[tuple[Expr, Expr | None]]:
    """Yield each zero of a factor that is linear in the parameter, and a radical's value there.

    For u + v sqrt(D), as two stages give, it solves D = (u/v)^2. That is a zero if -u/v > 0.
    """
    if any(each.has(name) for each in term.atoms(sympy.log)):
        term = sympy.exp(term) - 1
    ring = Ring([term, name])
    top = ring.fraction(term)[0]
    for v in sorted(ring.used(top)):
        root, parts = ring.variables[v], coefficients(top, v)
        if root.is_Pow and root.exp == sympy.S.Half and root.has(name) and len(parts) == 2:
            value = ring.factored(-parts[0], parts[1])
            for zero in _linear_zeros(root.base - value**2, name):
                yield zero, simplified(value.xreplace({name: zero}))
            return
    yield from ((zero, None) for zero in _linear_zeros(term, name))


def _linear_zeros(term: Expr, name: Symbol) -> Iterator[Expr]:
    ring = Ring([term, name])
    variable = ring.index[name]
    for piece, power in factorise(ring.fraction(term)[0])[1]:
        parts = coefficients(piece, variable)
        hidden = any(ring.variables[v].has(name) for v in ring.used(piece) - {variable})
        if power == 1 and len(parts) == 2 and not hidden:
            yield simplified(ring.factored(-parts[0], parts[1]))


def _without_radical(expression: Expr, value: Expr | None) -> Expr:
    """Write sqrt(value^2) as the value, which is positive."""
    if value is not None:
        expression = expression.replace(
            lambda x: x.is_Pow and (2 * x.exp).is_odd and vanishes(x.base - value**2, {}),
            lambda x: value ** (2 * x.exp),
        )
    return simplified(expression)
