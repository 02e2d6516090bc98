"""The invariant states of one point, and the growth of each missing species on them."""

import math
from collections.abc import Callable

import numpy as np

from numerics.compile import equilibria
from numerics.compile.modules import compiled
from numerics.core.arrays import Floats
from numerics.core.estimate import Estimate, Method
from numerics.core.points import Points
from numerics.core.tolerances import MARGIN
from numerics.engines.classifier import kernels
from numerics.engines.classifier.chunk import PointSolver
from numerics.engines.classifier.monitor import ERROR, MAX_SEARCHED_SPECIES, MEAN, RATE
from numerics.engines.classifier.verdicts import REASONS, TOO_MANY
from numerics.engines.classifier.workspace import (
    DEGENERATE,
    FLUCTUATING,
    MARGINAL,
    MASK,
    OVERFLOW,
    REACHED,
    STABLE,
    STATE,
    STATUS,
    UNSMOOTH,
    UNSTEADY,
)
from numerics.results.outcomes import FixedPoint, Regime
from theory.analysis.presence import living_resources
from theory.analysis.totals import unknown_total
from theory.errors import NotDerivedError
from theory.model import Model
from theory.model.communities import Community, community_mask, masked_community

Jacobian = Callable[[Floats], Floats]

_TINY = (1e-50, 1e-70)


def leading_rate(block: Floats, discrete: bool) -> float:
    """Return the largest real part of an eigenvalue; for a map, the log of the largest modulus."""
    if block.size == 1 and not discrete:
        return block.item()
    if not np.isfinite(block).all():
        return math.nan
    eigenvalues = np.linalg.eigvals(block)
    if not discrete:
        return float(eigenvalues.real.max())
    radius = float(np.abs(eigenvalues).max())
    return math.log(radius) if radius else -math.inf


def _survey(points: Points, *, cycles: bool) -> PointSolver:
    """Fill a solver's table, by the slow path only if the formulas leave something open."""
    solver, index = PointSolver(points, states=False), np.zeros(1, dtype=np.int64)
    solver.run(kernels.settle_points, index)
    flags = solver.work["flags"]
    if flags & DEGENERATE and len(points.model.species) > MAX_SEARCHED_SPECIES:
        raise NotDerivedError(
            "The equilibria have no formula at these values, and a search takes at most "
            f"{MAX_SEARCHED_SPECIES} species."
        )
    if flags & DEGENERATE or (cycles and flags & UNSTEADY):
        solver.explore(index, thorough=False, survey=cycles)
    if solver.work["flags"] & OVERFLOW:
        cause = unknown_total(points.model) or REASONS[TOO_MANY]
        raise NotDerivedError(f"Could not list the equilibria: {cause}.")
    return solver


def _equilibrium_rows(solver: PointSolver) -> Floats:
    rows = solver.table[: solver.work["count"]]
    return rows[rows[:, STATUS] != FLUCTUATING]


def _fixed_point(model: Model, row: Floats) -> FixedPoint:
    return FixedPoint(
        masked_community(model, int(row[MASK])),
        dict(zip(model.states, row[STATE:].tolist(), strict=True)),
        None if row[STATUS] in (MARGINAL, UNSMOOTH) else row[STATUS] in (STABLE, REACHED),
    )


def fixed_points(points: Points) -> list[FixedPoint]:
    """Return the feasible equilibria of one point."""
    rows = _equilibrium_rows(_survey(points, cycles=False))
    found = [_fixed_point(points.model, row) for row in rows]
    return sorted(found, key=lambda each: (len(each.species), each.species))


def _places(model: Model) -> dict[str, list[int]]:
    members = sorted(model.species.items())
    return {name: [model.states.index(state) for state in states] for name, states in members}


def _with_partners(matrix: Floats, own: list[int], absent: list[int]) -> list[int]:
    """Add the absent states that an invader both feeds and is fed by, as `invading_states` does."""
    links = np.abs(matrix[np.ix_(absent, absent)]) > 0
    reach = np.linalg.matrix_power(links | np.eye(len(absent), dtype=bool), len(absent))
    mutual = (reach & reach.T)[np.isin(absent, own)].any(axis=0)
    return np.compress(mutual, absent).tolist()


