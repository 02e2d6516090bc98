"""Ecological pressure from measured κ, beside the change in density that it should predict."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
import xarray as xr
from scipy import stats

from numerics.analysis.lattice.experiment import Experiment
from numerics.analysis.lattice.snapshots import record
from numerics.analysis.patterns.lattice import count_pairs, disc_mask
from numerics.core.arrays import Floats, Integers
from numerics.core.checks import whole
from numerics.core.estimate import mean_and_error
from numerics.core.tolerances import ROUNDING
from numerics.engines.lattice.rules import Codes
from numerics.engines.well_mixed.ode import checked_times
from numerics.parallel import checked_options
from numerics.results.result import Provenance, Result, with_provenance
from numerics.results.selection import ResultDataset
from theory.errors import InputError, LimitError
from theory.model import Model, ModelLike, as_model
from theory.space.results import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVEL = 0.01
_MOST_PIECES = 10_000


@dataclass(frozen=True, repr=False)
class MeasuredPressure(Result):
    """`data` is over (time, state), and each variable has a standard error such as `density_error`.

    `pressure` and `density` hold at each time. `predicted` is -∫P dt and `observed` is the change
    in density, both since the time before, and `residual` is observed minus predicted.
    """

    data: xr.Dataset

    @property
    def provenance(self) -> Provenance:
        """How the result was made."""
        return Provenance.from_attrs(self.data.attrs)

    @property
    def p_value(self) -> float:
        """The least p of two-sided t tests that a residual is 0, times their number."""
        steps = self.data.isel(time=slice(1, None))
        mean, error = abs(steps["residual"].values), steps["residual_error"].values
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(mean < ROUNDING, 0, mean / error)
        tail = stats.t.sf(scores.max(), self.data.attrs["replicates"] - 1)
        return min(1.0, float(2 * tail * scores.size))

    @property
    def agrees(self) -> bool:
        """Whether the pressure accounts for every change in density, at the 1% level."""
        return self.p_value >= LEVEL

    def to_dataset(self) -> xr.Dataset:
        """Return `data`."""
        return self.data

    def to_json(self) -> dict[str, Any]:
        """Return the test's result and the data."""
        data = ResultDataset(self.data.data_vars).to_json()
        return {"agrees": self.agrees, "p_value": self.p_value, **data}

    @with_provenance
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the observed dρ/dt as points, and -P as lines."""
        from numerics.plot.lattice import plot_pressure

        return plot_pressure(self.data, ax=ax)

    def __repr__(self) -> str:
        verdict = "agrees" if self.agrees else "does not agree"
        columns = ["pressure", "pressure_error", "predicted", "observed", "residual_error"]
        table = self.data[columns].to_dataframe().to_string(float_format="%.5f", max_rows=24)
        return f"Pressure {verdict} with the change in density (p = {self.p_value:.2g}).\n{table}"


def measured_pressure(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    times: Any = range(11),
    size: int | None = None,
    replicates: int = 16,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **named: Any,
) -> MeasuredPressure:
    """Run a lattice, put its κ into the pressure P, and check that δρ = -∫P dt between `times`.

    P is eq. 5 of Velázquez et al. (2014), as derived from the model's events.

    Args:
        model: an event model, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        times: two or more, in rising order.
        size: the side of the torus, 150 by default.
        replicates: the number of independent runs.
        start: densities by state, placed at random.
        seed: repeats the runs. By default one is drawn, and recorded in the result.
        threads: how many to use, by default all cores.

    Returns:
        The pressures and changes in density as `data`, and whether they agree as `agrees`.

    >>> import sympatry
    >>> sympatry.measured_pressure("neighbourhood", times=[0, 1], size=30, seed=1).agrees
    True
    """
    model = as_model(model).with_values(values, **named)
    count, options = whole("replicates", replicates, 2), checked_options(seed, threads)
    experiment = Experiment(model, {}, start, size, count, options)
    grid = checked_times(model, times)
    if len(grid) < 2:
        raise InputError("A change in density needs two or more times. Give them in rising order.")
    nodes, weights, firsts = _quadrature(grid, experiment.rules().busiest()[0])
    visited, places = np.unique(np.r_[grid, nodes], return_inverse=True)
    codes = record(experiment, visited)[0]
    density, pressure = (found[:, places] for found in _pressures(Space(model), codes))
    shown, inside = np.split(pressure, [len(grid)], axis=1)
    density, blank = density[:, : len(grid)], np.full_like(density[:, :1], np.nan)
    predicted = np.hstack([blank, -np.add.reduceat(inside * weights[:, None], firsts, axis=1)])
    observed = np.diff(density, axis=1, prepend=blank)
    samples = {"density": density, "pressure": shown, "predicted": predicted, "observed": observed}
    data = xr.Dataset(coords={"time": grid, "state": list(model.states)})
    for name, found in (samples | {"residual": observed - predicted}).items():
        for key, array in zip((name, f"{name}_error"), mean_and_error(found), strict=True):
            data[key] = (("time", "state"), array)
    data.attrs = experiment.provenance.to_attrs("pressure", "lattice")
    attrs = {"size": experiment.side, "replicates": count, "seed": str(options.seed)}
    return MeasuredPressure(data.assign_attrs(attrs))


class Census:
    """Densities and κ of lattices over (..., sample, y, x), pooled over the samples.

    κ is here the density of pairs over ρ_i ρ_j, which makes the pressure of one lattice exact.
    """

    def __init__(self, model: Model, codes: Codes, radii: Iterable[float]) -> None:
        self._states, self._radii = model.states, sorted({1.0, *radii})
        masks = np.array([disc_mask(radius, codes.shape[-2:]) for radius in self._radii])
        counts, pairs = count_pairs(codes, np.eye(len(model.states) + 1)[1:], masks)
        shares = counts / masks[0].size
        self.densities = shares.mean(axis=-2)
        self._pairs = pairs.sum(axis=-4) / masks[0].size
        self._products = np.einsum("...si,...sj->...ij", shares, shares)

    def kappa(self, states: tuple[str, str], radius: float) -> Floats:
        """Return κ on a disc, or NaN where a state is absent."""
        i, j = map(self._states.index, states)
        with np.errstate(invalid="ignore"):
            return self._pairs[..., i, j, self._radii.index(radius)] / self._products[..., i, j]


def disc_radii(space: Space) -> dict[sympy.Expr, float]:
    """Return the length of each κ's radius at the model's values."""
    values = {sympy.Symbol(name): value for name, value in space.model.values().items()}
    return {kappa.radius: float(kappa.radius.xreplace(values)) for kappa in space.kappas}


def measured_symbols(space: Space, census: Census) -> dict[sympy.Expr, Floats]:
    """Return each density and κ by its symbol. An absent state's κ, which multiplies 0, is 0."""
    radii = disc_radii(space)
    found = {k: np.nan_to_num(census.kappa(k.states, radii[k.radius])) for k in space.kappas}
    states = map(sympy.Symbol, space.model.states)
    return found | dict(zip(states, np.moveaxis(census.densities, -1, 0), strict=True))


def _pressures(space: Space, codes: Codes) -> tuple[Floats, Floats]:
    """Return the densities and pressures of lattices, over (replicate, time, state)."""
    census = Census(space.model, codes[:, :, None], disc_radii(space).values())
    measured, pressure = measured_symbols(space, census), np.empty_like(census.densities)
    for k, state in enumerate(space.model.states):
        pressure[..., k] = space.pressure(state).evaluate(measured)
    return census.densities, pressure


def _quadrature(grid: Floats, rate: float) -> tuple[Floats, Floats, Integers]:
    """Return Gauss's nodes and weights, and the first node of each interval of the grid.

    Each piece of three nodes is short enough that no site acts more than twice on average.
    """
    pieces = np.maximum(1, np.ceil(np.diff(grid) * rate / 2))
    if pieces.sum() > _MOST_PIECES:
        raise LimitError("Pressure would be measured too many times. Give a shorter span of times.")
    counts = pieces.astype(int)
    widths = np.repeat(np.diff(grid) / counts, counts)[:, None]
    lefts = grid[0] + np.cumsum(widths, axis=0) - widths
    nodes, weights = np.polynomial.legendre.leggauss(3)
    firsts = 3 * (np.cumsum(counts) - counts)
    return (lefts + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel(), firsts
