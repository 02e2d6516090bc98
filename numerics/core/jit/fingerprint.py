"""Hashes of the source that a cache entry was made from, so that no stale entry is ever read."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_ROOT = Path(__file__).resolve().parents[3]
_PACKAGES = ("theory", "numerics")


def of_folders(*folders: str) -> str:
    """Hash the Python files under some folders, wherever and on whatever system they lie."""
    digest = hashlib.sha256()
    paths = (path for folder in folders for path in (_ROOT / folder).rglob("[!.]*.py"))
    for name in sorted(path.relative_to(_ROOT).as_posix() for path in paths):
        digest.update(name.encode() + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def of_generators() -> str:
    """Hash everything that turns a model into generated source."""
    return of_folders("theory", "numerics/compile")


@cache
def _of_module(name: str) -> str:
    # A generated module has no file. Its name is the hash of its source.
    path = getattr(sys.modules.get(name), "__file__", None)
    return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path else name


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def of_function(function: Callable[..., Any]) -> str:
    """Hash the modules of a function and of all that it calls, and the constants that they read."""
    parts = {_of_module("numerics.core.jit.internals")}  # the compiler
    seen, waiting = set(), [function]
    while waiting:
        current = waiting.pop()
        if current in seen:
            continue
        seen.add(current)
        parts.add(_of_module(current.__module__))
        for name in _names(current.__code__):
            value = current.__globals__.get(name)
            # Kernels and intrinsics wrap the function that defines them.
            value = getattr(value, "py_func", None) or getattr(value, "_defn", None) or value
            if isinstance(value, FunctionType) and value.__module__.startswith(_PACKAGES):
                waiting.append(value)
            elif isinstance(value, np.ndarray):
                parts.add(f"{name} {hashlib.sha256(value.tobytes()).hexdigest()}")
            elif isinstance(value, int | float | tuple | np.number):
                parts.add(f"{current.__module__}.{name} {value!r}")
    return hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()
