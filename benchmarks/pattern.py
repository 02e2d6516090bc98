"""Ripley's K on 100,000 points out to 0.05 of the window, against SciPy's k-d tree."""

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.timing import Comparison, best_time, require
from numerics import point_patterns

POINTS = 100_000
RADII = np.linspace(0.005, 0.05, 10)


def measure() -> Comparison:
    """Neither side corrects for edges, as the tree cannot. Ours also finds g."""
    xy = np.random.default_rng(0).random((POINTS, 2))

    def ours(correction: str) -> np.ndarray:
        found = point_patterns(xy, ((0, 1), (0, 1)), RADII, correction=correction, threads=1)
        return found["K"].values[0, 0]

    def baseline() -> np.ndarray:
        tree = cKDTree(xy)
        pairs = np.cumsum(tree.count_neighbors(tree, RADII, cumulative=False)) - POINTS
        return pairs / (POINTS * (POINTS - 1))

    seconds, found = best_time(lambda: ours("none"))
    translated, _ = best_time(lambda: ours("translate"))
    theirs, expected = best_time(baseline, repeats=2)
    require(np.allclose(found, expected, rtol=1e-9, atol=0), "K")
    details = {"seconds": round(seconds, 3), "seconds_translate": round(translated, 3)}
    return Comparison("pattern", seconds, theirs, target=1, details=details)
