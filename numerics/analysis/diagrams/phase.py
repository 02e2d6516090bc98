"""Phase diagrams: the outcome at every point of a line or plane of parameters."""

from collections.abc import Mapping
from typing import Any

from numerics.analysis.diagrams.choice import choose_axes
from numerics.analysis.diagrams.labellers import labeller
from numerics.analysis.diagrams.request import Labels, Request
from numerics.analysis.diagrams.result import (
    OWN_NAMES,
    PHASE_DIAGRAM,
    PhaseDiagram,
    by_engine,
    deciding_methods,
    verdict_table,
)
from numerics.core.axes import all_values, build_axes, split_settings
from numerics.engines.dispatch import decides_by_rates
from numerics.engines.simulators import find_engine, take_options
from numerics.parallel import sweeping
from numerics.results.result import Provenance
from numerics.solvers.domain import check_axes
from theory.errors import InputError
from theory.fluctuations.staying import warn_of_site_means
from theory.model import ModelLike, as_model, given_values

# The default length of each axis, by the number of axes, where every point needs runs or rates.
_COSTLY_POINTS = {1: 41, 2: 21}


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
    model, chosen = as_model(model), labeller(engine)
    own = take_options(find_engine(engine, model), model, named) if chosen.simulates else {}
    keywords = chosen.given_keywords(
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
    if points is None and (chosen.runs or decides_by_rates(model, order)):
        points = _COSTLY_POINTS.get(len(swept))
    axes = build_axes(swept, points=points)
    fixed = {name: value for name, value in all_values(model, fixed).items() if name not in axes}
    check_axes(model, axes, fixed)
    if taken := [name for name in axes if name in (*OWN_NAMES, "state", *chosen.variables)]:
        raise InputError(f"A diagram uses the name {taken[0]!r} itself. Rename that parameter.")
    if not chosen.site_states:
        warn_of_site_means(model)
    request = Request(model, axes, fixed, engine, order, threads)
    return _diagram(request, chosen.label(request, **keywords, **own))


def _diagram(request: Request, labels: Labels) -> PhaseDiagram:
    provenance = Provenance(request.model, request.fixed, seed=labels.seed, order=labels.order)
    provenance = by_engine(provenance, request.engine, deciding_methods(labels.verdicts))
    codes = {"verdict_code": (request.dims, labels.codes)}
    return PhaseDiagram(
        {**codes, **verdict_table(labels.verdicts), **labels.data.data_vars},
        coords={**request.axes, **labels.data.coords},
        attrs=provenance.to_attrs(PHASE_DIAGRAM, request.engine) | labels.data.attrs,
    )
