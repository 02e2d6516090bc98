"""Floating-point results about coexistence: everything that is compiled, run or shown.

Names are imported when first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "sweeping": "sweep",
    "Connectivity": "coast.connectivity",
    "assembly": "community.assembly",
    "check_claim": "verification.claims",
    "classifier": "classify",
    "coast_history": "coast.history",
    "connectivity_matrix": "coast.history",
    "estimate_moments": "coast.moments",
    "fit": "fitting.solve",
    "invasion_graph": "community.graph",
    "invasion_rates": "fluctuations.invasion",
    "invasion_threshold": "fluctuations.invasion",
    "lattice_patterns": "lattice.patterns",
    "lattice_invasion": "lattice.invasion",
    "lattice_snapshots": "lattice.snapshots",
    "load": "loading",
    "measured_pressure": "lattice.pressure",
    "mechanisms": "fluctuations.mechanisms",
    "niche_differences": "community.niche",
    "outcome_shares": "fitting.draws",
    "pair_closure": "lattice.closure",
    "phase_diagram": "classify.phase",
    "plot_abundance": "views.abundance",
    "plot_pair_correlation": "views.lattice",
    "plot_phase_plane": "views.phase_plane",
    "plot_point_patterns": "views.pattern",
    "plot_snapshot": "views.lattice",
    "point_patterns": "data.patterns",
    "profile": "fitting.profile",
    "simulate": "simulation.ensemble",
    "spatial_mechanism": "lattice.mechanisms",
    "trajectories": "simulation.ode",
    "verify": "verification.run",
    "write_report": "views.report",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from numerics.classify import classifier as classifier
    from numerics.classify.phase import phase_diagram as phase_diagram
    from numerics.coast.connectivity import Connectivity as Connectivity
    from numerics.coast.history import coast_history as coast_history
    from numerics.coast.history import connectivity_matrix as connectivity_matrix
    from numerics.coast.moments import estimate_moments as estimate_moments
    from numerics.community.assembly import assembly as assembly
    from numerics.community.graph import invasion_graph as invasion_graph
    from numerics.community.niche import niche_differences as niche_differences
    from numerics.data.patterns import point_patterns as point_patterns
    from numerics.fitting.draws import outcome_shares as outcome_shares
    from numerics.fitting.profile import profile as profile
    from numerics.fitting.solve import fit as fit
    from numerics.fluctuations.invasion import invasion_rates as invasion_rates
    from numerics.fluctuations.invasion import invasion_threshold as invasion_threshold
    from numerics.fluctuations.mechanisms import mechanisms as mechanisms
    from numerics.lattice.closure import pair_closure as pair_closure
    from numerics.lattice.invasion import lattice_invasion as lattice_invasion
    from numerics.lattice.mechanisms import spatial_mechanism as spatial_mechanism
    from numerics.lattice.patterns import lattice_patterns as lattice_patterns
    from numerics.lattice.pressure import measured_pressure as measured_pressure
    from numerics.lattice.snapshots import lattice_snapshots as lattice_snapshots
    from numerics.loading import load as load
    from numerics.simulation.ensemble import simulate as simulate
    from numerics.simulation.ode import trajectories as trajectories
    from numerics.sweep import sweeping as sweeping
    from numerics.verification.claims import check_claim as check_claim
    from numerics.verification.run import verify as verify
    from numerics.views.abundance import plot_abundance as plot_abundance
    from numerics.views.lattice import plot_pair_correlation as plot_pair_correlation
    from numerics.views.lattice import plot_snapshot as plot_snapshot
    from numerics.views.pattern import plot_point_patterns as plot_point_patterns
    from numerics.views.phase_plane import plot_phase_plane as plot_phase_plane
    from numerics.views.report import write_report as write_report


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'numerics' has no attribute {name!r}")
    return getattr(import_module(f"numerics.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
