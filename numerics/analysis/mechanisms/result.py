"""The terms of an invasion rate, and how they were found."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numerics.results.result import Provenance, Result, with_provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Mechanisms(Result):
    """`terms` are invader minus resident, and sum to `rate`.

    `by_species` holds each species' own terms, and `covariance` its cov(E, C), which is NaN
    unless it has one E and one C. `errors` are the standard errors of a simulation. Over one
    period they are the change at the last refinement, and otherwise 0. `averaging` says in words
    what the means run over.
    """

    invader: str
    residents: tuple[str, ...]
    order: int | str
    state: Mapping[str, float]
    terms: Mapping[str, float]
    errors: Mapping[str, float]
    by_species: Mapping[str, Mapping[str, float]]
    covariance: Mapping[str, float]
    environment: Mapping[str, list[str]]
    competition: Mapping[str, list[str]]
    averaging: str = field(default="", kw_only=True)
    provenance: Provenance = field(default_factory=Provenance, kw_only=True, compare=False)

    @property
    def rate(self) -> float:
        """The invasion rate."""
        return math.fsum(self.terms.values())

    @property
    def method(self) -> str:
        """`expansion`, `quadrature` or `simulated`."""
        if isinstance(self.order, int):
            return "expansion"
        return "quadrature" if self.order == "exact" else self.order

    @property
    def basis(self) -> str:
        """The method in words, with the order of a series."""
        return f"expanded to order {self.order}" if self.method == "expansion" else self.method

    @property
    def relative_nonlinearity(self) -> float:
        """The term for the variance of C."""
        return self.terms["variance of C"]

    @property
    def storage_effect(self) -> float:
        """The term for the covariance of E and C."""
        return self.terms["storage effect"]

    @staticmethod
    def title(term: str) -> str:
        """Return a term's name, with the mechanism that it measures if that has another."""
        return f"{term}\n(relative nonlinearity)" if term == "variance of C" else term

    @with_provenance
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the terms and their sum as bars."""
        from numerics.plot.mechanisms import plot_mechanisms

        return plot_mechanisms(self, ax=ax)

    def to_json(self) -> dict[str, Any]:
        """Return what `sympatry mechanisms --json` prints."""
        own = {"residents": list(self.residents), "rate": self.rate, "method": self.method}
        own |= {name: getattr(self, name) for name in ("relative_nonlinearity", "storage_effect")}
        return {key: x for key, x in vars(self).items() if key != "provenance"} | own

    def __repr__(self) -> str:
        lines = [f"{self.invader} invades {'+'.join(self.residents)} ({self.basis})"]
        for name, value in {**self.terms, "rate": self.rate}.items():
            error = f" ± {self.errors[name]:.1g}" if round(self.errors[name], 13) else ""
            also = self.title(name).removeprefix(name).replace("\n", "  ")
            lines.append(f"  {name:<15}{round(value, 13) + 0.0:+.6g}{error}{also}")
        for name, value in self.covariance.items():
            e, c = (", ".join(x[name]) or "none" for x in (self.environment, self.competition))
            tie = f", cov(E, C) = {round(value, 13) + 0.0:.6g}" if math.isfinite(value) else ""
            lines.append(f"{name}: E = {e}, C = {c}{tie}")
        if self.averaging:
            lines.append(f"Partition of Ellner et al. (2019), by means over {self.averaging}.")
        return "\n".join(lines)
