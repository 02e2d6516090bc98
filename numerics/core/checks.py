"""Checks of the options that many functions take."""

import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

from theory.errors import InputError, suggest


def whole(name: str, value: Any, least: int) -> int:
    """Return an option as an integer, if it is one and no less than `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 or value < least:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} up.")
    return int(value)  # type: ignore[call-overload]


def between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return an option as a float, if it is a number strictly between two limits."""
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        limit = f" and below {high:g}" if high < math.inf else ""
        raise InputError(f"{name} is {value!r}. Give a number above {low:g}{limit}.")
    return float(value)


def one_of(name: str, value: object, *choices: str) -> str:
    """Return an option, if it is one of these words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. Give {' or '.join(map(repr, choices))}.")
    return value


def check_confidence(confidence: Any) -> None:
    """Refuse a confidence level that is not strictly between 0 and 1."""
    if not (isinstance(confidence, numbers.Real) and 0 < float(confidence) < 1):
        raise InputError(f"confidence is {confidence!r}. Give a number such as 0.95.")


def known_names(given: str | Iterable[str], known: Collection[str], kind: str) -> list[str]:
    """Return one name or several as a list, if each is a known `kind`, such as "state"."""
    names = [given] if isinstance(given, str) else list(given)
    for name in names:
        if name not in known:
            raise InputError(f"{name!r} is not a {kind}. {suggest(str(name), known)}")
    return names
