"""Densities, g(r) and κ on the lattice, predicted from the closed pair equations."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate
from numerics.engines.closure.community import Steady, invasion_rate, with_rare, without_extinct
from numerics.engines.closure.equations import geometry_for, rules_at
from numerics.results.result import Provenance, Result, with_provenance
from numerics.solvers.start import initial_state
from theory.errors import InputError, suggest
from theory.model import Model, ModelLike, as_model, community_name, given_values
from theory.model.names import EMPTY
from theory.model.structure import EVENTS, NO_PERIODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PairClosure(Result):
    """A steady state of the closed pair equations: an approximation to the lattice.

    Where `converged` is false, `reason` says why, and the numbers are those of the last step.
    """

    model: Model
    _steady: Steady
    provenance: Provenance = field(kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether a stable steady state was found."""
        return self._steady.reason is None

    @property
    def reason(self) -> str | None:
        """Why none was found."""
        return self._steady.reason

    @property
    def community(self) -> str:
        """The species that persist, joined by "+", or "none", or "undecided"."""
        return community_name(self._steady.species) if self.converged else "undecided"

    @property
    def density(self) -> dict[str, float]:
        """The share of the sites that each state holds."""
        return self._steady.densities(self.model.states)

    @cached_property
    def g(self) -> xr.DataArray:
        """P[i, j](r)/(p[i] p[j]) over (i, j, r): 1 in a random pattern, NaN for an absent state.

        Offsets of the same length are averaged.
        """
        geometry = self._steady.dynamics.geometry
        squares, ring = np.unique((geometry.offsets**2).sum(axis=1), return_inverse=True)
        shares = geometry.weights(geometry.cutoff)[:-1, None]
        weights = shares * (ring[:, None] == np.arange(len(squares)))
        names = [EMPTY, *self.model.states]
        values = self._by_class[..., :-1] @ (weights / weights.sum(axis=0))
        return xr.DataArray(values, {"i": names, "j": names, "r": np.sqrt(squares)}, name="g")

    @cached_property
    def _by_class(self) -> Floats:
        dynamics, names = self._steady.dynamics, [EMPTY, *self.model.states]
        present = [names.index(name) for name in dynamics.states]
        full = np.full((len(names), len(names), dynamics.geometry.size + 1), np.nan)
        full[np.ix_(present, present)] = np.maximum(dynamics.unpack(self._steady.y)[1], 0)
        return full

    def kappa(self, i: str, j: str, radius: float) -> float:
        """Return κ, the mean of g[i, j] over a disc (Velázquez et al. 2014, eq. 2).

        Args:
            i: the state at the centre, or "empty".
            j: the state around it.
            radius: the disc's, from 1 to 200 sites.

        Returns:
            1 in a random pattern, more where j gathers round i, and NaN for an absent state.
        """
        names = [EMPTY, *self.model.states]
        for name in (i, j):
            if name not in names:
                raise InputError(f"{name!r} is not a state. {suggest(str(name), names)}")
        if not (isinstance(radius, numbers.Real) and 1 <= float(radius) <= 200):
            raise InputError(f"radius is {radius!r}. Give a number from 1 to 200.")
        weights = self._steady.dynamics.geometry.weights(float(radius))
        return float(self._by_class[names.index(i), names.index(j)] @ weights)

    def invasion(self, invader: str) -> Estimate:
        """Return the growth rate of an absent species, once it has formed its own clusters.

        Args:
            invader: a species, which is held at a density of 1e-4 until its pairs settle.

        Returns:
            The rate. Its error is the effect of that density, and leaves out the closure's own.
            A `reason` says why the rate is NaN, or why only its sign can be read.
        """
        self.model.community(invader)
        if not self.converged:
            raise InputError(f"There is no steady state to invade: {self.reason}.")
        if invader not in self.model.species or invader in self._steady.species:
            raise InputError(
                f"{invader} is not one absent species. Name one, and leave it out of the "
                "residents by giving its states a start of 0."
            )
        return invasion_rate(self._steady, invader)

    def invasion_rate(self, invader: str) -> float:
        """Return the value of `invasion`, with a warning if only its sign can be read."""
        rate = self.invasion(invader)
        if rate.reason and not np.isnan(rate.value):
            warnings.warn(f"Read only the sign of this rate: {rate.reason}.", stacklevel=2)
        return rate.value

    def to_json(self) -> dict[str, Any]:
        """Return the community and the densities, and whether they converged."""
        return {key: getattr(self, key) for key in ("community", "density", "converged", "reason")}

    def to_dataset(self) -> xr.Dataset:
        """Return `g` and the densities."""
        density = xr.DataArray(list(self.density.values()), {"state": list(self.density)})
        attrs = self.provenance.to_attrs("pair closure", "closure") | {"community": self.community}
        return xr.Dataset({"g": self.g, "density": density}, attrs=attrs)

    @with_provenance
    def plot(self, ax: Axes | None = None, *, states: Sequence[str] | None = None) -> Axes:
        """Draw g(r) for each pair of `states`, by default those present."""
        from numerics.plot.closure import plot_correlations

        present = [state for state in self._steady.dynamics.states if state != EMPTY]
        shown = present if states is None else states
        return plot_correlations(self.g, shown, converged=self.converged, ax=ax)

    def __repr__(self) -> str:
        densities = ", ".join(f"{name} = {value:.4g}" for name, value in self.density.items())
        status = self.community if self.converged else f"not converged ({self.reason})"
        return f"<Pair closure, approximate: {status}; {densities}>"


def pair_closure(
    model: ModelLike,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    start: Mapping[str, Any] | None = None,
    cutoff: float | None = None,
    **named: Any,
) -> PairClosure:
    """Predict the steady state that a lattice reaches from a random pattern, without simulating.

    The equations for the pair densities at each offset hold triples. These are replaced by
    Kirkwood's product of pairs, rescaled to sum back to pairs. A species that falls below a
    density of 1e-4 is extinct.

    Args:
        model: an event model, its file, or a name in the catalog.
        values: parameter values, which may also be given as keywords.
        start: densities by state, as for `simulate`.
        cutoff: sites further apart are independent. By default it is twice the longest radius,
            and at least 12.

    Returns:
        The `community`, its `density`, `g` and `kappa`, and the `invasion` rates of the others.

    >>> import sympatry
    >>> sympatry.pair_closure("neighbourhood", sigma_b=1, start={"n1": 0.2, "n2": 0}).density
    {'n1': 0.41, 'n2': 0.0}
    """
    model = require_events(as_model(model))
    point = {name: float(x) for name, x in model.values(given_values(values, named)).items()}
    rules, densities = rules_at(model, point), start_at(model, point, start)
    steady = without_extinct(with_rare(model, rules, geometry_for(rules, cutoff), densities))
    if steady.reason:
        warnings.warn(f"The pair closure did not converge: {steady.reason}.", stacklevel=2)
    provenance = Provenance(model, point, "closure", ("the pair closure, an approximation",))
    return PairClosure(model, steady, provenance=provenance)


def require_events(model: Model) -> Model:
    """Refuse a model that has no lattice."""
    model.structure.require("The pair closure", EVENTS, NO_PERIODS)
    return model


def start_at(
    model: Model, point: Mapping[str, float], start: Mapping[str, Any] | None
) -> dict[str, float]:
    """Return each state's checked initial density."""
    densities = initial_state(model, point, start)
    if densities.ndim > 1:
        raise InputError("The pair closure takes one number for each state's start, not an array.")
    return dict(zip(model.states, densities.tolist(), strict=True))
