"""numba's `njit` with this package's options, its way of linking and its disk cache."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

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
    """A `kernel` that cannot allocate, and so counts no references to the arrays it passes on."""
    return _dispatcher(function, _nrt=False)


def specialised(function: Function, *arguments: Any) -> Function:
    """A kernel for arguments of exactly these types, which a call then does not check.

    With a hundred arrays the check takes milliseconds.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _linking(compiler: str) -> dict[str, Any]:
    """The option that names one of our compilers, unless numba's insides have changed."""
    try:
        from ffiec_tobit.numerics.linking import COMPILERS
    except (ImportError, AttributeError):
        return {}
    return {"pipeline_class": COMPILERS[compiler]}


def _dispatcher(function: Function, **options: Any) -> Function:
    """Where numba's insides have changed, or no folder is writable, each process compiles."""
    linking = _linking("kernel")
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options, **linking)(function)
    if not linking:  # Only our way of linking makes a cached kernel's bits those of a compiled one.
        return cast(Function, dispatcher)
    with suppress(Exception):
        from ffiec_tobit.numerics.kernel_cache import attach_cache

        attach_cache(dispatcher)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Mark a function that kernels call. It compiles faster than one that Python can call too."""
    return _jitable(function, "subroutine")


def inline(function: Function) -> Function:
    """Mark a small subroutine of a hot loop, to be copied into its callers."""
    return _jitable(function, "subroutine", forceinline=True)


def outline(function: Function) -> Function:
    """Mark a subroutine with many callers and long machine code, to be compiled only once."""
    return _jitable(function, "outline")


def _jitable(function: Function, compiler: str, *, forceinline: bool = False) -> Function:
    """Left unsaid, `forceinline` would be that of the first caller."""
    options = _OPTIONS | _linking(compiler)
    return cast(Function, register_jitable(forceinline=forceinline, **options)(function))
