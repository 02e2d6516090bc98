"""Five randomly drawn species under facilitation, against batched NumPy solve and eigvals."""

from typing import Any

import numpy as np

from benchmarks.timing import Comparison, best_time, require
from numerics import assembly
from numerics.analysis.assembly.draws import Pool
from theory.catalog import facilitation

SPECIES, F, D, C_MAX = 5, 0.5, 0.1, 10
DRAWS, BASELINE_DRAWS, BATCH = 2_000_000, 200_000, 5_000


def _coexisting(pool: Pool, bounds: tuple[int, int], *, only_feasible: bool) -> int:
    """Count the draws with a feasible, stable equilibrium of growth r - A N."""
    c = pool.draw(1, bounds).T
    recruitment = c * np.append(np.full(SPECIES - 1, 1 - F), 1)
    above = np.triu(np.ones((SPECIES, SPECIES)), 1)
    a = recruitment[:, :, None] - c[:, :, None] * above + c[:, None, :] * above.T
    n = np.linalg.solve(a, (recruitment - D)[:, :, None])
    feasible = (n > 0).all(axis=(1, 2)) & (n.sum(axis=(1, 2)) < 1)
    tested = feasible if only_feasible else slice(None)
    stable = np.linalg.eigvals(-n[tested] * a[tested]).real.max(axis=1) < 0
    return int((feasible[tested] & stable).sum())


def measure() -> Comparison:
    """Both sides draw their own rates. The details give a baseline that skips most eigvals."""
    model = facilitation(SPECIES)
    rates = {f"c{i + 1}": (D, C_MAX) for i in range(SPECIES)}
    options: dict[str, Any] = {"community": list(model.species), "f": F, "seed": 1, "threads": 1}
    small = assembly(model, rates, draws=BASELINE_DRAWS, **options)
    eighth = BASELINE_DRAWS // 8  # the chunks of that run, so that both sides see the same draws

    def baseline(size: int, *, only_feasible: bool) -> int:
        chunks = [(start, start + size) for start in range(0, BASELINE_DRAWS, size)]
        return sum(_coexisting(small.pool, each, only_feasible=only_feasible) for each in chunks)

    require(small.attracts().count == baseline(eighth, only_feasible=True), "coexisting draws")
    ours, _ = best_time(lambda: assembly(model, rates, draws=DRAWS, **options), repeats=5)
    theirs, _ = best_time(lambda: baseline(BATCH, only_feasible=False))
    lean, _ = best_time(lambda: baseline(BATCH, only_feasible=True))
    ours, theirs, lean = ours / DRAWS, theirs / BASELINE_DRAWS, lean / BASELINE_DRAWS
    details = {"ratio_with_eigvals_only_where_feasible": round(lean / ours, 1)}
    return Comparison("draw", ours, theirs, target=15, details=details)
