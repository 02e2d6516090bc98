"""The Poisson process of attempts, which ties a sequence of attempts to model time."""

import numpy as np

from numerics.core.arrays import Floats, Integers
from numerics.core.jit.decorators import kernel
from numerics.core.random import Stream, open_stream, poisson, uniform
from numerics.parallel import paced
from theory.errors import LimitError

MAX_ATTEMPTS = 1e14

_TICK = 1024.0  # the mean number of attempts in a tick


def attempts_by(times: Floats, rate: float, key: Stream) -> Integers:
    """Return the number of attempts up to each of some increasing times.

    Each tick has a Poisson number of attempts, at uniform times. Both follow from the key and
    the tick alone, so the count at one time does not depend on which others are asked for.
    """
    if not times[-1] * rate <= MAX_ATTEMPTS:
        raise LimitError(
            f"A run would take {times[-1] * rate:.2g} attempts, over the limit of "
            f"{MAX_ATTEMPTS:g}. Lower the time, the size or the fastest rate."
        )
    ticks, counts = times * (rate / _TICK), np.zeros(len(times), dtype=np.int64)
    streams, cursor = np.zeros((2, 4), dtype=np.uint64), np.zeros(2, dtype=np.int64)

    def step(start: int, stop: int) -> int:
        _count(ticks, key, streams, cursor, counts, start, stop)
        return stop

    paced(step, int(ticks[-1]) + 1, first=100_000)
    return counts


@kernel
def _count(
    ticks: Floats,
    key: Stream,
    streams: Stream,
    cursor: Integers,
    counts: Integers,
    start: int,
    stop: int,
) -> None:
    at, total = cursor[0], cursor[1]
    if start == 0:
        open_stream(streams[0], key, start)
    for tick in range(start, stop):
        attempts = int(poisson(streams[0], _TICK))
        while at < len(ticks) and ticks[at] < tick + 1:
            open_stream(streams[1], key, tick + 1)
            early = 0
            for _ in range(attempts):
                early += uniform(streams[1]) < ticks[at] - tick
            counts[at] = total + early
            at += 1
        total += attempts
    cursor[0], cursor[1] = at, total
