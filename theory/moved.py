"""Import paths of earlier releases, for both packages. Each reads its names from their homes."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "numerics.classify": "numerics.results.outcomes numerics.engines.classifier.compiled numerics.engines.dispatch",
    "numerics.classify.phase": "numerics.analysis.diagrams.phase",
    "numerics.coast.connectivity": "numerics.engines.coast.connectivity",
    "numerics.coast.history": "numerics.analysis.coast.history",
    "numerics.coast.moments": "numerics.analysis.coast.moments",
    "numerics.community.assembly": "numerics.analysis.assembly.assemble",
    "numerics.community.graph": "numerics.analysis.graphs.graph",
    "numerics.community.niche": "numerics.analysis.niches.differences",
    "numerics.community.tally": "numerics.analysis.assembly.tally",
    "numerics.data.matrix": "numerics.tables.matrix",
    "numerics.data.patterns": "numerics.analysis.patterns.field",
    "numerics.data.tables": "numerics.tables.tables",
    "numerics.fitting.draws": "numerics.analysis.fitting.draws",
    "numerics.fitting.profile": "numerics.analysis.fitting.profile",
    "numerics.fitting.result": "numerics.analysis.fitting.result",
    "numerics.fitting.solve": "numerics.analysis.fitting.solve",
    "numerics.fluctuations.invasion": "numerics.analysis.invasion.rates",
    "numerics.fluctuations.mechanisms": "numerics.analysis.mechanisms.terms",
    "numerics.lattice.closure": "numerics.analysis.lattice.closure",
    "numerics.lattice.invasion": "numerics.analysis.lattice.invasion",
    "numerics.lattice.mechanisms": "numerics.analysis.lattice.mechanisms",
    "numerics.lattice.patterns": "numerics.analysis.patterns.lattice",
    "numerics.lattice.pressure": "numerics.analysis.lattice.pressure",
    "numerics.lattice.snapshots": "numerics.analysis.lattice.snapshots",
    "numerics.loading": "numerics.analysis.loading",
    "numerics.simulation.ensemble": "numerics.analysis.simulation.ensemble",
    "numerics.simulation.ode": "numerics.engines.well_mixed.ode",
    "numerics.simulation.result": "numerics.analysis.simulation.result",
    "numerics.simulation.stationarity": "numerics.engines.runs.stationarity",
    "numerics.sweep": "numerics.parallel",
    "numerics.views": "numerics numerics.report",
    "numerics.views.abundance": "numerics.plot.abundance",
    "numerics.views.coast": "numerics.plot.coast",
    "numerics.views.lattice": "numerics.plot.lattice",
    "numerics.views.outcomes": "numerics.results.words",
    "numerics.views.pattern": "numerics.plot.pattern",
    "numerics.views.phase_plane": "numerics.plot.phase_plane",
    "numerics.views.report": "numerics.report",
    "theory.boundaries": "theory.analysis.boundaries",
    "theory.derivation": "theory.derived.derivation",
    "theory.equilibria": "theory.analysis.equilibria",
    "theory.fluctuations.mechanisms": "theory.derived.mechanisms",
    "theory.invasion": "theory.analysis.invasion",
    "theory.niche": "theory.derived.niche",
    "theory.reactions": "theory.analysis.reactions",
    "theory.sensitivity": "theory.analysis.sensitivity",
    "theory.summary": "theory.derived.summary",
    "theory.thresholds": "theory.analysis.thresholds",
}
