"""The functions that Dask calls on a worker.

Some imports are late: the scheduler loads this module too, and the thread pools must be capped
before Polars and numba start them.
"""

import gc
import os
from functools import cache

from ffiec_tobit.cluster import installation
from ffiec_tobit.core.memory import keep_freed_memory
from ffiec_tobit.core.progress.fit import FitStatus, preparing, tracked

THREAD_CAPS = {
    "POLARS_MAX_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}


def inspect_worker(modules: tuple[str, ...]) -> str:
    """Set this process up for fits, and say which code and libraries it has."""
    _cap_threads()
    _freeze_objects()
    keep_freed_memory()
    return installation.describe(modules)


def run_task(
    topic: str, packed_task: bytes, data: bytes, modules: tuple[str, ...], code: str, *shared: bytes
) -> tuple[object, float]:
    """Return a task's result and seconds, and publish its progress as events of `topic`."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def publish(status: FitStatus) -> None:
        worker.log_event(topic, [key, worker.address, *status])

    # The first event goes at once: a task that has sent none is taken from a worker that pauses.
    with tracked(publish) as tracker:
        with preparing():
            # A worker may have joined after the client's own check.
            if (found := inspect_worker(modules)) != code:
                raise ImportError(installation.difference(worker.address, found, code))

            from ffiec_tobit.cluster.pickling import unpack_task

            task = unpack_task(packed_task)
        return task.run(data, worker.address, shared), tracker.seconds


@cache
def _freeze_objects() -> None:
    """Spare the collector Dask's modules, which it would walk again and again while ours load."""
    gc.freeze()


@cache
def _cap_threads() -> None:
    """Allow one thread for each fit. More would oversubscribe the cores and change the rounding."""
    from threadpoolctl import threadpool_limits

    os.environ.update(THREAD_CAPS)  # for the libraries that are yet to be loaded
    threadpool_limits(1)
