"""`load(path)`: any saved result, as the kind of object that it was."""

import os

import xarray as xr

from numerics.analysis.coast.history import CoastHistory
from numerics.analysis.diagrams.result import PHASE_DIAGRAM, PhaseDiagram
from numerics.analysis.simulation.result import SIMULATION, Simulation
from numerics.results.formats import read_netcdf

# The class that opens each `kind` of file.
KINDS: dict[str, type[xr.Dataset]] = {
    PHASE_DIAGRAM: PhaseDiagram,
    SIMULATION: Simulation,
    "coast history": CoastHistory,
    "assembly": xr.Dataset,
    "lattice invasion": xr.Dataset,
    "pair closure": xr.Dataset,
    "pressure": xr.Dataset,
}


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a .nc file that this or any earlier version of Sympatry saved.

    Args:
        path: The file.

    Returns:
        The result, such as a `PhaseDiagram` or a `Simulation`. One that is not an xarray Dataset,
        such as an assembly, comes back as its `to_dataset()`.

    Examples:
        >>> import sympatry, tempfile
        >>> diagram = sympatry.phase_diagram("facilitation", f=(0, 1, 21))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     diagram.save(f"{folder}/phase.nc")
        ...     sympatry.load(f"{folder}/phase.nc").shares() == diagram.shares()
        True
    """
    data = read_netcdf(path, KINDS)
    return KINDS[data.attrs["kind"]](data.data_vars, coords=data.coords, attrs=data.attrs)
