"""Correlated draws of a model's random variables, through a Gaussian copula."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize, special

from numerics.classify.workspace import Floats
from theory.errors import InputError
from theory.model import Model

Law = tuple[str, float, float]
"""A distribution's name, its mean and its variance."""

_NODES = 48
_SLACK = 1e-7


def from_normal(law: Law, z: Floats) -> Floats:
    """Return the quantiles of the law at those of standard normal values."""
    name, mean, variance = law
    if name == "normal" or variance == 0:
        return mean + np.sqrt(variance) * z
    if name == "lognormal":
        spread = np.log1p(variance / mean**2)
        return mean * np.exp(np.sqrt(spread) * z - spread / 2)
    shape, tail, x = mean**2 / variance, special.ndtr(-np.abs(z)), np.empty_like(z)
    x[z < 0] = special.gammaincinv(shape, tail[z < 0])
    x[z >= 0] = special.gammainccinv(shape, tail[z >= 0])
    return x * variance / mean


def _correlation_given_normal(a: Law, b: Law) -> Callable[[float], float]:
    z, weights = special.roots_hermitenorm(_NODES)
    weights = np.outer(weights, weights) / weights.sum() ** 2

    def standard(law: Law, normal: Floats) -> Floats:
        x = from_normal(law, normal)
        x -= np.sum(weights * x)
        return x / np.sqrt(np.sum(weights * x**2))

    first = standard(a, np.tile(z[:, None], _NODES))
    return lambda r: np.sum(weights * first * standard(b, r * z[:, None] + np.sqrt(1 - r * r) * z))


@lru_cache(maxsize=256)
def normal_correlation(a: Law, b: Law, rho: float, names: str) -> float:
    """Return the correlation of two normal variables that gives their transforms `rho`."""
    if rho == 0 or a[2] == 0 or b[2] == 0 or a[0] == b[0] == "normal":
        return rho
    reached = _correlation_given_normal(a, b)
    low, high = reached(-1.0), reached(1.0)
    if not low - _SLACK <= rho <= high + _SLACK:
        raise InputError(
            f"The correlation of {names} is {rho:g}, but their distributions allow only "
            f"{low:.4g} to {high:.4g}. Give one between those, or smaller variances."
        )
    return optimize.brentq(lambda r: reached(r) - np.clip(rho, low, high), -1.0, 1.0)


def law_of(model: Model, name: str, point: Mapping[str, Any]) -> Law:
    variable = model.random[name]
    if variable.distribution in (None, "packets"):
        raise InputError(
            f"Drawing {name} needs its distribution. Add distribution = "
            '"normal", "lognormal" or "gamma" to it under [random].'
        )
    mean, variance = (float(each.subs(point)) for each in (variable.mean, variable.variance))
    return str(variable.distribution), mean, variance


def draw(
    model: Model, values: Mapping[str, Any] | None, size: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return `size` independent draws of every variable, with the stated moments."""
    point, names = model.values(values), list(model.random)
    laws, matrix = [law_of(model, name, point) for name in names], np.eye(len(names))
    for (i, a), (j, b) in combinations(enumerate(names), 2):
        if b in model.random[a].correlation:
            rho = float(model.random[a].correlation[b].subs(point))
            matrix[i, j] = matrix[j, i] = normal_correlation(laws[i], laws[j], rho, f"{a} and {b}")
    sizes, axes = np.linalg.eigh(matrix)
    if (sizes < -_SLACK).any():
        raise InputError(
            f"The correlations of {', '.join(names)} cannot be drawn with these distributions. "
            "Give weaker correlations, or smaller variances."
        )
    root = axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T
    normal = root @ rng.standard_normal((size, len(names))).T
    return {name: from_normal(law, z) for name, law, z in zip(names, laws, normal, strict=True)}
