"""The functions that Dask calls on a worker.

Some imports are late: the scheduler loads this module too, and the thread pools must be capped
before Polars and numba start them.
"""

import os
from functools import cache
from importlib.metadata import version

from ffiec_tobit.core.memory import keep_freed_memory
from ffiec_tobit.core.progress.fit import FitStatus, tracked
from ffiec_tobit.core.source_digest import code_digest

THREAD_CAPS = {
    "POLARS_MAX_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


@cache
def installed_code(modules: tuple[str, ...]) -> str:
    """Return the package's version here, and the digest of the code that a run needs."""
    return f"{version('ffiec-tobit')} (code {code_digest(*modules)[:8]})"


def inspect_worker(modules: tuple[str, ...]) -> str:
    """Set this process up for fits, and say which code it has."""
    _cap_threads()
    keep_freed_memory()
    return installed_code(modules)


def run_task(
    topic: str, packed_task: bytes, data: bytes, modules: tuple[str, ...], code: str, *shared: bytes
) -> tuple[object, float]:
    """Return a task's result and seconds, and publish its progress as events of `topic`."""
    # A worker may have joined after the client's own check.
    if (installed := inspect_worker(modules)) != code:
        raise ImportError(f"it has ffiec-tobit {installed}")

    from distributed import get_worker

    from ffiec_tobit.cluster.pickling import unpack_task

    worker, task = get_worker(), unpack_task(packed_task)
    key = worker.get_current_task()

    def publish(status: FitStatus) -> None:
        worker.log_event(topic, [key, *status])

    with tracked(publish) as tracker:
        return task.run(data, worker.address, shared), tracker.seconds


@cache
def _cap_threads() -> None:
    """Allow one thread for each fit. More would oversubscribe the cores and change the rounding."""
    from threadpoolctl import threadpool_limits

    os.environ.update(THREAD_CAPS)  # for the libraries that are yet to be loaded
    threadpool_limits(1)
