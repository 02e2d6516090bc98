"""Typed records that kernels share by reference, like C structs, so that they allocate nothing."""

from functools import cache
from typing import Annotated, Any, Self, cast, get_args, get_origin, get_type_hints

import numpy as np

_SCALARS = {int: np.int64, bool: np.int64, float: np.float64}


class Record:
    """A subclass lists its fields as annotations. An array is Annotated with its shape.

    A kernel reads the fields as attributes, and Python reads them by name.

    >>> from numerics.core.arrays import Floats
    >>> class Particle(Record):
    ...     steps: int
    ...     place: Annotated[Floats, 3]
    >>> Particle.zeros()["place"]
    array([0., 0., 0.])
    """

    @classmethod
    def zeros(cls) -> Self:
        """Return a new record whose fields are all zero."""
        return cast(Self, np.zeros(1, _dtype(cast(type, cls)))[0])

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Return a new record from another's `tobytes()`. NumPy's `copy` takes ten times longer."""
        return cast(Self, np.frombuffer(bytearray(content), _dtype(cast(type, cls)))[0])

    def tobytes(self) -> bytes:
        """Return the record's memory."""
        raise NotImplementedError("Make a record with zeros().")

    def __getitem__(self, field: str) -> Any:
        raise NotImplementedError("Make a record with zeros().")

    def __setitem__(self, field: str, value: object) -> None:
        raise NotImplementedError("Make a record with zeros().")


@cache
def _dtype(record: type) -> np.dtype:
    fields: list[tuple[Any, ...]] = []
    for name, hint in get_type_hints(record, include_extras=True).items():
        if get_origin(hint) is Annotated:
            array, *shape = get_args(hint)
            element = get_args(array)[-1]
            fields.append((name, (get_args(element) or [element])[0], tuple(shape)))
        else:
            fields.append((name, _SCALARS[hint]))
    return np.dtype(fields, align=True)
