"""Decorators that compile with numba, using this package's options, linking and disk cache."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from ffiec_tobit.numerics.kernel_cache import attach_cache
from ffiec_tobit.numerics.linking import (
    KernelCompiler,
    LanesCompiler,
    OutlinedCompiler,
    SubroutineCompiler,
)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "error_model": "numpy",
    # No flag that assumes finite values: NaN marks missing data and rejects a proposal.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _dispatcher(function)


def kernel_in_place(function: Function) -> Function:
    """Compile a `kernel` that cannot allocate, and so need not count references to its arrays."""
    return _dispatcher(function, _nrt=False)


def kernel_of_lanes(function: Function) -> Function:
    """Compile a `kernel_in_place` whose loops are short and already work on lanes."""
    return _dispatcher(function, LanesCompiler, _nrt=False)


def specialised(function: Function, *arguments: Any) -> Function:
    """Return the kernel compiled for exactly these arguments' types, which no call then checks.

    With a hundred arrays, numba's check of the types takes milliseconds.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _dispatcher(function: Function, compiler: type = KernelCompiler, **options: Any) -> Function:
    compile_lazily = numba.njit(nogil=True, pipeline_class=compiler, **_OPTIONS, **options)
    dispatcher = compile_lazily(function)
    attach_cache(dispatcher)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Mark a function that kernels call. It compiles faster than one that Python can call too."""
    return _jitable(function, SubroutineCompiler)


def inline(function: Function) -> Function:
    """Mark a small subroutine of a hot loop, to be copied into its callers."""
    return _jitable(function, SubroutineCompiler, forceinline=True)


def outline(function: Function) -> Function:
    """Mark a subroutine with many callers and long machine code, to be compiled only once."""
    return _jitable(function, OutlinedCompiler)


def _jitable(function: Function, compiler: type, *, forceinline: bool = False) -> Function:
    # Unless `forceinline` is given, numba takes it from the first caller.
    register = register_jitable(forceinline=forceinline, pipeline_class=compiler, **_OPTIONS)
    return cast(Function, register(function))
