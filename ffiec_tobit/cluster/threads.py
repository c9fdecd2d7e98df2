"""Run a few short tasks in this process, which is quicker than starting workers for them."""

from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any

from threadpoolctl import threadpool_limits

from ffiec_tobit.cluster.task import SECONDS_BETWEEN_UPDATES, OnUpdate, SomeTask
from ffiec_tobit.core.memory import keep_freed_memory
from ffiec_tobit.core.progress.fit import FitStatus, tracked
from ffiec_tobit.core.progress.run import WorkerStatus
from ffiec_tobit.core.progress.time_left import PlannedFit, RunningFit

_WORKER = "client"


def run_in_threads(
    tasks: Sequence[SomeTask],
    planned: Mapping[str, PlannedFit],
    on_update: OnUpdate,
    data_of: Callable[[str], bytes],
    n_threads: int,
) -> Generator[tuple[SomeTask, Any, float | None], None, None]:
    """Yield each task with its outcome and its seconds, as `Dispatcher.run` does."""
    statuses: dict[str, FitStatus] = {}

    def run(task: SomeTask, data: bytes, *shared: bytes) -> tuple[SomeTask, Any, float]:
        with tracked(partial(statuses.__setitem__, task.key)) as tracker:
            outcome = task.run(data, _WORKER, shared)
        del statuses[task.key]
        return task, outcome, tracker.seconds

    keep_freed_memory()
    data_of, pool = cache(data_of), ThreadPoolExecutor(n_threads)
    with threadpool_limits(1):  # as on a worker, for the same rounding
        try:
            waiting = {
                pool.submit(run, task, *map(data_of, (task.sample_key, *task.shared)))
                for task in tasks
            }
            while waiting:
                running = [RunningFit(planned[key], each) for key, each in statuses.copy().items()]
                on_update([WorkerStatus(_WORKER, n_threads, running=running)])
                completed, waiting = wait(waiting, SECONDS_BETWEEN_UPDATES, FIRST_COMPLETED)
                yield from (each.result() for each in completed)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
