"""Output files that appear whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from theory.errors import InputError
from theory.model.text import atomic_write

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def check_output(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """Return `path` if a file of one of these kinds can be written there."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {target / 'out'}{suffixes[0]}.")
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end the file name with {' or '.join(suffixes)}.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if not os.access(target.resolve().parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another place.")
    return target


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    try:
        with atomic_write(path) as scratch:
            yield scratch
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file is as it was. "
            "Free some space, or choose another place."
        ) from error
