"""Optimise and translate a kernel once, with its own copies of the functions that it calls.

numba finishes every callee, then copies it into the caller and finishes it again. That takes most
of a compilation, and the second pass may fuse and order sums differently. The copy is a weak
symbol, so the linker takes whichever version the process loaded first: the original after
compiling, and the copy after reading the cache. Private copies leave it no choice, and so the same
bits come out in every process.

This module uses numba's private classes. `jit` does without it if it cannot be imported.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Named here so that the import fails if numba drops them, as an unused override would not.
_optimise = JITCodeLibrary._optimize_final_module
_module_for_callers = JITCodeLibrary._get_module_for_linking
_OVERRIDDEN = JITCodeLibrary._optimize_functions, JITCodeLibrary._finalize_final_module
# numba's reference counting is found by name, and has no arithmetic to round.
_MANGLED = "_Z"
_PYTHON_WRAPPER = "_ZN7cpython"


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The kernel's own pass does this work anyway."""
        module.data_layout = self._codegen._data_layout


class _SelfContainedLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # It unpacks the arguments: much code that runs once a call.
            if function.name.startswith(_PYTHON_WRAPPER):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        _optimise(self)
        for function in self._final_module.functions:
            is_copy = function.linkage == binding.Linkage.linkonce_odr
            if is_copy and function.name.startswith(_MANGLED):
                function.linkage = binding.Linkage.internal

    def _get_module_for_linking(self) -> Any:
        """Through bitcode, as from the cache: that reorders lists which the optimiser follows."""
        return binding.parse_bitcode(_module_for_callers(self).as_bitcode())


class _UnfinishedLibrary(_Library):
    """A subroutine's code, which only ever runs as part of a kernel."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """numba would next point the machine code at Python's globals, and there is none."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _OutlinedLibrary(_UnfinishedLibrary):
    def _optimize_functions(self, module: Any) -> None:
        super()._optimize_functions(module)
        for function in module.functions:
            if not function.is_declaration:
                function.add_function_attribute("noinline")


class SelfContainedCompiler(Compiler):
    """numba's compiler, with a library whose callees are private."""

    library_class: type = _SelfContainedLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class SubroutineCompiler(SelfContainedCompiler):
    """numba's compiler, stopped before the optimiser."""

    library_class = _UnfinishedLibrary


class OutlinedCompiler(SelfContainedCompiler):
    """The same, for a subroutine that is never copied into its callers."""

    library_class = _OutlinedLibrary


COMPILERS = {
    "kernel": SelfContainedCompiler,
    "subroutine": SubroutineCompiler,
    "outline": OutlinedCompiler,
}
