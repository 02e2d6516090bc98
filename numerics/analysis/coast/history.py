"""One run seen site by site, and the connectivity matrices of one of its years."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from numerics.analysis.simulation.ensemble import schedule
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.random import stream_key
from numerics.engines.coast.connectivity import Connectivity
from numerics.engines.coast.dispersal import Dispersal
from numerics.engines.coast.engine import FAULTS, Runner
from numerics.engines.coast.kernels import carry_years
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed.ode import check_size
from numerics.parallel import checked_seed
from numerics.results.result import Provenance, with_provenance
from numerics.results.selection import ResultDataset
from numerics.solvers.start import initial_state
from theory.errors import InputError
from theory.model import Model, ModelLike, as_model, formula, given_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CoastHistory(ResultDataset):
    """`density` and `recruits` over (time, state, site); `released` and `settlers` by `larvae`.

    The settlers and recruits of time t come from its adults, and count in the density of t + 1.
    """

    __slots__ = ()

    @with_provenance
    def plot(self, state: str | None = None, ax: Axes | None = None) -> Axes:  # type: ignore[override]
        """Draw a state's density over the coast and the years."""
        from numerics.plot.coast import plot_sites

        return plot_sites(self, state, ax=ax)


def coast_history(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    time: float | None = None,
    times: Any = None,
    start: Mapping[str, Any] | None = None,
    size: int | None = None,
    dispersal: str | None = None,
    connectivity: Connectivity | None = None,
    seed: int | None = None,
    replicate: int = 0,
    **named: Any,
) -> CoastHistory:
    """Return every site of the run that `simulate` makes on the coast with the same seed.

    A state's recruits are its next value, less what that would be without settlers: R of
    Berkley et al. (2010), eq. 2.

    Args:
        model: a map that varies over space, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        time: the last year.
        times: the years to report, by default all.
        start: for each state, one density or one for each site.
        size: the number of sites, if neither the model nor the matrices fix it.
        dispersal: "packets", the default, or "diffusive".
        connectivity: matrices to use instead.
        seed: repeats the draws. By default one is drawn, and recorded in the result.
        replicate: which of the seed's runs.

    Returns:
        A Dataset of `density`, `recruits`, `released`, `settlers` and `drawn`, by time and site.

    >>> import sympatry
    >>> sympatry.coast_history("turbulent-coast", time=10, seed=1)["density"].shape
    (11, 2, 100)
    """
    model, seed = as_model(model), checked_seed(seed)
    point = parameter_point(model, values, named)
    larvae = Dispersal(model, dispersal, connectivity)
    sites = larvae.size(None if size is None else whole("size", size, 1))
    grid, end = schedule(model, time, times, 0)
    state = initial_state(model, point, start)
    if state.shape[:-1] not in ((), (sites,)):
        raise InputError(f"A start has shape {state.shape[:-1]}. Give 1 density, or {sites}.")
    state = np.broadcast_to(state, (sites, len(model.states)))
    options = {"dispersal": dispersal, "connectivity": connectivity}
    row, first = np.array([list(point.values())]), whole("replicate", replicate, 0)
    runner = Runner(Batch(model, row, state[:1], grid, end, 0.0, sites, seed, first, options))
    check_size(len(grid) * runner.layout.rows * sites)
    paths = Paths.blank(runner.batch)
    work = runner.run(0, paths, start=state.T, record=True)
    if status := paths.status[0]:
        raise InputError(f"The run stopped: at time {paths.reached[0]:g} it {FAULTS[status]}.")
    attrs = Provenance(model, point, "simulated").to_attrs("coast history", "coast")
    attrs |= {"seed": str(seed), "replicate": first, "dispersal": larvae.name}
    return _labelled(runner, work, attrs)


def connectivity_matrix(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    year: int = 0,
    dispersal: str | None = None,
    connectivity: Connectivity | None = None,
    seed: int | None = None,
    replicate: int = 0,
    **named: Any,
) -> xr.DataArray:
    """Return the matrices that carry a run's larvae from one year to the next.

    They are D of Berkley et al. (2010), eq. 5, times the spacing of the sites.

    Args:
        model: a map that varies over space, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        year: the year of release.
        dispersal: "packets", the default, or "diffusive".
        connectivity: matrices to use instead.
        seed: repeats the draws. By default one is drawn, and recorded in the result.
        replicate: which of the seed's runs.

    Returns:
        D over (variable, destination, source).

    >>> import sympatry
    >>> sympatry.connectivity_matrix("turbulent-coast", year=3, seed=1).shape
    (2, 100, 100)
    """
    model, seed, year = as_model(model), checked_seed(seed), whole("year", year, 0)
    larvae = matrix_dispersal(model, dispersal, connectivity)
    point, sites = parameter_point(model, values, named), larvae.size(None)
    check_size(len(larvae.carried) * sites**2)
    out = np.zeros((1, len(larvae.carried), sites, sites))
    transport = larvae.transport(point, stream_key(seed), whole("replicate", replicate, 0))
    carry_years(transport, 0, year, np.eye(sites), out)
    labels = _site_labels(larvae, sites)
    return xr.DataArray(
        out[0].swapaxes(1, 2),
        coords={"variable": list(larvae.carried), "destination": labels, "source": labels},
        name="connectivity",
        attrs={"seed": str(seed), "year": year, "dispersal": larvae.name},
    )


def parameter_point(
    model: Model, values: Mapping[str, Any] | None, named: Mapping[str, Any]
) -> dict[str, float]:
    """Return every parameter's checked value."""
    given = given_values(values, named)
    return {name: float(value) for name, value in model.values(given).items()}


def matrix_dispersal(
    model: Model, dispersal: str | None, connectivity: Connectivity | None
) -> Dispersal:
    """Return the dispersal, if any variable has a connectivity matrix under it."""
    larvae = Dispersal(model, dispersal, connectivity)
    if not larvae.carried:
        raise InputError(
            'No variable has a connectivity matrix. Use distribution = "packets" in the model, or '
            "give connectivity."
        )
    return larvae


def _site_labels(larvae: Dispersal, sites: int) -> list[str] | np.ndarray:
    if larvae.connectivity is not None:
        return list(larvae.connectivity.sites)
    coast = larvae.model.coast
    return np.arange(sites) if coast is None else (np.arange(sites) + 0.5) * float(coast.spacing)


def _labelled(runner: Runner, work: Floats, attrs: dict[str, Any]) -> CoastHistory:
    model, layout = runner.batch.model, runner.layout
    defined = {value: name for name, value in reversed(list(model.site_definitions.items()))}
    density, released, settlers, drawn, recruits = np.split(
        work, [layout.released, layout.settlers, layout.noise, layout.recruits], axis=1
    )
    for channel, call in enumerate(layout.channels):
        if call.args[0].name in layout.drawn:
            settlers[:, channel] *= drawn[:, layout.drawn.index(call.args[0].name)]
    by_state, by_larvae = (("time", kind, "site") for kind in ("state", "larvae"))
    return CoastHistory(
        {
            "density": (by_state, density),
            "recruits": (by_state, recruits),
            "released": (by_larvae, released),
            "settlers": (by_larvae, settlers),
            "drawn": (("time", "variable", "site"), drawn),
        },
        coords={
            "time": runner.batch.times,
            "state": list(model.states),
            "larvae": [defined.get(call) or formula(call) for call in layout.channels],
            "variable": np.array(layout.drawn, dtype=str),
            "site": _site_labels(runner.dispersal, runner.sites),
        },
        attrs=attrs,
    )
