"""`profile`: hold one parameter at each of several values, and refit the rest."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from numerics.analysis.fitting.result import Fit
from numerics.core.arrays import Floats
from numerics.results.outcomes import Answer
from numerics.results.result import Provenance, Result, with_provenance
from theory.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLEARLY_BETTER = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Result):
    """The best fit, and what it predicts, at each value of one parameter, in rising order."""

    parameter: str
    values: Floats
    fits: tuple[Fit, ...]

    @property
    def provenance(self) -> Provenance:
        """That of the first fit."""
        return self.fits[0].provenance

    @property
    def answers(self) -> list[Answer]:
        """The outcome and the attractors at each value."""
        return [each.answer for each in self.fits]

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.values, name=self.parameter)

    @property
    def rss(self) -> pd.Series:
        """The residual sum of squares at each value."""
        return pd.Series([each.rss for each in self.fits], self._index, name="rss")

    @property
    def outcome(self) -> pd.Series:
        """The outcome at each value."""
        return pd.Series([each.outcome for each in self.answers], self._index, name="outcome")

    @property
    def parameters(self) -> pd.DataFrame:
        """The refitted parameters at each value."""
        names = list(self.fits[0].free)
        rows = [[each.parameters[name] for name in names] for each in self.fits]
        return pd.DataFrame(rows, self._index, names)

    @property
    def abundance(self) -> pd.DataFrame:
        """Each state on each attractor, averaged over time if it fluctuates.

        A value has a row for each of its attractors, so none where it is undecided.
        """
        places = [i for i, answer in enumerate(self.answers) for _ in answer.attractors]
        rows = [dict(each.state) for answer in self.answers for each in answer.attractors]
        return pd.DataFrame(rows, self._index[places], list(self.fits[0].model.states))

    @with_provenance
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw abundances over the outcomes, as in Gouhier et al.'s (2011) Fig. 5c."""
        from numerics.plot.profile import plot_profile

        return plot_profile(self, ax=ax)

    @with_provenance
    def plot_rss(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the residual sum of squares over the outcomes."""
        from numerics.plot.profile import plot_profile_rss

        return plot_profile_rss(self, ax=ax)

    def to_json(self) -> dict[str, Any]:
        """Return the values of the parameter, and the fit at each."""
        fits = [each.to_json() for each in self.fits]
        return {"parameter": self.parameter, "values": self.values.tolist(), "fits": fits}

    def _table(self) -> pd.DataFrame:
        return pd.concat([self.rss, self.parameters, self.outcome], axis=1)

    def _repr_html_(self) -> str:
        return str(self._table().to_html(max_rows=30)) + self.provenance.to_html()

    def __repr__(self) -> str:
        return repr(self._table())


def profile(fit: Fit, parameter: str, values: ArrayLike, /) -> Profile:
    """Minimise the residual sum of squares with one parameter held at each of several values.

    This is the procedure behind Fig. 5 of Gouhier, Menge and Hacker (2011). Each value is fitted
    from the original fit and from its neighbour's, and the better is kept, as either start
    alone can end in a local minimum.

    Args:
        fit: The result of `fit`.
        parameter: The name of the one to hold.
        values: The values at which to hold it.

    Returns:
        The best fit at each value, with its outcome and abundances.

    >>> import sympatry
    >>> import pandas as pd
    >>> model = sympatry.Model(map={"N": "R*N"}, parameters={"R": 1.5})
    >>> data = pd.DataFrame({"year": range(4), "count": [1, 2.1, 3.9, 8]})
    >>> found = sympatry.fit(model, data, time="year", observe={"N": "count"}, starts=1)
    >>> float(sympatry.profile(found, "R", [1.5, 2, 2.5]).rss.idxmin())
    2.0
    """
    if not isinstance(fit, Fit):
        raise InputError("A profile starts from a fit. Pass the result of sympatry.fit.")
    if not isinstance(parameter, str) or parameter not in fit.model.parameters:
        hint = suggest(str(parameter), fit.model.parameters)
        raise InputError(f"{parameter!r} is not a parameter. {hint}")
    axis = _axis(parameter, values)
    fits = [fit.refit({parameter: value}) for value in axis.tolist()]
    nearest = int(np.abs(axis - fit.parameters[parameter]).argmin())
    for here in (*range(nearest + 1, len(axis)), *range(nearest - 1, -1, -1)):
        neighbour = fits[here - 1 if here > nearest else here + 1]
        continued = neighbour.refit({parameter: float(axis[here])})
        fits[here] = min(fits[here], continued, key=lambda each: each.rss)
    _warn_of_doubts(fit, parameter, axis, fits)
    return Profile(parameter, axis, tuple(fits))


def _warn_of_doubts(fit: Fit, parameter: str, axis: Floats, fits: list[Fit]) -> None:
    doubts = {
        "the search did not converge": [not each.converged for each in fits],
        "the data do not determine the other parameters, so the outcome is arbitrary": [
            not np.isfinite(list(each.standard_error.values())).all() for each in fits
        ],
        "the fit is better than the original one": [
            each.rss < (1 - _CLEARLY_BETTER) * fit.rss for each in fits
        ],
    }
    for doubt, applies in doubts.items():
        if any(applies):
            where = f"{sum(applies)} of {len(axis)} values, from {parameter} = {axis[applies][0]:g}"
            warnings.warn(f"At {where}, {doubt}. See the profile's `fits`.", stacklevel=3)


def _axis(parameter: str, values: Any) -> Floats:
    try:
        axis = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        axis = np.empty(0)
    if axis.ndim != 1 or not axis.size or not np.isfinite(axis).all():
        raise InputError(
            f"Give the values of {parameter} as a list of finite numbers, "
            "such as numpy.linspace(0, 1, 21)."
        )
    return np.unique(axis)
