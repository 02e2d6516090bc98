"""`outcome_shares`: a fit's uncertainty, or a table of draws, passed through the classifier."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from numerics.analysis.assembly.counting import Counts, Job
from numerics.analysis.assembly.draws import Pool
from numerics.analysis.assembly.tally import Assembly
from numerics.analysis.fitting.result import Fit
from numerics.core.arrays import Floats
from numerics.core.checks import check_confidence, whole
from numerics.core.random import generator
from numerics.parallel import checked_seed
from numerics.results.provenance import Provenance
from numerics.results.words import outcome_words
from theory.errors import InputError, LimitError
from theory.fluctuations.spatial import warn_of_series
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.tables.cells import loose_matches
from theory.model.tables.tables import Table, read_table

DEFAULT_DRAWS = 10_000
MAX_DRAWS = 10_000_000
_MANY_OUTSIDE = 0.1

Columns = dict[str, Floats]


class OutcomeShares(Assembly):
    """The outcomes over draws of uncertain parameters, commonest first.

    Shares are among the draws that keep the constraints, and `outside` counts the others.
    An interval is only the error from using finitely many independent draws.
    """

    def __init__(self, job: Job, counted: Counts, confidence: float, from_table: bool) -> None:
        super().__init__(job, counted, confidence)
        self.from_table = from_table

    @property
    def provenance(self) -> Provenance:
        """How the counts were made. A table's rows need no seed."""
        return replace(super().provenance, seed=None if self.from_table else self.seed)

    @property
    def coexistence(self) -> float:
        """The share of draws in which all species together attract, from some start or from all."""
        return self.attracts(*self.model.species).probability

    @property
    def caption(self) -> str:
        """What was counted, in words."""
        origin = "the table" if self.from_table else f"the fit's covariance, seed {self.seed}"
        text = f"{self.draws:,} draws from {origin}; {100 * self.confidence:g}% intervals."
        if self.outside:
            text += f"\n{self.outside:,} broke a constraint; shares are among the others."
        return text

    def to_json(self) -> dict[str, Any]:
        """Return the counts, shares and intervals as plain values."""
        return super().to_json() | {"seed": self.provenance.seed}

    def __repr__(self) -> str:
        rows = [
            f"{outcome_words(name)} in {_percent(each.probability)} of draws "
            f"({_percent(each.low)} to {_percent(each.high)})"
            for name, each in self.outcomes.items()
        ]
        return "\n".join([*rows, self.caption])


def _percent(share: float) -> str:
    """Round a share, but never to 0% or 100% unless it is that."""
    digits = 1
    while 0 < share < 1 and round(100 * share, digits) in (0, 100):
        digits += 1
    return f"{100 * share:.{digits}f}%"


