"""The functions that Dask calls on a worker, and on the scheduler.

Their imports are late: the scheduler loads this module too, and the thread pools must be capped
before Polars and numba start them.
"""

import os
from functools import cache
from importlib.metadata import version
from typing import Any

from ffiec_tobit.core.activity import Activity, watched
from ffiec_tobit.core.memory import keep_freed_memory

THREAD_CAPS = {
    "POLARS_MAX_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}
_METRIC = "ffiec_tobit"
_AT_WORK: dict[str, Activity] = {}


@cache
def installed_code(modules: tuple[str, ...]) -> str:
    """The package's version here, and the digest of the code that a run needs."""
    from ffiec_tobit.core.source_digest import code_digest

    return f"{version('ffiec-tobit')} (code {code_digest(*modules)[:8]})"


def inspect_worker(modules: tuple[str, ...]) -> str:
    """Set this process up for fits, and say which code it has."""
    _cap_threads()
    keep_freed_memory()
    return installed_code(modules)


def run_task(
    name: str, pickled_task: bytes, data: bytes, modules: tuple[str, ...], code: str, *shared: bytes
) -> tuple[object, float]:
    """A task's result and seconds. A worker that joined unchecked refuses other code."""
    if (installed := inspect_worker(modules)) != code:
        raise ImportError(f"it has ffiec-tobit {installed}")

    from distributed import get_worker

    from ffiec_tobit.cluster.shipping import unpack_task

    worker, task = get_worker(), unpack_task(pickled_task)
    # Heartbeats carry the progress, so that nobody has to ask a worker that may be gone.
    worker.loop.add_callback(worker.metrics.setdefault, _METRIC, _pulses)
    activity = _AT_WORK[name] = Activity()
    try:
        with watched(activity):
            return task.run(data, worker.address, shared), activity.pulse().seconds
    finally:
        _AT_WORK.pop(name, None)


def last_heartbeats(dask_scheduler: Any) -> tuple[dict[str, int], dict[str, Any]]:
    workers, pulses = dask_scheduler.workers, dict[str, Any]()
    for state in workers.values():
        pulses |= state.metrics.get(_METRIC, {})
    return {address: state.nthreads for address, state in workers.items()}, pulses


def _pulses(_worker: object) -> dict[str, tuple[Any, ...]]:
    return {name: tuple(activity.pulse()) for name, activity in _AT_WORK.copy().items()}


@cache
def _cap_threads() -> None:
    """One thread for each fit: more would oversubscribe the cores and change the rounding."""
    from threadpoolctl import threadpool_limits

    os.environ.update(THREAD_CAPS)  # for the libraries that are yet to be loaded
    threadpool_limits(1)
