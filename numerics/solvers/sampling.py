"""Correlated draws of a model's random variables, through a Gaussian copula or by the row."""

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
from numerics.solvers.discrete import Rows, discrete_laws
from theory.errors import InputError
from theory.model import Model

Law = tuple[str, float, float]
"""A distribution's name, its mean and its variance."""

Moments = Mapping[Expr, float]

_NODES = 48
_SLACK = 1e-7
_SMOOTH_SHAPE = 0.2  # below it, the quantiles of a beta law are too steep for a spline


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
    if name == "uniform":
        return mean + np.sqrt(3 * variance) * special.erf(z / np.sqrt(2))
    tail, x = special.ndtr(-np.abs(z)), np.empty_like(z)
    if name == "beta":
        a, b = _beta_shapes(law)
        x[z < 0] = special.betaincinv(a, b, tail[z < 0])
        x[z >= 0] = 1 - special.betaincinv(b, a, tail[z >= 0])
        upper = (z >= 0) & (x < 0.5)  # where the subtraction loses digits
        x[upper] = special.betainccinv(a, b, tail[upper])
        return x
    shape = mean**2 / variance
    x[z < 0] = special.gammaincinv(shape, tail[z < 0])
    x[z >= 0] = special.gammainccinv(shape, tail[z >= 0])
    return x * variance / mean


def _beta_shapes(law: Law) -> tuple[float, float]:
    _, mean, variance = law
    size = mean * (1 - mean) / variance - 1
    return mean * size, (1 - mean) * size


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
    """Return every expression that describes a law, but the plain numbers of discrete laws."""
    parts = (
        (each.mean, each.variance, *each.correlation.values(), *(each.spawning or ()))
        for each in model.random.values()
    )
    found = list(chain.from_iterable(parts))
    for each in model.random.values():
        rows = (*each.discrete.values, *each.discrete.chances) if each.discrete else ()
        found += [x for x in (each.autocorrelation, *rows) if not x.is_Rational]
    return list(dict.fromkeys(found))


def moments_at(model: Model, values: Mapping[str, Any] | None) -> Moments:
    """Return the value of each of `law_expressions` at one point."""
    point = {Symbol(name): value for name, value in model.values(values).items()}
    return {each: float(each.xreplace(point)) for each in law_expressions(model)}


@dataclass(frozen=True)
class Copula:
    """The joint law of some variables.

    Attributes:
        names: the variables.
        laws: of each variable.
        correlations: of each pair, in the order of `combinations`.
        autocorrelations: of successive draws of each variable that has a law with moments.
        discrete: the rows of the other variables, which stand outside the copula.
    """

    names: tuple[str, ...]
    laws: tuple[Law, ...]
    correlations: tuple[float, ...]
    autocorrelations: tuple[float, ...] = ()
    discrete: tuple[Rows, ...] = ()

    @classmethod
    def of(cls, model: Model, moments: Moments, names: tuple[str, ...]) -> Self:
        """Return the joint law of the named variables."""
        laws, serial = [], []
        for name in names:
            variable = model.random[name]
            if variable.distribution in (None, "packets"):
                raise InputError(
                    f"Drawing {name} needs its distribution. Add distribution = "
                    '"normal", "lognormal", "gamma", "beta" or "uniform" to it under [random].'
                )
            mean, variance = moments[variable.mean], moments[variable.variance]
            laws.append((str(variable.distribution), mean, variance))
            rho = variable.autocorrelation
            serial.append(0.0 if variable.discrete else float(moments.get(rho, rho)))
        pairs = (model.random[a].correlation.get(b) for a, b in combinations(names, 2))
        correlations = tuple(0.0 if r is None else moments[r] for r in pairs)
        discrete = tuple(discrete_laws(model, moments, names))
        return cls(names, tuple(laws), correlations, tuple(serial), discrete)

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
        """Return each variable's draws, given a row of independent standard normals for each.

        The rows are successive times, and each call begins a new stationary series. So to continue
        an autocorrelated series, give its rows from the first.
        """
        root = _square_root(*self.principal_axes())
        correlated = root @ normals.T
        if any(self.autocorrelations):
            correlated[:, 1:] = self._autoregress(root @ root, correlated[:, :1], normals[1:])
        drawn: dict[str, Floats] = {}
        for rows in self.discrete:
            drawn |= rows.draw(normals[:, self.names.index(next(iter(rows.columns)))])
        quantiles = _interpolated if interpolate else from_normal
        each = zip(self.names, self.laws, correlated, strict=True)
        return [drawn[name] if name in drawn else quantiles(law, z) for name, law, z in each]

    def _autoregress(self, correlation: Floats, first: Floats, normals: Floats) -> Floats:
        """Continue z' = φ*z + ε from `first`. cov(ε) = R_ij*(1 - φ_i*φ_j) keeps cov(z) = R."""
        from scipy.signal import lfilter  # slow to load, and few models need it

        each = zip(self.names, self.laws, self.autocorrelations, strict=True)
        phi = [
            normal_correlation(law, law, rho, f"successive draws of {x}") for x, law, rho in each
        ]
        variances, axes = np.linalg.eigh(correlation * (1 - np.outer(phi, phi)))
        if variances.min() < -_SLACK:
            raise CorrelationError(
                f"These distributions cannot have both the correlations of {', '.join(self.names)} "
                "and their autocorrelations. Give weaker correlations, or equal autocorrelations."
            )
        innovations = _square_root(np.maximum(variances, 0), axes) @ normals.T
        series = zip(phi, np.hstack([first, innovations]), strict=True)
        return np.array([lfilter([1.0], [1.0, -a], new)[1:] for a, new in series])


def _square_root(variances: Floats, axes: Floats) -> Floats:
    return axes * np.sqrt(variances) @ axes.T


@lru_cache(maxsize=256)
def _log_quantiles(law: Law) -> CubicSpline:
    z = np.linspace(-7, 7, 281)
    return CubicSpline(z, np.log(np.maximum(from_normal(law, z), 1e-300)))


def _interpolated(law: Law, z: Floats) -> Floats:
    """Return `from_normal`, through a spline for gamma and beta, whose quantiles are slow."""
    name, mean, variance = law
    if name == "beta" and variance and min(_beta_shapes(law)) > _SMOOTH_SHAPE:
        return special.expit(
            _log_quantiles(law)(z) - _log_quantiles((name, 1 - mean, variance))(-z)
        )
    return np.exp(_log_quantiles(law)(z)) if name == "gamma" and variance else from_normal(law, z)


def draw(
    model: Model, values: Mapping[str, Any] | None, size: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return `size` successive draws of every variable, with the stated moments."""
    copula = Copula.of(model, moments_at(model, values), tuple(model.random))
    normals = rng.standard_normal((size, len(model.random)))
    return dict(zip(model.random, copula.transform(normals), strict=True))
