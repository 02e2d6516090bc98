"""Time budgets for derivations, which can otherwise run for hours."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from theory.errors import NotDerivedError

T = TypeVar("T")

# SymPy has bare `except` clauses that can swallow one interruption.
_REPEAT_SECONDS = 0.2
_SHORTEST_WAIT = 0.001

RAN_OUT = threading.Event()
"""Set once any budget of this process has run out: results may then lack what more time finds."""

_INTERRUPTS: dict[int, Callable[[], None]] = {}


@contextmanager
def interruptible(interrupt: Callable[[], None]) -> Iterator[None]:
    """Let a budget that runs out end this thread's call into C, by calling `interrupt`."""
    try:
        _INTERRUPTS[threading.get_ident()] = interrupt
        yield
    finally:
        _INTERRUPTS.pop(threading.get_ident(), None)


def _cpu_clock() -> Callable[[], float]:
    """Return a clock of this thread's CPU time that others can read, or else of the process's."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time


def within(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise NotDerivedError once it has used `seconds` of CPU time.

    Time spent waiting for a busy machine does not count.

    A watchdog raises an exception inside the working thread. Unlike a signal, this works on
    every platform and off the main thread. It cannot stop a call into C, so `polynomials.py`
    also bounds the size of what it asks of FLINT. Budgets may nest.
    """

    class Expired(BaseException):
        """One class a call, so that an inner budget cannot catch an outer one's."""

    worker = ctypes.c_ulong(threading.get_ident())
    lock, finished = threading.Lock(), threading.Event()
    clock = _cpu_clock()
    deadline = clock() + seconds

    def watch() -> None:
        wait = seconds
        while not finished.wait(min(max(wait, _SHORTEST_WAIT), threading.TIMEOUT_MAX)):
            with lock:
                if not finished.is_set() and (wait := deadline - clock()) <= 0:
                    RAN_OUT.set()
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
                    if interrupt := _INTERRUPTS.get(worker.value):
                        interrupt()
                    wait = _REPEAT_SECONDS

    def stop_watching() -> None:
        with lock:
            finished.set()

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            stop_watching()
    except Expired:
        stop_watching()
        raise NotDerivedError(f"it took longer than its budget of {seconds:g} s") from None
