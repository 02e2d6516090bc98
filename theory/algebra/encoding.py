"""Conditions on real numbers, written in SMT-LIB as polynomial comparisons without quantifiers.

A comparison is false wherever one of its sides is undefined, and so is its opposite.
"""

from collections.abc import Iterable

import sympy
from sympy import Dummy, Expr, Symbol
from sympy.logic.boolalg import Boolean

from theory.algebra.roots import SomeRoot
from theory.errors import NotDerivedError

_MAX_DEGREE = 24
_OPPOSITE = {">": "<=", ">=": "<", "<": ">=", "<=": ">", "==": "!=", "!=": "=="}


def _call(operator: str, *arguments: str) -> str:
    return f"({operator} {' '.join(arguments)})"


def _all(parts: Iterable[str]) -> str:
    return _call("and", "true", *parts)


def _any(parts: Iterable[str]) -> str:
    return _call("or", "false", *parts)


class Encoding:
    """Assertions that some values of extra variables satisfy wherever the conditions hold.

    Attributes:
        names: the name in the script of each symbol.
        exact: whether the converse is true too, so that every solution meets the conditions.
    """

    def __init__(self, conditions: Iterable[Boolean]) -> None:
        self.names: dict[Symbol, str] = {}
        self.exact = True
        self._assertions: list[str] = []
        self._variables: dict[Expr, tuple[Symbol, list[str]]] = {}
        for condition in conditions:
            self._assertions.append(self._condition(condition, True))

    def script(self) -> str:
        """Return the declarations and assertions."""
        declarations = [_call("declare-const", name, "Real") for name in self.names.values()]
        return "\n".join([*declarations, *(_call("assert", each) for each in self._assertions)])

    def _condition(self, condition: Boolean, truth: bool) -> str:
        """Write that the condition has this truth value."""
        if condition in (sympy.true, sympy.false):
            return "true" if bool(condition) == truth else "false"
        if isinstance(condition, sympy.Not):
            return self._condition(condition.args[0], not truth)
        if isinstance(condition, sympy.And | sympy.Or):
            join = _all if isinstance(condition, sympy.And) == truth else _any
            return join([self._condition(part, truth) for part in condition.args])
        if isinstance(condition, sympy.Implies | sympy.Equivalent | sympy.Xor | sympy.ITE):
            return self._condition(condition.to_nnf(simplify=False), truth)
        if isinstance(condition, SomeRoot):
            return self._some_root(condition) if truth else self._no_root(condition)
        if not condition.is_Relational:
            raise NotDerivedError(f"{condition} is no comparison")
        operator = condition.rel_op if truth else _OPPOSITE[condition.rel_op]
        defined: list[str] = []
        left, right = (self._rational(side, defined) for side in condition.args)
        return _all([*defined, self._sign(left - right, operator)])

    def _some_root(self, statement: SomeRoot) -> str:
        root = Dummy()
        polynomial, condition = (
            part.xreplace({statement.args[0]: root}) for part in statement.args[1:]
        )
        return _all([self._compare(polynomial, "=="), self._condition(condition, True)])

    def _no_root(self, statement: SomeRoot) -> str:
        """Write that the condition fails at every real root, whichever coefficient leads."""
        symbol, polynomial, _ = statement.args
        if not polynomial.is_polynomial(symbol):
            raise NotDerivedError(f"{polynomial} is no polynomial")
        parts = sympy.Poly(polynomial, symbol, domain=sympy.EX).all_coeffs()
        cases: list[str] = []
        vanished: list[str] = []
        for place, leading in enumerate(parts):
            rest = self._fails_at_roots(statement, parts[place:])
            cases.append(_all([*vanished, self._compare(leading, "!="), rest]))
            vanished.append(self._compare(leading, "=="))
        self.exact = False  # if all coefficients vanish, nothing is asserted of the condition
        return _any([*cases, _all(vanished)])

    def _fails_at_roots(self, statement: SomeRoot, parts: list[Expr]) -> str:
        """Divide out one real root at a time, until what is left has none."""
        degree = len(parts) - 1
        if degree == 0:
            return "true"
        root, quotient = Dummy(), [parts[0]]
        for part in parts[1:]:
            quotient.append(quotient[-1] * root + part)
        fails = self._condition(statement.args[2].xreplace({statement.args[0]: root}), False)
        vanishes = self._compare(quotient.pop(), "==")
        real = _all([vanishes, fails, self._fails_at_roots(statement, quotient)])
        if degree % 2:
            return real
        if degree == 2:
            return _any([real, self._compare(parts[1] ** 2 - 4 * parts[0] * parts[2], "<")])
        return _any([real, self._compare(parts[0] * parts[-1], ">")])  # needed for no real root

    def _compare(self, expression: Expr, operator: str) -> str:
        defined: list[str] = []
        sign = self._sign(self._rational(expression, defined), operator)
        return _all([*defined, sign])

    def _sign(self, rational: Expr, operator: str) -> str:
        """Compare a rational function with zero, where its denominator is not zero."""
        top, bottom = map(self._polynomial, rational.as_numer_denom())
        if operator in ("==", "!="):
            return _call("=" if operator == "==" else "distinct", top, "0.0")
        plain, reversed_ = _call(operator, top, "0.0"), _call(operator, "0.0", top)
        return plain if bottom == "1.0" else _call("ite", f"(> {bottom} 0.0)", plain, reversed_)

    def _polynomial(self, expression: Expr) -> str:
        if expression.is_Symbol:
            return self.names.setdefault(expression, f"x{len(self.names)}")
        if expression.is_Integer:
            return f"{expression}.0" if expression >= 0 else f"(- {-expression}.0)"
        if expression.is_Pow:
            if not 0 < expression.exp <= _MAX_DEGREE:
                raise NotDerivedError("the degree is too high")
            return _call("*", *[self._polynomial(expression.base)] * int(expression.exp))
        operator = "+" if expression.is_Add else "/" if expression.is_Rational else "*"
        parts = expression.as_numer_denom() if expression.is_Rational else expression.args
        return _call(operator, *map(self._polynomial, parts))

    def _rational(self, expression: Expr, defined: list[str]) -> Expr:
        """Put a variable for each part that is not rational. `defined` gains the domain."""
        if expression.is_Symbol or expression.is_Rational:
            return expression
        if expression.is_Float:
            return sympy.Rational(str(expression))
        if expression.is_Add or expression.is_Mul:
            return expression.func(*(self._rational(part, defined) for part in expression.args))
        if expression.is_Pow and expression.exp.is_Rational and expression.exp.p != 1:
            base = self._rational(sympy.root(expression.base, expression.exp.q), defined)
            if expression.exp < 0:
                defined.append(self._sign(base, "!="))
            return base**expression.exp.p
        if expression not in self._variables:
            variable = Dummy()
            domain: list[str] = []
            facts = self._facts(expression, variable, domain)
            self._assertions.append(_call("=>", _all(domain), _all(facts)))
            self._variables[expression] = variable, domain
        variable, domain = self._variables[expression]
        defined += domain
        return variable

    def _facts(self, call: Expr, value: Symbol, domain: list[str]) -> list[str]:
        """Return what is true of a function's value on its domain, which is filled in."""
        sign = self._sign
        if call.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.I):
            raise NotDerivedError(f"{call} is no real number")
        known = sympy.Pow | sympy.Max | sympy.Min | sympy.Abs | sympy.exp | sympy.log
        parts = (
            [self._rational(part, domain) for part in call.args] if isinstance(call, known) else []
        )
        if call.is_Pow and call.exp.is_Rational:
            domain.append(sign(parts[0], ">="))
            return [sign(value, ">="), sign(value**call.exp.q - parts[0], "==")]
        if isinstance(call, sympy.Max | sympy.Min | sympy.Abs):
            choices = [parts[0], -parts[0]] if isinstance(call, sympy.Abs) else parts
            bound = "<=" if isinstance(call, sympy.Min) else ">="
            equal = _any([sign(value - choice, "==") for choice in choices])
            return [equal, *(sign(value - choice, bound) for choice in choices)]
        self.exact = False
        if isinstance(call, sympy.exp):
            (u,) = parts
            return [sign(value, ">"), sign(value - 1 - u, ">="), sign(value * (1 - u) - 1, "<=")]
        if isinstance(call, sympy.log):
            (u,) = parts
            domain.append(sign(u, ">"))
            return [sign(value - u + 1, "<="), sign(value * u - u + 1, ">=")]
        if call.is_Pow:
            base, exponent = parts
            sides = [_call("=", sign(value - 1, s), sign((base - 1) * exponent, s)) for s in "<>"]
            return [_call("=>", sign(base, ">"), _all([sign(value, ">"), *sides]))]
        return []
