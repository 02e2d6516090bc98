"""Everything that the report shows, worked out before the page is written."""

import base64
import io
import math
import shlex
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from matplotlib.axes import Axes

from numerics.analysis.diagrams.choice import choose_axes
from numerics.analysis.diagrams.phase import phase_diagram
from numerics.analysis.diagrams.result import PhaseDiagram
from numerics.analysis.invasion.rates import invasion_rates
from numerics.analysis.invasion.rows import ExpandedRate, compared_rows, series_rows
from numerics.analysis.possible import PossibleOutcomes, outcomes
from numerics.analysis.resources import resources_of
from numerics.core.axes import DEFAULT_POINTS, build_axes, split_settings
from numerics.engines.dispatch import classifier
from numerics.parallel import checked_seed
from numerics.plot.isoclines import plot_isoclines
from numerics.plot.seasons import plot_period
from numerics.plot.style import INK
from numerics.results.formats import offscreen_axes, save_picture
from numerics.results.outcomes import Answer, Attractor, InvasionRate
from numerics.solvers.domain import check_axes
from numerics.verification.checks.table import CHECKS
from numerics.verification.findings import Subject, formulas
from numerics.verification.report import Verification
from numerics.verification.run import Run
from numerics.verification.space import Space
from theory import derive
from theory.derived.derivation import DEFAULT_BUDGET
from theory.derived.summary import Summary
from theory.errors import InputError, NotDerivedError, UnsupportedModelError
from theory.fluctuations.moments import DEFAULT_ORDER, series_order
from theory.fluctuations.staying import site_mean_note
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.structure import NO_NOISE, NO_PERIODS, NOISE, SEASONS

BRIEF = 0.15
_LONG_CHECKS = ("sensitivities", "stochastic", "coast")
_FEWEST_POINTS, _FEWEST_BY_RATES = 48, 13
_DIAGRAM_SECONDS = 8.0
_OUTCOMES_EFFORT = 0.05


@dataclass(frozen=True)
class Analysis:
    """A model at given values: its formulas, its outcome, and a diagram if it has parameters."""

    model: Model
    summary: Summary
    answer: Answer
    invasion_rates: Sequence[InvasionRate] | None
    diagram: PhaseDiagram | None
    picture: str | None
    marked: bool
    verification: Verification | None
    order: int = DEFAULT_ORDER
    """The order of the series in a random model's formulas."""
    exact_rates: list[InvasionRate] | str = ""
    """The rates with no expansion, or why there are none."""
    series_rates: Sequence[InvasionRate] = ()
    missing_rates: Sequence[InvasionRate] = ()
    """The rows that have no rate, and so are not among `invasion_rates`."""
    by_series: bool = False
    """Whether the outcome, the diagram and `invasion_rates` rest on that series too."""
    possible: PossibleOutcomes | None = None
    """The outcomes at any allowed values, unless the model has random variables or seasons."""

    @property
    def compared_rates(self) -> list[ExpandedRate]:
        """Each rate of the series beside the exact one, where either is known."""
        exact = [] if isinstance(self.exact_rates, str) else self.exact_rates
        rows = compared_rows(list(self.series_rates), exact, self.order)
        return [row for row in rows if not (row.reason and math.isnan(row.exact))]

    @cached_property
    def isoclines(self) -> str | None:
        """Tilman's picture, if the species are consumers of one or two resources."""
        try:
            resources_of(self.model)
        except UnsupportedModelError:
            return None
        return _data_address(plot_isoclines(self.model, ax=offscreen_axes()))

    @cached_property
    def periods(self) -> list[tuple[Attractor, str]]:
        """Each attractor of a seasonal model, with a picture of its course through a period."""
        if not self.model.structure.meets(SEASONS, NO_NOISE):
            return []
        alive = (each for each in self.answer.attractors if any(each.state.values()))
        return [(x, _data_address(plot_period(self.model, x, offscreen_axes()))) for x in alive]

    @property
    def has_series(self) -> bool:
        """Whether the formulas are a series in the random variables."""
        return self.model.structure.meets(NOISE, NO_PERIODS)

    @property
    def assumption(self) -> str | None:
        """What the theory assumes of states that stay at their site, if the model has any."""
        return site_mean_note(self.model)

    @property
    def equations(self) -> Mapping[str, sympy.Expr]:
        """The equations as written. Those from events use the model's names for its sums."""
        model = self.model
        sums = {v: sympy.Symbol(name) for name, v in model.definitions.items() if v.is_Add}
        named = sums if model.events else {}
        return {state: side.xreplace(named) for state, side in model.written.items()}

    @property
    def variables(self) -> list[str]:
        """The states, and the definitions that depend on them."""
        states = set(map(sympy.Symbol, self.model.states))
        varying = [name for name, v in self.model.definitions.items() if v.free_symbols & states]
        return [*self.model.states, *varying]

    @property
    def command(self) -> str:
        """The command that repeats this analysis from the model's file."""
        axes = {} if self.diagram is None else self.diagram.axes
        words = ["sympatry", "analyze", "model.toml"]
        for option, (name, axis) in zip(("--x", "--y"), axes.items(), strict=False):
            words += [option, f"{name}={axis[0]:.15g}:{axis[-1]:.15g}:{len(axis)}"]
        if self.by_series:
            words += ["--order", str(self.order)]
        if self.verification is not None and self.verification.seed:
            words += ["--seed", str(self.verification.seed)]
        return shlex.join(words)


