"""Inequalities that states and parameters must keep, and the text of any constraint."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy

from theory.errors import InputError, LimitError, ModelError
from theory.model.arithmetic import add, rebuild
from theory.model.names import names_in
from theory.model.parser import Comparison, Condition, parse_condition
from theory.model.printing import formula
from theory.model.rationals import plain
from theory.model.scope import Scope
from theory.model.shapes import as_text

_FALLBACK_DIGITS = 60


@dataclass(frozen=True)
class Constraint:
    """`expression >= 0`, or `expression > 0` when strict. `text` is for messages."""

    expression: sympy.Expr
    strict: bool = False
    text: str = field(default="", compare=False)

    def holds(self, values: Mapping[str, sympy.Rational]) -> bool:
        """Test the constraint at a value for each of its names. Where undefined, it fails."""
        try:
            value = _evaluate(self.expression, values)
        except ModelError:
            return False
        if not value.is_Number:
            value = value.evalf(_FALLBACK_DIGITS, chop=value.is_positive is None)
        return bool(value > 0 if self.strict else value >= 0)

    def rewritten(self, replacements: Mapping[sympy.Symbol, sympy.Expr]) -> "Constraint":
        """Return the constraint with expressions in place of some symbols."""
        return replace(self, expression=self.expression.xreplace(replacements))


def check_constraints(
    constraints: Iterable[Constraint], values: Mapping[str, sympy.Rational]
) -> None:
    """Raise InputError for a broken constraint. Skip those with a name that has no value."""
    for constraint in constraints:
        names = sorted(names_in(constraint.expression))
        if all(name in values for name in names) and not constraint.holds(values):
            if not names:
                raise InputError(f"the constraint {constraint.text} can never hold. Correct it.")
            given = ", ".join(f"{name} = {plain(values[name])}" for name in names)
            raise InputError(
                f"the constraint {constraint.text} is broken at {given}. "
                "Choose values that keep it."
            )


def constraint_text(entry: object, scope: Scope) -> str:
    """Return a string or a SymPy inequality as text in the model language."""
    if isinstance(entry, sympy.And):
        return " and ".join(constraint_text(part, scope) for part in entry.args)
    if isinstance(entry, sympy.Rel):
        return f"{scope.text(entry.lhs)} {entry.rel_op} {scope.text(entry.rhs)}"
    if entry is sympy.true or entry is sympy.false:
        return formula(entry)
    if isinstance(entry, sympy.Basic):
        raise _not_an_inequality()
    return as_text(entry)


def read_constraints(text: str, scope: Scope) -> list[Constraint]:
    """Read the inequalities of a constraint: one, a chain, or several joined by `and`."""
    constraints = []
    for link in comparisons(parse_condition(text, scope.names)):
        if link.relation == "==":
            continue
        left, right = scope.resolve(link.left), scope.resolve(link.right)
        larger, smaller = (left, right) if ">" in link.relation else (right, left)
        strict = "=" not in link.relation
        constraints.append(Constraint(add([larger, -smaller]), strict, " ".join(text.split())))
    return constraints


def read_equations(text: str, scope: Scope) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Return both sides of each equation in a constraint."""
    links = comparisons(parse_condition(text, scope.names))
    return [(scope.resolve(x.left), scope.resolve(x.right)) for x in links if x.relation == "=="]


def comparisons(condition: Condition) -> Iterator[Comparison]:
    """Yield the inequalities and equations of a condition that asks for all of them."""
    if isinstance(condition, Comparison):
        if condition.relation == "!=":
            raise _not_an_inequality()
        yield condition
    elif condition.word == "and":
        for part in condition.parts:
            yield from comparisons(part)
    else:
        raise _not_an_inequality()


def _evaluate(expression: sympy.Expr, values: Mapping[str, sympy.Rational]) -> sympy.Expr:
    try:
        return rebuild(expression, values)
    except LimitError:
        # High powers of long decimals have too many digits to keep exact.
        rounded = {name: sympy.Float(value, _FALLBACK_DIGITS) for name, value in values.items()}
        return rebuild(expression, rounded)


def _not_an_inequality() -> ModelError:
    return ModelError(
        'a constraint is an inequality such as "F >= 0" or "0 <= f <= 1", or an equation such '
        "as \"x + y == 1\". Write it without 'or', 'not' and !=."
    )
