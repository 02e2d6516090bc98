"""`load(path)`: any saved result, as the kind of object that it was."""

import os

import xarray as xr

from numerics.analysis.diagrams.phase import PhaseDiagram
from numerics.analysis.simulation.result import Simulation
from numerics.results.saved import PHASE_DIAGRAM, SIMULATION, read_result

_CLASSES: dict[str, type[xr.Dataset]] = {PHASE_DIAGRAM: PhaseDiagram, SIMULATION: Simulation}


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a .nc file that this or any earlier version of Sympatry saved.

    The result is a `PhaseDiagram`, a `Simulation`, or for an assembly a Dataset over `outcome`.
    """
    data = read_result(path)
    result_class = _CLASSES.get(data.attrs["kind"], xr.Dataset)
    return result_class(data.data_vars, coords=data.coords, attrs=data.attrs)
