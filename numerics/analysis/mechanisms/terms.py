"""`mechanisms`: an invasion rate as the mean, the variance terms and the storage effect."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import sympy

from numerics.analysis.invasion.rates import resident_regime
from numerics.analysis.mechanisms.partition import over_nodes, over_sample
from numerics.compile.plain import evaluate
from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.simulated import Environment
from numerics.results.invasion_table import sentence
from numerics.results.outcomes import Regime
from numerics.results.result import Provenance, Result, with_provenance
from numerics.solvers.laws import nodes
from numerics.solvers.means import Laws, refine
from numerics.solvers.sampling import draw
from theory.derived.mechanisms import (
    TERMS,
    MechanismFormulas,
    all_responses,
    check_invasion,
    compare,
    mechanism_formulas,
)
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.responses import Named, Responses
from theory.fluctuations.staying import warn_of_site_means
from theory.model import Model, ModelLike, as_model, community_name, formula, given_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BATCHES = 20
_SAMPLES = (1000, 10_000_000)


@dataclass(frozen=True, repr=False)
class Mechanisms(Result):
    """`terms` are invader minus resident, and sum to `rate`.

    `by_species` holds each species' own terms, and `covariance` its cov(E, C), which is NaN
    unless it has one E and one C. `errors` are standard errors, and are 0 without simulation.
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

    @with_provenance
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the terms and their sum as bars."""
        from numerics.plot.mechanisms import plot_mechanisms

        return plot_mechanisms(self, ax=ax)

    def to_json(self) -> dict[str, Any]:
        """Return what `sympatry mechanisms --json` prints."""
        own = {"residents": list(self.residents), "rate": self.rate, "method": self.method}
        return {key: x for key, x in vars(self).items() if key != "provenance"} | own

    def __repr__(self) -> str:
        lines = [f"{self.invader} invades {'+'.join(self.residents)} ({self.basis})"]
        for name, value in {**self.terms, "rate": self.rate}.items():
            error = f" ± {self.errors[name]:.1g}" if self.errors[name] else ""
            lines.append(f"  {name:<15}{round(value, 13) + 0.0:+.6g}{error}")
        for name, value in self.covariance.items():
            e, c = (", ".join(x[name]) or "none" for x in (self.environment, self.competition))
            tie = f", cov(E, C) = {round(value, 13) + 0.0:.6g}" if math.isfinite(value) else ""
            lines.append(f"{name}: E = {e}, C = {c}{tie}")
        return "\n".join(lines)


def _regime(request: Request, invader: str) -> Regime:
    """Return the residents' one regime, or say why the invader has no rate to split there."""
    found, name = resident_regime(request), community_name(request.residents or ())
    if found is None and request.model.over == "time" and request.order:
        raise NotDerivedError(
            f"{name} has no stable equilibrium without noise to expand about. Ask for order "
            "exact, which simulates the residents."
        )
    if found is None:
        raise NotDerivedError(f"{name} cannot persist at these values.")
    if reason := found.invasion_rate(invader).reason:
        raise NotDerivedError(sentence(reason))
    if found.kind != "equilibrium" and request.model.over == "space":
        raise NotDerivedError("The residents' spatial means cycle. Mechanisms need them at rest.")
    return found


def _by_series(request: Request, invader: str, formulas: MechanismFormulas, at: Regime) -> Floats:
    """Return the table of terms. Over time its formulas are in the states without noise."""
    if request.model.over == "time":
        at = _regime(replace(request, order=1), invader)
    scope = {**request.point, **at.state}
    rows = (
        [*terms.values(), formulas.covariance.get(name, sympy.nan)]
        for name, terms in formulas.by_species.items()
    )
    return np.array([[evaluate(each, scope) for each in row] for row in rows])


def _sites(model: Model, values: Values, size: int, rng: np.random.Generator) -> dict[str, Floats]:
    if not any(each.spawning for each in model.random.values()):
        return draw(model, values, size, rng)
    columns, weights = nodes(model, values)
    chosen = rng.choice(len(weights), size, p=weights)
    return {name: column[chosen] for name, column in columns.items()}


def _in_batches(
    splits: Mapping[str, Responses],
    scope: Mapping[str, float],
    sample: Mapping[str, Floats],
    rng: np.random.Generator,
) -> list[Floats]:
    """Return the table of the whole sample, and then that of each consecutive part."""
    places = np.arange(len(next(iter(sample.values()))))
    tables = []
    for part in (places, *np.array_split(places, _BATCHES)):
        some, shuffle = {k: x[part] for k, x in sample.items()}, rng.permutation(len(part))
        tables.append(np.array([over_sample(s, scope, some, shuffle) for s in splits.values()]))
    return tables


