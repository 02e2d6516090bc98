"""Functions of the phase t/T: the stretches on which they are smooth, and their terms."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import sympy
from sympy import Expr

from theory.algebra.inequalities import Region
from theory.analysis.parameters import parameter_domain
from theory.errors import NotDerivedError
from theory.model import Model, formula
from theory.model.branches import If
from theory.model.names import names_in

PHASE = sympy.Dummy("phase")
"""The share of the period that has passed, from 0 to 1."""

_SWITCHES = (If, sympy.Min, sympy.Max, sympy.Abs)


class Piece(NamedTuple):
    """A function's formula between two phases."""

    start: Expr
    end: Expr
    value: Expr


def in_phase(model: Model, expression: Expr) -> Expr:
    """Write the time t as the period times `PHASE`."""
    return expression.xreplace({model.time: model.period * PHASE}) if model.period else expression


def in_words(model: Model, expression: Expr) -> str:
    """Return a function of the phase as the model's file would have it."""
    return formula(expression.xreplace({PHASE: model.time / model.period}))


def separated(expression: Expr) -> dict[Expr, Expr]:
    """Multiply out as little as gives Σ c*f(phase), and return each constant c by its f."""
    if not expression.has(PHASE):
        return {sympy.S.One: expression}
    terms: defaultdict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
    if expression.is_Add:
        for term in expression.args:
            for shape, size in separated(term).items():
                terms[shape] += size
        return terms
    if expression.is_Mul:
        left, right = expression.as_two_terms()
    elif expression.is_Pow and expression.exp.is_Integer and expression.exp > 1:
        left, right = expression.base, expression.base ** (expression.exp - 1)
    else:
        return {expression: sympy.S.One}
    for (f, a), (g, b) in product(separated(left).items(), separated(right).items()):
        terms[f * g] += a * b
    return terms


def pieces(model: Model, expression: Expr) -> list[Piece]:
    """Split the period where an if, min, max or abs switches.

    A switch that may fall outside its stretch is clipped, as by min(phi, 1), so that the pieces
    hold for all parameter values. Some may then have no length.
    """
    return list(_split(model, Piece(sympy.S.Zero, sympy.S.One, expression)))


def _split(model: Model, piece: Piece) -> Iterator[Piece]:
    nodes = (x for x in sympy.postorder_traversal(piece.value) if isinstance(x, _SWITCHES))
    switch = next((node for node in nodes if _choice(node)[0].has(PHASE)), None)
    if switch is None:
        yield piece
        return
    gap, yes, no = _choice(switch)
    times, positive = _crossings(model, gap)
    ends = [piece.start, *(_clipped(model, time, piece) for time in times), piece.end]
    for (start, end), holds in zip(pairwise(ends), positive, strict=True):
        if start != end:
            value = piece.value.xreplace({switch: yes if holds else no})
            yield from _split(model, Piece(start, end, value))


def _choice(node: Expr) -> tuple[Expr, Expr, Expr]:
    """Return what decides a switch, and the values where that is positive and where it is not."""
    if isinstance(node, If):
        return node.gap, *node.branches
    if isinstance(node, sympy.Abs):
        return node.args[0], node.args[0], -node.args[0]
    first, second, *rest = sorted(node.args, key=lambda each: not each.has(PHASE))
    gap = first - second if isinstance(node, sympy.Max) else second - first
    return gap, node.func(first, *rest), node.func(second, *rest)


def _crossings(model: Model, gap: Expr) -> tuple[list[Expr], list[bool]]:
    """Return the phases at which `gap` is zero, and whether it is positive around each."""
    if names_in(gap.xreplace({PHASE: sympy.S.One})) <= model.parameters.keys():
        size, shape = sympy.factor(gap).as_independent(PHASE, as_Add=False)
        slope = shape.diff(PHASE)
        if not slope.has(PHASE) and (sign := _sign(model, size * slope)):
            return [sympy.cancel(-shape.xreplace({PHASE: 0}) / slope)], [sign < 0, sign > 0]
        if shape.free_symbols == {PHASE} and (sign := _sign(model, size)):
            zeros = sympy.solveset(shape, PHASE, sympy.Interval.open(0, 1))
            if isinstance(zeros, sympy.FiniteSet) or zeros is sympy.S.EmptySet:
                times = sorted(zeros)
                middles = ((a + b) / 2 for a, b in pairwise([sympy.S.Zero, *times, sympy.S.One]))
                return times, [bool(sign * shape.xreplace({PHASE: x}) > 0) for x in middles]
    raise NotDerivedError(f"the times at which {in_words(model, gap)} changes sign have no formula")


def _sign(model: Model, expression: Expr) -> int | None:
    return Region(parameter_domain(model), [expression]).sign(expression)


def _at_most(model: Model, a: Expr, b: Expr) -> bool:
    """Tell whether a <= b is proved."""
    if a == b:
        return True
    if isinstance(a, sympy.Max):
        return all(_at_most(model, each, b) for each in a.args)
    if isinstance(b, sympy.Min):
        return all(_at_most(model, a, each) for each in b.args)
    if isinstance(a, sympy.Min):
        return any(_at_most(model, each, b) for each in a.args)
    if isinstance(b, sympy.Max):
        return any(_at_most(model, a, each) for each in b.args)
    return _sign(model, b - a) in (0, 1)


def _clipped(model: Model, time: Expr, piece: Piece) -> Expr:
    time = time if _at_most(model, time, sympy.S.One) else sympy.Min(time, 1)
    time = time if _at_most(model, sympy.S.Zero, time) else sympy.Max(time, 0)
    if _at_most(model, time, piece.start):
        return piece.start
    if _at_most(model, piece.end, time):
        return piece.end
    time = time if _at_most(model, piece.start, time) else sympy.Max(time, piece.start)
    return time if _at_most(model, time, piece.end) else sympy.Min(time, piece.end)
