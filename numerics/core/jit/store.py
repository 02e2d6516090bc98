"""The disk cache: checksummed files, written atomically. Any fault in it costs only time."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

import flint
import llvmlite
import numba
import numpy as np
import platformdirs
import sympy

from theory.model.text import atomic_write

_DIGEST_BYTES = hashlib.sha256().digest_size
_VERSIONS = repr([sys.version, *(each.__version__ for each in (numba, llvmlite, np, sympy, flint))])


def directory() -> Path:
    """Return SYMPATRY_CACHE, or else the user's cache folder. It is safe to delete."""
    return Path(os.environ.get("SYMPATRY_CACHE") or platformdirs.user_cache_dir("sympatry"))


def _name(key: str) -> str:
    return hashlib.sha256((_VERSIONS + key).encode(errors="surrogatepass")).hexdigest()


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read(key: str) -> bytes | None:
    """Return what was stored under the key, or None if it is missing or damaged."""
    name = _name(key)
    try:
        content = (directory() / name).read_bytes()
    except OSError:
        return None
    payload = content[_DIGEST_BYTES:]
    return payload if content[:_DIGEST_BYTES] == _checksum(name, payload) else None


def write(key: str, payload: bytes) -> None:
    """Store the payload if the folder allows it. Readers see all of it or none."""
    name, folder = _name(key), directory()
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with atomic_write(folder / name, durable=False) as scratch:
            scratch.touch(mode=0o600)  # entries hold code, so no other user may write to them
            scratch.write_bytes(_checksum(name, payload) + payload)
