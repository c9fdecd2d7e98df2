"""A disk cache of compiled kernels that notices every edit, and that one process at a time fills.

A damaged or unwritable cache costs only a compilation. This module uses numba's private classes,
so pyproject.toml bounds numba's version on both sides.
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
from numba.core.runtime import rtsys

from ffiec_tobit.core.progress.fit import note_compiling, preparing
from ffiec_tobit.core.source_digest import source_digest

# A process that holds the lock for longer than this is compiling, and not just loading.
_SECONDS_TO_LOAD = 3


def attach_cache(dispatcher: Any) -> None:
    """Cache a numba function on disk, unless no folder is writable."""
    try:
        cache = _SourceCache(dispatcher.py_func)
    except RuntimeError:  # numba's error when it finds no writable folder
        return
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


class _CacheFiles(IndexDataCacheFile):
    """The files of one kernel's cache, where a file that cannot be unpickled counts as absent.

    It may be damaged, or name a class that has been renamed. Either can raise any exception.
    """

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(Exception):
            return super()._load_data(name)
        return None


class _SourceCache(FunctionCache):
    """A cache that is stamped with a digest of the kernel's file and of all that it imports.

    numba's own cache looks at one file's date, so it misses an edit to a callee.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CacheFiles(
            cache_path=self._cache_path,
            filename_base=self._impl.filename_base,
            source_stamp=source_digest(Path(inspect.getfile(function))),
        )
        self.lock = FileLock(
            Path(self._cache_path, f"{self._impl.filename_base}.lock"), timeout=300
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that it can compile. Compiled code needs only the runtime.
        rtsys.initialize(context)
        with suppress(RuntimeError):  # LLVM's error for damaged bitcode
            if (loaded := self._load_overload(signature, context)) is not None:
                return loaded
        note_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The disk is full, or the files are another user's.
            super().save_overload(signature, compiled)
