"""A numba pipeline for functions that are only ever linked into kernels.

numba optimises and assembles every function together with all that it calls, so a deep call tree
is compiled many times over. This pipeline leaves both steps to the kernel, which halves the wait.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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


class LinkOnly(Compiler):
    """Pass as `pipeline_class`. The result cannot be called from Python."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)
