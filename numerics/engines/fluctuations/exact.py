"""Invasion rates from the whole distribution of the random variables."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from numerics.engines.classifier.regimes import leading_rate
from numerics.engines.fluctuations.mean_map import MeanMap
from numerics.engines.fluctuations.simulated import simulated_invasion_rates
from numerics.results.outcomes import InvasionRate
from numerics.solvers.laws import Floats, nodes, require_distributions
from numerics.solvers.means import Laws, evaluate, refine
from theory.errors import LimitError, NotDerivedError
from theory.model import Model, community_name
from theory.model.terms import is_defined

MAX_SPECIES = 6
_BATCHES, _BATCH_STEPS = 10, 400
_ROUNDING = 1e-10


def exact_invasion_rates(
    model: Model,
    values: Mapping[str, Any],
    *,
    seed: int = 0,
    residents: tuple[str, ...] | None = None,
) -> list[InvasionRate]:
    """Return log E[λ] over space, or E[log λ] over time, among all residents or those given."""
    require_distributions(model)
    laws = Laws(model, values)
    for name in model.random:  # refuse an impossible correlation even where no mean needs it
        nodes(model, values, [name, *model.random[name].correlation], level=0)

    @cache
    def simulated() -> list[InvasionRate]:
        return simulated_invasion_rates(model, values, seed=seed)

    rates = []
    for community in _communities(model, residents):
        face = MeanMap(laws, community)
        if model.over == "space":
            rates += _over_space(face)
        elif (found := among_constant_residents(face)) is not None:
            rates += [each for each in found if not math.isnan(each.rate)]
        else:
            rates += [each for each in simulated() if each.residents == community]
    return rates


def expanded_rates(
    model: Model, values: Mapping[str, Any], order: int, residents: tuple[str, ...] | None
) -> list[InvasionRate]:
    """Return rates over space by searching an expanded mean map, with no formula for its roots."""
    laws = Laws(model, values)
    faces = (MeanMap(laws, each, order) for each in _communities(model, residents))
    return [rate for face in faces for rate in _over_space(face)]


def _communities(model: Model, only: tuple[str, ...] | None) -> list[tuple[str, ...]]:
    names = sorted(model.species)
    if only is not None:
        return [only]
    if len(names) > MAX_SPECIES:
        raise LimitError(f"This takes at most {MAX_SPECIES} species. Use order 2.")
    return [some for size in range(len(names)) for some in combinations(names, size)]


def _blocks(face: MeanMap) -> dict[str, tuple[Expr, ...]]:
    """Return each invader's block. In an empty habitat a lottery is 0/0, and has none."""
    species = sorted(face.model.species.items())
    blocks = {name: face.block(states) for name, states in species if name not in face.community}
    return {k: v for k, v in blocks.items() if face.community or all(map(is_defined, v))}


def _search(face: MeanMap) -> list[Floats]:
    return face.equilibria(level=3 if len(face.model.random) <= 3 else 1)


def _over_space(face: MeanMap) -> list[InvasionRate]:
    steady, unstable, cycling = [], [], list[InvasionRate]()
    for x in _search(face):
        rates = [_at_equilibrium(face, name, block, x) for name, block in _blocks(face).items()]
        if not x.size or leading_rate(face.matrix(face.inside, x, 2), "map") < 0:
            steady += rates
        else:
            unstable += rates
            cycling = cycling or _along_orbit(face, x)
    return sorted(steady + (cycling or unstable), key=lambda each: tuple(each.state.values()))


def _at_equilibrium(
    face: MeanMap, invader: str, block: tuple[Expr, ...], near: Floats
) -> InvasionRate:
    def at(level: int) -> Floats:
        x = face.solve(near, level)
        if x is None:
            return np.full(len(near) + 1, np.nan)
        return np.append(np.log(x), leading_rate(face.matrix(block, x, level), "map"))

    found, error = refine(at)
    if np.isnan(found[:-1]).any():
        raise NotDerivedError(
            f"The equilibrium of {'+'.join(face.community)} is lost as the mean is refined. The "
            "model may be undefined at values that its distributions allow."
        )
    if np.isnan(found[-1]):
        raise NotDerivedError(
            f"The growth of {invader} among {community_name(face.community)} is infinite or "
            "undefined at some sites, as when one larva wins a whole site that no other reaches. "
            "Let recruitment fall to zero with the number of settlers."
        )
    state = face.state(np.exp(found[:-1]))
    return InvasionRate(invader, face.community, float(found[-1]), state, error=error + _ROUNDING)