def analyze(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    order: int | None = None,
    budget: float | None = None,
    verify: float = BRIEF,
    seed: int | None = 0,
    progress: Callable[[str], object] = lambda step: None,
    **named: Any,
) -> Analysis:
    """Derive, classify and map a model. A parameter takes a number, or an axis."""
    if not 0 <= verify < math.inf:
        raise InputError(f"The effort of verification is {verify}. Give 0 or more.")
    model, seed = as_model(model), checked_seed(seed)
    swept, fixed = split_settings(model, given_values(values, named))
    given = model.with_values(fixed)
    if swept:
        check_axes(model, build_axes(swept), fixed)
    progress("Deriving the formulas...")
    series = DEFAULT_ORDER if order is None else order
    facts = derive(model, order=series, budget=DEFAULT_BUDGET if budget is None else budget)
    summary = formulas(facts)
    progress("Compiling the classifier...")
    classify = classifier(model, order=order)
    answer = classify.at(fixed)
    by_series = classify.order is not None
    has_series = model.structure.meets(NOISE, NO_PERIODS)
    exact = _exact_rates(given, seed) if model.random else ""
    expanded = series_rows(given, {}, series) if has_series else []
    rows = invasion_rates(given) if not model.random else expanded if by_series else exact
    rates = None if isinstance(rows, str) else [row for row in rows if not row.reason]
    missing = [] if isinstance(rows, str) else [row for row in rows if row.reason]
    verification = None
    if verify:
        progress("Verifying...")
        checked = classifier(model, order=series) if has_series else classify
        subject = Subject.of(model, facts, checked, series)
        verification = _verified(subject, given, verify, seed)
    possible = None
    if model.structure.meets(NO_NOISE, NO_PERIODS):
        progress("Listing the possible outcomes...")
        possible = outcomes(model, effort=_OUTCOMES_EFFORT, budget=facts.budget, seed=seed)
    rest = series, exact, expanded, missing, by_series, possible
    swept = swept or choose_axes(model, fixed, order=order)
    if not swept:
        return Analysis(given, summary, answer, rates, None, None, False, verification, *rest)
    progress(f"Mapping {' and '.join(swept)}...")
    diagram = _affordable_diagram(model, swept, fixed, order)
    ax = diagram.plot(offscreen_axes())
    marked = _mark_values(ax, given, diagram)
    picture = _data_address(ax)
    return Analysis(given, summary, answer, rates, diagram, picture, marked, verification, *rest)


def _exact_rates(model: Model, seed: int) -> list[InvasionRate] | str:
    try:
        return invasion_rates(model, order="exact", seed=seed)
    except (InputError, NotDerivedError) as error:
        return str(error)


def _verified(subject: Subject, given: Model, effort: float, seed: int) -> Verification:
    """Verify at the given values and over the ranges, unless those all break a constraint."""
    brief = [name for name, check in CHECKS.items() if not (check.engine or name in _LONG_CHECKS)]
    checks = brief if effort < 1 else None
    try:
        return Run(subject, Space(given), effort=effort, seed=seed).report(checks)
    except InputError:
        return Run(subject, Space(given, given.values()), effort=effort, seed=seed).report(checks)


def _affordable_diagram(
    model: Model, swept: dict[str, Any], fixed: dict[str, float], order: int | None
) -> PhaseDiagram:
    """Refine the grid while time allows, so that a slow model gets fewer points, not a long wait.

    A coarse grid's time is mostly overhead, so one trial would understate what can be afforded.
    """
    by_rates = model.random and series_order(model, order) is None
    points, finest = _FEWEST_BY_RATES if by_rates else _FEWEST_POINTS, DEFAULT_POINTS[len(swept)]
    while True:
        started = time.monotonic()
        diagram = phase_diagram(model, {**swept, **fixed}, order=order, points=points)
        times_over = _DIAGRAM_SECONDS / max(time.monotonic() - started, 1e-6)
        finer = min(finest, math.floor(points * times_over ** (1 / len(swept))))
        stated = all(len(axis) != points for axis in diagram.axes.values())
        if stated or finer < 1.2 * points:
            return diagram
        points = finer


def _mark_values(ax: Axes, model: Model, diagram: PhaseDiagram) -> bool:
    """Put a star at the given values, and say whether they lie in the diagram."""
    place = {name: float(model.parameters[name].value) for name in diagram.axes}
    if not all(axis.min() <= place[name] <= axis.max() for name, axis in diagram.axes.items()):
        return False
    x, y = [*place.values(), 0.5][:2]
    ax.plot(x, y, "*", mfc="white", mec=INK, ms=14, clip_on=False, zorder=5)
    return True


def _data_address(ax: Axes) -> str:
    stream = io.BytesIO()
    save_picture(ax, stream)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode("ascii")
