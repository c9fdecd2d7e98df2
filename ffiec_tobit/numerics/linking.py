"""Make a kernel run its own copies of the functions that it calls.

numba compiles a callee, then copies it into the caller and optimises it again, which may fuse and
order its sums differently. The copy is a weak symbol, so the linker takes whichever version the
process loaded first: the original after compiling, and the copy after reading the cache. Private
copies leave it no choice, and so the same bits come out in every process.

This module uses numba's private classes. `jit` does without it if it cannot be imported.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Named here so that the import fails if numba drops them, as an unused override would not.
_optimise = JITCodeLibrary._optimize_final_module
_module_for_callers = JITCodeLibrary._get_module_for_linking
# numba's reference counting is found by name, and has no arithmetic to round.
_MANGLED = "_Z"


class _SelfContainedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        _optimise(self)
        for function in self._final_module.functions:
            is_copy = function.linkage == binding.Linkage.linkonce_odr
            if is_copy and function.name.startswith(_MANGLED):
                function.linkage = binding.Linkage.internal

    def _get_module_for_linking(self) -> Any:
        """Through bitcode, as from the cache: that reorders lists which the optimiser follows."""
        return binding.parse_bitcode(_module_for_callers(self).as_bitcode())


class SelfContainedCompiler(Compiler):
    """numba's compiler, with a library whose callees are private."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _SelfContainedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)
