"""Demographic noise: Gillespie's exact process for events and flows, and Poisson steps for maps."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from numerics.compile.jumps import (
    BURN_IN,
    CEILING,
    COUNTS,
    EVENTS,
    LANES,
    NEXT,
    NOW,
    OUTPUT,
    RUN,
    SITES,
    STOP,
    STREAM,
    WIDTH,
    compiled_step,
)
from numerics.core.arrays import Floats, Integers, aligned_zeros
from numerics.core.jit.decorators import call, inner, kernel
from numerics.core.random import Stream, as_float, new_stream, open_stream, poisson, stream_key
from numerics.engines.runs.batch import Batch, PathArrays, Paths
from numerics.parallel import paced
from numerics.solvers.batch import ENDLESS
from numerics.solvers.coordinates import FAILED, OK, UNBOUNDED
from theory.errors import InputError, LimitError
from theory.fluctuations.spatial import deterministic

MAX_COUNT = 1e15  # floats hold whole numbers exactly up to 9e15
DEFAULT_SIZE = 1000
FAULTS = (
    "",
    "grew past the individuals that can be followed. Look for a population that nothing limits, "
    "or lower the size",
    "",
    "met a rate that is undefined or infinite. Look for a division by zero, or a root or "
    "logarithm of a negative number, at a state that chance can reach",
)

# Every individual costs an event, so runaway growth must be stopped long before it overflows.
_LEAST_CEILING, _GROWTH_ALLOWED = 1e7, 100.0
_BURSTS_A_CHECK = 64


class Job(NamedTuple):
    """A batch as the kernels read it. `counts` holds the starts, and `stream` is scratch space."""

    values: Floats
    counts: Floats
    times: Floats
    key: Stream
    stream: Stream
    first: int
    end: float
    burn_in: float
    size: float


def run_gillespie(batch: Batch) -> Paths:
    """Run a batch with demographic noise, by the rules of `theory.reactions`."""
    batch = replace(batch, model=deterministic(batch.model))
    paths, counts = Paths.blank(batch), whole_counts(batch)
    values, address = np.array(batch.values, order="C"), compiled_step(batch.model).step.address
    streams = (stream_key(batch.seed), new_stream(), batch.first)
    job = Job(values, counts, batch.times, *streams, batch.end, batch.burn_in, float(batch.size))
    n, parameters, cursor = counts.shape[1], values.shape[1], np.zeros(3, dtype=np.int64)
    if batch.model.structure.discrete:
        proceed, work = _continue_maps, np.zeros((4, max(n, parameters + 1)))
    else:
        proceed, work = _continue_lanes, aligned_zeros((COUNTS + 2 * n + parameters, LANES))

    def step(done: int, stop: int) -> int:
        return ENDLESS if proceed(address, work, cursor, job, paths.arrays, stop - done) else stop

    paced(step, ENDLESS, first=200)
    return paths


def whole_counts(batch: Batch) -> Floats:
    """Round the starts to individuals. A state that is present gets at least one."""
    wanted = batch.starts * batch.size
    counts = np.where(wanted > 0, np.maximum(np.floor(wanted + 0.5), 1.0), 0.0)
    if counts.max(initial=0) > MAX_COUNT:
        raise LimitError(f"A run would start with over {MAX_COUNT:g} individuals. Lower the size.")
    while (
        batch.model.structure.events
        and (full := np.flatnonzero(counts.sum(axis=1) > batch.size)).size
    ):
        excess = np.where(counts > 1, counts - wanted, -np.inf)[full]
        if np.isinf(excess.max(axis=1)).any():
            raise InputError(f"{batch.size} sites cannot hold every state present. Raise the size.")
        counts[full, excess.argmax(axis=1)] -= 1
    return np.ascontiguousarray(counts)


@inner
def runaway_count(size: float, start: float) -> float:
    """Return the count past which a run in continuous time is stopped."""
    return max(_LEAST_CEILING, _GROWTH_ALLOWED * max(size, start))


@inner
def _start_run(w: Floats, lane: int, run: int, job: Job) -> None:
    values, counts, stream, n = job.values, job.counts, job.stream, job.counts.shape[1]
    for row in range(NOW, len(w)):
        w[row, lane] = 0.0
    w[RUN, lane] = run
    open_stream(stream, job.key, job.first + run)
    for k in range(4):
        w[STREAM + k, lane] = as_float(stream[k])
    for i in range(n):
        w[COUNTS + i, lane] = counts[run, i]
        w[CEILING, lane] = max(w[CEILING, lane], runaway_count(job.size, counts[run, i]))
    for k in range(values.shape[1]):
        w[COUNTS + 2 * n + k, lane] = values[run, k]


@inner
def _report(w: Floats, lane: int, job: Job, out: PathArrays) -> bool:
    """Report the times that come before a lane's next event. Return whether its run is over."""
    counts, times, end, burn_in, size = job.counts, job.times, job.end, job.burn_in, job.size
    density, average, final, events, status, reached = out
    run, output, n = int(w[RUN, lane]), int(w[OUTPUT, lane]), counts.shape[1]
    fault = FAILED if math.isnan(w[NEXT, lane]) else OK
    while output < len(times) and times[output] < w[NEXT, lane]:
        for i in range(n):
            density[run, output, i] = w[COUNTS + i, lane] / size
        output += 1
    w[OUTPUT, lane], w[STOP, lane] = output, times[output] if output < len(times) else end
    for i in range(n):
        if w[COUNTS + i, lane] > w[CEILING, lane]:
            fault = UNBOUNDED
    if fault == OK and w[NEXT, lane] <= end:
        return False
    events[run], status[run] = w[EVENTS, lane], fault
    if fault != OK:
        reached[run] = w[NOW, lane]
        return True
    rest = end - max(w[NOW, lane], burn_in)
    for i in range(n):
        area = w[COUNTS + n + i, lane] + rest * w[COUNTS + i, lane]
        average[run, i], final[run, i] = area / (end - burn_in) / size, w[COUNTS + i, lane] / size
    return True


