"""What may name a state, a parameter, a species and a community."""

from collections.abc import Iterable
from typing import Any

import sympy

from theory.errors import ModelError
from theory.model.limits import MAX_NAME_CHARACTERS, check_count
from theory.model.text import shorten


class Disperse(sympy.Function):
    """disperse(D, released): what arrives at a site, of what every site releases."""

    nargs = 2

    def _formula(self, printer: Any) -> str:
        return f"disperse({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\mathrm{{disperse}}\left({', '.join(map(printer._print, self.args))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


EMPTY = "empty"
# A model may use these names itself, and its own meaning then wins.
TIME, PI, IF = "t", "pi", "if"
FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "tanh": sympy.tanh,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "disperse": Disperse,
}
KEYWORDS = ("and", "or", "not", "true", "false")
_RESERVED = {*FUNCTIONS, *KEYWORDS, EMPTY}
_OUTCOME_WORDS = ("none", EMPTY, "undecided")


def starts_name(character: str) -> bool:
    """Say whether a name can begin with this character."""
    return character.isalpha() and character.isidentifier()


def continues_name(character: str) -> bool:
    """Say whether a name can hold this character. Unicode allows `·`, but here it multiplies."""
    return character != "·" and f"a{character}".isidentifier()


def name_text(name: object) -> str:
    """Return the text of a name that was given as a string or as a symbol."""
    if isinstance(name, sympy.Symbol):
        return str(name.name)
    if not isinstance(name, str):
        raise ModelError(f"{shorten(name)} is not a name. Give a string or a SymPy symbol.")
    return str(name)


def check_name(name: str) -> None:
    """Refuse text that cannot name a state, a parameter or a definition."""
    check_count(len(name), MAX_NAME_CHARACTERS, "characters in this name")
    if not (name and starts_name(name[0]) and all(map(continues_name, name))):
        raise ModelError(
            f"{name!r} cannot be a name. Begin with a letter, then use letters, digits and _."
        )
    if name in _RESERVED:
        raise ModelError(f"{name!r} is a word of the model language. Choose another name.")


def check_species_name(name: str) -> None:
    """Refuse text that would make an outcome ambiguous."""
    check_count(len(name), MAX_NAME_CHARACTERS, "characters in this name")
    if name in _OUTCOME_WORDS:
        raise ModelError(f"{name!r} is reserved and cannot name a species. Choose another name.")
    if not name or name != name.strip() or not name.isprintable() or set(name) & set("+|"):
        raise ModelError(
            f"{name!r} cannot name a species. "
            "Use printable text without + or |, and with no space at either end."
        )


def community_name(species: Iterable[str]) -> str:
    """Return the species sorted by code point and joined by `+`, or `none`."""
    members = species.split("+") if isinstance(species, str) else species
    return "+".join(sorted(set(members))) or "none"


def names_in(expression: sympy.Basic) -> set[str]:
    """Return the names that an expression mentions."""
    return {symbol.name for symbol in expression.free_symbols}
