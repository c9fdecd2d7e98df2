"""The memory that one process may plan to use, so that too large a job is refused in advance."""

import ctypes
import os
import platform
from contextlib import suppress
from functools import cache

from ffiec_tobit.core.errors import InputError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
MEMORY_VARIABLE = "FFIEC_TOBIT_MEMORY_GB"
_DEFAULT_GB = 3.0
_LIBRARIES_GB = 0.5  # what Python, numba, Polars and Dask take before any data


def check_memory(n_bytes: float, what: str, advice: str) -> None:
    """Refuse work whose arrays would take a process past the limit.

    Args:
        n_bytes: The estimated peak of the work's own arrays.
        what: The subject of the refusal, such as "A panel of 9 units and 9 periods".
        advice: A sentence that says how to need less.
    """
    limit = _limit_in_gb()
    needed = _LIBRARIES_GB + min(n_bytes, 1e300) / 1e9
    if needed > limit:
        amount = f"{needed:,.1f}" if needed < 1e6 else f"{needed:.1e}"
        raise InputError(
            f"{what} would need about {amount} GB of memory, and the limit is {limit:g} GB. "
            f"{advice} If the machine has the memory, raise the limit with {MEMORY_VARIABLE}."
        )


def _limit_in_gb() -> float:
    """Return the limit, which the environment variable may change. `inf` lifts it."""
    text = os.environ.get(MEMORY_VARIABLE, "").strip()
    with suppress(ValueError):
        if (limit := float(text or _DEFAULT_GB)) > 0:
            return limit
    raise InputError(f"{MEMORY_VARIABLE} is {text!r}. Set it to a positive number, or unset it.")


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing back freed arrays. The page faults double the time of scoring."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)


def return_freed_memory() -> None:
    """Hand back what `keep_freed_memory` has kept, since Dask counts it against the limit."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
