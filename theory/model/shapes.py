"""Check that the parts of a model are the tables, lists and text that they should be."""

from collections.abc import Collection, Mapping
from typing import Any

from theory.errors import ModelError, suggest
from theory.model.names import name_text
from theory.model.text import shorten

TEXT_KEYS = ("name", "description", "citation")
LIST_KEYS = ("events", "constraints", "traits")
EXPRESSION_TABLES = ("define", "flow", "map", "pulse")
TABLE_KEYS = ("species", "parameters", *EXPRESSION_TABLES, "start", "random", "coast")


def as_table(value: object) -> dict[str, Any]:
    """Return a table with its keys as text."""
    if not isinstance(value, Mapping):
        raise ModelError(f"this must be a table of name = value, not {shorten(value)}.")
    table = {name_text(key): item for key, item in value.items()}
    if len(table) < len(value):
        raise ModelError("two keys here have the same name. Keep one of them.")
    return table


def as_list(value: object, example: str) -> list[Any]:
    """Return a list, or refuse with an example of one."""
    if not isinstance(value, list | tuple):
        raise ModelError(f"this must be a list such as {example}, not {shorten(value)}.")
    return list(value)


def as_text(value: object) -> str:
    """Return text that can be saved to a file."""
    if not isinstance(value, str):
        raise ModelError(f"this must be text, not {shorten(value)}. Put it in quotes.")
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise ModelError("this is not valid Unicode. Type it again.")
    return str(value)


def check_key(key: str, known: Collection[str]) -> None:
    """Refuse a key that does not belong here."""
    if key not in known:
        raise ModelError(f"unknown key {shorten(key)}. {suggest(key, known)}")


def check_not_misplaced(key: str, value: object) -> None:
    """Refuse a top-level key that TOML has put in the table above it."""
    is_list = key in LIST_KEYS and isinstance(value, list if key == "traits" else list | str)
    if is_list or (key in TEXT_KEYS and isinstance(value, str)):
        raise ModelError(
            f"{key!r} comes after a [table] heading, so TOML makes it part of that table. "
            "Move it to the top of the file, above the first heading."
        )


def as_record(value: object, known: Collection[str]) -> dict[str, Any]:
    """Return a table that has only the known keys."""
    table = as_table(value)
    for key, item in table.items():
        check_not_misplaced(key, item)
        check_key(key, known)
    return table