@kernel
def _continue_lanes(
    address: int, w: Floats, cursor: Integers, job: Job, out: PathArrays, budget: int
) -> bool:
    """Take at most `budget` bursts. `cursor` holds the next run and the number of busy lanes."""
    w[SITES, 0], w[BURN_IN, 0] = job.size, job.burn_in
    for burst in range(budget):
        while cursor[1] < LANES and cursor[0] < len(job.counts):
            _start_run(w, cursor[1], cursor[0], job)
            cursor[0] += 1
            cursor[1] += 1
        if cursor[1] == 0:
            return True
        w[WIDTH, 0] = cursor[1]
        call(address, (w,))
        for lane in range(cursor[1] - 1, -1, -1):
            due = not w[NEXT, lane] <= w[STOP, lane] or burst % _BURSTS_A_CHECK == 0
            if due and _report(w, lane, job, out):
                cursor[1] -= 1
                for row in range(NOW, len(w)):
                    w[row, lane] = w[row, cursor[1]]
    return False


@inner
def draw_generation(stream: Stream, means: Floats, counts: Floats, n: int) -> int:
    """Draw a map's next counts from their means, and return a status."""
    for i in range(n):
        if not means[i] <= MAX_COUNT:
            return FAILED if math.isnan(means[i]) else UNBOUNDED
        counts[i] = poisson(stream, means[i]) if means[i] > 0.0 else 0.0
    return OK


@kernel
def _continue_maps(
    address: int, work: Floats, cursor: Integers, job: Job, out: PathArrays, budget: int
) -> bool:
    """Take at most `budget` steps. `cursor` holds the run, its time and its next output."""
    values, counts, times, key, stream, first, end, burn_in, size = job
    density, average, final, _, status, reached = out
    x, p, means, total, n = work[0], work[1], work[2], work[3], counts.shape[1]
    for _step in range(budget):
        run, t, output = cursor[0], cursor[1], cursor[2]
        if run == len(counts):
            return True
        if t == 0:
            open_stream(stream, key, first + run)
            for k in range(values.shape[1]):
                p[k] = values[run, k]
            p[values.shape[1]] = size
            for i in range(n):
                x[i], total[i] = counts[run, i], 0.0
        if output < len(times) and times[output] == t:
            cursor[2] += 1
            for i in range(n):
                density[run, output, i] = x[i] / size
        for i in range(n):
            total[i] += x[i] if t > burn_in else 0.0
            if t == end:
                average[run, i], final[run, i] = total[i] / (end - burn_in) / size, x[i] / size
        if t < end:
            call(address, (x, p, means))
            status[run] = draw_generation(stream, means, x, n)
        cursor[1] += 1
        if t == end or status[run] != OK:
            reached[run], cursor[0], cursor[1], cursor[2] = t, run + 1, 0, 0
    return False
