"""Evaluate a community's compiled equilibria and invasion rates at many parameter points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from numerics.compile import criteria as layout
from numerics.compile.criteria import Branch, Criteria
from numerics.compile.inputs import Inputs
from numerics.compile.system import call_rows
from numerics.core.arrays import Floats
from numerics.core.jit.decorators import Callback
from theory.model import Model
from theory.model.communities import Community

# What a community does without noise and without invaders.
ABSENT, SADDLE, STEADY, WILD, CYCLING, SEVERAL, UNKNOWN = range(7)
NO_SIGN = 2

_ZERO = 1e-11
_MAX_SPREAD = 0.5  # of the residents' squared coefficients of variation, summed


@dataclass(frozen=True)
class Survey:
    """A row a point. Each species' rate with noise comes first, and then each one's without."""

    status: NDArray[np.int8]
    rates: Floats
    means: Floats
    signs: NDArray[np.int8]


def evaluate(function: Callback, rows: Floats, width: int, roots: Floats | None = None) -> Floats:
    """Call a generated function on each row of parameters."""
    x = np.zeros(len(rows)) if roots is None else np.array(roots)
    return call_rows(function, x.reshape(-1, 1), rows, width)


def _roots(compiled: Criteria, branch: Branch, rows: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each point's real roots, padded with NaN, and where the polynomial is degenerate."""
    if not (degree := branch.degree):
        return np.zeros((len(rows), 1)), np.zeros(len(rows), bool)
    parts = evaluate(getattr(compiled.module, f"{branch.name}_polynomial"), rows, degree + 1)
    companion = np.tile(np.eye(degree, k=-1), (len(rows), 1, 1))
    with np.errstate(all="ignore"):
        companion[:, 0] = -parts[:, 1:] / parts[:, :1]
    degenerate = ~np.isfinite(companion).all(axis=(1, 2))
    companion[degenerate] = 0
    roots = np.linalg.eigvals(companion)
    return np.where(roots.imag == 0, roots.real, np.nan), np.asarray(degenerate)


def _candidates(
    compiled: Criteria, community: Community, rows: Floats, width: int
) -> Iterator[tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]]:
    for branch in compiled.branches[community] or []:
        roots, degenerate = _roots(compiled, branch, rows)
        for root in roots.T:
            table = evaluate(getattr(compiled.module, branch.name), rows, width, root)
            yield table, (table[:, layout.FEASIBLE] > 0) & ~np.isnan(root), degenerate


def survey(model: Model, compiled: Criteria, community: Community, rows: Floats) -> Survey:
    """Find the community's one feasible equilibrium at each point, or why there is not one."""
    first_rate, rows = layout.MEANS + len(model.states), Inputs(model).vector(rows)
    table = np.full((len(rows), first_rate + 2 * len(model.species)), np.nan)
    count, unknown = np.zeros(len(rows)), np.full(len(rows), compiled.branches[community] is None)
    for found, feasible, degenerate in _candidates(compiled, community, rows, table.shape[1]):
        table[feasible] = found[feasible]
        count += feasible
        unknown |= degenerate
    if compiled.rebounds and not community:
        table[:], count[:], unknown[:] = 1.0, 1, False
        table[:, layout.SADDLE : first_rate] = 0.0
    means, rates = table[:, layout.MEANS : first_rate], table[:, first_rate:]
    cases = {
        UNKNOWN: unknown,
        ABSENT: count == 0,
        SEVERAL: count > 1,
        SADDLE: table[:, layout.SADDLE] > 0,
        CYCLING: ~(table[:, layout.STABLE] > 0),
        WILD: (table[:, layout.SPREAD] > _MAX_SPREAD) | (means < 0).any(axis=1),
    }
    status = np.select(list(cases.values()), list(cases), STEADY)
    signs = np.where(np.isnan(rates), NO_SIGN, np.sign(rates) * (np.abs(rates) > _ZERO))
    rates[rates <= -layout.INFINITE] = -np.inf
    means = np.where(status[:, None] == STEADY, means, np.nan)
    return Survey(status.astype(np.int8), rates, means, signs.astype(np.int8))
