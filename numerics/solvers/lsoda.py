"""SciPy's LSODA, with failure as an exception.

`odeint` reports failure by a warning, and a filter to catch that would act on every thread. So
this calls the routine beneath it, which returns a status.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import _odepack

# Some releases of SciPy keep the solver's state in globals.
_SOLVER = threading.RLock()


class IntegrationError(ArithmeticError):
    """LSODA could not reach the last time."""


def lsoda(
    field: Callable[..., Any],
    start: ArrayLike,
    times: ArrayLike,
    *,
    rtol: float,
    atol: ArrayLike,
    steps: int = 500,
    stop: bool = False,
) -> tuple[NDArray[np.float64], int]:
    """Return the solution of dx/dt = field(x, t) at rising `times`, and the calls of `field`.

    With `stop`, no step passes the last time, beyond which the field may be another.
    Raises IntegrationError on failure, as when an interval needs more than `steps` steps.
    """
    start, times = np.array(start, dtype=np.float64), np.array(times, dtype=np.float64)
    # The routine's own defaults are not those of `odeint`, so every argument is given.
    jacobian = (None, 0, -1, -1)  # Dfun, col_deriv, ml, mu
    limits = (times[-1:] if stop else None, 0.0, 0.0, 0.0, 0, steps, 0, 12, 5)  # tcrit to mxords
    full_output, time_first = 1, 0
    with _SOLVER:
        path, log, status = _odepack.odeint(
            field, start, times, (), *jacobian, full_output, rtol, atol, *limits, time_first
        )
    if status < 0:
        raise IntegrationError(f"LSODA stopped with status {status}.")
    return path, int(log["nfe"][-1]) if len(times) > 1 else 0
