"""A disk cache of kernels that notices every edit, and that one process at a time fills.

This module uses numba's private classes. `jit` does without it if they have changed.
"""

import gc
import inspect
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from ffiec_tobit.core.activity import note_compiling, preparing
from ffiec_tobit.core.source_digest import source_digest

_SECONDS_TO_LOAD = 3


def attach_cache(dispatcher: Any) -> None:
    """Give a numba function the cache. If this raises, the function is as it was."""
    cache = _SourceCache(dispatcher.py_func)
    dispatcher.compile = partial(_compile_once, dispatcher.compile, cache.lock)
    dispatcher._cache = cache


def _compile_once(compile_: Callable[[Any], Any], lock: FileLock, signature: Any) -> Any:
    """Let one process on the machine compile, while the others wait and then read its cache."""
    # numba's lock comes first, as a kernel that calls another already holds it.
    with preparing(), global_compiler_lock, ExitStack() as stack:
        with suppress(OSError):  # Without file locks, or after the wait, compile anyway.
            try:
                stack.enter_context(lock.acquire(timeout=_SECONDS_TO_LOAD))
            except Timeout:
                note_compiling()
                stack.enter_context(lock)
        if gc.isenabled():  # It would walk the compiler's millions of objects again and again.
            gc.disable()
            stack.callback(gc.enable)
        return compile_(signature)


class _CacheIndex(IndexDataCacheFile):
    """numba unpickles an index before it looks at its stamp, so a renamed class would stop it."""

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except Exception:
            return {}


class _SourceCache(FunctionCache):
    """numba's own cache looks at one file's date, so it misses an edit to a callee.

    Whatever goes wrong in it, from a damaged file to a changed numba, costs only a compilation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # This raises if numba keeps its index elsewhere, and so would ignore ours.
        delattr(self, "_cache_file")
        self._cache_file = _CacheIndex(
            cache_path=self._cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=source_digest(Path(inspect.getfile(function))),
        )
        self.lock = FileLock(
            Path(self._cache_path, f"{self._impl.filename_base}.lock"), timeout=300
        )

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            if (loaded := super().load_overload(*arguments, **keywords)) is not None:
                return loaded
        note_compiling()
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments, **keywords)
