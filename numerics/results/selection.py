"""A Dataset that is still a result after xarray's operations."""

from typing import Any, ClassVar, Self

import xarray as xr
from xarray.core.dtypes import NA

from numerics.results.formats import plain_values
from numerics.results.result import Provenance, Result
from theory.model import Model


class ResultDataset(Result, xr.Dataset):  # type: ignore[misc]
    """Keeps its class and attributes through the operations for which xarray drops them."""

    __slots__ = ()

    _codes: ClassVar[tuple[str, ...]] = ()
    """Variables that index a table, and so may be masked but never given another number."""

    @property
    def provenance(self) -> Provenance:
        """How the result was made, read from its attributes."""
        return Provenance.from_attrs(self.attrs)

    @property
    def model(self) -> Model:
        """The model behind the result, with its own default values."""
        return Model.from_toml(self.attrs["model"])

    def to_dataset(self) -> xr.Dataset:
        """Return the result itself, which is a Dataset."""
        return self

    def to_json(self) -> dict[str, Any]:
        """Return the coordinates, and each variable with its dimensions."""
        variables = {name: {"dims": x.dims, "values": x.values} for name, x in self.items()}
        coords = {name: coord.values for name, coord in self.coords.items()}
        return plain_values({"coords": coords, "variables": variables})

    def _repr_html_(self) -> str:
        return xr.Dataset._repr_html_(self) + Provenance.from_attrs(self.attrs).to_html()

    def where(self, cond: Any, other: Any = NA, drop: bool = False) -> Self:
        """Mask, as xarray does, the variables that run over all the condition's dimensions.

        The others, such as a time average under a condition on time, keep their shape and values.
        """
        cond = cond(self) if callable(cond) else cond
        if not isinstance(cond, xr.DataArray):
            return self._restored(super().where(cond, other, drop))
        other = other(self) if callable(other) else other
        data, cond = xr.align(self, cond.reset_coords(drop=True))
        if drop:
            kept = {dim: cond.any(set(cond.dims) - {dim}).values for dim in cond.dims}
            data, cond = data.isel(kept), cond.isel(kept)
        masked = {
            name: array.where(cond, NA if name in self._codes else other)
            for name, array in data.data_vars.items()
            if set(cond.dims) <= set(array.dims)
        }
        return data.assign(masked)

    def fillna(self, value: Any) -> Self:
        """Fill missing numbers, as xarray does."""
        return self._with_codes(super().fillna(value))

    def astype(self, dtype: Any, **options: Any) -> Self:
        """Convert the numbers, as xarray does."""
        return self._with_codes(xr.Dataset.astype(self._numbers(), dtype, **options))

    def clip(self, *limits: Any, **options: Any) -> Self:
        """Limit the numbers, as xarray does."""
        return self._with_codes(xr.Dataset.clip(self._numbers(), *limits, **options))

    def interp(self, coords: Any = None, method: Any = "linear", *args: Any, **named: Any) -> Self:
        """Interpolate the numbers, as xarray does. A code is that of the nearest point."""
        nearest = super().interp(coords, "nearest", *args, **named)
        return nearest._with_codes(super().interp(coords, method, *args, **named))

    def _numbers(self) -> Self:
        return self.drop_vars([k for k, x in self.data_vars.items() if x.dtype.kind not in "iuf"])

    def _with_codes(self, changed: xr.Dataset) -> Self:
        return self.assign({k: x for k, x in changed.data_vars.items() if k not in self._codes})

    def _restored(self, data: xr.Dataset) -> Self:
        return type(self)(data.data_vars, coords=data.coords, attrs=self.attrs)
