"""A hash of a job that is the same in every process. A pickle's bytes are not."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import partial
from importlib.metadata import version
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from numerics.core.jit.fingerprint import of_folders
from theory.model import Model

# Taken on import, so that it describes the code that runs even if the files are edited later.
CODE = of_folders("theory", "numerics")


def identity(*parts: Any) -> str:
    """Hash work and its chunks, with the code and the versions that could change their results."""
    digest = hashlib.sha256()
    versions = [CODE, *map(version, ("numpy", "scipy", "numba"))]
    for piece in _pieces((versions, parts), {}):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _pieces(item: Any, texts: dict[Model, bytes]) -> Iterator[bytes]:
    if isinstance(item, Model):
        yield texts.get(item) or texts.setdefault(item, item.to_toml().encode())
    elif isinstance(item, np.ndarray) and item.dtype != object:
        yield f"{item.dtype} {item.shape}".encode()
        yield hashlib.sha256(np.ascontiguousarray(item).data).digest()
    elif (members := _members(item)) is None:
        yield repr(item).encode()
    else:
        yield f"{type(item).__name__} {len(members)}".encode()
        for member in members:
            yield from _pieces(member, texts)


def _members(item: Any) -> list[Any] | None:
    """Return what an object is made of, or None if its repr says all."""
    if isinstance(item, Mapping):
        return list(item.items())
    if isinstance(item, list | tuple | np.ndarray):
        return list(item)
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, FunctionType | type):
        return [item.__module__, item.__qualname__]
    if hasattr(item, "dist") and hasattr(item, "kwds"):  # a frozen SciPy distribution
        return [item.dist.name, item.args, item.kwds]
    if not type(item).__module__.startswith(("numerics.", "theory.")):
        return None
    return [item.__reduce__()] if "__reduce__" in vars(type(item)) else [vars(item)]
