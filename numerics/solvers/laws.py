"""The joint law of a model's random variables, as nodes and weights."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special, stats

from numerics.core.arrays import Floats, Integers
from numerics.solvers.discrete import discrete_laws
from numerics.solvers.sampling import Copula, Moments, from_normal, moments_at
from theory.errors import LimitError
from theory.model import Model
from theory.model.noise import DISTRIBUTIONS
from theory.model.structure import NAMED_LAWS

Nodes = tuple[dict[str, Floats], Floats]

MAX_NODES = 3_000_000
_NODES_PER_AXIS = (6, 10, 16, 33, 65, 129, 257, 513, 1025, 4097, 16385)
LEVELS = range(len(_NODES_PER_AXIS))
_NEGLIGIBLE = 1e-16


def require_distributions(model: Model) -> None:
    """Refuse a model that gives only the moments of some variable."""
    mend = f"In [random], set distribution to one of {', '.join(DISTRIBUTIONS)}, or use order 2."
    model.structure.require("An exact mean", NAMED_LAWS, mend=mend)


def nodes(
    model: Model,
    values: Mapping[str, Any] | None = None,
    names: Iterable[str] | None = None,
    *,
    level: int = 4,
) -> Nodes:
    """Return values of the named variables, and weights w such that E[f] = Σ w*f.

    Sums over packets and discrete laws are exact. For the other laws a higher `level` is a finer
    quadrature. This is the law of one draw, whatever the autocorrelation.
    """
    require_distributions(model)
    wanted = model.random.keys() if names is None else set(names)
    ordered = tuple(name for name in model.random if name in wanted)
    return joint_nodes(model, moments_at(model, values), ordered, level)


def joint_nodes(
    model: Model, moments: Moments, names: tuple[str, ...], level: int, most_axes: float = math.inf
) -> Nodes:
    """Return `nodes` given the laws' numbers. More than `most_axes` normals get Sobol' points."""
    packets = tuple(name for name in names if model.random[name].spawning)
    others = Copula.of(model, moments, tuple(x for x in names if not model.random[x].is_finite))
    parts = [_packets(model, moments, packets)] if packets else []
    parts += [(rows.columns, rows.chances) for rows in discrete_laws(model, moments, names)]
    return reduce(independent, [*parts, _continuous(others, level, most_axes)])


def independent(first: Nodes, second: Nodes) -> Nodes:
    """Return the joint law of two independent sets of variables."""
    m, n = len(first[1]), len(second[1])
    _require_room(m * n)
    columns = {name: np.repeat(x, n) for name, x in first[0].items()}
    columns |= {name: np.tile(x, m) for name, x in second[0].items()}
    return columns, np.outer(first[1], second[1]).ravel()


def _require_room(count: int) -> None:
    if count > MAX_NODES:
        raise LimitError(
            f"An exact mean would take {count:,} nodes, and the limit is {MAX_NODES:,}. Use fewer "
            "random variables, or an expansion."
        )


def _normal_rule(level: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite while nodes are few, then the trapezoid rule, which copes with kinks.

    Its reach grows with the level, so that a mean which the tails dominate fails to converge.
    """
    count = _NODES_PER_AXIS[level]
    if count <= 16:
        points, weights = special.roots_hermitenorm(count)
    else:
        points = np.linspace(-5.0 - level, 5.0 + level, count)
        weights = np.exp(-(points**2) / 2)
    return points, weights / weights.sum()


@lru_cache(maxsize=32)
def _product_rule(axes: int, level: int) -> tuple[Floats, Floats]:
    points, weights = _normal_rule(level)
    _require_room(len(points) ** axes)
    places = np.indices((len(points),) * axes).reshape(axes, -1)
    return points[places], weights[places].prod(axis=0)


@lru_cache(maxsize=32)
def _sobol_rule(axes: int, level: int) -> tuple[Floats, Floats]:
    """Each level is scrambled anew, so that the change between levels measures the error."""
    shares = stats.qmc.Sobol(axes, seed=level).random_base2(9 + level)
    return special.ndtri(np.maximum(shares.T, 1e-12)), np.full(len(shares), 1 / len(shares))


def _continuous(copula: Copula, level: int, most_axes: float) -> Nodes:
    """Use the Gaussian copula that `sampling.draw` draws from."""
    if not copula.names:
        return {}, np.ones(1)
    variances, axes = copula.principal_axes()
    factor = (axes * np.sqrt(variances))[:, variances > 1e-12]
    rule = _sobol_rule if factor.shape[1] > most_axes else _product_rule
    normals, weights = rule(factor.shape[1], level)
    columns = zip(copula.names, copula.laws, factor @ normals, strict=True)
    return {name: from_normal(law, z) for name, law, z in columns}, weights


def _shares(windows: list[list[float]], totals: list[int]) -> dict[tuple[int, ...], int]:
    """Count the packets that each set of windows has to itself, to the nearest whole packet."""
    rates = [total / (end - start) for total, (start, end) in zip(totals, windows, strict=True)]
    expected: dict[tuple[int, ...], float] = {}
    for first, last in pairwise(sorted({day for window in windows for day in window})):
        active = [i for i, (start, end) in enumerate(windows) if start <= first and last <= end]
        active.sort(key=rates.__getitem__)
        taken = 0.0
        for place, i in enumerate(active[:-1]):
            members = tuple(sorted(active[place:]))
            expected[members] = expected.get(members, 0) + (rates[i] - taken) * (last - first)
            taken = rates[i]
    shares, left = {}, Counter(dict(enumerate(totals)))
    for members in sorted(expected, key=len, reverse=True):
        nearest = math.floor(expected[members] + 0.5 + 1e-9)
        shares[members] = min(nearest, *(left[i] for i in members))
        left.subtract(dict.fromkeys(members, shares[members]))
    return shares | {(i,): count for i, count in left.items()}


def _packets(model: Model, moments: Moments, names: tuple[str, ...]) -> Nodes:
    assert model.coast is not None
    windows = [[moments[day] for day in model.random[name].spawning or ()] for name in names]
    totals = [model.coast.packets(end - start) for start, end in windows]
    chance = model.coast.width / model.coast.sites
    counts, weights = _counts(tuple(totals), tuple(_shares(windows, totals).items()), chance)
    return {name: counts[i] / (totals[i] * chance) for i, name in enumerate(names)}, weights


@lru_cache(maxsize=16)
def _counts(
    totals: tuple[int, ...], shares: tuple[tuple[tuple[int, ...], int], ...], chance: float
) -> tuple[tuple[Integers, ...], Floats]:
    """Convolve the binomial counts that a site on a ring gets from each share of the packets."""
    shape = [int(stats.binom.isf(_NEGLIGIBLE, total, chance)) + 1 for total in totals]
    _require_room(math.prod(shape))
    law = np.zeros(shape)
    law.flat[0] = 1
    for members, count in shares:
        before, law = law, np.zeros(shape)
        arrivals = np.arange(min(count + 1, *(shape[i] for i in members)))
        for k, probability in enumerate(stats.binom.pmf(arrivals, count, chance)):
            steps = [k * (i in members) for i in range(len(shape))]
            source = tuple(slice(size - step) for size, step in zip(shape, steps, strict=True))
            law[tuple(slice(step, None) for step in steps)] += probability * before[source]
    return np.nonzero(law), law[law > 0] / law.sum()
