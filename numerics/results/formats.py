"""The files that hold results: JSON, pictures and NetCDF. See docs/saved.md.

xarray and matplotlib are imported on use, as most commands need neither.
"""

from __future__ import annotations

import io
import json
import math
import os
from collections.abc import Callable, Container, Mapping
from numbers import Integral
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from numerics.core.files import PICTURE_SUFFIXES, check_output, replacing
from theory.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
FIGURE_SIZE = (7.6, 4.6)

_TEXT_ATTRIBUTES = ("kind", "engine", "model", "parameters", "versions")
_MEND = "Give a .nc file written by `sympatry phase`, `simulate` or `assemble`, or by `save`."


def json_text(document: Any) -> str:
    """Write strict JSON, in which a number that is not finite is null."""
    return json.dumps(plain_values(document), indent=2, allow_nan=False)


def plain_values(value: Any) -> Any:
    """Turn arrays and tuples into lists, and numbers that are not finite into None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def offscreen_axes() -> Axes:
    """Return Axes that pyplot does not know, for pictures that go straight to a file."""
    from matplotlib.figure import Figure

    return Figure(figsize=FIGURE_SIZE, layout="constrained").add_subplot()


def save_picture(ax: Axes, target: Path | IO[bytes], description: str | None = None) -> None:
    """Write the figure in the format of the path's suffix, or to a stream as PNG."""
    kind = target.suffix[1:] if isinstance(target, Path) else "png"
    metadata = {"Subject" if kind == "pdf" else "Description": description} if description else None
    ax.figure.figure.savefig(
        target, format=kind, dpi=200, bbox_inches="tight", facecolor="white", metadata=metadata
    )


def write_picture(
    path: str | os.PathLike[str], draw: Callable[..., Axes], description: str | None = None
) -> None:
    """Write what `draw(ax=...)` draws, whole or not at all."""
    with replacing(check_output(path, PICTURE_SUFFIXES)) as scratch:
        save_picture(draw(ax=offscreen_axes()), scratch, description)


def netcdf_bytes(data: xr.Dataset) -> memoryview:
    """Build the file in memory: after a failed write to disk, HDF5 cannot close cleanly."""
    import h5netcdf
    import xarray as xr

    if not _has_provenance(data):
        raise InputError(
            "This result has lost the attributes that say how it was made. Compute it with "
            "keep_attrs=True, or write it with xarray's to_netcdf."
        )
    # Codes and counts shrink many times over. Floats hardly do, and are slow to compress.
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, array in data.data_vars.items()
        if array.dtype.kind in "iu" and array.size > 1
    }
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as file:
        store = xr.backends.H5NetCDFStore(file, mode="w")
        data.drop_encoding().dump_to_store(store, encoding=encoding)
    return image.getbuffer()


def read_netcdf(path: str | os.PathLike[str], kinds: Container[str]) -> xr.Dataset:
    """Read a whole saved result into memory, if this version knows its format and its kind."""
    import xarray as xr

    source = Path(path).expanduser()
    if not source.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    if not os.access(source, os.R_OK):
        raise InputError(f"Cannot read {path}: permission is denied. Make it readable.")
    try:
        data = xr.load_dataset(source, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not NetCDF-4. {_MEND}") from error
    found = data.attrs.get("format_version")
    if isinstance(found, Integral) and int(found) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, and this Sympatry reads up to {FORMAT_VERSION}. "
            "Upgrade to read it."
        )
    if not _has_provenance(data) or data.attrs["kind"] not in kinds:
        raise InputError(f"{path} is not a result that Sympatry saved. {_MEND}")
    return data


def _has_provenance(data: xr.Dataset) -> bool:
    return isinstance(data.attrs.get("format_version"), Integral) and all(
        isinstance(data.attrs.get(name), str) for name in _TEXT_ATTRIBUTES
    )