def _by_quadrature(splits: Mapping[str, Responses], scope: Values, laws: Laws) -> Floats:
    def table(level: int) -> Floats:
        return np.array([over_nodes(split, scope, laws, level) for split in splits.values()])

    units = np.maximum(1, np.nan_to_num(np.abs(table(0))))
    found, _ = refine(lambda level: (table(level) / units).ravel().tolist())
    return np.reshape(found, units.shape) * units


def _by_species(model: Model, names: Sequence[str], table: Floats) -> dict[str, dict[str, float]]:
    """Over space, turn shares of λ - 1 into the same shares of log λ."""
    terms = table[:, : len(TERMS)].copy()
    if model.over == "space":
        terms[:, 0] -= 1
        excess = terms[0].sum() - terms[1:].sum(axis=1).mean()
        with np.errstate(all="ignore"):
            terms *= np.log1p(excess) / excess if excess else 1
    if not np.isfinite(terms).all():
        raise NotDerivedError("Some mean growth rate is not finite, so it has no decomposition.")
    rows = zip(names, terms.tolist(), strict=True)
    return {name: dict(zip(TERMS, row, strict=True)) for name, row in rows}


def _errors(model: Model, names: Sequence[str], batches: list[Floats]) -> dict[str, float]:
    errors = np.zeros(len(TERMS) + 1)
    if batches:
        terms = np.array([[*compare(_by_species(model, names, b)).values()] for b in batches])
        errors = np.c_[terms, terms.sum(axis=1)].std(axis=0, ddof=1) / len(batches) ** 0.5
    return dict(zip((*TERMS, "rate"), errors.tolist(), strict=True))


def mechanisms(
    model: ModelLike,
    invader: str,
    residents: str | Sequence[str],
    values: Values | None = None,
    *,
    order: int | Literal["exact", "simulated"] = 2,
    environment: Named = None,
    competition: Named = None,
    samples: int = 200_000,
    seed: int | None = 0,
    **named: float,
) -> Mechanisms:
    """Split an invasion rate as r = Δ0 + ΔE + ΔC + Δ(E#C) + Δ(EC) (Ellner et al. 2019).

    Each species' growth is written g(E, C), in its response to the environment and competition.
    Δ0 is the invader's g at their means, less the residents' mean of the same. The next terms
    are what is gained when E varies, when C varies, when both do, and when they covary. The last
    is the storage effect.

    Args:
        model: A map with random variables, a catalog name or a path.
        invader: The rare species.
        residents: The species that are present.
        values: Parameter values by name. They may also be given as keywords.
        order: That of a series, "exact" or "simulated". "exact" also simulates if the residents
            fluctuate over time.
        environment: E, as one expression or one for each species.
        competition: C, in the same way.
        samples: How many sites or steps a simulation takes.
        seed: That of a simulation, or None for a fresh one.

    Returns:
        The terms, their sum `rate`, and each species' own terms and cov(E, C).

    >>> import sympatry
    >>> round(sympatry.mechanisms("lottery", "N1", "N2", order="exact").rate, 4)
    0.036
    """
    model, values = as_model(model), given_values(values, named)
    request = Request.of(model, values, "exact" if order == "simulated" else order, seed)
    if not isinstance(samples, int) or not _SAMPLES[0] <= samples <= _SAMPLES[1]:
        raise InputError(f"samples is {samples!r}. Give {_SAMPLES[0]:,} to {_SAMPLES[1]:,}.")
    community = check_invasion(model, invader, residents)
    request = replace(request, residents=community, steps=samples)
    splits = all_responses(model, invader, community, environment, competition)
    warn_of_site_means(model)
    regime, rng = _regime(request, invader), generator(request.seed, "mechanisms")
    scope, order = {**request.point, **regime.state}, "simulated" if regime.sampled else order
    if request.order:
        formulas = mechanism_formulas(
            model,
            invader,
            community,
            order=request.order,
            environment=environment,
            competition=competition,
        )
        tables = [_by_series(request, invader, formulas, regime)]
    elif order == "exact":
        tables = [_by_quadrature(splits, scope, Laws(model, values))]
    elif regime.sampled:
        tables = _in_batches(splits, scope, Environment(request).sample(community), rng)
    else:
        tables = _in_batches(splits, scope, _sites(model, values, samples, rng), rng)
    method = "expansion" if request.order else "quadrature" if order == "exact" else "simulated"
    by_species = _by_species(model, list(splits), tables[0])
    return Mechanisms(
        invader,
        community,
        order,
        dict(regime.state),
        compare(by_species),
        _errors(model, list(splits), tables[1:]),
        by_species,
        dict(zip(splits, tables[0][:, -1].tolist(), strict=True)),
        {name: [formula(x) for x in each.environment.values()] for name, each in splits.items()},
        {name: [formula(x) for x in each.competition.values()] for name, each in splits.items()},
        provenance=request.provenance(method),
    )
