"""`mechanisms`: an invasion rate as the mean, the variance terms and the storage effect."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import sympy

from numerics.analysis.invasion.rates import resident_regime
from numerics.analysis.mechanisms.history import BATCHES, History
from numerics.analysis.mechanisms.partition import over_nodes, over_sample
from numerics.analysis.mechanisms.result import Mechanisms
from numerics.analysis.mechanisms.shifts import Tables, over_batches, over_time
from numerics.compile.plain import evaluate
from numerics.core.arrays import Floats
from numerics.core.random import generator
from numerics.engines.classifier.compiled import Values
from numerics.engines.classifier.residents import Request
from numerics.engines.fluctuations.simulated import Environment
from numerics.results.invasion_table import sentence
from numerics.results.outcomes import Regime
from numerics.solvers.laws import nodes
from numerics.solvers.means import Laws, refine
from numerics.solvers.sampling import draw
from theory.derived.mechanisms import (
    FORMULA_NEEDS,
    TERMS,
    MechanismFormulas,
    all_responses,
    check_invasion,
    compare,
    compared,
    mechanism_formulas,
)
from theory.errors import InputError, NotDerivedError
from theory.fluctuations.responses import Named, Responses
from theory.fluctuations.stages import Growth, growth_of
from theory.fluctuations.staying import warn_of_site_means
from theory.model import Model, ModelLike, as_model, community_name, formula, given_values
from theory.model.structure import NO_SEASONS, VARIATION

_SAMPLES = (1000, 10_000_000)
_STANDARD_ERRORS, _SLACK = 6, 1e-6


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
    for part in (places, *np.array_split(places, BATCHES)):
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
    if model.over == "space" and model.structure.meets(*FORMULA_NEEDS):
        terms[:, 0] -= 1
        excess = terms[0].sum() - terms[1:].sum(axis=1).mean()
        with np.errstate(all="ignore"):
            terms *= np.log1p(excess) / excess if excess else 1
    if not np.isfinite(terms).all():
        raise NotDerivedError("Some mean growth rate is not finite, so it has no decomposition.")
    rows = zip(names, terms.tolist(), strict=True)
    return {name: dict(zip(TERMS, row, strict=True)) for name, row in rows}


def _errors(model: Model, names: Sequence[str], tables: Tables) -> dict[str, float]:
    errors = np.zeros(len(TERMS) + 1)
    if tables.others:
        every = (tables.best, *tables.others)
        terms = np.array([[*compare(_by_species(model, names, each)).values()] for each in every])
        best, *others = np.c_[terms, terms.sum(axis=1)]
        errors = np.abs(best - others[0])
        if tables.order == "simulated":
            errors = np.std(others, axis=0, ddof=1) / len(others) ** 0.5
    return dict(zip((*TERMS, "rate"), errors.tolist(), strict=True))


def _of_multipliers(
    request: Request, regime: Regime, splits: Mapping[str, Responses], *, simulate: bool
) -> Tables:
    """Return the tables of a random map in which each species has one multiplier."""
    model, rng = request.model, generator(request.seed, "mechanisms")
    scope = {**request.point, **regime.state}
    if regime.sampled or regime.kind != "equilibrium":
        sample, words = Environment(request).sample(regime.species), "steps of the residents' run"
    elif simulate:
        sample, words = _sites(model, request.point, request.steps, rng), "draws"
    else:
        table = _by_quadrature(splits, scope, Laws(model, request.point))
        return Tables(table, [], "exact", "the distributions, with the residents at rest")
    table, *batches = _in_batches(splits, scope, sample, rng)
    return Tables(table, batches, "simulated", f"{request.steps:,} {words}")


def _of_matrices(request: Request, regime: Regime, growths: Mapping[str, Growth]) -> Tables:
    """Return the tables of a flow, of a model with seasons, or of species with stages."""
    if request.model.over != "space":
        return over_time(request, regime, growths)
    request.model.structure.require("A partition over space", NO_SEASONS)
    sites = _sites(request.model, request.point, request.steps, generator(request.seed, "sites"))
    history = History.of_steps({**regime.state, **sites}, request.steps)
    return over_batches(request, history, growths, f"{request.steps:,} sites")


def _check_sum(found: Mechanisms, regime: Regime) -> None:
    """Refuse terms that do not sum to the rate, as when a run has left the residents' regime."""
    rate = regime.invasion_rate(found.invader)
    slack = rate.error + _STANDARD_ERRORS * found.errors["rate"] + _SLACK * max(1, abs(rate.value))
    if not abs(found.rate - rate.value) <= slack:
        raise NotDerivedError(
            f"The terms sum to {found.rate:.6g} over {found.averaging}, but the invasion rate is "
            f"{rate.value:.6g}. The residents may settle slowly, or have another state."
        )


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
    is the storage effect, and ΔC is relative nonlinearity. With seasons, E is what depends on t,
    and means run over the residents' orbit. With stages, g is the long-run growth under the
    matrices that E and C give (Ellner, Snyder and Adler 2016).

    Args:
        model: A model with random variables or seasons, a catalog name or a path.
        invader: The rare species.
        residents: The species that are present.
        values: Parameter values by name. They may also be given as keywords.
        order: That of a series, "exact" or "simulated". "exact" also simulates if the residents
            fluctuate over time. Flows, seasons and stages have no series, and take "exact".
        environment: E, as one expression or one for each species.
        competition: C, in the same way.
        samples: How many sites, steps or points in time a simulation takes.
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
    model.structure.require("A partition into mechanisms", VARIATION)
    plain = model.structure.meets(*FORMULA_NEEDS)
    named_as = {"environment": environment, "competition": competition}
    if plain:
        splits = all_responses(model, invader, community, **named_as)
    else:
        names, request = compared(invader, community), replace(request, order=None)
        growths = {name: growth_of(model, name, community, **named_as) for name in names}
        splits = {name: each.step for name, each in growths.items()}
    warn_of_site_means(model)
    regime = _regime(request, invader)
    if not plain:
        tables = _of_matrices(request, regime, growths)
    elif request.order:
        formulas = mechanism_formulas(model, invader, community, order=request.order, **named_as)
        table = _by_series(request, invader, formulas, regime)
        tables = Tables(table, [], request.order, "the distributions, as a series in their moments")
    else:
        tables = _of_multipliers(request, regime, splits, simulate=order == "simulated")
    by_species = _by_species(model, list(splits), tables.best)
    found = Mechanisms(
        invader,
        community,
        tables.order,
        dict(regime.state),
        compare(by_species),
        _errors(model, list(splits), tables),
        by_species,
        dict(zip(splits, tables.best[:, -1].tolist(), strict=True)),
        {name: [formula(x) for x in each.environment.values()] for name, each in splits.items()},
        {name: [formula(x) for x in each.competition.values()] for name, each in splits.items()},
        averaging=tables.averaging,
    )
    if not plain or model.structure.autocorrelated:
        _check_sum(found, regime)
    return replace(found, provenance=request.provenance(found.method))