def outcome_shares(
    source: Fit | ModelLike,
    table: Any = None,
    /,
    values: Mapping[str, float] | None = None,
    *,
    draws: int | None = None,
    confidence: float = 0.95,
    seed: int | None = 0,
    threads: int | None = None,
    **named: float,
) -> OutcomeShares:
    """Classify draws of uncertain parameters, and count each outcome.

    Args:
        source: A fit, or with a table a model. A fit's draws are normal, with its estimates as
            mean and its covariance: the large-sample approximation.
        table: A file or a DataFrame with a row a draw and a column a parameter, such as a
            bootstrap or a posterior sample.
        values: Parameters that are not drawn, also as keywords. Others keep the model's values.
        draws: How many to draw from a fit, by default 10,000.
        confidence: That of the intervals, which show only the error from finitely many draws.
        seed: Seeds a fit's draws. None draws one.
        threads: How many to use, or None for all cores.

    Returns:
        The share of each outcome among the draws that keep the constraints.

    >>> import sympatry
    >>> import pandas as pd
    >>> posterior = pd.DataFrame({"alpha12": [0.5, 0.7, 0.9, 1.1]})
    >>> sympatry.outcome_shares("lotka-volterra", posterior, alpha21=0.5).coexistence
    0.75
    """
    check_confidence(confidence)
    seed = checked_seed(seed)
    model = source.model if isinstance(source, Fit) else as_model(source)
    warn_of_series(model)
    if table is not None:
        if draws is not None:
            raise InputError("Each row of the table is one draw. Leave out `draws`.")
        columns = _table_draws(model, read_table(table))
    elif isinstance(source, Fit):
        count = DEFAULT_DRAWS if draws is None else whole("draws", draws, 1)
        columns = _normal_draws(source, count, seed)
    else:
        raise InputError("Give a fit, or a model and a table with one draw in each row.")
    values = given_values(values, named)
    if both := [name for name in values if name in columns]:
        raise InputError(f"{both[0]} is drawn, so it cannot be set. Leave its value out.")
    own = {name: float(each.value) for name, each in model.parameters.items()}
    fixed = {name: value for name, value in own.items() if name not in columns} | values
    job = Job(model, Pool(columns, fixed), None, seed)
    drawn = np.array(list(columns.values()))
    counts = job.count(drawn, threads)
    if not counts.outcomes:
        raise InputError(
            f"All {counts.outside:,} draws break a constraint, or make a parameter negative. "
            "Check that they are on the model's scale, and not logarithms."
        )
    if table is None and counts.outside > _MANY_OUTSIDE * drawn.shape[1]:
        warnings.warn(
            f"{counts.outside:,} draws break a constraint, so a normal law describes this fit "
            "poorly. Profile it, or pass a bootstrap or posterior table.",
            stacklevel=2,
        )
    return OutcomeShares(job, counts, confidence, from_table=table is not None)


def _normal_draws(fit: Fit, count: int, seed: int) -> Columns:
    if count > MAX_DRAWS:
        raise LimitError(f"draws is {count:,}, and the limit is {MAX_DRAWS:,}.")
    names = list(fit.free)
    if not names:
        raise InputError("This fit estimated no parameter, so there is nothing to draw.")
    covariance = fit.covariance.loc[names, names].to_numpy(dtype=float)
    if not np.isfinite(covariance).all():
        raise InputError(
            "This fit has no finite covariance: the data do not tell its parameters apart. "
            "Hold some of them fixed, or pass a bootstrap or posterior table."
        )
    for caution in fit.warnings:
        warnings.warn(f"These shares are only a guide. {caution}", stacklevel=3)
    # Rates of very different sizes would lose the small ones to rounding, so factor correlations.
    errors = np.sqrt(np.diag(covariance))
    scale = np.where(errors > 0, errors, 1)
    standard = generator(seed).multivariate_normal(
        np.zeros(len(names)), covariance / np.outer(scale, scale), count, method="eigh"
    )
    return {name: fit.parameters[name] + errors[i] * standard[:, i] for i, name in enumerate(names)}


def _table_draws(model: Model, table: Table) -> Columns:
    """Read the columns that name parameters, and warn of what is left out."""
    found = {name: name for name in model.parameters if name in table.columns}
    for column in (column for column in table.columns if column not in model.parameters):
        alike = loose_matches(column, model.parameters)
        if len(alike) > 1 or (alike and alike[0] in found):
            raise InputError(
                f"{table.source}: column {column!r} could be {' or '.join(alike)}. "
                "Give each parameter one column, spelled as in the model."
            )
        found |= dict.fromkeys(alike, column)
    if not found:
        raise InputError(
            f"{table.source} has no column named as a parameter. "
            f"Name its columns from: {', '.join(model.parameters)}."
        )
    notices = list(table.notices)
    if unused := [column for column in table.columns if column not in found.values()]:
        notices.append(f"{table.source}: not parameters, so not used: {', '.join(unused)}.")
    for notice in notices:
        warnings.warn(notice, stacklevel=3)
    return {name: np.array(table.numbers(column)) for name, column in found.items()}
