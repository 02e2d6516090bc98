"""The errors that Sympatry raises. Each message names the cause and the mend."""

import difflib
import re
import sys
import warnings
from collections.abc import Collection, Iterable

_PACKAGES = ("theory", "numerics")


class SympatryError(Exception):
    """Base of every error that Sympatry raises on purpose."""


class InputError(SympatryError, ValueError):
    """An argument, a parameter value or a table cannot be used."""


class ModelError(InputError):
    """A model or an expression is not valid."""


class LimitError(InputError):
    """The input is past one of the stated limits."""


class NotDerivedError(SympatryError):
    """A formula does not exist, or was not found within its time budget."""


class ClusterError(SympatryError):
    """A cluster could not finish a job."""


class UnsupportedModelError(InputError, NotDerivedError):
    """A method does not apply to this kind of model."""


class ExpansionWarning(UserWarning):
    """An expansion is far from the exact rate, or could not be compared with it."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists the known ones."""
    names = list(known)
    same_letters = [other for other in names if other.casefold() == name.casefold()]
    nearest = same_letters or difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def require_known(name: str, known: Collection[str], role: str) -> None:
    """Refuse a name that is not among a model's states, parameters or the like."""
    if name not in known:
        raise InputError(f"The model has no {role} named {name!r}. {suggest(name, known)}")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the line of the user's code that called Sympatry."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def as_clause(error: Exception) -> str:
    """Return one of our messages as it would follow a colon."""
    return re.sub(r"^(Could|A|The)\b", lambda word: word[0].lower(), str(error).rstrip(". "))
