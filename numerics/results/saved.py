"""Saved results: their provenance, and the NetCDF files that hold them. See docs/saved.md."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Callable, Mapping
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from numerics.core.files import PICTURE_SUFFIXES, check_output, replacing
from theory.errors import InputError
from theory.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
SUFFIXES = (*PICTURE_SUFFIXES, ".nc")
PHASE_DIAGRAM, SIMULATION, ASSEMBLY = "phase diagram", "simulation", "assembly"

_PACKAGES = ("sympatry", "sympy", "numba", "numpy", "scipy")
_TEXT_ATTRIBUTES = ("kind", "engine", "model", "parameters", "versions")


def provenance(
    kind: str, model: Model, fixed: Mapping[str, float], *, engine: str, seed: int | None = None
) -> dict[str, Any]:
    """Return the attributes that say what a result is, and how it was made."""
    attrs: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "engine": engine,
        "model": model.to_toml(),
        "parameters": json.dumps(dict(fixed)),
        "versions": json.dumps({name: version(name) for name in _PACKAGES}),
    }
    if seed is not None:
        attrs["seed"] = seed_attribute(seed)
    return attrs


def seed_attribute(seed: int) -> int | str:
    """Return a seed as NetCDF can hold it: as text if it is past 64 bits."""
    return seed if seed < 2**63 else str(seed)


def save_result(
    path: str | os.PathLike[str], data: xr.Dataset, plot: Callable[[Axes], Axes]
) -> None:
    """Write `data` (.nc) or what `plot` draws (.png, .svg, .pdf), whole or not at all."""
    with replacing(check_output(path, SUFFIXES)) as scratch:
        if scratch.suffix == ".nc":
            scratch.write_bytes(_as_netcdf(data))
        else:
            from numerics.plot.style import offscreen_axes, save_picture

            save_picture(plot(offscreen_axes()), scratch)


def read_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a whole saved result into memory, if this version knows its format."""
    source = Path(path).expanduser()
    if not source.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    if not os.access(source, os.R_OK):
        raise InputError(f"Cannot read {path}: permission is denied. Make it readable.")
    mend = "Give a .nc file written by `sympatry phase`, `simulate` or `assemble`, or by `save`."
    try:
        data = xr.load_dataset(source, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, or is not NetCDF-4. {mend}") from error
    found = data.attrs.get("format_version")
    if isinstance(found, Integral) and int(found) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, and this Sympatry reads up to {FORMAT_VERSION}. "
            "Upgrade to read it."
        )
    if not _has_provenance(data):
        raise InputError(f"{path} is not a result that Sympatry saved. {mend}")
    return data


def _has_provenance(data: xr.Dataset) -> bool:
    return (
        isinstance(data.attrs.get("format_version"), Integral)
        and all(isinstance(data.attrs.get(name), str) for name in _TEXT_ATTRIBUTES)
        and data.attrs["kind"] in (PHASE_DIAGRAM, SIMULATION, ASSEMBLY)
    )


def _as_netcdf(data: xr.Dataset) -> memoryview:
    """Build the file in memory: after a failed write to disk, HDF5 cannot close cleanly."""
    import h5netcdf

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
