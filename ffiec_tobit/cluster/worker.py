"""The two functions that Dask calls on a worker.

Their imports are late: the scheduler loads this module too, and the thread pools must be capped
before Polars and numba start them.
"""

import ctypes
import os
import platform
from functools import cache
from importlib.metadata import version

THREAD_CAPS = {
    "POLARS_MAX_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


@cache
def installed_code(modules: tuple[str, ...]) -> str:
    """The package's version here, and the digest of the code that a run needs."""
    from ffiec_tobit.source_digest import code_digest

    return f"{version('ffiec-tobit')} (code {code_digest(*modules)[:8]})"


def inspect_worker(modules: tuple[str, ...]) -> str:
    """Set this process up for fits, and say which code it has."""
    _cap_threads()
    _keep_freed_memory()
    return installed_code(modules)


def run_task(
    pickled_task: bytes, data: bytes, modules: tuple[str, ...], code: str, *shared: bytes
) -> object:
    """A task's result. A worker that joined unchecked refuses it if its code differs."""
    if (installed := inspect_worker(modules)) != code:
        raise ImportError(f"it has ffiec-tobit {installed}")

    from distributed import get_worker

    from ffiec_tobit.cluster.shipping import unpack_task

    return unpack_task(pickled_task).run(data, get_worker().address, shared)


@cache
def _cap_threads() -> None:
    """One thread for each fit: more would oversubscribe the cores and change the rounding."""
    from threadpoolctl import threadpool_limits

    os.environ.update(THREAD_CAPS)  # for the libraries that are yet to be loaded
    threadpool_limits(1)


@cache
def _keep_freed_memory() -> None:
    """Dask has glibc hand back every freed array, and the page faults double the scoring time."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
