"""What every engine takes and returns. Both pickle, so a batch can run on another machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from numerics.core.arrays import Floats, Integers
from theory.model import Model

PathArrays = tuple[Floats, Floats, Floats, Integers, Integers, Floats]


@dataclass(frozen=True)
class Batch:
    """Runs of one model, each with a row of parameter `values` and a row of `starts`, as densities.

    Row k draws from stream `first + k` of the seed, so no result depends on how runs are split.
    `options` holds what only one engine reads. `paired` rows are different points of one
    replicate, so an engine may let them share random numbers.
    """

    model: Model
    values: Floats
    starts: Floats
    times: Floats
    end: float
    burn_in: float
    size: int
    seed: int
    first: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    paired: bool = False

    def __len__(self) -> int:
        return len(self.starts)

    def part(self, start: int, stop: int) -> Self:
        """Return the runs from `start` up to `stop`."""
        rows = slice(start, stop)
        return replace(
            self, values=self.values[rows], starts=self.starts[rows], first=self.first + start
        )


@dataclass(frozen=True)
class Paths:
    """Densities over (run, time, state), and for each run its time average and final state.

    `status` indexes `ode.STATUSES`. A run that stopped at time `reached` is NaN from there on.
    `blocks` splits the average over (run, block, state), for a test of stationarity.
    `environment` has the draw that holds from each time on, over (run, time, variable).
    """

    density: Floats
    average: Floats
    final: Floats
    events: Integers
    status: Integers
    reached: Floats
    blocks: Floats | None = None
    environment: Floats | None = None

    @classmethod
    def blank(cls, batch: Batch) -> Self:
        """Return arrays for an engine to fill."""
        runs, n = batch.starts.shape
        return cls(
            density=np.full((runs, len(batch.times), n), np.nan),
            average=np.full((runs, n), np.nan),
            final=np.full((runs, n), np.nan),
            events=np.zeros(runs, dtype=np.int64),
            status=np.zeros(runs, dtype=np.int64),
            reached=np.full(runs, batch.end),
        )

    @property
    def arrays(self) -> PathArrays:
        """The fields that every engine fills, in order, as a kernel takes them."""
        return self.density, self.average, self.final, self.events, self.status, self.reached
