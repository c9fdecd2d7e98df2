"""Optimise and translate a kernel once, with its own copies of the functions that it calls.

numba finishes every callee, then copies it into the caller and finishes it again. That takes most
of a compilation, and the second pass may fuse and order sums differently. The copy is a weak
symbol, so the linker takes whichever version the process loaded first: the original after
compiling, and the copy after reading the cache. Private copies leave it no choice, and so the same
bits come out in every process.

This module uses numba's private classes, so pyproject.toml bounds numba's version on both sides.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Compiled Python functions have this prefix. numba's reference counting has not, and stays shared:
# numba finds it by name, and it has no arithmetic to round.
_MANGLED = "_Z"
_PYTHON_WRAPPER = "_ZN7cpython"


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Skip the pass over single functions, as the pass over the kernel repeats its work."""
        module.data_layout = self._codegen._data_layout


class _KernelLibrary(_Library):
    """A kernel's code, with private copies of the functions that it calls."""

    transforms_loops = True

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            # The wrapper that unpacks the arguments is long, and runs only once in each call.
            if function.name.startswith(_PYTHON_WRAPPER):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
        if self.transforms_loops:
            super()._optimize_final_module()
        else:
            _optimise_without_transforming_loops(self._final_module, self._codegen._tm)
        for function in self._final_module.functions:
            is_copy = function.linkage == binding.Linkage.linkonce_odr
            if is_copy and function.name.startswith(_MANGLED):
                function.linkage = binding.Linkage.internal

    def _get_module_for_linking(self) -> Any:
        """Return the module after a round trip through bitcode, like one read from the cache.

        The round trip reorders lists that the optimiser follows, and so can change the rounding.
        """
        return binding.parse_bitcode(super()._get_module_for_linking().as_bitcode())


class _LanesLibrary(_KernelLibrary):
    """The code of a kernel whose loops are short and already work on lanes."""

    transforms_loops = False


def _optimise_without_transforming_loops(module: Any, machine: Any) -> None:
    """Optimise once. Unrolling or vectorising short loops slows both them and the compiler."""
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


class _UnfinishedLibrary(_Library):
    """A subroutine's code, which only ever runs as part of a kernel."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Return a stub once finalised, as numba next hands Python's globals to machine code."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _OutlinedLibrary(_UnfinishedLibrary):
    """A subroutine's code, marked so that it is never inlined."""

    def _optimize_functions(self, module: Any) -> None:
        super()._optimize_functions(module)
        for function in module.functions:
            if not function.is_declaration:
                function.add_function_attribute("noinline")


class KernelCompiler(Compiler):
    """numba's compiler, with a library whose callees are private."""

    library_class: type = _KernelLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class LanesCompiler(KernelCompiler):
    """The compiler of a kernel that leaves its loops as they are written."""

    library_class = _LanesLibrary


class SubroutineCompiler(KernelCompiler):
    """numba's compiler, stopped before the optimiser."""

    library_class = _UnfinishedLibrary


class OutlinedCompiler(KernelCompiler):
    """The compiler of a subroutine that is never copied into its callers."""

    library_class = _OutlinedLibrary
