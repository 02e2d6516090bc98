"""Describe the public interface. With a release on the path, this prints its record."""

import dataclasses
import importlib
import inspect
import json
import re
import tempfile
from pathlib import Path

from click.testing import CliRunner

# Names that the manual and the notebooks import from below the two packages.
PATHS = {
    "numerics.cli": "main",
    "numerics.data.tables": "read_table",
    "numerics.simulation.stationarity": "NotStationaryWarning",
    "numerics.strategies": "anywhere inside near_boundary",
    "numerics.views": "plot_abundance plot_phase_plane render_report write_report",
    "numerics.views.coast": "plot_connectivity plot_means plot_recruitment plot_sites",
    "numerics.views.outcomes": "outcome_colour outcome_words state_colour",
    "theory.catalog": "facilitation",
    "theory.fluctuations.mechanisms": "mechanism_formulas MechanismFormulas",
    "theory.fluctuations.spatial": "mean_model MeanMapWarning",
    "theory.model": "Constraint Event Model Parameter community_name formula latex",
    "theory.niche": "chesson Chesson",
    "theory.reactions": "reactions Reaction",
    "theory.space.results": "Space",
    "theory.space.symbols": "Kappa Pair Triple",
    # The classes of results.
    "numerics.classify": "Answer Attractor Classifier FixedPoint InvasionRate Outcomes Regime "
    "Verdict classifier",
    "numerics.classify.phase": "PhaseDiagram phase_diagram",
    "numerics.coast.history": "CoastHistory",
    "numerics.coast.moments": "DispersalMoments",
    "numerics.community.graph": "InvasionGraph",
    "numerics.community.niche": "NicheDifferences",
    "numerics.community.tally": "Assembly Estimate",
    "numerics.fitting.draws": "OutcomeShares",
    "numerics.fitting.profile": "Profile",
    "numerics.fitting.result": "Fit",
    "numerics.fluctuations.invasion": "ExpandedRate",
    "numerics.fluctuations.mechanisms": "Mechanisms",
    "numerics.lattice.closure": "PairClosure",
    "numerics.lattice.mechanisms": "SpatialMechanism",
    "numerics.lattice.pressure": "MeasuredPressure",
    "numerics.simulation.result": "Simulation",
    "numerics.sweep": "sweeping",
    "numerics.verification.claims": "ClaimResult",
    "numerics.verification.report": "Tally Verification",
    "theory.boundaries": "Boundary",
    "theory.derivation": "Derivation",
    "theory.equilibria": "Equilibrium",
    "theory.errors": "InputError LimitError ModelError NotDerivedError SympatryError",
    "theory.fluctuations.expansion": "Expansion Inequality",
    "theory.invasion": "Invasion",
    "theory.sensitivity": "Sensitivity",
    "theory.summary": "Summary",
    "theory.thresholds": "Threshold",
}
COMMANDS = [
    "models",
    "derive lotka-volterra",
    "derive turbulent",
    "derive neighbourhood --space",
    "classify facilitation",
    "phase facilitation --x c1=0.1:2:4 --y f=0:1:4",
    "invade facilitation",
    "invade lottery",
    "graph facilitation",
    "niche lotka-volterra",
    "mechanisms turbulent --invader B --residents A",
    "assemble facilitation --draws 100 --seed 1",
    "simulate facilitation --time 5 --seed 1",
    "verify facilitation --only equilibria --effort 0.02",
    "fit lotka-volterra series.csv --time t --observe N1=x --observe N2=y --free r1",
    "pattern points.csv --window 0:101,0:103 --radii 10,20",
]
_FILES = {
    "series.csv": "t,x,y\n" + "".join(f"{t},{0.1 + t / 20},{0.2 + t / 30}\n" for t in range(8)),
    "points.csv": "x,y\n" + "".join(f"{k * 37 % 101},{k * k % 103}\n" for k in range(60)),
}


def arguments(function):
    """Each argument as its name, whether it can be given by position, and whether it is needed."""
    return [
        f"{each.name}:{each.kind.name}:{'needed' if each.default is each.empty else 'optional'}"
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The public attributes that our own classes define, with the arguments of methods."""
    found = {}
    for base in kind.__mro__:
        if base.__module__.startswith(("theory", "numerics")):
            fields = (
                [f.name for f in dataclasses.fields(base)] if dataclasses.is_dataclass(base) else []
            )
            assigned = re.findall(r"self\.(\w+)(?=[\w., ]* = )", inspect.getsource(base))
            for name in (*vars(base), *fields, *assigned):
                value = getattr(kind, name, None)
                if not name.startswith("_") or name == "__call__":
                    found[name] = arguments(value) if inspect.isfunction(value) else None
    return found


def describe(value):
    if inspect.isclass(value):
        return members(value) | (
            {"__init__": arguments(value)} if value.__name__ in ("Model", "Connectivity") else {}
        )
    return arguments(value) if inspect.isfunction(value) else None


def keys(document, prefix=""):
    """Every path of keys in a JSON document."""
    if isinstance(document, list):
        return {path for item in document for path in keys(item, prefix)}
    if not isinstance(document, dict):
        return set()
    return {p for k, v in document.items() for p in {prefix + k, *keys(v, f"{prefix}{k}/")}}


def json_keys(command):
    from numerics.cli import main

    with tempfile.TemporaryDirectory() as folder:
        for name, text in _FILES.items():
            Path(folder, name).write_text(text)
        words = [str(Path(folder, word)) if word in _FILES else word for word in command.split()]
        result = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return sorted(keys(json.loads(result.stdout)))


def flags():
    from numerics.cli import main

    return {
        name: sorted(
            flag
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
            if flag[0] == "-"
        )
        for name, command in main.commands.items()
    }


if __name__ == "__main__":
    tops = {
        name: " ".join(importlib.import_module(name).__all__) for name in ("theory", "numerics")
    }
    names = {
        f"{path}.{name}": describe(getattr(importlib.import_module(path), name))
        for path, listed in (tops | PATHS).items()
        for name in listed.split()
    }
    record = {"names": names, "flags": flags(), "json": {c: json_keys(c) for c in COMMANDS}}
    blocks = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
        + "\n}"
        for part, table in record.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
