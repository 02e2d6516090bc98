"""Kernels as plain Python, for NUMBA_DISABLE_JIT=1: slow, but open to a debugger.

Compiled code differs from Python in three ways, which are imitated here. Arithmetic gives NaN or
infinity and never raises, a record's fields are attributes, and functions have addresses.
"""

import ctypes
import math
from collections.abc import Callable
from functools import update_wrapper, wraps
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_UFUNCS = "exp expm1 log log1p log2 log10 sqrt sin cos tan tanh hypot copysign"
_MATH = SimpleNamespace(
    **vars(math)
    | {name: getattr(np, name) for name in _UFUNCS.split()}
    | {"pow": np.float_power, "lgamma": lambda x: math.lgamma(x) if x else math.inf}
)
_CALLBACKS: dict[int, Callable[..., None]] = {}


class _Globals(dict[str, Any]):
    """A module's names as they stand at each call, with a `math` that never raises."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(__name__=names["__name__"], math=_MATH)
        self._names = names

    def __missing__(self, name: str) -> Any:
        return self._names[name]


class _Record:
    """A record whose fields are attributes. In np.record, `real` and `flags` are NumPy's own."""

    _record: Any

    def __init__(self, record: np.void) -> None:
        vars(self)["_record"] = record

    def __getitem__(self, name: str) -> Any:
        return _argument(self._record[name])

    def __setitem__(self, name: str, value: Any) -> None:
        self._record[name] = value

    __getattr__, __setattr__ = __getitem__, __setitem__


def _argument(value: Any) -> Any:
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_argument, value))
    return np.float64(value) if type(value) is float else value


def inner(function: Any) -> Any:
    """Return the function, with the `math` of compiled code."""
    names = _Globals(function.__globals__)
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    return update_wrapper(copy, function)


def kernel(function: Callable[..., Any]) -> Any:
    """Return the function, taking its arguments as compiled code does."""
    body = inner(function)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return body(*_argument(arguments))

    return run


def callback(function: Callable[..., None]) -> Any:
    """Return a stand-in with an `address` for `call`. No machine code lies at an object's id."""
    body = inner(function)
    _CALLBACKS[id(body)] = body
    return SimpleNamespace(address=id(body))


def call(address: int, arrays: tuple[np.ndarray, ...]) -> None:
    """Call a `callback`, or else the C function at this address."""
    if address in _CALLBACKS:
        _CALLBACKS[address](*(array.reshape(-1) for array in arrays))
    else:
        function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(int(address))
        function(*(array.ctypes.data for array in arrays))


def read_float(address: int, index: int) -> float:
    """Return an element of the float64 array at `address`."""
    return np.float64(ctypes.c_double.from_address(int(address + 8 * index)).value)
