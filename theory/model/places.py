"""Say where in a model an error is: the file, the line and the key."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from theory.errors import InputError, LimitError, ModelError
from theory.model.text import shorten

T = TypeVar("T")
Key = str | int
_HEADER = re.compile(r"\s*\[\[?([^\[\],]+)\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(r"""\s*("[^"]*"|'[^']*'|[\w-]+)\s*[=.]""")
_LIST_ITEMS = {
    "events": re.compile(r"\{|\[\[\s*events"),
    "constraints": re.compile(r""""[^"]*"|'[^']*'"""),
}


@dataclass(frozen=True)
class Origin:
    """The file and the text that a model came from. Both are empty for one built in Python."""

    path: str = ""
    text: str = ""

    @contextmanager
    def at(self, *keys: Key) -> Iterator[None]:
        """Put the place in front of any input error raised inside."""
        try:
            yield
        except InputError as error:
            kind = LimitError if isinstance(error, LimitError) else ModelError
            raise kind(self.describe(str(error), keys, self._line(keys))) from None

    def each(self, key: str, table: Mapping[str, Any], read: Callable[[Any], T]) -> dict[str, T]:
        """Apply a function to each entry of a table, with the entry's place in any error."""
        found = {}
        for name, entry in table.items():
            with self.at(key, name):
                found[name] = read(entry)
        return found

    def describe(self, message: str, keys: tuple[Key, ...] = (), line: int | None = None) -> str:
        """Return the message with as much of its place as is known."""
        key = "".join(map(_show_key, keys)).lstrip(".")
        place = ", ".join(part for part in (self.path, line and f"line {line}", key) if part)
        return f"{place}: {message}" if place else message

    def _line(self, keys: tuple[Key, ...]) -> int | None:
        """Find a key by scanning, since tomllib keeps no positions."""
        lines = self.text.split("\n")
        found = _key_lines(lines)
        first = found.get(keys[:2]) or found.get(keys[:1])
        if first is None or len(keys) < 2 or not isinstance(keys[1], int):
            return first
        items = [
            number
            for number, line in enumerate(lines[first - 1 :], first)
            for _ in _LIST_ITEMS[str(keys[0])].finditer(line.partition("#")[0])
        ]
        return items[keys[1]] if keys[1] < len(items) else first


def _key_lines(lines: list[str]) -> dict[tuple[Key, ...], int]:
    found: dict[tuple[Key, ...], int] = {}
    table: tuple[str, ...] = ()
    in_long_string = False
    for number, line in enumerate(lines, 1):
        if not in_long_string:
            if header := _HEADER.fullmatch(line):
                table = tuple(part.strip(" \"'") for part in header[1].split("."))
                found.setdefault(table[:1], number)
                found.setdefault(table, number)
            elif assignment := _ASSIGNMENT.match(line):
                found.setdefault((*table, assignment[1].strip("\"'")), number)
        if (line.count('"""') + line.count("'''")) % 2:
            in_long_string = not in_long_string
    return found


def _show_key(key: Key) -> str:
    if isinstance(key, int):
        return f" #{key + 1}"
    return f".{key}" if key.isidentifier() and len(key) < 60 else f".{shorten(key)}"
