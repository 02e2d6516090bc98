"""One run seen site by site, and the connectivity matrices of one of its years."""

from __future__ import annotations

import json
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
from numerics.engines.coast.kernels import probe
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed.ode import check_size
from numerics.parallel import checked_seed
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
    """Return every site of the run that `simulate` makes with this seed, as this replicate.

    A state's start is one density, or one for each site. Its recruits are its next value, less
    what that would be without settlers: R of Berkley et al. (2010), eq. 2.
    """
    model, seed = as_model(model), checked_seed(seed)
    point, moves = parameter_point(model, values, named), Dispersal(model, dispersal, connectivity)
    sites = moves.size(None if size is None else whole("size", size, 1))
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
    attrs = {"model": model.to_toml(), "parameters": json.dumps(point), "seed": str(seed)}
    return _labelled(runner, work, attrs | {"replicate": first, "dispersal": moves.name})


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
    """Return D over (variable, destination, source): eq. 5, times the spacing of the sites.

    It is the matrix that takes the run of this seed and replicate from `year` to the next.
    """
    model, seed, year = as_model(model), checked_seed(seed), whole("year", year, 0)
    moves = carrying(model, dispersal, connectivity)
    row, sites = np.array(list(parameter_point(model, values, named).values())), moves.size(None)
    check_size(len(moves.carried) * sites**2)
    out = np.zeros((1, len(moves.carried), sites, sites))
    sea = moves.sea(row, stream_key(seed), whole("replicate", replicate, 0))
    probe(sea, 0, year, np.eye(sites), out)
    labels = _site_labels(moves, sites)
    return xr.DataArray(
        out[0].swapaxes(1, 2),
        coords={"variable": list(moves.carried), "destination": labels, "source": labels},
        name="connectivity",
        attrs={"seed": str(seed), "year": year, "dispersal": moves.name},
    )


def parameter_point(model: Model, values: Any, named: Mapping[str, Any]) -> dict[str, float]:
    """Return every parameter's checked value."""
    given = given_values(values, named)
    return {name: float(value) for name, value in model.values(given).items()}


def carrying(model: Model, dispersal: str | None, connectivity: Connectivity | None) -> Dispersal:
    """Return the dispersal, if any variable has a connectivity matrix under it."""
    moves = Dispersal(model, dispersal, connectivity)
    if not moves.carried:
        raise InputError(
            'No variable has a connectivity matrix. Use distribution = "packets" in the model, or '
            "give connectivity."
        )
    return moves


def _site_labels(moves: Dispersal, sites: int) -> Any:
    if moves.connectivity is not None:
        return list(moves.connectivity.sites)
    coast = moves.model.coast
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
