"""Named groups of parameters, and expressions rewritten in them.

Every rewriting is an identity: with the definitions put back, it is the expression that it came
from. A group is brought in by solving its definition for one parameter, or by recognising a factor.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Basic, Expr, Symbol

from theory.algebra.polynomials import Ring, coefficients, tidy
from theory.errors import NotDerivedError
from theory.model import Model

_MAX_SIZE = 400  # longer expressions are rewritten part by part
_SMALL = 24
_MAX_PIVOTS = 2
_NUMBER_SIZE = 0.3


@dataclass(frozen=True)
class Group:
    """A name for a formula in the parameters and earlier groups, and what it stands for."""

    symbol: Symbol
    formula: Expr
    meaning: str


@lru_cache(maxsize=4096)
def factored(expression: Expr) -> Expr:
    """Return `tidy`, which is asked of the same expressions many times here."""
    return tidy(expression)


@lru_cache(maxsize=16384)
def size(expression: Basic) -> float:
    """Count the names in an expression. A number counts for less."""
    if not expression.args:
        return 1 if expression.is_Symbol else _NUMBER_SIZE * (expression != -1)
    return sum(map(size, expression.args))


def linear_parts(expression: Expr, symbol: Symbol) -> tuple[Expr, Expr] | None:
    """Return a and b if the expression's numerator is a + b*symbol, with b not zero."""
    ring = Ring([expression])
    if symbol not in ring.index or any(v.has(symbol) and v != symbol for v in ring.variables):
        return None
    parts = coefficients(ring.fraction(expression)[0], ring.index[symbol])
    return (ring.factored(parts[0]), ring.factored(parts[1])) if len(parts) == 2 else None


def _largest_factor(expression: Expr) -> float:
    return max(map(size, sympy.Mul.make_args(expression)))


def _merged(factors: Iterable[Expr]) -> Expr:
    """Multiply, and write equal factors in the same way so that they cancel."""
    forms: dict[Expr, Expr] = {}
    parts = (part.as_base_exp() for part in sympy.Mul.make_args(sympy.Mul(*factors)))
    return sympy.Mul(*(forms.setdefault(sympy.expand(x), x) ** power for x, power in parts))


