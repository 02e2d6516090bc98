"""Coral-reversal on 10^6 points, against one LSODA trajectory a point."""

import numpy as np

from benchmarks.lsoda import lsoda_solver
from benchmarks.timing import Comparison, best_time, require
from numerics import classifier
from theory import Model

POINTS, SAMPLE = 10**6, 300
_TIME, _TOLERANCE, _PRESENT = 1e5, 1e-8, 1e-6


def measure() -> Comparison:
    """LSODA runs on the first few points only, as all of them would take hours."""
    model = Model.load("coral-reversal")
    random = np.random.default_rng(0)
    draws = {
        name: random.uniform(float(low), float(high), POINTS)
        for name, (low, high) in model.ranges.items()
    }
    classify = classifier(model)
    ours, found = best_time(lambda: classify(draws, threads=1, outside="undecided"))

    solve, start = lsoda_solver(model), [0.1] * len(model.states)
    columns = {name: np.full(POINTS, float(value)) for name, value in model.values().items()}
    rows = np.transpose([column[:SAMPLE] for column in (columns | draws).values()]).tolist()
    theirs, ends = best_time(lambda: [solve(row, start, _TIME, _TOLERANCE) for row in rows], 1)
    require((found != "undecided").mean() > 0.999, "too many points are undecided")
    for code, end in zip(found.codes[:SAMPLE], ends, strict=True):
        alive = {state for state, value in zip(model.states, end, strict=True) if value > _PRESENT}
        reached = sorted(name for name, states in model.species.items() if alive & set(states))
        outcome = found.verdicts[code].outcome
        require(("+".join(reached) or "none") in outcome.split("|"), f"{reached} and {outcome}")
    return Comparison("point", ours / POINTS, theirs / SAMPLE, target=3000)
