"""The one loop that runs a job's chunks: on threads or a cluster, in order, and resumably."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar

from numerics.core.options import Options
from numerics.parallel.cluster import on_cluster
from numerics.parallel.identity import identity
from numerics.parallel.plan import PLAN, Plan
from numerics.parallel.progress import progress_bar
from numerics.parallel.threads import on_threads, thread_count

Chunk = TypeVar("Chunk")
Item = TypeVar("Item", covariant=True)
Result = TypeVar("Result")

_CHUNKS_WANTED = 64
_PORTABLE_WIDTH = 8
# A job that ends sooner than this writes no checkpoint.
_BRIEF_SECONDS = 1.0


class Chunks(Protocol[Item]):
    """Anything with a length that can be run through, such as a list or a range."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Item]: ...


@dataclass(frozen=True)
class Bounds:
    """The (start, stop) of each chunk of range(total), in constant memory."""

    total: int
    size: int

    def __len__(self) -> int:
        return -(-self.total // self.size)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        starts = range(0, self.total, self.size)
        return ((start, min(start + self.size, self.total)) for start in starts)


def chunk_bounds(total: int, *, smallest: int, largest: int) -> Bounds:
    """Split range(total) in a way that depends on nothing else, least of all the thread count."""
    return Bounds(total, min(max(total // _CHUNKS_WANTED, smallest), largest))


def width(threads: int | None) -> int:
    """Return how many parts keep every core busy. A checkpoint must not depend on the machine."""
    plan, count = PLAN.get(), thread_count(threads)
    return count if plan.client is None and plan.checkpoint is None else _PORTABLE_WIDTH


def run_chunks(
    work: Callable[[Chunk], Result],
    chunks: Chunks[Chunk],
    options: Options | None = None,
    *,
    threads: int | None = None,
) -> Iterator[tuple[Chunk, Result]]:
    """Yield each chunk with its result, in order. Only a few results are held at once.

    The work and the chunks must pickle, and the work must return its result, not store it.
    A job that draws nothing has no `options`, and gives `threads` alone.
    """
    plan = PLAN.get()
    if options is not None:
        plan, threads = replace(plan, progress=options.progress), options.threads
    count = thread_count(threads)
    if len(chunks) <= 1:
        return ((chunk, _alone(work, chunk)) for chunk in chunks)
    return _run(plan, work, chunks, count)


def _alone(work: Callable[[Chunk], Result], chunk: Chunk) -> Result:
    """Run a chunk. Any job inside it stays on this machine, unsaved and silent."""
    token = PLAN.set(Plan(progress=False))
    try:
        return work(chunk)
    finally:
        PLAN.reset(token)


def _executor(plan: Plan, work: Callable[[Any], Any], threads: int) -> AbstractContextManager[Any]:
    if plan.client is not None:
        return on_cluster(plan.client, work)
    if threads > 1:
        return on_threads(threads, work)
    return nullcontext((lambda chunk: SimpleNamespace(result=partial(work, chunk)), 0))


def _ahead(items: Iterable[Chunk], count: int) -> Iterator[Chunk]:
    """Yield the items, having always drawn `count` more."""
    waiting: deque[Chunk] = deque()
    for item in items:
        waiting.append(item)
        if len(waiting) > count:
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()


def _run(
    plan: Plan, work: Callable[[Chunk], Result], chunks: Chunks[Chunk], threads: int
) -> Iterator[tuple[Chunk, Result]]:
    saved, began = plan.checkpoint, time.monotonic()
    job = saved.begin(identity(work, chunks)) if saved else 0
    with (
        _executor(plan, partial(_alone, work), threads) as (submit, workers),
        progress_bar(len(chunks), plan.progress) as advance,
    ):
        started: Iterator[tuple[int, Chunk, Any]] = (
            (index, chunk, None if saved and saved.has(job, index) else submit(chunk))
            for index, chunk in enumerate(chunks)
        )
        for index, chunk, future in _ahead(started, 4 * workers):
            result = saved.read(job, index) if saved and future is None else future.result()
            if saved and future is not None and time.monotonic() - began > _BRIEF_SECONDS:
                saved.write(job, index, result)
            advance()
            yield chunk, result
