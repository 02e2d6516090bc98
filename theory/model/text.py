"""Reading and writing users' text files, however their editor saved them."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from theory.errors import InputError, LimitError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], *, limit: int) -> str:
    """Return a file's text, without a byte-order mark and with plain line ends.

    The file is UTF-8 unless a mark says otherwise, and holds at most `limit` bytes.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({_reason(error)}). Check the path.") from None
    if len(data) > limit:
        raise LimitError(
            f"{path}: the file is larger than the limit of {limit:,} bytes. Is it the right one?"
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save the file as plain text in UTF-8.")
    return clean_text(text)


def clean_text(text: str) -> str:
    """Drop a byte-order mark, and turn Windows and old Mac line ends into plain ones."""
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def atomic_write(path: str | os.PathLike[str], *, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds. Failure is an OSError.

    A reader sees the old file or the new one, never part of either. With `durable`, the data is
    on the disk before it takes the name, so this also holds after a crash or on a full disk.
    """
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".{uuid.uuid4().hex}{Path(path).suffix.lower()}"
    try:
        yield scratch
        if durable:
            _sync(scratch, os.O_RDWR)
        scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()
    if durable:
        with suppress(OSError):  # not every system can sync a folder
            _sync(target.parent, os.O_RDONLY)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    try:
        with atomic_write(path) as scratch:
            scratch.write_bytes(text.encode())
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be written ({_reason(error)}). Choose another path."
        ) from None


def shorten(value: object, width: int = 60) -> str:
    """Quote a user's value for a message."""
    try:
        text = repr(value) if isinstance(value, str) else str(value)
    except (ValueError, RecursionError):
        return "a very large value"
    return text if len(text) <= width else text[: width - 3] + "..."


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