class Groups:
    """The groups of one model, in the order in which they were named."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.named: dict[Symbol, Group] = {}
        self.break_even: dict[Symbol, str] = {}
        """The consumer of each group that is an R*."""
        self.states: dict[Hashable, tuple[dict[str, Expr], dict[Symbol, Expr]]] = {}
        """What `short_states` has found, by equilibrium."""
        self._values: dict[Symbol, Expr] = {}
        self._pivots: dict[Symbol, list[dict[Symbol, Expr]]] = {}
        self._known: dict[Expr, Expr] = {}
        self._factors: dict[Expr, Expr] = {}
        self._written: dict[Expr, Expr] = {}

    def name(self, name: str, formula: Expr, meaning: str, *, opaque: bool = False) -> Symbol:
        """Return the group with this formula, new if need be. `expand` keeps an opaque one."""
        for group in self.named.values():
            if group.formula == formula:
                return group.symbol
        symbol = Symbol(name) if name in self.model.definitions and not meaning else None
        symbol = symbol or self._unused(name)
        self.named[symbol] = Group(symbol, formula, meaning or "as the model defines it")
        if not opaque:
            self._values[symbol] = self.expand(formula)
        return symbol

    def _unused(self, name: str) -> Symbol:
        model = self.model
        taken = {*model.states, *model.parameters, *model.definitions, *model.random}
        taken |= {symbol.name for symbol in self.named}
        stem = name = re.sub(r"\W", "", name)
        count = 1
        while name in taken:
            count += 1
            name = f"{stem}_{count}"
        return Symbol(name)

    def change_variable(self, group: Symbol) -> None:
        """Let the group replace one of the parameters that its definition can be solved for."""
        value = self._values[group]
        pivots: list[dict[Symbol, Expr]] = []
        for parameter in sorted(value.free_symbols, key=self._rarest_first):
            if len(pivots) < _MAX_PIVOTS and (parts := linear_parts(value - group, parameter)):
                pivots.append({parameter: -parts[0] / parts[1]})
        self._pivots[group] = pivots
        self.recognise(group)

    def _rarest_first(self, parameter: Symbol) -> tuple[int, str]:
        return sum(side.count(parameter) for side in self.model.equations.values()), parameter.name

    def recognise(self, short: Expr) -> None:
        """Write this expression wherever its value, or its numerator's largest factor, appears."""
        value = factored(self.expand(short))
        self._known.setdefault(value, short)
        if sums := [part for part in sympy.Mul.make_args(value) if part.is_Add]:
            factor = max(sums, key=size)
            self._factors.setdefault(sympy.expand(factor), short * (factor / value))
            self._factors.setdefault(sympy.expand(-factor), -short * (factor / value))
        self._written.clear()
        self.states.clear()

    def expand(self, expression: Expr) -> Expr:
        """Put the definitions back."""
        return expression.xreplace(self._values)

    def used_in(self, expressions: Iterable[Basic]) -> tuple[Group, ...]:
        """Return the groups that these need, each after those that it needs itself."""
        needed = set().union(*(each.free_symbols for each in expressions))
        for group in reversed(self.named.values()):
            if group.symbol in needed:
                needed |= group.formula.free_symbols
        return tuple(group for group in self.named.values() if group.symbol in needed)

    def write(self, expression: Expr) -> Expr:
        """Return the shortest form found for an expression in the parameters."""
        if not expression.args or not self.named:
            return expression
        if expression not in self._written:
            self._written[expression] = min(self.forms(expression), key=size)
        return self._written[expression]

    def forms(self, expression: Expr) -> Iterator[Expr]:
        """Yield the expression, and equal ones in the groups."""
        yield expression
        if not expression.args or not all(isinstance(part, Expr) for part in expression.args):
            return
        is_rational = (expression.is_Add or expression.is_Mul) and size(expression) <= _MAX_SIZE
        if is_rational:
            with suppress(NotDerivedError):  # too large to multiply out
                yield from self._factored_forms(factored(expression))
        if not is_rational or size(expression) <= _SMALL or not expression.is_rational_function():
            yield expression.func(*map(self.write, expression.args))

    def _factored_forms(self, product: Expr) -> Iterator[Expr]:
        known = [self._known[product]] if product in self._known else []
        known += self._recognised(product) if product.is_Add else []
        yield from known
        if known and size(product) > _SMALL:
            return
        if product.is_Mul:
            parts = (part.as_base_exp() for part in product.args)
            yield _merged(self._by_largest_factor(base) ** power for base, power in parts)
            yield sympy.Mul(*map(self.write, product.args))
        if product.is_Add or size(product) <= _SMALL:
            yield self._in_new_variables(product)

    def _recognised(self, factor: Expr) -> list[Expr]:
        found = self._factors.get(sympy.expand(factor))
        return [] if found is None else [found]

    def _by_largest_factor(self, factor: Expr) -> Expr:
        """Rewrite one factor of a product, in which the small factors that this adds may cancel."""
        if not factor.is_Add:
            return factor
        return min([self.write(factor), *self._recognised(factor)], key=_largest_factor)

    def _in_new_variables(self, expression: Expr) -> Expr:
        def length(form: Expr) -> tuple[float, float]:
            return (_largest_factor(form), size(form)) if expression.is_Add else (size(form), 0)

        symbols, best = expression.free_symbols, expression
        for group, pivots in self._pivots.items():
            if self._values[group].free_symbols <= symbols:
                changed = (factored(best.xreplace(pivot)) for pivot in pivots if best.has(*pivot))
                best = min([best, *changed], key=length)
        return best
