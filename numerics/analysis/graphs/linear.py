"""Every community of dx/dt = x(r - Ax), with the signs of its invasion rates."""

from itertools import combinations

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.optimize import linprog

from numerics.core.arrays import Floats
from numerics.core.tolerances import EPSILON, ROUNDING
from theory.analysis.boundedness import why_matrix_bounded
from theory.analysis.invasion_graph import Signs

_SUM_ERROR = 64 * EPSILON  # of a sum over the species, relative to its terms
_MAX_CUTS = 300


def linear_signs(matrix: Floats, growth: Floats) -> tuple[list[Signs], list[int]]:
    """Return the feasible communities, and the masks of those that rounding leaves in doubt.

    Time averages on any invariant state solve the equilibrium equations, so equilibria suffice.
    """
    size = len(growth)
    bits = 1 << np.arange(size)
    found = [Signs(0, int((growth > 0) @ bits), int((growth < 0) @ bits))]
    doubtful: list[int] = []
    for count in range(1, size + 1):
        members = np.array(list(combinations(range(size), count)))
        state, error, singular = _solve(
            matrix[members[..., None], members[:, None]], growth[members]
        )
        present, feasible = bits[members].sum(axis=1), (state > error).all(axis=1)
        doubtful += present[(state >= -error).all(axis=1) & (singular | ~feasible)].tolist()
        effects = matrix.T[members]
        rates = growth - np.einsum("fj,fji->fi", state, effects)
        slack = np.einsum("fj,fji->fi", error, abs(effects)) + _SUM_ERROR * abs(growth)
        masks = present, (rates > slack) @ bits & ~present, (rates < -slack) @ bits & ~present
        found += map(Signs, *(mask[feasible].tolist() for mask in masks))
    return found, doubtful


def _solve(blocks: Floats, growth: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Return each face's equilibrium (NaN if none), its error bound, and if it is singular."""
    # Rows and columns are scaled, so that the species' units do not decide what is singular.
    rows = _largest(blocks, axis=2)
    columns = _largest(blocks / rows[..., None], axis=1)
    blocks, growth = blocks / rows[..., None] / columns[:, None], growth / rows
    spectrum = np.linalg.svd(blocks, compute_uv=False)
    singular = spectrum[:, -1] <= ROUNDING * spectrum[:, 0]
    inverse = np.empty_like(blocks)
    inverse[~singular] = np.linalg.inv(blocks[~singular])
    inverse[singular] = np.linalg.pinv(blocks[singular], rcond=ROUNDING)
    state = _times(inverse, growth)
    residual = abs(_times(blocks, state) - growth)
    scale = _times(abs(blocks), abs(state)) + abs(growth)
    error = _times(abs(inverse), 2 * residual + _SUM_ERROR * scale)
    state[singular & (residual.max(axis=1) > 1e3 * ROUNDING * scale.max(axis=1))] = np.nan
    # A state that is the same all along a continuum, and negative, spares a linear program.
    pinned = abs(np.einsum("fij,fji->fi", inverse, blocks) - 1) < ROUNDING
    state[singular & (pinned & (state < -error)).any(axis=1)] = np.nan
    for face in np.flatnonzero(singular & (state <= error).any(axis=1)):
        state[face] = _positive_solution(blocks[face], growth[face])
    return state / columns, error / columns, singular


def _largest(blocks: Floats, axis: int) -> Floats:
    largest = abs(blocks).max(axis=axis)
    return np.where(largest > 0, largest, 1.0)


def _times(blocks: Floats, vectors: Floats) -> Floats:
    return np.einsum("fij,fj->fi", blocks, vectors)


def _positive_solution(block: Floats, growth: Floats) -> Floats:
    """Find a positive point on a continuum of equilibria, as x/t with Ax = rt and x, t ≥ 1."""
    unit = abs(growth).max() or 1.0
    system = np.column_stack([block, -growth / unit])
    best = linprog(np.ones(len(growth) + 1), A_eq=system, b_eq=0 * growth, bounds=(1, None))
    return unit * best.x[:-1] / best.x[-1] if best.success else np.full(len(growth), np.nan)


def why_linear_bounded(matrix: Floats, growth: Floats) -> str | None:
    """Prove orbits bounded, exactly, with weights that are looked for in floating point."""

    def exact(values: Floats) -> list[sympy.Rational]:
        return [sympy.Rational(repr(value)) for value in values.tolist()]

    weights = exact(_diagonal_weights(matrix))
    return why_matrix_bounded(sympy.Matrix([exact(row) for row in matrix]), exact(growth), weights)


def _diagonal_weights(matrix: Floats) -> Floats:
    """Seek a diagonal D that makes DA + A'D positive definite, by cutting planes."""
    size = len(matrix)
    scale = _largest(matrix, axis=1)
    matrix, weights, cuts = matrix / scale[:, None], np.ones(size), []
    for _ in range(_MAX_CUTS):
        weighted = weights[:, None] * matrix
        values, vectors = np.linalg.eigh(weighted + weighted.T)
        if values[0] > ROUNDING:
            break
        cuts += [[*(-v * (matrix @ v)), 1.0] for v in vectors.T[values <= ROUNDING]]
        best = linprog([0] * size + [-1], A_ub=cuts, b_ub=[0] * len(cuts), bounds=(0, 1))
        if not best.success or best.x[-1] <= ROUNDING:
            break
        weights = best.x[:-1]
    return weights / scale
