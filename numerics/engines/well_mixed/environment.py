"""The engine "ode" for a map in a random environment: one draw a step, and no other noise."""

import numpy as np

from numerics.engines.fluctuations.paths import log_path
from numerics.engines.runs.batch import Batch, Paths
from numerics.engines.well_mixed.ode import check_size
from numerics.solvers.coordinates import OK
from numerics.solvers.sampling import draw


def run_environment(batch: Batch) -> Paths:
    """Iterate the map for each row of a batch, with that row's own stream of draws."""
    model, paths, end = batch.model, Paths.blank(batch), int(batch.end)
    check_size((end + 1) * (len(model.states) + len(model.random)))
    for run, (values, start) in enumerate(zip(batch.values, batch.starts, strict=True)):
        point = dict(zip(model.parameters, values.tolist(), strict=True))
        rng = np.random.default_rng([batch.seed, batch.first + run])
        logs, paths.status[run] = log_path(model, point, start, draw(model, point, end, rng))
        states = np.exp(logs)
        paths.density[run], paths.final[run] = states[batch.times.astype(np.int64)], states[-1]
        paths.average[run] = states[int(batch.burn_in) + 1 :].mean(axis=0)
        if paths.status[run] != OK:
            paths.reached[run] = np.isnan(logs[:, 0]).argmax()
    return paths
