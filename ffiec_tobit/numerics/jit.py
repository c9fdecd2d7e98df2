"""numba's `njit` with this package's options, and a disk cache that notices every edit."""

import inspect
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from ffiec_tobit.source_digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# No flag that assumes finite values: NaN marks missing data and rejects a proposal.
_MATH = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _dispatcher(function)


def kernel_in_place(function: Function) -> Function:
    """A `kernel` that cannot allocate, and so counts no references to the arrays it passes on."""
    return _dispatcher(function, _nrt=False)


def _dispatcher(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, **_MATH, **options)(function)
    # numba raises where no folder is writable; then each process compiles for itself.
    with suppress(RuntimeError):
        dispatcher._cache = _SourceCache(function)
        dispatcher.compile = partial(_compile_once, dispatcher.compile, dispatcher._cache.lock)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Mark a function that kernels call. It compiles faster than one that Python can call too."""
    return cast(Function, register_jitable(**_MATH)(function))


def inline(function: Function) -> Function:
    """Mark a small subroutine of a hot loop, to be copied into its callers."""
    return cast(Function, register_jitable(forceinline=True, **_MATH)(function))


def _compile_once(compile_: Callable[[Any], Any], lock: FileLock, signature: Any) -> Any:
    """Let one process on the machine compile, while the others wait and then read its cache."""
    # numba's lock comes first, as a kernel that calls another already holds it.
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError):  # Without file locks, or after the wait, compile anyway.
            stack.enter_context(lock)
        return compile_(signature)


class _CacheIndex(IndexDataCacheFile):
    """numba unpickles an index before it looks at its stamp, so a renamed class would stop it."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except (AttributeError, ImportError):
            return {}


class _SourceCache(FunctionCache):
    """numba's own cache looks at one file's date, so it misses an edit to a callee."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CacheIndex(
            cache_path=self._cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=source_digest(Path(inspect.getfile(function))),
        )
        self.lock = FileLock(
            Path(self._cache_path, f"{self._impl.filename_base}.lock"), timeout=300
        )
