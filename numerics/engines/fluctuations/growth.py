"""A rare species' invasion rate in a random map: over sites, at rest over time, or along a run."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate
from numerics.engines.classifier.regimes import leading_rate
from numerics.engines.fluctuations.paths import log_products
from numerics.engines.fluctuations.random_map import RandomMap
from numerics.results.invasion_table import UNDEFINED
from numerics.solvers.means import refine
from theory.errors import LimitError, NotDerivedError
from theory.model import community_name
from theory.model.communities import Community
from theory.model.noise import drawn_together

BATCHES = 100
ORBIT_BATCHES = 8

_CLEAR = 3.0  # standard errors of a correlation
_AT_SOME_SITES = (
    "is infinite or undefined at some sites, as when one larva wins a whole site that no other "
    "reaches. Let recruitment fall to zero with the number of settlers"
)
_AT_SOME_STEPS = "is negative, infinite or undefined at some steps"


def rate_over_sites(
    system: RandomMap, community: Community, invader: str, orbit: Floats, level: int
) -> Estimate:
    """Return log E[λ] at a state, or its mean along an orbit, at one level of quadrature.

    The error leaves out that of the quadrature, which takes several levels to see.
    """
    means, variables = (
        system.mean_blocks(invader, community, orbit, level),
        system.compiled.variables,
    )
    if len(orbit) > 1:
        rate = _batch_mean(log_products(means), [], ORBIT_BATCHES)
    else:
        method = system.method(variables(community), variables(community, invader))
        rate = Estimate(_log_radius(means[0]), 0.0, method)
    return _explained(rate, community, invader, _AT_SOME_SITES)


def rate_at_rest(
    system: RandomMap, community: Community, invader: str, x: Floats
) -> Estimate | None:
    """Return E[log λ] among residents at rest, or None if quadrature cannot give the rate."""
    names, random = system.variables_at_rest(invader, community), system.model.random
    in_turn = (name for name in names if (law := random[name].discrete) and law.cycle)
    if len({drawn_together(random, name) for name in in_turn}) > 1:
        return None  # some of their rows may never meet

    def mean_log(level: int) -> list[float]:
        nodes, weights = system.rule(names, level)
        return [float(weights @ system.growth_at_rest(invader, community, x, nodes))]

    try:
        (value,), error = refine(mean_log, sign_only=not system.precise)
    except (LimitError, NotDerivedError):
        return None
    rate = Estimate(value, error, system.method(names))
    return _explained(rate, community, invader, _AT_SOME_STEPS)


def rate_along_run(community: Community, invader: str, logs: Floats, normals: Floats) -> Estimate:
    """Return the mean of the log growth at each step, given the normals behind its draws."""
    z = list(normals.T[:10])
    controls = [*z, *(each**2 - 1 for each in z), *(a * b for a, b in combinations(z[:4], 2))]
    rate = _batch_mean(logs, controls[: BATCHES // 5], BATCHES)
    return _explained(rate, community, invader, _AT_SOME_STEPS)


def _log_radius(matrix: Floats) -> float:
    return (
        float(np.log(np.abs(matrix.item())))
        if matrix.size == 1
        else leading_rate(matrix, discrete=True)
    )


def _batch_mean(series: Floats, controls: list[Floats], batches: int) -> Estimate:
    """Regress batch means on controls whose mean is 0. That takes out most sampling noise."""
    if not np.isfinite(series).all():
        return Estimate.sampled(float(series.mean()), 0.0)
    used = len(series) // batches * batches
    columns = [series, np.ones(len(series)), *controls]
    table = np.array([each[-used:].reshape(batches, -1).mean(axis=1) for each in columns]).T
    inverse = np.linalg.pinv(table[:, 1:], rcond=1e-10)
    fit = inverse @ table[:, 0]
    residuals = table[:, 0] - table[:, 1:] @ fit
    spread = residuals @ residuals / (batches - len(fit)) * _serial_factor(residuals)
    return Estimate.sampled(float(fit[0]), float(np.sqrt(spread * inverse[0] @ inverse[0])))


def _serial_factor(residuals: Floats) -> float:
    """Return (1 + r)/(1 - r), by which a clear correlation r of batches widens their mean's law."""
    lagged, total = residuals[1:] @ residuals[:-1], residuals @ residuals
    clear = lagged > _CLEAR * total / math.sqrt(len(residuals))
    return float((total + lagged) / (total - lagged)) if clear else 1.0


def _explained(rate: Estimate, community: Community, invader: str, fault: str) -> Estimate:
    """Give its reason to a rate that is undefined or +∞. The latter keeps its sign."""
    if rate.value < math.inf:
        return rate
    reason = f"the growth of {invader} among {community_name(community)} {fault}"
    return replace(rate, reason=reason if community else UNDEFINED)
