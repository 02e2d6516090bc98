"""Compile kernels and generated modules with numba, through our own disk cache.

Hand-written kernels are compiled once for all models. They reach a model's generated functions
through plain addresses, as a kernel that takes a jitted function as an argument cannot be cached.
"""

import hashlib
import linecache
import pickle
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.extending import intrinsic

from numerics.core.jit import fingerprint, plain, store
from numerics.core.jit.linking import LinkOnly

# Kernels allocate nothing, so reference counting, with its atomic operations, is off. So is
# fastmath, which would make isnan false.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_loading = threading.RLock()

# The settings of numba that change machine code, apart from the CPU.
_SETTINGS = (
    *("BOUNDSCHECK", "FULL_TRACEBACKS", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX"),
    *("DISABLE_INTEL_SVML", "USING_SVML", "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS"),
    *("DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "ENABLE_PROFILING", "JIT_COVERAGE"),
    *("DEBUG_JIT", "DEBUG_NRT"),
)


class _StoreCache(NullCache):
    """Keeps machine code in our store.

    numba's own cache fails on a damaged file or a read-only folder, and does not notice edits
    to a callee in another file.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _key(self, arguments: Any, codegen: Any) -> str:
        name = f"{self._function.__module__}.{self._function.__qualname__}"
        kinds = str(getattr(arguments, "args", arguments))
        target = codegen.magic_tuple(), [getattr(numba.config, each) for each in _SETTINGS]
        return repr((name, fingerprint.of_function(self._function), kinds, target))

    def load_overload(self, signature: Any, context: Any) -> Any:
        payload = store.read(self._key(signature, context.codegen()))
        return None if payload is None else CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            store.write(self._key(signature, result.codegen), serialize.dumps(result._reduce()))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and must not allocate."""
    if numba.config.DISABLE_JIT:
        return plain.kernel(function)
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    dispatcher._cache = _StoreCache(function)
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    if numba.config.DISABLE_JIT:
        return plain.inner(function)
    options = {**_OPTIONS, "no_cfunc_wrapper": True, "pipeline_class": LinkOnly}
    return numba.extending.register_jitable(**options)(function)


def callback(function: Callable[..., None]) -> CFunc:
    """Compile a generated function whose arguments all point to float64. See `call`."""
    if numba.config.DISABLE_JIT:
        return plain.callback(function)
    arguments = (types.CPointer(types.float64),) * function.__code__.co_argcount
    compiled = CFunc(function, (arguments, types.void), locals={}, options=dict(_OPTIONS))
    compiled._cache = _StoreCache(function)
    compiled.compile()
    return compiled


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
