"""A progress bar whose clock keeps running while a long chunk does."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_DELAY_SECONDS = 2.0
_TICK_SECONDS = 1.0


@contextmanager
def progress_bar(total: int, shown: bool | None) -> Iterator[Callable[[], object]]:
    """Yield a function to call after each chunk. With None, only a watched, long job is shown."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if shown is None else shown):
        yield lambda: None
        return
    delay = 0 if shown else _DELAY_SECONDS
    # With no smoothing, the ticks do not distort the estimate of the time that is left.
    bar = tqdm(total=total, unit="chunk", delay=delay, leave=False, miniters=0, smoothing=0)
    done = threading.Event()

    def advance(chunks: int = 1) -> None:
        with bar.get_lock():
            bar.update(chunks)

    def tick() -> None:
        while not done.wait(_TICK_SECONDS):
            advance(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield advance
    finally:
        done.set()
        clock.join()
        bar.close()
