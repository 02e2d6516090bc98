"""Correlated draws of a model's random variables, through a Gaussian copula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, combinations
from typing import Any, Self

import numpy as np
from scipy import optimize, special
from scipy.interpolate import CubicSpline
from sympy import Expr, Symbol

from numerics.core.arrays import Floats
from theory.errors import InputError
from theory.model import Model

Law = tuple[str, float, float]
"""A distribution's name, its mean and its variance."""

Moments = Mapping[Expr, float]

_NODES = 48
_SLACK = 1e-7


class CorrelationError(InputError):
    """The named distributions cannot have the given correlations."""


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
        raise CorrelationError(
            f"The correlation of {names} is {rho:g}, but their distributions allow only "
            f"{low:.4g} to {high:.4g}. Give one between those, or smaller variances."
        )
    return optimize.brentq(lambda r: reached(r) - np.clip(rho, low, high), -1.0, 1.0)


def law_expressions(model: Model) -> list[Expr]:
    """Return every expression that describes a law: moments, correlations and spawning days."""
    parts = (
        (each.mean, each.variance, *each.correlation.values(), *(each.spawning or ()))
        for each in model.random.values()
    )
    return list(dict.fromkeys(chain.from_iterable(parts)))


def moments_at(model: Model, values: Mapping[str, Any] | None) -> Moments:
    """Return the value of each of `law_expressions` at one point."""
    point = {Symbol(name): value for name, value in model.values(values).items()}
    return {each: float(each.xreplace(point)) for each in law_expressions(model)}


@dataclass(frozen=True)
class Copula:
    """Some variables' laws, and the correlation of each pair in the order of `combinations`."""

    names: tuple[str, ...]
    laws: tuple[Law, ...]
    correlations: tuple[float, ...]

    @classmethod
    def of(cls, model: Model, moments: Moments, names: tuple[str, ...]) -> Self:
        """Return the joint law of the named variables."""
        laws = []
        for name in names:
            variable = model.random[name]
            if variable.distribution in (None, "packets"):
                raise InputError(
                    f"Drawing {name} needs its distribution. Add distribution = "
                    '"normal", "lognormal" or "gamma" to it under [random].'
                )
            mean, variance = moments[variable.mean], moments[variable.variance]
            laws.append((str(variable.distribution), mean, variance))
        pairs = (model.random[a].correlation.get(b) for a, b in combinations(names, 2))
        return cls(names, tuple(laws), tuple(0.0 if r is None else moments[r] for r in pairs))

    def principal_axes(self) -> tuple[Floats, Floats]:
        """Return the eigenvalues and eigenvectors of the underlying normals' correlations."""
        matrix, pairs = np.eye(len(self.names)), combinations(range(len(self.names)), 2)
        if not any(self.correlations):
            return np.ones(len(matrix)), matrix
        for (i, j), rho in zip(pairs, self.correlations, strict=True):
            both = f"{self.names[i]} and {self.names[j]}"
            matrix[i, j] = matrix[j, i] = normal_correlation(self.laws[i], self.laws[j], rho, both)
        variances, axes = np.linalg.eigh(matrix)
        if variances.min() < -_SLACK:
            raise CorrelationError(
                f"These distributions cannot have the correlations of {', '.join(self.names)}. "
                "Give weaker correlations, or smaller variances."
            )
        return np.maximum(variances, 0), axes

    def transform(self, normals: Floats, *, interpolate: bool = False) -> list[Floats]:
        """Return each variable's draws, given a row of independent standard normals for each."""
        variances, axes = self.principal_axes()
        correlated = (axes * np.sqrt(variances) @ axes.T) @ normals.T
        quantiles = _interpolated if interpolate else from_normal
        return [quantiles(law, z) for law, z in zip(self.laws, correlated, strict=True)]


@lru_cache(maxsize=256)
def _log_quantiles(law: Law) -> CubicSpline:
    z = np.linspace(-7, 7, 281)
    return CubicSpline(z, np.log(np.maximum(from_normal(law, z), 1e-300)))


def _interpolated(law: Law, z: Floats) -> Floats:
    """Return `from_normal`, through a spline for the gamma law, whose quantiles are slow."""
    return np.exp(_log_quantiles(law)(z)) if law[0] == "gamma" and law[2] else from_normal(law, z)


def draw(
    model: Model, values: Mapping[str, Any] | None, size: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return `size` independent draws of every variable, with the stated moments."""
    copula = Copula.of(model, moments_at(model, values), tuple(model.random))
    normals = rng.standard_normal((size, len(model.random)))
    return dict(zip(model.random, copula.transform(normals), strict=True))
