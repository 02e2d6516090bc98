"""Hold back the warnings of one thread.

`warnings.catch_warnings` acts on every thread, and two that overlap leave a filter behind.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_LOCK = threading.Lock()
# The open blocks of all threads, innermost first: thread, category and the warnings held.
_blocks: list[tuple[int, type[Warning], list[Warning]]] = []


def _holder(category: type[Warning]) -> list[Warning] | None:
    thread = threading.get_ident()
    mine = ((kind, held) for owner, kind, held in tuple(_blocks) if owner == thread)
    return next((held for kind, held in mine if issubclass(category, kind)), None)


@dataclass(frozen=True)
class _WhileHeld:
    """Takes the place of a filter's pattern, and matches only on a thread that holds `category`."""

    category: type[Warning]
    pattern = "(?!)"  # for libraries that copy filters to other processes: it matches nothing

    def match(self, _text: str) -> bool:
        return _holder(self.category) is not None


@dataclass(frozen=True)
class _Show:
    """Takes the place of `warnings.showwarning`."""

    otherwise: Any

    def __call__(self, message: Any, category: type[Warning], *place: Any, **named: Any) -> None:
        if (held := _holder(category)) is None:
            self.otherwise(message, category, *place, **named)
        else:
            held.append(message)


@contextmanager
def held_warnings(category: type[Warning] = Warning) -> Iterator[list[Warning]]:
    """Yield a list that collects this thread's warnings of a category, which are not shown."""
    module: Any = warnings
    held: list[Warning] = []
    rule = ("always", _WhileHeld(category), category, None, 0)
    with _LOCK:
        _blocks.insert(0, (threading.get_ident(), category, held))
        if rule not in module.filters:
            module.filters.insert(0, rule)
        if not isinstance(module.showwarning, _Show):
            module.showwarning = _Show(module.showwarning)
    try:
        yield held
    finally:
        with _LOCK:
            _blocks[:] = [block for block in _blocks if block[2] is not held]
            if not _blocks:
                module.filters[:] = [f for f in module.filters if not isinstance(f[1], _WhileHeld)]
                if isinstance(module.showwarning, _Show):
                    module.showwarning = module.showwarning.otherwise
