"""What every result offers: `provenance`, `to_json`, `plot`, `save` and a display in notebooks.

To adopt it, subclass `Result` and give it a `provenance` (a property or `field(kw_only=True)`),
`to_json`, `__repr__`, and `to_dataset` if it has arrays. Mark each `plot*` with `@with_provenance`.
An xarray result subclasses `selection.ResultDataset`, with `Provenance.to_attrs` as its attributes.
"""

from __future__ import annotations

import html
import os
from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from numerics.core.files import PICTURE_SUFFIXES, check_output, replacing
from numerics.results.formats import json_text, netcdf_bytes, write_picture
from numerics.results.provenance import Provenance
from theory.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

__all__ = ["Provenance", "Result", "with_provenance"]

Plot = TypeVar("Plot", bound=Callable[..., "Axes"])


def with_provenance(plot: Plot) -> Plot:
    """Make a result's plotting method write on its picture what the result rests on."""

    @wraps(plot)
    def annotated(self: Result, *arguments: Any, **options: Any) -> Axes:
        return self.provenance.write_on(plot(self, *arguments, **options))

    return cast(Plot, annotated)


class Result:
    """The base of every result."""

    __slots__ = ()

    if TYPE_CHECKING:  # at run time, a property here would block a dataclass field of this name

        @property
        def provenance(self) -> Provenance:
            """How the result was made."""

    def to_json(self) -> dict[str, Any]:
        """Return the result as plain dictionaries, lists, numbers and text."""
        raise NotImplementedError

    def to_dataset(self) -> xr.Dataset:
        """Return the result's arrays, with the attributes of `Provenance.to_attrs`."""
        raise InputError(f"A {type(self).__name__} has no arrays. Use to_json.")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on the given Axes, or on new ones, and return them."""
        raise InputError(f"A {type(self).__name__} has no picture. Print it, or use to_json.")

    @classmethod
    def suffixes(cls) -> tuple[str, ...]:
        """Return the kinds of file that `save` writes for this type of result."""
        pictures = () if cls.plot is Result.plot else PICTURE_SUFFIXES
        arrays = () if cls.to_dataset is Result.to_dataset else (".nc",)
        return (*pictures, *arrays, ".json")

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        draw: Callable[..., Axes] | None = None,
        **options: Any,
    ) -> None:
        """Write the result with its provenance, whole or not at all.

        Args:
            path: Its suffix chooses the picture (.png, .svg, .pdf), the arrays (.nc) or what
                `to_json` returns (.json).
            draw: Another of the result's plotting methods, to use in place of `plot`.
            **options: Those of the plotting method.
        """
        target = check_output(path, self.suffixes())
        if target.suffix.lower() in PICTURE_SUFFIXES:
            description = json_text(self.provenance.to_json())
            write_picture(target, partial(draw or self.plot, **options), description)
            return
        with replacing(target) as scratch:
            if scratch.suffix == ".nc":
                scratch.write_bytes(netcdf_bytes(self.to_dataset()))
            else:
                document = self.to_json() | {"provenance": self.provenance.to_json()}
                scratch.write_text(json_text(document) + "\n", encoding="utf-8")

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>{self.provenance.to_html()}"
