"""The checked arguments that every experiment on a lattice shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from numerics.core.arrays import Floats
from numerics.core.options import Options
from numerics.core.points import Points
from numerics.engines.lattice.rules import Rules, lattice_rules
from numerics.engines.runs.batch import Batch
from numerics.engines.simulators import find_engine
from numerics.results.result import Provenance
from numerics.solvers.start import initial_state
from theory.errors import InputError
from theory.model import Model


class Experiment:
    """Replicate runs of an event model on a torus, at one point or at a list of points.

    `rows` is over (point, parameter) and `starts` over (point, state). `listed` says that a
    parameter or a start was given as a list.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, Any],
        start: Mapping[str, Any] | None,
        size: int | None,
        replicates: int,
        options: Options,
    ) -> None:
        self.model, self.replicates, self.options = model, replicates, options
        self.side = find_engine("lattice", model).checked_size(model, size, {})
        points, states = Points(model, values), initial_state(model, values, start)
        if states.ndim > 2 or not states.size:
            raise InputError("Give each parameter and start as a number, or a flat list of them.")
        self.listed, self.starts = states.ndim == 2, np.atleast_2d(states)
        self.rows = np.tile(points.vector, (len(self.starts), 1))
        for name, column in points.varying.items():
            self.rows[:, list(model.parameters).index(name)] = column
        self.provenance = Provenance(model, points.fixed, "simulated", seed=options.seed)

    def rules(self) -> Rules:
        """Return the events of an experiment at one point, and refuse a list of points."""
        if self.listed:
            raise InputError("Give one number for each parameter and start, not a list.")
        return lattice_rules(self.model, self.rows, self.side)

    def batch(self, times: Floats, end: float, burn_in: float = 0.0) -> Batch:
        """Return one replicate, whose points share their random numbers."""
        where = (self.model, self.rows, self.starts)
        return Batch(*where, times, end, burn_in, self.side, self.options.seed, paired=True)
