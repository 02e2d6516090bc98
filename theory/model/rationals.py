"""Users' numbers as exact rationals."""

import numbers
import re
from decimal import Decimal, InvalidOperation

import sympy

from theory.errors import InputError, LimitError
from theory.model.limits import MAX_DIGITS, MAX_MAGNITUDE
from theory.model.text import shorten

DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+\-−]?[0-9]+)?"
_FRACTION = re.compile(rf"([+-]?{DECIMAL})(?:\s*/\s*({DECIMAL}))?")
_TOO_MANY_DIGITS = 10**MAX_DIGITS


def exact(number: object) -> sympy.Rational:
    """Return the rational that a number reads as: 0.1 is 1/10, and "1/3" is a third."""
    if isinstance(number, bool):
        raise InputError(f"{str(number).lower()} is not a number. Write 1 or 0.")
    if isinstance(number, numbers.Rational):
        return within_limits(sympy.Rational(int(number.numerator), int(number.denominator)))
    if isinstance(number, sympy.Float) and sympy.Float(float(number)) == number:
        return _from_text(repr(float(number)))
    if isinstance(number, str | Decimal | numbers.Real | sympy.Float):
        return _from_text(str(number))
    if getattr(number, "shape", None) == () and hasattr(number, "dtype"):
        scalar = number[()]  # type: ignore[index]
        if isinstance(scalar, numbers.Real):
            return exact(scalar)
    raise _not_a_number(number)


def within_limits(number: sympy.Rational) -> sympy.Rational:
    """Return the number, unless it is too large or too long to compute with."""
    if max(abs(number.p), number.q) >= _TOO_MANY_DIGITS or abs(number.p) > MAX_MAGNITUDE * number.q:
        raise out_of_range()
    return number


def out_of_range() -> LimitError:
    """Return the error for a number that is past the limits."""
    return LimitError(
        f"a number here is past the limit of 1e308 in size or {MAX_DIGITS} digits. "
        "Round it or change the units."
    )


def plain(number: sympy.Rational) -> int | float | str:
    """Return the simplest TOML value that `exact` reads back as this number."""
    if number.q == 1 and abs(number.p) < 2**63:
        return int(number.p)
    nearest = number.p / number.q
    if Decimal(repr(nearest)).as_integer_ratio() == (number.p, number.q):
        return float(nearest)
    return str(number)


def _from_text(text: str) -> sympy.Rational:
    if len(text) > 3 * MAX_DIGITS and text[:MAX_DIGITS].strip("+-.0123456789") == "":
        raise out_of_range()
    match = _FRACTION.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        raise _not_a_number(text)
    numerator, denominator = (_from_decimal(part) for part in match.groups("1"))
    if denominator == 0:
        raise InputError(f"{shorten(text)} divides by zero. Give a finite number.")
    return within_limits(numerator / denominator)


def _from_decimal(text: str) -> sympy.Rational:
    try:
        decimal = Decimal(text)
    except InvalidOperation:
        raise out_of_range() from None
    if abs(decimal.adjusted()) > MAX_DIGITS:
        raise out_of_range()
    return sympy.Rational(*decimal.as_integer_ratio())


def _not_a_number(value: object) -> InputError:
    return InputError(
        f"{shorten(value)} is not a finite number. Write one such as 2, 0.25, 1e-3 or 1/3."
    )
