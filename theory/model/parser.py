"""A recursive-descent parser for expressions and conditions. From loosest to tightest:

or, and, not, comparisons (which chain), + and -, * and /, a sign, ^ (from the right).
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import sympy

from theory.errors import InputError, LimitError, ModelError, suggest
from theory.model import arithmetic
from theory.model.limits import MAX_NESTING
from theory.model.names import EMPTY, FUNCTIONS, IF, PI, TIME
from theory.model.rationals import exact
from theory.model.text import shorten
from theory.model.tokens import Token, point_at, tokenize

_RELATIONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Comparison:
    """Two expressions and the relation between them, not yet evaluated."""

    left: sympy.Expr
    relation: str
    right: sympy.Expr


@dataclass(frozen=True)
class Junction:
    """Conditions under `and`, `or` or `not`. An `and` of nothing is true, an `or` false."""

    word: str
    parts: tuple["Condition", ...]


Condition = Comparison | Junction
# A value stays a list of factors for as long as it can: SymPy multiplies 2*(a + b) out,
# so building x/(2*(a + b)) pair by pair would not give back the expression that printed so.
_Factors = list[sympy.Expr]
_Node = Condition | _Factors


def parse_expression(text: str, names: Collection[str]) -> sympy.Expr:
    """Read an expression that may mention the given names."""
    parser = _Parser(text, names)
    return parser.value(parser.whole(), parser.tokens[0])


def parse_condition(text: str, names: Collection[str]) -> Condition:
    """Read comparisons joined by `and`, `or` and `not`."""
    parser = _Parser(text, names)
    return parser.condition(parser.whole(), parser.tokens[0])


def unknown_name(name: str, names: Collection[str]) -> str:
    """Return the message for a name that the model does not have."""
    if name == EMPTY:
        return "'empty' belongs in rules only. Write 1 minus the sum of the states."
    if name == TIME:
        return (
            "'t' is the time since the period began, and the model has no period. Add "
            'period = "..." above the first [heading], or give t a value in [parameters].'
        )
    return (
        f"unknown name {shorten(name)}. {suggest(name, names)} "
        "A new name needs a value in [parameters], or an equation if it is a state."
    )


def _chosen(condition: Condition, yes: sympy.Expr, no: sympy.Expr) -> sympy.Expr:
    """Write a choice under any condition as nested choices under strict inequalities."""
    if isinstance(condition, Comparison):
        left, right, relation = condition.left, condition.right, condition.relation
        if "=" in relation and relation != "!=":  # it is the opposite of a strict one
            yes, no, relation = no, yes, {">=": "<", "<=": ">", "==": "!="}[relation]
        below = no if relation == ">" else arithmetic.choose(right, left, yes, no)
        return below if relation == "<" else arithmetic.choose(left, right, yes, below)
    if condition.word == "not":
        return _chosen(condition.parts[0], no, yes)
    for part in reversed(condition.parts):
        yes, no = (
            (_chosen(part, yes, no), no)
            if condition.word == "and"
            else (yes, _chosen(part, yes, no))
        )
    return yes if condition.word == "and" else no


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        if not isinstance(text, str):
            raise ModelError(f"{shorten(text)} is not text. Put the expression in quotes.")
        self.text = text
        self.names = names
        self.tokens = tokenize(text)
        self.index = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *operators: str) -> Token | None:
        token = self.next
        if token.kind != "operator" or token.text not in operators:
            return None
        self.index += 1
        return token

    def error(self, message: str, token: Token) -> ModelError:
        return ModelError(message + point_at(self.text, token.position))

    @contextmanager
    def located_at(self, token: Token) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            kind = LimitError if isinstance(error, LimitError) else ModelError
            raise kind(f"{error}{point_at(self.text, token.position)}") from None

    def nested(self, rule: Callable[[], _Node]) -> _Node:
        if self.depth >= MAX_NESTING:
            raise LimitError(
                f"this nests deeper than the limit of {MAX_NESTING} levels. Simplify it."
                + point_at(self.text, self.next.position)
            )
        self.depth += 1
        node = rule()
        self.depth -= 1
        return node

    def factors(self, node: _Node, token: Token) -> _Factors:
        if not isinstance(node, list):
            raise self.error(
                "a condition stands where a value is needed. Write if(condition, a, b).",
                token,
            )
        return node

    def value(self, node: _Node, token: Token) -> sympy.Expr:
        factors = self.factors(node, token)
        with self.located_at(token):
            return arithmetic.multiply(factors)

    def condition(self, node: _Node, token: Token) -> Condition:
        if isinstance(node, list):
            raise self.error("this is not a condition. Compare it, as in x > 0.", token)
        return node

    def whole(self) -> _Node:
        node = self.disjunction()
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def unexpected(self) -> ModelError:
        token = self.next
        if token.text == ")":
            return self.error("this ')' closes nothing. Remove it or add a '('.", token)
        if token.text == ",":
            return self.error("a comma only separates arguments. Write decimals as 0.5.", token)
        return self.error(
            f"an operator is missing before {shorten(token.text)}. Write * to multiply.", token
        )

    def disjunction(self) -> _Node:
        return self.junction("or", self.conjunction)

    def conjunction(self) -> _Node:
        return self.junction("and", self.negation)

    def junction(self, word: str, rule: Callable[[], _Node]) -> _Node:
        parts = [(self.next, rule())]
        while self.take(word):
            parts.append((self.next, rule()))
        if len(parts) == 1:
            return parts[0][1]
        return Junction(word, tuple(self.condition(node, token) for token, node in parts))

    def negation(self) -> _Node:
        if token := self.take("not"):
            return Junction("not", (self.condition(self.nested(self.negation), token),))
        return self.chain()

    def chain(self) -> _Node:
        left = self.sum()
        links = []
        while token := self.take(*_RELATIONS):
            right = self.sum()
            links.append(Comparison(self.value(left, token), token.text, self.value(right, token)))
            left = right
        return Junction("and", tuple(links)) if links else left

    def sum(self) -> _Node:
        first, node = self.next, self.product()
        if self.next.text not in ("+", "-"):
            return node
        terms = [self.value(node, first)]
        while token := self.take("+", "-"):
            terms.append(self.value(self.signed(token, self.product()), token))
        with self.located_at(first):
            return [arithmetic.add(terms)]

    def product(self) -> _Node:
        node = self.unary()
        while token := self.take("*", "/"):
            node = self.factors(node, token)
            right = self.factors(self.unary(), token)
            if token.text == "/":
                with self.located_at(token):
                    right = [arithmetic.power(part, sympy.S.NegativeOne) for part in right]
            node.extend(right)
        return node

    def unary(self) -> _Node:
        if token := self.take("+", "-"):
            return self.signed(token, self.nested(self.unary))
        return self.power()

    def signed(self, sign: Token, node: _Node) -> _Factors:
        factors = self.factors(node, sign)
        return [sympy.S.NegativeOne, *factors] if sign.text == "-" else factors

    def power(self) -> _Node:
        node = self.atom()
        if token := self.take("^"):
            base, exponent = self.value(node, token), self.value(self.nested(self.unary), token)
            with self.located_at(token):
                return [arithmetic.power(base, exponent)]
        return node

    def atom(self) -> _Node:
        token = self.next
        if self.take("("):
            node = self.nested(self.disjunction)
            self.close(token)
            return node
        if self.take("true", "false"):
            return Junction("and" if token.text == "true" else "or", ())
        if token.kind not in ("number", "name"):
            where = f"before {token.text!r}" if token.text else "at the end"
            raise self.error(f"something is missing {where}. Add a number or a name.", token)
        self.index += 1
        if token.kind == "name":
            return [self.named(token)]
        with self.located_at(token):
            return [exact(token.text)]

    def close(self, opening: Token) -> None:
        if self.next.kind == "end":
            raise self.error("this '(' is never closed. Add a ')'.", opening)
        if not self.take(")"):
            raise self.unexpected()

    def named(self, token: Token) -> sympy.Expr:
        name = token.text
        if name in self.names:
            return sympy.Symbol(name)
        if name in FUNCTIONS:
            return self.call(token)
        if name == IF:
            return self.choice(token)
        if name == PI:
            return sympy.pi
        if self.next.text == "(":
            mend = "Write log." if name == "ln" else suggest(name, [*FUNCTIONS, IF, *self.names])
            raise self.error(f"unknown function {shorten(name)}. {mend}", token)
        raise self.error(unknown_name(name, self.names), token)

    def choice(self, word: Token) -> sympy.Expr:
        parts: list[_Node] = []
        if opening := self.take("("):
            while not parts or self.take(","):
                parts.append(self.nested(self.disjunction))
            self.close(opening)
        if len(parts) != 3:
            raise self.error("if takes three arguments. Write if(condition, a, b).", word)
        condition = self.condition(parts[0], word)
        yes, no = (self.value(part, word) for part in parts[1:])
        with self.located_at(word):
            return _chosen(condition, yes, no)

    def call(self, function: Token) -> sympy.Expr:
        opening = self.take("(")
        if opening is None:
            raise self.error(f"{function.text} is a function. Write {function.text}(x).", function)
        arguments: list[sympy.Expr] = []
        while not arguments or self.take(","):
            arguments.append(self.value(self.nested(self.disjunction), function))
        self.close(opening)
        with self.located_at(function):
            return arithmetic.call(function.text, arguments)
