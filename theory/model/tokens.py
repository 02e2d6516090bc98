"""Split an expression into numbers, names and operators, and point at a place in it."""

import re
from typing import Literal, NamedTuple

from theory.errors import ModelError
from theory.model.limits import MAX_EXPRESSION_CHARACTERS, check_count
from theory.model.names import KEYWORDS, continues_name, starts_name
from theory.model.rationals import DECIMAL

_NUMBER = re.compile(DECIMAL)
_OPERATOR = re.compile(r"\*\*|[<>=!]=|[-+*/^(),<>−–×·⋅∗÷≤≥⩽⩾≠]")
_SPELLINGS = {
    "**": "^",
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "÷": "/",
    "≠": "!=",
}
_MENDS = {
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "Write a power with ^, as in x^2."),
    **dict.fromkeys("₀₁₂₃₄₅₆₇₈₉", "Write a subscript with plain digits, as in N1."),
    "=": "Write only the right-hand side of an equation, and <= or >= in an inequality.",
    "&": "Write 'and'.",
    "|": "Write abs(x) for an absolute value, and 'or' between conditions.",
    "√": "Write sqrt(x).",
    "_": "Begin a name with a letter.",
}
_CONTEXT = 40  # characters shown on each side of a caret


class Token(NamedTuple):
    """One word of an expression. Keywords count as operators."""

    kind: Literal["number", "name", "operator", "end"]
    text: str
    position: int


def tokenize(text: str) -> list[Token]:
    """Return the tokens of the text, closed by one of kind `end`."""
    check_count(len(text), MAX_EXPRESSION_CHARACTERS, "characters in this expression")
    tokens = []
    position = 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        else:
            token, position = _read(text, position)
            tokens.append(token)
    return [*tokens, Token("end", "", len(text.rstrip()))]


def point_at(text: str, position: int) -> str:
    """Return two more lines for a message: the text near a position, and a caret under it."""
    first, last = max(position - _CONTEXT, 0), position + _CONTEXT
    before = ("..." if first else "") + text[first:position]
    after = text[position:last] + ("..." if last < len(text) else "")
    shown = "".join(letter if letter.isprintable() else " " for letter in before + after)
    return f"\n    {shown}\n    {' ' * len(before)}^"


def _read(text: str, start: int) -> tuple[Token, int]:
    if match := _NUMBER.match(text, start):
        return Token("number", match[0], start), match.end()
    if match := _OPERATOR.match(text, start):
        return Token("operator", _SPELLINGS.get(match[0], match[0]), start), match.end()
    character = text[start]
    if not starts_name(character):
        mend = _MENDS.get(character, "Remove it; the operators are + - * / and ^.")
        raise ModelError(f"{character!r} has no meaning here. {mend}{point_at(text, start)}")
    end = start + 1
    while end < len(text) and continues_name(text[end]):
        end += 1
    word = text[start:end]
    return Token("operator" if word in KEYWORDS else "name", word, start), end
