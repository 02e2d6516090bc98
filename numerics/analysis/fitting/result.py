"""A fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from numerics.analysis.fitting.precision import cautions, covariance_of
from numerics.analysis.fitting.problem import Problem
from numerics.analysis.fitting.search import Search
from numerics.analysis.fitting.ties import with_fitted_totals
from numerics.core.arrays import Floats
from numerics.core.checks import check_confidence
from numerics.engines.dispatch import classifier
from numerics.results.outcomes import Answer
from numerics.results.result import Provenance, Result, with_provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fit(Result):
    """The least-squares estimates, and the outcome that they imply.

    Attributes:
        model: The model at the fitted values.
        parameters: The value of every parameter.
        free: The fitted parameters. `standard_error`, `covariance` and `bounds` are theirs.
        start: The state at the first time. With replicates it is the mean of `starts`.
        rss: The residual sum of squares.
        warnings: Each reason to doubt the estimates or their errors.
    """

    def __init__(self, problem: Problem, search: Search, first: Floats, time: str) -> None:
        minimum = search(problem, first)
        self.problem, self.method, self.time = problem, search.method, time
        self._guess, self._seed = minimum.guess, search.seed
        self.rss, self.converged, self.free = minimum.rss, bool(minimum.converged), problem.free
        self.observations = len(problem.observed)
        self.degrees_of_freedom = self.observations - len(minimum.guess)
        values, starts = problem.split(minimum.guess)
        model, k = problem.model, len(self.free)
        self.parameters = dict(zip(model.parameters, values.tolist(), strict=True))
        self.start = dict(zip(model.states, starts.mean(axis=0).tolist(), strict=True))
        fitted = model.with_values({name: self.parameters[name] for name in self.free})
        self.model = with_fitted_totals(fitted, problem.totals, self.start)
        for name in model.parameters.keys() - self.free:
            self.parameters[name] = float(self.model.parameters[name].value)
        self.starts = {
            series.label: dict(zip(model.states, start.tolist(), strict=True))
            for series, start in zip(problem.series, starts, strict=True)
        }
        self.bounds = {
            name: (float(problem.low[i]), float(problem.high[i]))
            for i, name in enumerate(self.free)
        }
        covariance = covariance_of(problem, minimum.guess)
        self.covariance = pd.DataFrame(covariance[:k, :k], list(self.free), list(self.free))
        errors = np.sqrt(np.diag(covariance)[:k]).tolist()
        self.standard_error = dict(zip(self.free, errors, strict=True))
        self.warnings = cautions(problem, minimum.guess, covariance)
        if not self.converged:
            self.warnings.append("The search did not converge. Try more starts or other values.")

    @property
    def provenance(self) -> Provenance:
        """How the fit was made."""
        held = {name: value for name, value in self.parameters.items() if name not in self.free}
        return Provenance(self.model, held, self.method, seed=self._seed)

    @property
    def clock(self) -> str:
        """How the data's times were placed in the seasons. It is empty without seasons."""
        if not self.model.structure.seasonal:
            return ""
        pulse = " An observation at the end of a period is taken after the pulse."
        return (
            f"Periods begin where {self.time} is 0 or a multiple of the period, wherever the data "
            f"begin.{pulse if self.model.pulse else ''}"
        )

    @cached_property
    def answer(self) -> Answer:
        """The classifier's answer at the fitted values, unless the data leave them open."""
        if loose := [name for name, error in self.standard_error.items() if np.isinf(error)]:
            reason = f"the data do not fix {', '.join(loose)}"
            return Answer("undecided", "search", (), reason)
        return classifier(self.model).at({})

    @property
    def outcome(self) -> str:
        """The communities that attract at the fitted values."""
        return self.answer.outcome

    def intervals(self, confidence: float = 0.95) -> pd.DataFrame:
        """Return estimate ± t·(standard error) for each free parameter, cut at its bounds.

        Args:
            confidence: The level of Student's t.

        Returns:
            A row a parameter, with the columns estimate, standard_error, low and high.
        """
        check_confidence(confidence)
        t = stdtrit(self.degrees_of_freedom, (1 + confidence) / 2)
        rows = []
        for name, error in self.standard_error.items():
            value = self.parameters[name]
            ends = np.clip([value - t * error, value + t * error], *self.bounds[name])
            rows.append([value, error, *ends])
        return pd.DataFrame(rows, list(self.free), ["estimate", "standard_error", "low", "high"])

    def refit(self, held: Mapping[str, float], *, starts: int = 1, seed: int | None = 0) -> Fit:
        """Fit again from these values, with some parameters held.

        Args:
            held: The value at which to hold each of them.
            starts: How many searches to begin.
            seed: Seeds their starting points.

        Returns:
            A new fit. Its warnings stay in `warnings`, and are not raised.
        """
        search, old = Search(self.method, starts, seed), self.problem
        free = [name for name in self.free if name not in held]
        problem = Problem(
            self.model.with_values(held), old.series, free, old.held_start, old.ranges, old.totals
        )
        first = self._guess[np.isin(old.unknown, problem.unknown)]
        return Fit(problem, search, first, self.time)

    @with_provenance
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the fitted trajectories, and return the Axes."""
        from numerics.plot.fit import plot_fit

        return plot_fit(self, ax)

    def to_json(self) -> dict[str, Any]:
        """Return what `sympatry fit --json` prints about the fit."""
        return {
            "parameters": self.parameters,
            "standard_error": self.standard_error,
            "start": self.start,
            **({} if "" in self.starts else {"starts": self.starts}),
            **({"clock": self.clock} if self.clock else {}),
            "rss": self.rss,
            "outcome": self.outcome,
            **({"reason": self.answer.reason} if self.answer.reason else {}),
            "observations": self.observations,
            "degrees_of_freedom": self.degrees_of_freedom,
            "converged": self.converged,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        table = self.intervals().to_string() if self.free else "No parameter is free."
        heading = f"RSS {self.rss:.7g} on {self.degrees_of_freedom} degrees of freedom"
        return "\n".join(filter(None, [heading, table, self.clock]))
