"""Invasion rates at equilibria, as numbers."""

import math
from collections.abc import Sequence

import numpy as np

from numerics.classify.results import FixedPoint, InvasionRate
from numerics.classify.workspace import Floats
from theory.model import Model


def leading_rate(block: Floats, kind: str) -> float:
    """Return the largest real part of an eigenvalue; for a map, the log of the largest modulus."""
    if block.size == 1 and kind == "flow":
        return block.item()
    if not np.isfinite(block).all():
        return math.nan
    eigenvalues = np.linalg.eigvals(block)
    if kind == "flow":
        return float(eigenvalues.real.max())
    radius = float(np.abs(eigenvalues).max())
    return math.log(radius) if radius else -math.inf


def invasion_rates(
    model: Model, equilibria: Sequence[FixedPoint], jacobians: Floats
) -> list[InvasionRate]:
    """Return the rate of each missing species at each equilibrium, given the Jacobians there."""
    places = {
        name: [model.states.index(state) for state in model.species[name]]
        for name in sorted(model.species)
    }
    return [
        InvasionRate(name, at.species, leading_rate(matrix[np.ix_(i, i)], model.kind), at.state)
        for at, matrix in zip(equilibria, jacobians, strict=True)
        for name, i in places.items()
        if name not in at.species
    ]
