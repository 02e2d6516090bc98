"""The result of `phase_diagram`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from numerics.core.axes import Axes
from numerics.results.outcomes import Verdict
from numerics.results.result import Provenance, with_provenance
from numerics.results.selection import ResultDataset
from theory.errors import InputError
from theory.fluctuations.moments import DEFAULT_ORDER

if TYPE_CHECKING:
    from matplotlib.axes import Axes as PlotAxes

PHASE_DIAGRAM = "phase diagram"

_VERDICT_FIELDS = ("outcome", "method", "fluctuating", "reason")
OWN_NAMES = ("verdict", "verdict_code", *(f"verdict_{field}" for field in _VERDICT_FIELDS))


class PhaseDiagram(ResultDataset):
    """Outcomes over one or two parameters, as an xarray Dataset.

    `verdict_code` holds one or two bytes a point. It indexes the small tables `verdict_outcome`,
    `verdict_method`, `verdict_fluctuating` and `verdict_reason`. It is NaN at a point that a
    selection such as `where` has masked.
    """

    __slots__ = ()

    _codes = ("verdict_code",)

    @property
    def codes(self) -> np.ndarray:
        """The position in `verdicts` of each point, and one past the last at a masked point."""
        codes = self["verdict_code"].values
        if codes.dtype.kind != "f":
            return codes
        return np.where(np.isnan(codes), self.sizes["verdict"], codes).astype(np.intp)

    @property
    def outcome(self) -> xr.DataArray:
        """The outcome at each point, as labelled strings. It is NaN at a masked point."""
        return self._at_points("outcome")

    @property
    def method(self) -> xr.DataArray:
        """How the outcome at each point was reached."""
        return self._at_points("method")

    def _column(self, field: str) -> list[str]:
        """Read one of the verdict tables, which `xarray.concat` repeats along an axis."""
        rows = self[f"verdict_{field}"].transpose(..., "verdict").values
        rows = rows.reshape(-1, self.sizes["verdict"])
        if (rows != rows[0]).any():
            raise InputError(
                "This joins diagrams whose codes stand for different verdicts. Join their "
                "`outcome` arrays instead."
            )
        return list(map(str, rows[0]))

    def _at_points(self, field: str) -> xr.DataArray:
        layout = self["verdict_code"]
        # Object strings cost one pointer a point, however long the species' names are.
        words = np.array([*self._column(field), np.nan], dtype=object)
        return xr.DataArray(words[self.codes], coords=layout.coords, dims=layout.dims, name=field)

    @property
    def methods(self) -> list[str]:
        """The methods of the decided points, or of all points if none is decided."""
        counted = zip(self.verdicts, self.counts(), strict=True)
        return deciding_methods([verdict for verdict, count in counted if count])

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """What each code stands for."""
        columns = map(self._column, _VERDICT_FIELDS)
        return tuple(
            Verdict(
                outcome=outcome,
                method=method,
                fluctuating=tuple(filter(None, fluctuating.split("|"))),
                reason=reason or None,
            )
            for outcome, method, fluctuating, reason in zip(*columns, strict=True)
        )

    @property
    def provenance(self) -> Provenance:
        """How the diagram was made, for the points that are selected."""
        saved = replace(Provenance.from_attrs(self.attrs), values=self.fixed)
        return by_engine(saved, self.attrs["engine"], self.methods)

    @property
    def order(self) -> int | None:
        """The order to which any random variables were expanded, or None if they were not."""
        if "order" in self.attrs:
            return int(self.attrs["order"])
        return None if self.model.random else DEFAULT_ORDER

    @property
    def axes(self) -> Axes:
        """The values along each axis, x first."""
        return {str(name): self[name].values for name in reversed(self["verdict_code"].dims)}

    @property
    def fixed(self) -> dict[str, float]:
        """The value of each parameter that is not an axis, one chosen with `sel` included."""
        coords = self["verdict_code"].coords
        selected = {str(name): float(coord) for name, coord in coords.items() if not coord.ndim}
        return json.loads(self.attrs["parameters"]) | selected

    def counts(self) -> np.ndarray:
        """Return the number of points that have each code."""
        codes = self.codes.reshape(-1)
        size = self.sizes["verdict"]
        # bincount widens its input to eight bytes a point, so it gets a piece at a time.
        pieces = np.array_split(codes, 1 + codes.size // 1_000_000)
        return np.sum([np.bincount(piece, minlength=size)[:size] for piece in pieces], axis=0)

    def shares(self) -> dict[str, float]:
        """Return the share of the points that has each outcome, largest first."""
        counts = self.counts()
        totals: dict[str, int] = {}
        for verdict, count in zip(self.verdicts, counts, strict=True):
            totals[verdict.outcome] = totals.get(verdict.outcome, 0) + int(count)
        ordered = sorted(totals.items(), key=lambda item: -item[1])
        return {outcome: count / int(counts.sum()) for outcome, count in ordered if count}

    def to_json(self) -> dict[str, Any]:
        """Return the axes, the share of each outcome and the method, without the points."""
        spans = [
            {"name": name, "low": float(axis[0]), "high": float(axis[-1]), "points": len(axis)}
            for name, axis in self.axes.items()
        ]
        provenance = self.provenance
        document = {"engine": self.attrs["engine"], "axes": spans, "shares": self.shares()}
        document |= provenance.method_fields() | {"method": ", ".join(self.methods)}
        if "rule" in self.attrs:
            document |= {"rule": self.attrs["rule"], "seed": provenance.seed}
        return document

    @with_provenance
    def plot(  # type: ignore[override]
        self,
        ax: PlotAxes | None = None,
        *,
        share: str | None = None,
        boundaries: bool = True,
        legend: bool = True,
    ) -> PlotAxes:
        """Draw the regions, or one species' simulated `share`, under the derived boundaries.

        Args:
            ax: Where to draw. By default, on a new figure.
            share: A species whose mean share to shade, in a simulated diagram.
            boundaries: Whether to draw the derived boundaries.
            legend: Whether to add a legend.

        Returns:
            The Axes.
        """
        from numerics.plot.regions import plot_regions
        from numerics.plot.shares import plot_share

        if share is not None:
            return plot_share(self, share, ax=ax, boundaries=boundaries, legend=legend)
        return plot_regions(self, ax=ax, boundaries=boundaries, legend=legend)

    def save(  # type: ignore[override]
        self, path: str | os.PathLike[str], *, share: str | None = None, boundaries: bool = True
    ) -> None:
        """Do as `Result.save`, with these options of `plot` for a picture."""
        super().save(path, share=share, boundaries=boundaries)


def verdict_table(verdicts: Sequence[Verdict]) -> dict[str, tuple[str, np.ndarray]]:
    """Return the variables that say what each code stands for."""
    rows = [(v.outcome, v.method, "|".join(v.fluctuating), v.reason or "") for v in verdicts]
    return {
        f"verdict_{field}": ("verdict", np.array(column, dtype=object))
        for field, column in zip(_VERDICT_FIELDS, zip(*rows, strict=True), strict=True)
    }


def deciding_methods(verdicts: Sequence[Verdict]) -> list[str]:
    """Return the methods of the decided verdicts, or of them all if none is decided."""
    decided = [each for each in verdicts if each.outcome != "undecided"]
    return sorted({each.method for each in decided or verdicts})


def by_engine(provenance: Provenance, engine: str, methods: Iterable[str]) -> Provenance:
    """Mark a diagram's provenance with how its engine reaches outcomes."""
    if engine == "classifier":
        return replace(provenance, rests_on=()).of_verdicts(provenance.order, methods)
    if engine == "closure":
        return replace(provenance, method="closure", rests_on=("pair closure (approximate)",))
    return replace(provenance, rests_on=(f"simulated ({engine})",)).of_runs(engine)
