"""Phase diagrams: the outcome at every point of a line or plane of parameters."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from numerics.analysis.diagrams.choice import choose_axes
from numerics.analysis.diagrams.closure import closure_grid
from numerics.analysis.diagrams.simulated import SIMULATED_POINTS, simulate_grid
from numerics.core.axes import Axes, all_values, build_axes, grid, split_settings
from numerics.engines.dispatch import classifier
from numerics.engines.simulators import find_engine, take_options
from numerics.parallel import sweeping
from numerics.results.outcomes import Verdict
from numerics.results.saved import PHASE_DIAGRAM, provenance, save_result
from numerics.results.selection import ResultDataset
from numerics.solvers.domain import check_axes
from theory.errors import InputError, LimitError
from theory.fluctuations.moments import DEFAULT_ORDER, series_order
from theory.fluctuations.staying import site_mean_note, warn_of_site_means
from theory.model import Model, ModelLike, as_model, given_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes as PlotAxes

MAX_ABUNDANCE_VALUES = 200_000_000

_VERDICT_FIELDS = ("outcome", "method", "fluctuating", "reason")
_OWN_NAMES = ("verdict_code", "verdict", "abundance", "attractor", "state")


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
        found = [each for each, count in zip(self.verdicts, self.counts(), strict=True) if count]
        decided = [each for each in found if each.outcome != "undecided"]
        return sorted({each.method for each in decided or found})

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
    def model(self) -> Model:
        """The model that was classified."""
        return Model.from_toml(self.attrs["model"])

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

    def plot(  # type: ignore[override]
        self,
        ax: PlotAxes | None = None,
        *,
        share: str | None = None,
        boundaries: bool = True,
        legend: bool = True,
    ) -> PlotAxes:
        """Draw the regions, or one species' simulated `share`, under the derived boundaries."""
        from numerics.plot.regions import plot_regions
        from numerics.plot.shares import plot_share

        if share is not None:
            return plot_share(self, share, ax=ax, boundaries=boundaries, legend=legend)
        return plot_regions(self, ax=ax, boundaries=boundaries, legend=legend)

    def save(
        self, path: str | os.PathLike[str], *, share: str | None = None, boundaries: bool = True
    ) -> None:
        """Write the data (.nc) or the picture (.png, .svg, .pdf), whole or not at all."""
        save_result(path, self, lambda ax: self.plot(ax, share=share, boundaries=boundaries))


