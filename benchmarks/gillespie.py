"""An ensemble of facilitation runs on 10,000 sites, against rebop, per event."""

import numpy as np
import rebop

from benchmarks.timing import Comparison, best_time, require
from numerics import simulate
from theory import Model

SITES, RUNS, SAMPLE, TIME = 10_000, 128, 32, 200.0
START = {"N1": 0.1, "N2": 0.15}


def _mass_action(model: Model) -> rebop.Gillespie:
    """Write the events as reactions, with empty sites as a species: rebop's fastest form."""
    system = rebop.Gillespie()
    for event in model.events:
        rate = float(event.rate.subs(model.values())) / (SITES - 1) ** (len(event.before) - 1)
        system.add_reaction(rate, list(event.before), list(event.after))
    return system


def measure() -> Comparison:
    """rebop does not count events. Its process is the same, so it is credited with our mean."""
    model = Model.load("facilitation")
    system, counts = _mass_action(model), {state: round(SITES * x) for state, x in START.items()}
    counts["empty"] = SITES - sum(counts.values())

    def baseline() -> np.ndarray:
        runs = [system.run(counts, TIME, 1, rng=seed, sparse=False) for seed in range(SAMPLE)]
        return np.array([[run[state].values[-1] for state in model.states] for run in runs]) / SITES

    theirs, finals = best_time(baseline)
    ours, found = best_time(
        lambda: simulate(
            model, times=[0, TIME], size=SITES, replicates=RUNS, start=START, seed=0, threads=1
        )
    )
    final, events = found["final"].values, float(found["events"].mean())
    error = np.sqrt(final.var(axis=0, ddof=1) * (1 / RUNS + 1 / SAMPLE))
    require((abs(final.mean(axis=0) - finals.mean(axis=0)) < 5 * error).all(), "final densities")
    details = {"events_a_run": round(events)}
    return Comparison("event", ours / RUNS / events, theirs / SAMPLE / events, 3, details)
