"""Taylor coefficients of formulas, and of the solutions of equations, in a small step t."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import count, islice

import sympy
from sympy import Dummy, Expr, Symbol

from theory.algebra.calculus import differentiate, jacobian, substitute
from theory.algebra.polynomials import tidy
from theory.algebra.stability import determinant
from theory.analysis.equilibria import Equilibrium
from theory.errors import NotDerivedError
from theory.model.terms import is_defined

Paths = Mapping[Symbol, Sequence[Expr]]
"""The coefficients of t^0, t^1 and so on, for each symbol that moves with t."""
Roots = Mapping[Symbol, Expr]

_MAX_CANCELLED_POWERS = 4
_DIGITS, _ZERO = 60, 1e-40


def vanishes(expression: Expr, where: Roots) -> bool:
    """Tell whether an expression is zero for all parameter values, at the roots in `where`.

    Polynomial arithmetic misses identities between radicals or logarithms, so an expression with
    those is also tried at three points, to 60 digits.
    """
    if Equilibrium((), {}, where).vanishes(expression):
        return True
    piecewise = expression.has(sympy.Min, sympy.Max, sympy.Abs, sympy.Heaviside, sympy.sign)
    if piecewise or expression.has(*where) or expression.is_rational_function():
        return False
    symbols = sorted(expression.free_symbols, key=str)
    for start in (1, 2, 3):
        point = {
            symbol: sympy.Float(pow(start + 4, place + 5, 101) + 1, _DIGITS) / 53
            for place, symbol in enumerate(symbols)
        }
        size = abs(expression.xreplace(point).evalf(_DIGITS))
        if not (size.is_Number and size.is_finite and size < _ZERO):
            return False
    return True


def simplified(expression: Expr) -> Expr:
    """Return an expression factored. A second pass cancels what squared radicals leave."""
    once = tidy(expression)
    return once if once.is_rational_function() else tidy(once)


def raw_coefficients(expression: Expr, paths: Paths) -> Iterator[Expr]:
    """Yield the coefficients of t^0, t^1 and so on, unsimplified.

    Sums, products and whole powers follow Cauchy's product, which is faster than differentiating.
    """
    functions: dict[Expr, tuple[Iterator[Expr], list[Expr]]] = {}

    def product(left: Expr, right: Expr, k: int, first: int = 0) -> Expr:
        return sympy.Add(*(part(left, j) * part(right, k - j) for j in range(first, k + 1)))

    @cache
    def part(node: Expr, k: int) -> Expr:
        if node in paths:
            return paths[node][k] if k < len(paths[node]) else sympy.S.Zero
        if not node.has(*paths):
            return sympy.S.Zero if k else node
        if node.is_Add:
            return sympy.Add(*(part(term, k) for term in node.args))
        if node.is_Mul:
            left, right = node.as_two_terms()
            return product(left, right, k)
        if node.is_Pow and node.exp.is_Integer:
            if node.exp > 0:
                return product(node.base, node.base ** (node.exp - 1), k)
            divisor = node.base**-node.exp
            if part(divisor, 0) == 0:
                raise NotDerivedError("it is infinite or not smooth there")
            return (-product(divisor, node, k, 1) if k else sympy.S.One) / part(divisor, 0)
        source, known = functions.setdefault(node, (_by_derivatives(node, paths), []))
        known += islice(source, max(k + 1 - len(known), 0))
        return known[k]

    return (part(expression, k) for k in count())


def _by_derivatives(expression: Expr, paths: Paths) -> Iterator[Expr]:
    t = Dummy(real=True)
    names = {x: [Dummy(real=True) for _ in path] for x, path in paths.items()}
    values = {d: value for x in paths for d, value in zip(names[x], paths[x], strict=True)}
    moved = expression.xreplace(
        {x: sympy.Add(*(d * t**k for k, d in enumerate(names[x]))) for x in paths}
    )
    power = 0
    while True:
        value = substitute(moved.xreplace({t: sympy.S.Zero}), values)
        steps = value.atoms(sympy.Heaviside, sympy.sign)
        if not is_defined(value) or any(vanishes(step.args[0], {}) for step in steps):
            raise NotDerivedError("it is infinite or not smooth there")
        yield value
        power += 1
        # Away from a kink of min, max or abs the spike is zero. On one, the slope was refused.
        moved = differentiate(moved, t).replace(sympy.DiracDelta, lambda *_: sympy.S.Zero) / power


def taylor(expression: Expr, paths: Paths, order: int) -> list[Expr]:
    """Return an expression's coefficients up to t^order. A quotient may be 0/0 at t = 0."""
    top, bottom = sympy.fraction(expression)
    below = islice(raw_coefficients(bottom, paths), _MAX_CANCELLED_POWERS + 1)
    shift = next((k for k, part in enumerate(below) if not vanishes(part, {})), None)
    if shift is None:
        raise NotDerivedError("it is infinite or not smooth there")
    tops, bottoms = (
        list(islice(raw_coefficients(side, paths), order + shift + 1)) for side in (top, bottom)
    )
    if not all(vanishes(part, {}) for part in tops[:shift]):
        raise NotDerivedError("it has a pole there")
    found: list[Expr] = []
    for k in range(order + 1):
        known = sympy.Add(*(part * bottoms[shift + k - j] for j, part in enumerate(found)))
        found.append(simplified((tops[shift + k] - known) / bottoms[shift]))
    return found


def implicit_series(
    equations: Sequence[Expr], start: Mapping[Symbol, Expr], paths: Paths, order: int, where: Roots
) -> dict[Symbol, list[Expr]]:
    """Return the solution x(t) of F(x, t) = 0 that passes through `start`.

    Each order solves J x_k = -(the coefficient of t^k in F along the lower orders), with J the
    Jacobian at the start (the implicit function theorem).
    """
    found = {x: [value] for x, value in start.items()}
    origin = {**{x: path[0] for x, path in paths.items()}, **start}
    slopes = jacobian(equations, list(start)).applyfunc(lambda entry: substitute(entry, origin))
    if not is_defined(slopes):
        raise NotDerivedError("the equations are not smooth there")
    slopes = slopes.applyfunc(simplified)
    if vanishes(divisor := determinant(slopes), where):
        raise NotDerivedError("the solution is degenerate there, with a singular Jacobian")
    for k in range(1, order + 1):
        along = {**paths, **found}
        rest = [-next(islice(raw_coefficients(each, along), k, None)) for each in equations]
        for place, path in enumerate(found.values()):
            replaced = slopes.as_mutable()
            replaced[:, place] = sympy.Matrix(rest)
            path.append(simplified(determinant(replaced) / divisor))
    return found
