"""Compile kernels and generated modules with numba, through our own disk cache.

Hand-written kernels are compiled once for all models. They reach a model's generated functions
through plain addresses, as a kernel that takes a jitted function as an argument cannot be cached.
"""

import hashlib
import linecache
import sys
import threading
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, Protocol

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from numerics.core.jit import plain, public

_loading = threading.RLock()


def _backend() -> ModuleType:
    """Choose how to compile. No way uses fastmath, which would make isnan false."""
    if numba.config.DISABLE_JIT:
        return plain
    try:
        from numerics.core.jit import internals
    except ImportError as error:
        warnings.warn(
            f"numba {numba.__version__} lacks a part that Sympatry's cache uses ({error}). Results "
            "are the same, but each process compiles anew. Update Sympatry, or install numba 0.68.",
            RuntimeWarning,
            stacklevel=2,
        )
        return public
    return internals


BACKEND = _backend()


class Callback(Protocol):
    """A compiled function, which kernels reach by `call`."""

    address: int


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and must not allocate."""
    return BACKEND.kernel(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    return BACKEND.inner(function)


def callback(function: Callable[..., None]) -> Callback:
    """Compile a generated function whose arguments all point to float64. See `call`."""
    return BACKEND.callback(function)


def load(source: str) -> ModuleType:
    """Run generated source as a module named by its hash."""
    name = f"sympatry_generated_{hashlib.sha256(source.encode()).hexdigest()[:32]}"
    with _loading:
        if name not in sys.modules:
            filename = f"<{name}>"
            linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
            sys.modules[name] = module = ModuleType(name)
            try:
                exec(compile(source, filename, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def intrinsic_or(twin: Callable[..., Any]) -> Callable[[Any], Any]:
    """Define an operation in LLVM, with the plain twin that runs under NUMBA_DISABLE_JIT."""
    return lambda definition: twin if numba.config.DISABLE_JIT else intrinsic(definition)


@intrinsic_or(plain.call)
def call(_typing: Any, address: Any, arrays: Any) -> Any:
    """In a kernel, call the C function at `address` with a pointer to each array of a tuple."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, builder.extract_value(arguments[1], k)).data
            for k, kind in enumerate(arrays)
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, arrays), emit


@intrinsic_or(plain.read_float)
def read_float(_typing: Any, address: Any, index: Any) -> Any:
    """In a kernel, return an element of the float64 array at `address`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        return builder.load(builder.gep(array, [arguments[1]]), align=1)

    return types.float64(types.int64, types.int64), emit