def _limiting_rate(model: Model, state: Floats, place: int, jacobian: Jacobian) -> float:
    """Return the rate of an invader as it alone tends to zero, where at zero it is 0/0."""
    states = np.array([state, state])
    states[:, place] = _TINY
    near, nearer = (
        leading_rate(each[[place]][:, [place]], model.structure.discrete)
        for each in jacobian(states)
    )
    return nearer if math.isclose(near, nearer, rel_tol=MARGIN) else math.nan


def _at_equilibrium(
    model: Model, row: Floats, matrix: Floats, jacobian: Jacobian, separate: bool
) -> Regime:
    point, status = _fixed_point(model, row), row[STATUS]
    invaders = {name: own for name, own in _places(model).items() if name not in point.species}
    absent = [place for own in invaders.values() for place in own]
    rates, smooth = {}, True
    for name, own in invaders.items():
        places = own if separate else _with_partners(matrix, own, absent)
        rates[name] = leading_rate(matrix[np.ix_(places, places)], model.structure.discrete)
        if math.isnan(rates[name]) and len(places) == 1:
            rates[name], smooth = _limiting_rate(model, row[STATE:], places[0], jacobian), False
    loops = np.sqrt(np.abs(matrix * matrix.T))  # no change of units alters these
    size = 1.0 if model.structure.discrete else float(loops[np.isfinite(loops)].max(initial=0))
    inside = np.delete(np.delete(matrix, absent, axis=0), absent, axis=1)
    excess = leading_rate(inside, model.structure.discrete) if inside.size else -math.inf
    holds = excess < 0 if abs(excess) > MARGIN * size and status != UNSMOOTH else None
    method = _method(model, point.species)
    returns = _resource_rates(model, row[STATE:], matrix)
    return Regime(
        point.species,
        "equilibrium",
        point.state,
        {name: Estimate(rate, MARGIN * size, method) for name, rate in rates.items()},
        holds=holds,
        stable=point.stable,
        smooth=smooth,
        resources={name: rate for name, rate in returns.items() if abs(rate) > MARGIN * size},
    )


def _method(model: Model, residents: Community) -> Method:
    """Tell whether these residents' equilibria come from formulas or from a search."""
    module = compiled(model, equilibria)
    solved = module.LINEAR or community_mask(model, residents) in module.SOLVED
    return "exact" if solved else "search"


def _resource_rates(model: Model, state: Floats, matrix: Floats) -> dict[str, float]:
    """Return the growth when rare of each living resource that is absent."""
    places = {name: model.states.index(name) for name in living_resources(model)}
    lacking = {name: place for name, place in places.items() if state[place] == 0}
    blocks = {k: _with_partners(matrix, [i], list(lacking.values())) for k, i in lacking.items()}
    return {
        k: leading_rate(matrix[np.ix_(own, own)], model.structure.discrete)
        for k, own in blocks.items()
    }


def _on_orbit(model: Model, orbit: Floats) -> Regime:
    places = _places(model)
    species = tuple(name for name, states in places.items() if orbit[MEAN, states].any())
    estimates = {
        name: Estimate(float(orbit[RATE, own[0]]), float(orbit[ERROR, own[0]]), "simulated")
        for name, own in places.items()
        if name not in species
    }
    largest = max((each.sign for each in estimates.values()), default=-1)
    state = dict(zip(model.states, orbit[MEAN].tolist(), strict=True))
    return Regime(species, "fluctuating", state, estimates, stable=largest < 0 if largest else None)


def regimes(points: Points, jacobian: Jacobian, *, partial: bool) -> list[Regime]:
    """Return the equilibria of one point, and the fluctuating attractors of its faces."""
    model, solver = points.model, _survey(points, cycles=True)
    rows = _equilibrium_rows(solver)
    found = [
        _at_equilibrium(model, row, matrix, jacobian, bool(solver.work["separate"]))
        for row, matrix in zip(rows, jacobian(rows[:, STATE:]), strict=True)
    ]
    if hasattr(solver, "monitor"):
        if solver.monitor["unsettled"] and not partial:
            raise NotDerivedError(
                "Some residents neither settle nor recur, as on a heteroclinic cycle or very near "
                "a boundary, so invasion rates among them are undefined."
            )
        found += [_on_orbit(model, orbit) for orbit in solver.orbits]
    return sorted(found, key=lambda each: (len(each.species), each.species))
