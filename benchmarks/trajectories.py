"""A batch of coral-reversal runs, against SciPy's LSODA at no better accuracy than ours."""

import numpy as np

from benchmarks.lsoda import lsoda_solver
from benchmarks.timing import Comparison, best_time, require
from numerics import trajectories
from theory import Model

RUNS, SAMPLE, TIME = 2000, 100, 200.0
START = {"U": 0.1, "J": 0.1, "C": 0.1}


def measure() -> Comparison:
    """An error is the worst over a sample's final states, against LSODA at a tolerance of 1e-12."""
    model, random = Model.load("coral-reversal"), np.random.default_rng(0)
    values = {name: np.full(RUNS, float(value)) for name, value in model.values().items()}
    for name, (low, high) in model.ranges.items():
        values[name] = np.exp(random.uniform(np.log(float(low)), np.log(float(high)), RUNS))
    solve, rows = lsoda_solver(model), np.column_stack(list(values.values()))[:SAMPLE].tolist()
    start = [START[state] for state in model.states]

    def baseline(tolerance: float) -> np.ndarray:
        return np.array([solve(row, start, TIME, tolerance) for row in rows])

    reference = baseline(1e-12)
    theirs, finals = best_time(lambda: baseline(1e-8))
    allowed = float(np.abs(finals - reference).max())

    def batch(tolerance: float) -> np.ndarray:
        found = trajectories(
            model, values, times=[TIME], start=START, tolerance=tolerance, threads=1
        )
        return found.values[:SAMPLE, 0]

    for tolerance in np.logspace(-5, -11, 13).tolist():
        error = float(np.abs(batch(tolerance) - reference).max())
        if error <= allowed:
            break
    require(error <= allowed, "no tolerance is as accurate as LSODA")
    ours, _ = best_time(lambda: batch(tolerance))
    details = {"tolerance": tolerance, "error": error, "baseline_error": allowed}
    return Comparison("run", ours / RUNS, theirs / SAMPLE, target=30, details=details)
