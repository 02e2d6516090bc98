"""Serial kernels that release the GIL, over chunks, on a pool of threads.

numba's own `prange` is avoided: one seed does not control it, and its threading layers are not
safe under fork or under other people's threads.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

from theory.errors import InputError

Chunk = TypeVar("Chunk")
Result = TypeVar("Result")

_CHUNKS_WANTED = 64
_CALL_SECONDS = 0.05
_worker = threading.local()


def chunk_bounds(total: int, *, smallest: int, largest: int) -> Iterator[tuple[int, int]]:
    """Split range(total) in a way that depends on nothing else, least of all the thread count."""
    size = min(max(total // _CHUNKS_WANTED, smallest), largest)
    return ((start, min(start + size, total)) for start in range(0, total, size))


def thread_count(threads: int | None) -> int:
    """Return the given count, or the number of cores that this process may use."""
    if threads is None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(usable) if usable else os.cpu_count() or 1
    if not isinstance(threads, int) or threads < 1:
        raise InputError(f"threads is {threads!r}. Give a whole number from 1 up.")
    return threads


def run_chunks(
    work: Callable[[Chunk], Result], chunks: Iterable[Chunk], *, threads: int | None = None
) -> Iterator[tuple[Chunk, Result]]:
    """Yield each chunk with its result, in order. Only a few results are held at once."""
    count = thread_count(threads)
    if count == 1:
        yield from ((chunk, work(chunk)) for chunk in chunks)
        return
    stop = threading.Event()
    waiting: deque[tuple[Chunk, Future[Result]]] = deque()
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_worker, "stop", stop))
    try:
        for chunk in chunks:
            waiting.append((chunk, pool.submit(work, chunk)))
            if len(waiting) > 4 * count:
                first, future = waiting.popleft()
                yield first, future.result()
        for first, future in waiting:
            yield first, future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def paced(step: Callable[[int, int], int], total: int, *, first: int = 1) -> None:
    """Call `step(start, stop)`, which returns how far it got, until `total` is reached.

    A kernel cannot be interrupted, so each call is sized to last about a twentieth of a second.
    """
    done, size = 0, first
    while done < total:
        if (stop := getattr(_worker, "stop", None)) and stop.is_set():
            raise CancelledError
        began = time.perf_counter()
        done = step(done, min(done + size, total))
        elapsed = max(time.perf_counter() - began, 1e-9)
        size = max(1, int(size * min(16.0, _CALL_SECONDS / elapsed)))
