"""Time budgets for derivations, which can otherwise run for hours."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from theory.errors import NotDerivedError

T = TypeVar("T")

# SymPy has bare `except` clauses that can swallow one interruption.
_REPEAT_SECONDS = 0.2


def within(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise NotDerivedError once it has run for `seconds`.

    A watchdog raises an exception inside the working thread. Unlike a signal, this works on
    every platform and off the main thread. It cannot stop a call into C, so `theory.polynomials`
    also bounds the size of what it asks of FLINT. Budgets may nest.
    """

    class Expired(BaseException):
        """One class a call, so that an inner budget cannot catch an outer one's."""

    worker = ctypes.c_ulong(threading.get_ident())
    lock, finished = threading.Lock(), threading.Event()

    def watch() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
            wait = _REPEAT_SECONDS

    def stand_down() -> None:
        with lock:
            finished.set()

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            stand_down()
    except Expired:
        stand_down()
        raise NotDerivedError(f"it took longer than its budget of {seconds:g} s") from None
