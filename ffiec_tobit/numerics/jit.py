"""numba's `njit` with this package's options, its way of linking and its disk cache."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# No flag that assumes finite values: NaN marks missing data and rejects a proposal.
_MATH = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _dispatcher(function)


def kernel_in_place(function: Function) -> Function:
    """A `kernel` that cannot allocate, and so counts no references to the arrays it passes on."""
    return _dispatcher(function, _nrt=False)


def _dispatcher(function: Function, **options: Any) -> Function:
    """Where numba's insides have changed, or no folder is writable, each process compiles."""
    try:
        from ffiec_tobit.numerics.linking import SelfContainedCompiler
    except (ImportError, AttributeError):
        # No cache either, since only that way of linking makes its bits those of a compilation.
        return cast(Function, numba.njit(nogil=True, **_MATH, **options)(function))
    options["pipeline_class"] = SelfContainedCompiler
    dispatcher = numba.njit(nogil=True, **_MATH, **options)(function)
    with suppress(Exception):
        from ffiec_tobit.numerics.kernel_cache import attach_cache

        attach_cache(dispatcher)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Mark a function that kernels call. It compiles faster than one that Python can call too."""
    return cast(Function, register_jitable(**_MATH)(function))


def inline(function: Function) -> Function:
    """Mark a small subroutine of a hot loop, to be copied into its callers."""
    return cast(Function, register_jitable(forceinline=True, **_MATH)(function))
