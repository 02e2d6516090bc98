"""Output files that appear whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from theory.errors import InputError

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
    target = path.resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}{path.suffix.lower()}")
    try:
        yield scratch
        # A full disk may show only here, and a crash must not leave the name on unwritten data.
        _sync(scratch, os.O_RDWR)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file is as it was. "
            "Free some space, or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
    with suppress(OSError):  # not every system can sync a folder
        _sync(target.parent, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
