"""Floating-point results about coexistence: everything that is compiled, run or shown.

Names are imported when first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "sweeping": "parallel",
    "Connectivity": "engines.coast.connectivity",
    "assembly": "analysis.assembly.assemble",
    "check_claim": "verification.claims",
    "classifier": "engines.dispatch",
    "coast_history": "analysis.coast.history",
    "connectivity_matrix": "analysis.coast.history",
    "estimate_moments": "analysis.coast.moments",
    "fit": "analysis.fitting.solve",
    "invasion_graph": "analysis.graphs.graph",
    "invasion_rates": "analysis.invasion.rates",
    "invasion_threshold": "analysis.invasion.rates",
    "lattice_patterns": "analysis.patterns.lattice",
    "lattice_invasion": "analysis.lattice.invasion",
    "lattice_snapshots": "analysis.lattice.snapshots",
    "load": "analysis.loading",
    "measured_pressure": "analysis.lattice.pressure",
    "mechanisms": "analysis.mechanisms.terms",
    "niche_differences": "analysis.niches.differences",
    "outcome_shares": "analysis.fitting.draws",
    "pair_closure": "analysis.lattice.closure",
    "phase_diagram": "analysis.diagrams.phase",
    "plot_abundance": "plot.abundance",
    "plot_pair_correlation": "plot.lattice",
    "plot_phase_plane": "plot.phase_plane",
    "plot_point_patterns": "plot.pattern",
    "plot_snapshot": "plot.lattice",
    "point_patterns": "analysis.patterns.field",
    "profile": "analysis.fitting.profile",
    "simulate": "analysis.simulation.ensemble",
    "spatial_mechanism": "analysis.lattice.mechanisms",
    "trajectories": "engines.well_mixed.ode",
    "verify": "verification.run",
    "write_report": "report",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from numerics.analysis.assembly.assemble import assembly as assembly
    from numerics.analysis.coast.history import coast_history as coast_history
    from numerics.analysis.coast.history import connectivity_matrix as connectivity_matrix
    from numerics.analysis.coast.moments import estimate_moments as estimate_moments
    from numerics.analysis.diagrams.phase import phase_diagram as phase_diagram
    from numerics.analysis.fitting.draws import outcome_shares as outcome_shares
    from numerics.analysis.fitting.profile import profile as profile
    from numerics.analysis.fitting.solve import fit as fit
    from numerics.analysis.graphs.graph import invasion_graph as invasion_graph
    from numerics.analysis.invasion.rates import invasion_rates as invasion_rates
    from numerics.analysis.invasion.rates import invasion_threshold as invasion_threshold
    from numerics.analysis.lattice.closure import pair_closure as pair_closure
    from numerics.analysis.lattice.invasion import lattice_invasion as lattice_invasion
    from numerics.analysis.lattice.mechanisms import spatial_mechanism as spatial_mechanism
    from numerics.analysis.lattice.pressure import measured_pressure as measured_pressure
    from numerics.analysis.lattice.snapshots import lattice_snapshots as lattice_snapshots
    from numerics.analysis.loading import load as load
    from numerics.analysis.mechanisms.terms import mechanisms as mechanisms
    from numerics.analysis.niches.differences import niche_differences as niche_differences
    from numerics.analysis.patterns.field import point_patterns as point_patterns
    from numerics.analysis.patterns.lattice import lattice_patterns as lattice_patterns
    from numerics.analysis.simulation.ensemble import simulate as simulate
    from numerics.engines.coast.connectivity import Connectivity as Connectivity
    from numerics.engines.dispatch import classifier as classifier
    from numerics.engines.well_mixed.ode import trajectories as trajectories
    from numerics.parallel import sweeping as sweeping
    from numerics.plot.abundance import plot_abundance as plot_abundance
    from numerics.plot.lattice import plot_pair_correlation as plot_pair_correlation
    from numerics.plot.lattice import plot_snapshot as plot_snapshot
    from numerics.plot.pattern import plot_point_patterns as plot_point_patterns
    from numerics.plot.phase_plane import plot_phase_plane as plot_phase_plane
    from numerics.report import write_report as write_report
    from numerics.verification.claims import check_claim as check_claim
    from numerics.verification.run import verify as verify


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'numerics' has no attribute {name!r}")
    return getattr(import_module(f"numerics.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
