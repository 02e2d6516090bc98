"""Phase diagrams: the outcome at every point of a line or plane of parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from numerics.analysis.diagrams.choice import choose_axes
from numerics.analysis.diagrams.closure import closure_grid
from numerics.analysis.diagrams.request import MAX_VALUES, Labels, Request
from numerics.analysis.diagrams.result import (
    OWN_NAMES,
    PHASE_DIAGRAM,
    PhaseDiagram,
    by_engine,
    deciding_methods,
    verdict_table,
)
from numerics.analysis.diagrams.simulated import simulate_grid
from numerics.core.axes import all_values, build_axes, split_settings
from numerics.engines.dispatch import classifier
from numerics.engines.runs import stationarity
from numerics.engines.simulators import find_engine, take_options
from numerics.parallel import sweeping
from numerics.results.result import Provenance
from numerics.solvers.domain import check_axes
from theory.errors import InputError, LimitError
from theory.fluctuations.moments import series_order
from theory.fluctuations.staying import warn_of_site_means
from theory.model import ModelLike, as_model, given_values

# The default length of each axis, by the number of axes, where every point needs runs or rates.
_COSTLY_POINTS = {1: 41, 2: 21}


@dataclass(frozen=True)
class _Engine:
    """A way to label a grid: its name in messages, its keywords, and the variables that it adds."""

    words: str
    label: Callable[..., Labels]
    keywords: tuple[str, ...]
    variables: tuple[str, ...]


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


_CLASSIFIER = _Engine(
    "the classifier", _classify_grid, ("abundances", "thorough"), ("abundance", "attractor")
)
_CLOSURE = _Engine("the closure", closure_grid, ("start",), ("final", "share", "species"))
_SIMULATOR = _Engine(
    "a simulating engine, such as gillespie",
    simulate_grid,
    ("time", "burn_in", "size", "replicates", "start", "seed", "least_share"),
    ("average", "final", "share", "survival", "agreement", "species", *stationarity.NAMES),
)
# Any other name is that of a simulator.
_ENGINES = {"classifier": _CLASSIFIER, "closure": _CLOSURE}


def phase_diagram(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    abundances: bool = False,
    order: int | None = None,
    thorough: bool = False,
    points: int | None = None,
    engine: str = "classifier",
    time: float | None = None,
    burn_in: float | None = None,
    size: int | None = None,
    replicates: int | None = None,
    start: Mapping[str, Any] | None = None,
    seed: int | None = None,
    least_share: float | None = None,
    threads: int | None = None,
    **named: Any,
) -> PhaseDiagram:
    """Find the outcome at every point of a line or plane of parameters.

    The classifier labels a point with the communities that attract. A simulator labels it with
    the species that survive to `time` in more than half of the replicates, and the closure with
    the steady state of `pair_closure`. A point that breaks a constraint is undecided.

    Args:
        model: A model, a catalog name or the path of a model file.
        values: Parameters by name. `(low, high)`, `(low, high, n)` or an array makes an axis, and
            the first is x. A number holds a parameter. With no axis, the plane that shows the
            most outcomes is chosen.
        abundances: Whether the classifier also keeps the state of each attractor.
        order: As for `classifier`.
        thorough: As for `classifier`.
        points: The length of each `(low, high)` axis.
        engine: "classifier", "closure", or an engine of `simulate`.
        time: The end of each simulated run.
        burn_in: As for `simulate`.
        size: As for `simulate`.
        replicates: The number of runs at each point.
        start: Initial densities by state, for a simulator or the closure.
        seed: As for `simulate`.
        least_share: A simulated species with a smaller share of all abundance counts as excluded.
        threads: How many to use. By default, all cores.
        **named: More `values`, and the simulator's own options.

    Returns:
        A `PhaseDiagram`, which is an xarray Dataset over the axes.

    Examples:
        >>> import sympatry
        >>> diagram = sympatry.phase_diagram("facilitation", c1=(0.1, 1.5, 30), f=(0, 1, 21))
        >>> diagram.outcome.shape
        (21, 30)
    """
    model, chosen = as_model(model), _ENGINES.get(engine, _SIMULATOR)
    own = take_options(find_engine(engine, model), model, named) if chosen is _SIMULATOR else {}
    keywords = _given_keywords(
        chosen,
        abundances=abundances or None,
        thorough=thorough or None,
        time=time,
        burn_in=burn_in,
        size=size,
        start=start,
        replicates=replicates,
        seed=seed,
        least_share=least_share,
    )
    swept, fixed = split_settings(model, given_values(values, named))
    with sweeping():  # these trials are no part of a checkpoint
        swept = swept or choose_axes(model, fixed, order=order)
    if not swept:
        raise InputError("The model has no parameter to vary. Add one under [parameters].")
    by_rates = bool(model.random) and series_order(model, order) is None
    if (chosen is not _CLASSIFIER or by_rates) and points is None:
        points = _COSTLY_POINTS.get(len(swept))
    axes = build_axes(swept, points=points)
    fixed = {name: value for name, value in all_values(model, fixed).items() if name not in axes}
    check_axes(model, axes, fixed)
    if taken := [name for name in axes if name in (*OWN_NAMES, "state", *chosen.variables)]:
        raise InputError(f"A diagram uses the name {taken[0]!r} itself. Rename that parameter.")
    if engine != "coast":
        warn_of_site_means(model)
    request = Request(model, axes, fixed, engine, order, threads)
    return _diagram(request, chosen.label(request, **keywords, **own))


def _given_keywords(engine: _Engine, **keywords: Any) -> dict[str, Any]:
    """Return the keywords that are not None, if the engine takes them all."""
    given = {name: value for name, value in keywords.items() if value is not None}
    for name in given:
        if name not in engine.keywords:
            owner = _CLASSIFIER if name in _CLASSIFIER.keywords else _SIMULATOR
            raise InputError(
                f"{name} is an option of {owner.words}. Choose that engine, or leave it out. "
                "A parameter of that name goes in a mapping, the second argument."
            )
    return given


def _diagram(request: Request, labels: Labels) -> PhaseDiagram:
    provenance = Provenance(request.model, request.fixed, seed=labels.seed, order=labels.order)
    provenance = by_engine(provenance, request.engine, deciding_methods(labels.verdicts))
    codes = {"verdict_code": (request.dims, labels.codes)}
    return PhaseDiagram(
        {**codes, **verdict_table(labels.verdicts), **labels.data.data_vars},
        coords={**request.axes, **labels.data.coords},
        attrs=provenance.to_attrs(PHASE_DIAGRAM, request.engine) | labels.data.attrs,
    )
