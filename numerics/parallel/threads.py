"""Serial kernels that release the GIL, over chunks, on a pool of threads.

numba's own `prange` is avoided: one seed does not control it, and its threading layers are not
safe under fork or under other people's threads.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from numerics.core.checks import whole

_CALL_SECONDS = 0.05
_worker = threading.local()


def thread_count(threads: int | None) -> int:
    """Return the given count, or the number of cores that this process may use."""
    if threads is None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(usable) if usable else os.cpu_count() or 1
    return whole("threads", threads, 1)


@contextmanager
def on_threads(count: int, work: Callable[[Any], Any]) -> Iterator[tuple[Callable[..., Any], int]]:
    """Yield a function that submits a chunk, and `count`. Leaving stops what is still running."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_worker, "stop", stop))
    try:
        yield (lambda chunk: pool.submit(work, chunk)), count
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
