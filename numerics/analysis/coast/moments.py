"""The spatial moments of dispersal, and the model that hands them to the theory."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from numerics.analysis.coast.history import matrix_dispersal, parameter_point
from numerics.core.arrays import Floats
from numerics.core.checks import whole
from numerics.core.estimate import mean_and_error
from numerics.core.random import stream_key
from numerics.core.tolerances import ROUNDING
from numerics.engines.coast.connectivity import Connectivity
from numerics.engines.coast.kernels import CYCLED, Transport, carry_years
from numerics.parallel import checked_seed
from numerics.results.formats import plain_values
from numerics.results.result import Provenance, Result
from numerics.solvers.sampling import law_expressions
from theory.model import Model, ModelLike, as_model, given_values
from theory.model.names import names_in

_NUMBERS_A_CALL = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class DispersalMoments(Result):
    """Moments over sites of D(x) = Σ_y D(x, y), averaged over years.

    `between_years` is the variance of its yearly mean, which the spatial theory leaves out.
    `standard_error` is that of `variance`, and 0 where nothing was drawn.
    """

    source: Model
    mean: pd.Series
    covariance: pd.DataFrame
    standard_error: pd.Series
    between_years: pd.Series
    years: int
    seed: int

    @property
    def provenance(self) -> Provenance:
        """How the moments were found."""
        values = parameter_point(self.source, None, {})
        if self.standard_error.any():
            return Provenance(self.source, values, "simulated", seed=self.seed)
        return Provenance(self.source, values)

    @property
    def variance(self) -> pd.Series:
        """var(D), by variable."""
        return pd.Series(np.diag(self.covariance), self.mean.index)

    @property
    def correlation(self) -> pd.DataFrame:
        """ρ for each pair of variables. It is NaN for one that does not vary."""
        spread = np.sqrt(self.variance.where(self.variance > 0))
        return (self.covariance / np.outer(spread, spread)).clip(-1, 1)

    @property
    def model(self) -> Model:
        """The model with these moments, to six digits, in place of its own.

        Parameters that only set the old moments, such as an overlap, are removed.
        """
        names, document = list(self.mean.index), tomllib.loads(self.source.to_toml())
        rho = self.correlation.fillna(0).to_numpy() * (1 - np.eye(len(names)))
        if len(names) > 2 and np.linalg.eigvalsh(rho)[0] < 1e-6 * len(names) - 1:
            rho *= 1 - 1e-6 * len(names)  # or rounding could make them impossible together
        for k, name in enumerate(names):
            document["random"][name] = {
                "over": "space",
                "mean": f"{self.mean[name]:.6g}",
                "variance": f"{self.variance[name]:.6g}",
                "correlation": {names[j]: f"{rho[k, j]:.6f}" for j in range(k)},
            }
        model = Model(**document)
        idle = (_mentioned(self.source) - _mentioned(model)) & model.parameters.keys()
        return model.substitute({name: model.parameters[name].value for name in sorted(idle)})

    def table(self) -> pd.DataFrame:
        """Return the moments, with a row for each variable."""
        columns = ("mean", "variance", "standard_error", "between_years")
        own = pd.DataFrame({name: getattr(self, name) for name in columns})
        return own.join(self.correlation.add_prefix("ρ with "))

    def to_json(self) -> dict[str, Any]:
        """Return each variable's moments, and the number of years."""
        return plain_values({"moments": self.table().to_dict("index"), "years": self.years})

    def __repr__(self) -> str:
        return self.table().to_string()

    def _repr_html_(self) -> str:
        return str(self.table().to_html()) + self.provenance.to_html()


def estimate_moments(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    dispersal: str | None = None,
    connectivity: Connectivity | None = None,
    years: int = 12_000,
    seed: int | None = None,
    **named: Any,
) -> DispersalMoments:
    """Estimate var(D) and ρ, which eq. 17 of Berkley et al. (2010) needs, from the dispersal.

    Args:
        model: a map that varies over space, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        years: how many years of packets to draw. Given matrices are each counted once instead.
        dispersal: "packets", the default, or "diffusive".
        connectivity: matrices to use instead.
        seed: repeats the draws. By default one is drawn, and recorded in the result.

    Returns:
        The `mean`, `variance` and `correlation` over sites, and a `model` that holds them.

    >>> import sympatry
    >>> sympatry.estimate_moments("turbulent-coast", years=100, seed=1).mean.round(6).tolist()
    [1.0, 1.0]
    """
    model, seed, years = as_model(model), checked_seed(seed), whole("years", years, 2)
    point = parameter_point(model, values, named)
    larvae = matrix_dispersal(model, dispersal, connectivity)
    transport = larvae.transport(point, stream_key(seed), 0)
    if connectivity is not None:
        transport, years = transport._replace(kind=CYCLED), connectivity.years
    elif larvae.name == "diffusive":
        years = 1
    means, covariances = _yearly(transport, years, larvae.size(None))
    names, mean = list(larvae.carried), means.mean(axis=0)
    covariance, error = covariances.mean(axis=0), np.zeros(len(names))
    varies = np.diag(covariance) > (ROUNDING * mean) ** 2
    if larvae.name == "packets":
        error = np.diag(mean_and_error(covariances)[1])
    return DispersalMoments(
        source=model.with_values(given_values(values, named)),
        mean=pd.Series(mean, names),
        covariance=pd.DataFrame(covariance * np.outer(varies, varies), names, names),
        standard_error=pd.Series(error, names),
        between_years=pd.Series(means.var(axis=0).round(24), names),
        years=years,
        seed=seed,
    )


def _yearly(transport: Transport, years: int, sites: int) -> tuple[Floats, Floats]:
    """Return each year's means and covariances over sites."""
    count, means, covariances = len(transport.first), [], []
    block = max(1, _NUMBERS_A_CALL // (count * sites))
    for start in range(0, years, block):
        out = np.zeros((min(block, years - start), count, 1, sites))
        carry_years(transport, start, 0, np.ones((1, sites)), out)
        means.append(out[:, :, 0].mean(axis=2))
        centred = out[:, :, 0] - means[-1][:, :, None]
        covariances.append(centred @ centred.swapaxes(1, 2) / sites)
    return np.concatenate(means), np.concatenate(covariances)


def _mentioned(model: Model) -> set[str]:
    return set().union(*map(names_in, [*model.equations.values(), *law_expressions(model)]))
