"""Coral-reversal on two threads against one, and how time and memory grow with the points."""

import tracemalloc
from typing import Any

import numpy as np

from benchmarks.timing import Comparison, best_time, require
from numerics import classifier


def _grid(rows: int, threads: int) -> Any:
    axes = {"beta_U": np.linspace(0.1, 3, 1000), "mu_C": np.linspace(0.1, 3, rows)[:, None]}
    return classifier("coral-reversal")(axes, threads=threads)


def _extra_megabytes(rows: int) -> float:
    """Return the peak memory beyond the result's own."""
    tracemalloc.start()
    found = _grid(rows, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round((peak - found.codes.nbytes) / 1e6, 1)


def measure() -> Comparison:
    """The ratio is for 4,000,000 points. The details set 10,000,000 beside 1,000,000."""
    _grid(1000, 2)
    ours, two = best_time(lambda: _grid(4000, 2))
    theirs, one = best_time(lambda: _grid(4000, 1), repeats=2)
    require(one.verdicts == two.verdicts and (one.codes == two.codes).all(), "outcomes")
    small, large = best_time(lambda: _grid(1000, 2))[0], best_time(lambda: _grid(10_000, 2), 1)[0]
    details = {
        "time_for_ten_times_the_points": round(large / small, 1),
        "extra_megabytes": [_extra_megabytes(1000), _extra_megabytes(10_000)],
    }
    return Comparison("point", ours / 4e6, theirs / 4e6, target=1.8, details=details)
