"""The three decorators, through numba's public interface alone.

They compile about half as fast, and again in each process: numba's own cache would miss edits to
a callee in another file.
"""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Do as `decorators.kernel` says."""
    return numba.njit(function, nogil=True, error_model="numpy")


def inner(function: Callable[..., Any]) -> Any:
    """Do as `decorators.inner` says."""
    return numba.extending.register_jitable(error_model="numpy")(function)


def callback(function: Callable[..., None]) -> Any:
    """Do as `decorators.callback` says."""
    arguments = (numba.types.CPointer(numba.float64),) * function.__code__.co_argcount
    return numba.cfunc(numba.void(*arguments), error_model="numpy")(function)