def phase_diagram(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    abundances: bool = False,
    order: int | None = None,
    thorough: bool = False,
    points: int | None = None,
    engine: str = "classifier",
    time: float | None = None,
    burn_in: float | None = None,
    size: int | None = None,
    replicates: int | None = None,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    least_share: float | None = None,
    threads: int | None = None,
    **named: Any,
) -> PhaseDiagram:
    """Classify every point of a line or plane of parameters.

    A parameter given as `(low, high)`, `(low, high, n)` or an array is an axis, and the first is
    x. A number holds a parameter at that value. With no axis, the plane that shows the most
    outcomes is chosen. `points` is the length of each `(low, high)` axis. `abundances` adds the
    state of each attractor, and `order` and `thorough` are as for `classifier`.
    Points that break a constraint on several parameters are undecided.

    An `engine` of `simulate`, with its options, runs each point instead. A point's label is then
    the species that survive to `time`, or hold `least_share`, in more than half of the replicates.
    `engine="closure"` approximates the lattice with `pair_closure`, from `start`.

        phase_diagram("facilitation", c1=(0, 2), f=(0, 1), c2=0.3).plot()
    """
    model = as_model(model)
    simulates = engine not in ("classifier", "closure")
    own = take_options(find_engine(engine, model), model, named) if simulates else {}
    swept, fixed = split_settings(model, given_values(values, named))
    with sweeping():  # these trials are no part of a checkpoint
        swept = swept or choose_axes(model, fixed, order=order)
    if not swept:
        raise InputError("The model has no parameter to vary. Add one under [parameters].")
    runs: dict[str, Any] = {"time": time, "burn_in": burn_in, "size": size, "start": start}
    runs |= {"replicates": replicates, "seed": seed, "least_share": least_share}
    runs = {name: value for name, value in runs.items() if value is not None}
    _check_engine(engine, runs, abundances or thorough)
    by_rates = bool(model.random) and series_order(model, order) is None
    if (engine != "classifier" or by_rates) and points is None:
        points = SIMULATED_POINTS.get(len(swept))
    built = build_axes(swept, points=points)
    fixed = {name: value for name, value in all_values(model, fixed).items() if name not in built}
    check_axes(model, built, fixed)
    _check_layout(model, built, abundances)
    basis: dict[str, Any] = {}
    if engine != "coast" and (assumption := site_mean_note(model)):
        warn_of_site_means(model)
        basis["assumption"] = assumption
    if engine != "classifier":
        if (series := series_order(model, order)) is not None:
            basis["order"] = series  # that of the boundaries that a plot draws
        diagram = _simulated(model, built, fixed, engine=engine, threads=threads, **runs, **own)
        return diagram.assign_attrs(basis | diagram.attrs)
    classify = classifier(model, order=order, thorough=thorough)
    found = classify(
        {**fixed, **grid(built)}, abundances=abundances, outside="undecided", threads=threads
    )
    dims = tuple(reversed(built))
    diagram = PhaseDiagram(
        {"verdict_code": (dims, found.codes), **_verdict_table(found.verdicts)},
        coords=built,
        attrs=provenance(PHASE_DIAGRAM, model, fixed, engine=engine)
        | basis
        | ({} if classify.order is None else {"order": classify.order}),
    )
    if found.abundance is not None:
        diagram["abundance"] = ((*dims, "attractor", "state"), found.abundance)
        diagram.coords["state"] = list(model.states)
    return diagram


def _check_engine(engine: str, runs: Mapping[str, Any], classifier_options: bool) -> None:
    if engine == "classifier" and runs:
        raise InputError(
            f"{next(iter(runs))} is an option of a simulating engine. Choose one, such as "
            "gillespie. A parameter of that name goes in a mapping, the second argument."
        )
    if engine != "classifier" and classifier_options:
        raise InputError(
            "abundances and thorough are options of the classifier. Leave them out: a simulated "
            "diagram always keeps its abundances."
        )


def _simulated(
    model: Model, axes: Axes, fixed: dict[str, float], *, engine: str, **options: Any
) -> PhaseDiagram:
    if engine == "closure":
        found = closure_grid(model, axes, fixed, **options)
    else:
        found = simulate_grid(model, axes, fixed, engine=engine, **options)
    codes = {"verdict_code": (tuple(reversed(axes)), found.codes)}
    return PhaseDiagram(
        {**codes, **_verdict_table(found.verdicts), **found.means.data_vars},
        coords={**axes, **found.means.coords},
        attrs=provenance(PHASE_DIAGRAM, model, fixed, engine=engine) | found.means.attrs,
    )


def _check_layout(model: Model, axes: Axes, abundances: bool) -> None:
    for name in axes:
        if name in _OWN_NAMES or name.removeprefix("verdict_") in set(_VERDICT_FIELDS) - {name}:
            raise InputError(f"A diagram uses the name {name!r} itself. Rename that parameter.")
    size = len(model.states) * int(np.prod([len(axis) for axis in axes.values()]))
    if abundances and size > MAX_ABUNDANCE_VALUES:
        raise LimitError(
            f"{size:,} abundances (points × states) are past the limit of "
            f"{MAX_ABUNDANCE_VALUES:,}. Use fewer points, or leave the abundances out."
        )


def _verdict_table(verdicts: Sequence[Verdict]) -> dict[str, tuple[str, np.ndarray]]:
    rows = [(v.outcome, v.method, "|".join(v.fluctuating), v.reason or "") for v in verdicts]
    return {
        f"verdict_{field}": ("verdict", np.array(column, dtype=object))
        for field, column in zip(_VERDICT_FIELDS, zip(*rows, strict=True), strict=True)
    }
