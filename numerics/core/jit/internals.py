"""The three decorators, through numba's internals: our disk cache, and faster compilation.

Importing this module raises ImportError if the installed numba lacks any of them.
"""

import pickle
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler, CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher

from numerics.core.jit import fingerprint, store

# Kernels allocate nothing, so reference counting, with its atomic operations, is off.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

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
        target = codegen.magic_tuple(), [getattr(numba.config, each, None) for each in _SETTINGS]
        return repr((name, fingerprint.of_function(self._function), kinds, target))

    def load_overload(self, signature: Any, context: Any) -> Any:
        payload = store.read(self._key(signature, context.codegen()))
        return None if payload is None else CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            store.write(self._key(signature, result.codegen), serialize.dumps(result._reduce()))


class _LinkOnlyLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Do nothing: the kernel that links this in is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        self._get_module_for_linking()  # keeps the real code, for callers to link
        # numba still looks up each function's environment pointer in the running engine.
        pointers = [str(g) for g in self._final_module.global_variables if "NumbaEnv" in g.name]
        self._final_module = llvm.parse_assembly("\n".join(pointers))
        super()._finalize_final_module()


class _LinkOnly(Compiler):
    """A pipeline for functions that are only ever linked into kernels.

    numba optimises and assembles every function together with all that it calls, so a deep call
    tree is compiled many times over. This leaves both steps to the kernel, which halves the wait.
    """

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Do as `decorators.kernel` says."""
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
    dispatcher._cache = _StoreCache(function)
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """Do as `decorators.inner` says."""
    options = {**_OPTIONS, "no_cfunc_wrapper": True, "pipeline_class": _LinkOnly}
    return numba.extending.register_jitable(**options)(function)


def callback(function: Callable[..., None]) -> Any:
    """Do as `decorators.callback` says."""
    arguments = (numba.types.CPointer(numba.float64),) * function.__code__.co_argcount
    compiled = CFunc(function, (arguments, numba.void), locals={}, options=dict(_OPTIONS))
    compiled._cache = _StoreCache(function)
    compiled.compile()
    return compiled


_NEEDED = {
    serialize: "dumps",
    NullCache: "load_overload save_overload",
    CompileResult: "_rebuild _reduce",
    Compiler: "compile_extra",
    CFunc: "compile enable_caching",
    Dispatcher: "enable_caching",
    CPUTargetOptions: "_nrt no_cfunc_wrapper",
    JITCPUCodegen: "magic_tuple",
    JITCodeLibrary: "_optimize_final_module _finalize_final_module _finalize_dynamic_globals "
    "_get_module_for_linking has_dynamic_globals",
}
for _owner, _names in _NEEDED.items():
    if _missing := [name for name in _names.split() if not hasattr(_owner, name)]:
        raise ImportError(f"{_owner.__name__} has no {', '.join(_missing)}")