def _orbit(face: MeanMap, start: Floats, level: int) -> Floats | None:
    """Follow the mean map. Return None if it comes to rest or leaves the community."""
    steps = _BATCHES * _BATCH_STEPS
    orbit = np.empty((2 * steps, len(start)))
    orbit[0] = start * (1 + 1e-3 * np.cos(np.arange(len(start))))
    for step in range(1, 2 * steps):
        orbit[step] = x = face.means(face.update, orbit[step - 1], level)
        inside = np.all((x > 1e-100 * start) & (x < 1e100 * start))
        if not inside or np.allclose(x, orbit[step - 1], rtol=1e-9, atol=0):
            return None
    early, late = np.log(orbit[steps:]).reshape(2, steps // 2, -1)
    return None if np.any(late.max(axis=0) < early.mean(axis=0) - 1e-3) else orbit[steps:]


def _along_orbit(face: MeanMap, unstable: Floats) -> list[InvasionRate]:
    """Return Lyapunov exponents where the spatial means themselves cycle."""
    level = 4 if len(face.model.random) <= 2 else 2
    orbit = _orbit(face, unstable, level)
    if orbit is None:
        return []
    rates, state = [], face.state(orbit.mean(axis=0))
    for name, block in _blocks(face).items():
        stages, logs = np.ones(len(face.model.species[name])), []
        for x in orbit:
            stages = face.matrix(block, x, level) @ stages
            size = np.abs(stages).sum()
            logs.append(math.log(size) if size else -math.inf)
            stages /= size or 1
        batches = np.reshape(logs, (_BATCHES, -1)).mean(axis=1)
        coarse, fine = (face.means(block + face.update, orbit[0], k) for k in (level - 1, level))
        quadrature = np.max(np.abs(coarse - fine) / np.where(fine, np.abs(fine), 1))
        error = float(batches.std(ddof=1) / _BATCHES**0.5 + quadrature)
        rate = InvasionRate(name, face.community, float(batches.mean()), state, "fluctuating")
        rates.append(replace(rate, error=error))
    return rates


def _is_constant(face: MeanMap, expressions: tuple[Expr, ...], x: Floats) -> bool:
    scope = face.laws.numbers | face.state(x)
    found = (evaluate(each, scope | face.laws.of([each], 1)[0]) for each in expressions)
    return all(np.allclose(each, each.flat[0], rtol=1e-9, atol=0, equal_nan=True) for each in found)


def _mean_log(face: MeanMap, block: tuple[Expr, ...], x: Floats) -> tuple[float, float] | None:
    """Return a block's growth rate and its error, unless that takes a product of matrices."""
    if _is_constant(face, block, x):
        return leading_rate(face.matrix(block, x, 0), "map"), 0.0
    if len(block) > 1:
        return None
    found, error = refine(lambda level: face.means((sympy.log(block[0]),), x, level))
    return float(found[0]), error


def among_constant_residents(face: MeanMap) -> list[InvasionRate] | None:
    """Return rates over time by quadrature, or None if the residents have to be simulated."""
    rates = []
    for x in _search(face):
        if not _is_constant(face, face.update, x):
            return None
        if x.size:
            inside = tuple(map(sympy.Abs, face.inside)) if x.size == 1 else face.inside
            if _is_constant(face, inside, x):
                returns = leading_rate(face.matrix(inside, x, 0), "map") < 0
            else:
                returns = x.size == 1 and face.means((sympy.log(inside[0]),), x, 4)[0] < 0
            if not returns:
                return None
        for name, block in _blocks(face).items():
            if (found := _mean_log(face, block, x)) is None:
                return None
            rate = InvasionRate(name, face.community, found[0], face.state(x))
            rates.append(replace(rate, error=found[1] + _ROUNDING))
    return rates or None
