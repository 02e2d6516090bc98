"""The ways to label the points of a phase diagram, by the name of the engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from numerics.analysis.diagrams.closure import closure_grid
from numerics.analysis.diagrams.request import MAX_VALUES, Labels, Request
from numerics.analysis.diagrams.simulated import simulate_grid
from numerics.engines.dispatch import classifier
from numerics.engines.runs import stationarity
from numerics.engines.simulators import ENGINES
from theory.errors import InputError, LimitError


@dataclass(frozen=True)
class Labeller:
    """A way to label a grid.

    Attributes:
        words: Its name in messages.
        label: A function from a `Request` and keywords to `Labels`.
        keywords: Those of `phase_diagram` that it takes.
        variables: Those that it adds to the diagram.
        runs: Whether it follows the model through time at every point.
        simulates: Whether it is an engine of `simulate`.
        on_lattice: As for a `Simulator`.
        site_states: As for a `Simulator`.
    """

    words: str
    label: Callable[..., Labels]
    keywords: tuple[str, ...]
    variables: tuple[str, ...]
    runs: bool = True
    simulates: bool = False
    on_lattice: bool = False
    site_states: bool = False

    def given_keywords(self, **keywords: Any) -> dict[str, Any]:
        """Return the keywords that are not None, if the engine takes them all."""
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in given:
            if name not in self.keywords:
                owner = _CLASSIFIER if name in _CLASSIFIER.keywords else _SIMULATOR
                raise InputError(
                    f"{name} is an option of {owner.words}. Choose that engine, or leave it out. "
                    "A parameter of that name goes in a mapping, the second argument."
                )
        return given


def _classify_grid(request: Request, *, abundances: bool = False, thorough: bool = False) -> Labels:
    model = request.model
    if abundances and (size := len(model.states) * math.prod(request.shape)) > MAX_VALUES:
        raise LimitError(
            f"{size:,} abundances (points × states) are past the limit of {MAX_VALUES:,}. "
            "Use fewer points, or leave the abundances out."
        )
    classify = classifier(model, order=request.order, thorough=thorough)
    found = classify(
        request.values, abundances=abundances, outside="undecided", threads=request.threads
    )
    data = xr.Dataset()
    if found.abundance is not None:
        data["abundance"] = ((*request.dims, "attractor", "state"), found.abundance)
        data.coords["state"] = list(model.states)
    return Labels(found.codes, tuple(found.verdicts), data, classify.order)


_CLASSIFIER = Labeller(
    "the classifier",
    _classify_grid,
    ("abundances", "thorough"),
    ("abundance", "attractor"),
    runs=False,
)
_CLOSURE = Labeller(
    "the closure", closure_grid, ("start",), ("final", "share", "species"), on_lattice=True
)
_SIMULATOR = Labeller(
    "a simulating engine, such as gillespie",
    simulate_grid,
    ("time", "burn_in", "size", "replicates", "start", "seed", "least_share"),
    ("average", "final", "share", "survival", "agreement", "species", *stationarity.NAMES),
    simulates=True,
)
_LABELLERS = {"classifier": _CLASSIFIER, "closure": _CLOSURE} | {
    row.name: replace(_SIMULATOR, on_lattice=row.on_lattice, site_states=row.site_states)
    for row in ENGINES.values()
}


def labeller(engine: str) -> Labeller:
    """Return an engine's row. An unknown name is a simulator, for `find_engine` to refuse."""
    return _LABELLERS.get(engine, _SIMULATOR)
