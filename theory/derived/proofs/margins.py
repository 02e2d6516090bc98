"""What it means for a condition to be true, or not true, off its own boundaries.

An inequality's equal case is left out only where it is shown to be a boundary. That of
max(a - b, 0) > 0 is a whole region, and stays.
"""

from collections.abc import Mapping

import sympy
from sympy import And, Expr, Or, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.polynomials import Ring, coefficients
from theory.algebra.roots import SomeRoot

Roots = Mapping[Symbol, Expr]
"""The roots that are in scope, each with its polynomial, outermost first."""


def normal_form(condition: Boolean) -> Boolean:
    """Write a condition with `and` and `or`, and with `not` only before a condition at a root."""
    # SymPy expands the other connectives only over parts that it knows.
    blanks = {each: sympy.Dummy() for each in condition.atoms(SomeRoot)}
    expanded = condition.xreplace(blanks).to_nnf(simplify=False)
    return expanded.xreplace({blank: each for each, blank in blanks.items()})


def clearly(condition: Boolean) -> Boolean:
    """Return where the condition is true, less its boundaries."""
    return _moved(normal_form(condition), False, {})


def clearly_not(condition: Boolean) -> Boolean:
    """Return where the condition is false or undefined, less its boundaries."""
    return normal_form(~_moved(normal_form(condition), True, {}))


def irrational_parts(expression: sympy.Basic) -> list[Expr]:
    """Return the parts that are no rational functions, each before any that holds it."""
    return [
        part
        for part in sympy.postorder_traversal(expression)
        if isinstance(part, Expr)
        and not (part.is_Symbol or part.is_Rational or part.is_Add or part.is_Mul)
        and not (part.is_Pow and part.exp.is_Integer)
    ]


def is_algebraic(condition: Boolean) -> bool:
    """Tell whether the solver knows all about a condition: it has no exp, log or free power."""
    return all(_options(part) or _is_radical(part) for part in irrational_parts(condition))


def _is_radical(part: Expr) -> bool:
    return bool(part.is_Pow and part.exp.is_Rational and not part.exp.is_Integer)


def _options(part: Expr) -> tuple[Expr, ...]:
    """Return the expressions of which a minimum, maximum or absolute value is one."""
    if isinstance(part, sympy.Abs):
        return part.args[0], -part.args[0]
    return part.args if isinstance(part, sympy.Min | sympy.Max) else ()


def _moved(condition: Boolean, closed: bool, roots: Roots) -> Boolean:
    """Add the boundaries to a condition or take them away. A closed one states its domain."""
    if isinstance(condition, And | Or):
        return condition.func(*(_moved(part, closed, roots) for part in condition.args))
    if isinstance(condition, sympy.Not):
        return ~_moved(condition.args[0], not closed, roots)
    if isinstance(condition, SomeRoot):
        root, polynomial, inner = condition.args
        moved = SomeRoot(
            root, polynomial, _moved(normal_form(inner), closed, {**roots, root: polynomial})
        )
        ring = Ring([polynomial, root])
        leading = ring.factored(coefficients(ring.fraction(polynomial)[0], ring.index[root])[-1])
        return moved | sympy.Eq(leading, 0) if closed and _rarely_zero(leading, roots) else moved
    if not condition.is_Relational:
        return condition
    moved = condition
    if condition.rel_op not in ("==", "!=") and _rarely_zero(condition.lhs - condition.rhs, roots):
        moved = condition.weak if closed else condition.strict
    powers = condition.atoms(sympy.Pow) if closed else ()
    return And(
        moved,
        *(power.base >= 0 for power in powers if _is_radical(power)),
        *(
            sympy.Ne(power.base, 0)
            for power in powers
            if power.exp.is_negative and not _rarely_zero(power.base, roots)
        ),
    )


def _rarely_zero(expression: Expr, roots: Roots) -> bool:
    """Tell whether an expression is certainly zero on boundaries only, at every root.

    That is so if its resultant with the roots' polynomials is nonzero at one point.
    """
    for part in irrational_parts(expression)[:1]:
        if _is_radical(part):
            root = sympy.Dummy()
            named = expression.xreplace({part: root**part.exp.p})
            return _rarely_zero(named, {**roots, root: root**part.exp.q - part.base})
        cases = [expression.xreplace({part: option}) for option in _options(part)]
        return bool(cases) and all(_rarely_zero(case, roots) for case in cases)
    system = sympy.Tuple(expression, *roots.values())
    names = sorted(system.free_symbols - roots.keys(), key=str)
    at_point = system.xreplace({x: sympy.Integer(1009 + 97 * k**3) for k, x in enumerate(names)})
    if irrational_parts(at_point):
        return False
    ring = Ring([*at_point, *roots])
    value = ring.fraction(at_point[0])[0]
    for (root, general), special in reversed(list(zip(roots.items(), at_point[1:], strict=True))):
        divisor, whole = ring.fraction(special)[0], Ring([general, root])
        degree = whole.fraction(general)[0].degrees()[whole.index[root]]
        if divisor.degrees()[ring.index[root]] != max(degree, 1):
            return False
        value = value.resultant(divisor, ring.index[root])
    return not value.is_zero()
