"""Parameters: a value, a range to look in, and whether they may be negative."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from theory.errors import InputError, ModelError
from theory.model.branches import If
from theory.model.rationals import exact, plain
from theory.model.shapes import as_list, as_record, as_table
from theory.model.text import shorten

Interval = tuple[sympy.Rational, sympy.Rational]


@dataclass(frozen=True)
class Parameter:
    """A default value, where plots and draws look, and whether negative values are allowed."""

    value: sympy.Rational
    range: Interval | None = None
    signed: bool = False


def given_values(values: object, named: Mapping[str, Any]) -> dict[str, Any]:
    """Join a mapping of parameters, by name or symbol, with those given as keywords, which win."""
    if values is not None and not isinstance(values, Mapping):
        raise InputError(
            f"values is {shorten(values)}. Give parameters as keywords, or in a mapping such as "
            '{"c1": 0.5}.'
        )
    return {**as_table(values or {}), **named}


def default_values(parameters: Mapping[str, Parameter]) -> dict[str, sympy.Rational]:
    """Return each parameter's own value."""
    return {name: parameter.value for name, parameter in parameters.items()}


def read_parameter(entry: object) -> Parameter:
    """Read a number, or a table with `value` and optionally `range` and `signed`."""
    if isinstance(entry, Parameter):
        entry = write_parameter(entry)
    if isinstance(entry, list | tuple):
        raise ModelError("a parameter is a number, or { value = 1, range = [0, 2] }, not a list.")
    if not isinstance(entry, Mapping):
        entry = {"value": entry}
    table = as_record(entry, ("value", "range", "signed"))
    if "value" not in table:
        raise ModelError("the value is missing. Write { value = 1, range = [0, 2] }.")
    value = exact(table["value"])
    interval = None if table.get("range") is None else _read_range(table["range"])
    negative = _reaches_below_zero(value, interval)
    signed = table.get("signed", negative)
    if not isinstance(signed, bool):
        raise ModelError("signed must be true or false, without quotes.")
    if negative and not signed:
        raise ModelError("the value or the range is negative. Remove signed = false.")
    return Parameter(value, interval, signed)


def write_parameter(parameter: Parameter) -> Any:
    """Return the shortest entry that reads back as this parameter."""
    table: dict[str, Any] = {"value": plain(parameter.value)}
    if parameter.range:
        table["range"] = [plain(end) for end in parameter.range]
    if parameter.signed and not _reaches_below_zero(parameter.value, parameter.range):
        table["signed"] = True
    return table if len(table) > 1 else table["value"]


def read_value(name: str, parameter: Parameter, number: object) -> sympy.Rational:
    """Return a new value for a parameter, if its sign allows it."""
    try:
        value = exact(number)
    except InputError as error:
        raise type(error)(f"parameter {name}: {error}") from None
    if value < 0 and not parameter.signed:
        raise InputError(
            f"{name} = {plain(value)} is negative, and {name} is a non-negative parameter. "
            "To allow this, give it a range that reaches below zero in the model."
        )
    return value


def interval_around(parameter: Parameter) -> Interval:
    """Return half to twice the value; around zero, 0 to 1, or -1 to 1 if signed."""
    value = parameter.value
    if value == 0:
        return sympy.Integer(-1 if parameter.signed else 0), sympy.Integer(1)
    return min(value / 2, 2 * value), max(value / 2, 2 * value)


def plainly_non_negative(expression: sympy.Expr, parameters: Mapping[str, Parameter]) -> bool:
    """Say whether the expression is built from non-negative parts, with no subtraction."""
    if expression.is_number:
        return bool(expression.is_nonnegative)
    if expression.is_Symbol:
        return expression.name in parameters and not parameters[expression.name].signed
    if isinstance(expression, If):
        return all(plainly_non_negative(branch, parameters) for branch in expression.branches)
    if expression.is_Pow:
        return bool(expression.exp.is_even) or plainly_non_negative(expression.base, parameters)
    signs = (plainly_non_negative(part, parameters) for part in expression.args)
    if isinstance(expression, sympy.Add | sympy.Mul | sympy.Min | sympy.tanh):
        return all(signs)
    if isinstance(expression, sympy.Max):
        return any(signs)
    return isinstance(expression, sympy.exp | sympy.Abs)


def _read_range(entry: object) -> Interval:
    ends = as_list(entry, "range = [0, 2]")
    if len(ends) != 2:
        raise ModelError(f"a range has two ends, not {len(ends)}. Write range = [low, high].")
    low, high = map(exact, ends)
    if low >= high:
        raise ModelError(
            f"the range [{plain(low)}, {plain(high)}] does not rise. "
            "Put the low end first, or leave the range out to fix the parameter."
        )
    return low, high


def _reaches_below_zero(value: sympy.Rational, interval: Interval | None) -> bool:
    return bool(value < 0 or (interval is not None and interval[0] < 0))
