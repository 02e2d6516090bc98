"""Split min, max and abs into cases: smooth formulas, and the inequalities under which they apply.

The steps that their derivatives hold, Heaviside and sign, are split in the same way.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, product
from typing import TypeVar

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from theory.algebra.calculus import per_capita, symbols_of
from theory.algebra.inequalities import Region
from theory.analysis.parameters import parameter_domain
from theory.errors import NotDerivedError
from theory.model import Model

T = TypeVar("T")

MAX_CASES = 64
CORNERS = (sympy.Min, sympy.Max, sympy.Abs)
STEPS = (sympy.Heaviside, sympy.sign)
KINKS = (*CORNERS, *STEPS)


@dataclass(frozen=True)
class Case:
    """The part of the state space in which some expressions in the states are positive.

    Attributes:
        model: the model whose kinks are split, or None if it has none.
        margins: the expressions that are positive.
        ties: margins that are zero at the equilibrium in hand, which so lies on a kink.
    """

    model: Model | None = None
    margins: tuple[Expr, ...] = ()
    ties: tuple[Expr, ...] = ()

    def apply(self, expression: sympy.Basic) -> sympy.Basic:
        """Replace each kink that has one branch throughout the case by that branch."""
        if self.model is None:
            return expression
        result = expression.replace(lambda node: isinstance(node, KINKS), self._only_branch)
        if self.ties and result.has(*STEPS):
            raise NotDerivedError("it lies on a kink of min, max or abs, and so has no Jacobian")
        return result

    def _only_branch(self, kink: Expr) -> Expr:
        values = {value for _, (value,) in split(self, [kink])}
        return values.pop() if len(values) == 1 else kink

    def sign(self, expression: Expr) -> int | None:
        """Return the sign that an expression is proved to have here, if states are positive."""
        if expression in self.margins:
            return 1
        return -1 if -expression in self.margins else _proved_sign(self, expression)

    def narrowed(self, margins: Sequence[Expr]) -> "Case | None":
        """Return the part in which these are positive too, or None if it is proved empty."""
        case = self
        for margin in margins:
            if (sign := case.sign(margin)) == -1:
                return None
            if sign is None:
                case = replace(case, margins=(*case.margins, margin))
        return case


def whole_space(model: Model) -> Case:
    """Return the case with no inequality, from which a model's others are split."""
    constant = _constant_kinks(model)
    is_smooth = all(each.atoms(*KINKS) <= constant for each in model.equations.values())
    return Case(None if is_smooth else model)


def factor_kinks(model: Model, expression: Expr) -> Expr:
    """Write min(a*x, b*x) as x*min(a, b), which has a derivative where a species' x is 0."""
    states = symbols_of(state for stages in model.species.values() for state in stages)

    def factored(kink: Expr) -> Expr:
        for state in states:
            if None not in (branches := [per_capita(each, state) for each in kink.args]):
                return state * kink.func(*branches)
        return kink

    return expression.replace(lambda node: isinstance(node, CORNERS), factored)


@lru_cache(maxsize=4096)
def _proved_sign(case: Case, expression: Expr) -> int | None:
    assert case.model is not None
    states = set(symbols_of(case.model.states))
    region = Region(parameter_domain(case.model), [expression, *case.margins], positive=states)
    return region.sign(expression, given=case.margins)


def _branches(kink: Expr) -> list[tuple[Expr, list[Expr]]]:
    """Return each value of a kink, with what is positive where it takes that value."""
    if isinstance(kink, sympy.Min | sympy.Max):
        side = 1 if isinstance(kink, sympy.Max) else -1
        return [(a, [side * (a - b) for b in kink.args if b != a]) for a in kink.args]
    inside = kink.args[0]
    if isinstance(kink, sympy.Abs):
        return [(inside, [inside]), (-inside, [-inside])]
    below = sympy.S.Zero if isinstance(kink, sympy.Heaviside) else sympy.S.NegativeOne
    return [(sympy.S.One, [inside]), (below, [-inside])]


@lru_cache(maxsize=64)
def _constant_kinks(model: Model) -> frozenset[Expr]:
    """Return the kinks that the model writes in parameters alone. They need no splitting."""
    states = symbols_of(model.states)
    kinks = (kink for equation in model.equations.values() for kink in equation.atoms(*KINKS))
    return frozenset(kink for kink in kinks if not kink.has(*states))


def _innermost_kink(case: Case, expressions: Sequence[Expr]) -> Expr | None:
    if case.model is None:
        return None
    constant = _constant_kinks(case.model)
    nodes = (node for each in expressions for node in sympy.postorder_traversal(each))
    return next((node for node in nodes if isinstance(node, KINKS) and node not in constant), None)


def _cases(case: Case, expressions: Sequence[Expr]) -> Iterator[tuple[Case, list[Expr]]]:
    if (kink := _innermost_kink(case, expressions)) is None:
        yield case, list(expressions)
        return
    for value, margins in _branches(kink):
        if (part := case.narrowed(margins)) is not None:
            yield from _cases(part, [each.xreplace({kink: value}) for each in expressions])


def split(case: Case, expressions: Sequence[Expr]) -> list[tuple[Case, list[Expr]]]:
    """Return the parts of a case in which expressions are smooth, each with its form of them.

    With their borders the parts cover the case. Those that are proved empty are left out.
    """
    return _bounded(_cases(case, expressions))


def _bounded(cases: Iterator[T]) -> list[T]:
    found = list(islice(cases, MAX_CASES + 1))
    if len(found) > MAX_CASES:
        raise NotDerivedError(f"min, max and abs split it into more than {MAX_CASES} cases")
    return found


def alternatives(case: Case, positives: Sequence[Expr]) -> list[list[Expr]]:
    """Return lists of smooth expressions: the given ones are positive where all in some list are.

    So min(a, b) < d gives a < d or b < d, with no need to know which of a and b is the less.
    """
    ways = product(*(_ways_to_be_positive(case, positive) for positive in positives))
    return [[each for part in way for each in part] for way in _bounded(ways)]


def _ways_to_be_positive(case: Case, positive: Expr) -> list[list[Expr]]:
    if (kink := _innermost_kink(case, [positive])) is None:
        return [[positive]]
    value = sympy.Dummy()
    slope = positive.xreplace({kink: value}).diff(value)
    is_linear = isinstance(kink, sympy.Min | sympy.Max) and not slope.has(value, *KINKS)
    if not (is_linear and (sign := case.sign(slope))):
        parts = split(case, [positive])
        return [[*part.margins[len(case.margins) :], smooth] for part, (smooth,) in parts]
    forms = [positive.xreplace({kink: branch}) for branch in kink.args]
    if (sign > 0) == isinstance(kink, sympy.Min):
        return alternatives(case, forms)
    return [way for form in forms for way in _ways_to_be_positive(case, form)]


def either(conditions: Iterable[Boolean]) -> Boolean:
    """Join conditions with `or`, less any that only adds clauses to another."""
    clauses = {each: set(sympy.And.make_args(each)) for each in conditions}
    return sympy.Or(
        *(c for c, own in clauses.items() if not any(o < own for o in clauses.values()))
    )
