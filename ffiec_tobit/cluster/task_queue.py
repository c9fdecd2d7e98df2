"""Run tasks on a cluster, a few at a time, and survive the loss of any worker."""

import concurrent.futures
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from distributed import Future

from ffiec_tobit.cluster.dispatch import Dispatcher, Task
from ffiec_tobit.core.activity import FitStatus

_SECONDS_BETWEEN_UPDATES = 0.5
_WORKERS_DIED = "Each worker that tried this fit died, perhaps for lack of memory."

SomeTask = TypeVar("SomeTask", bound=Task)


class CompletedTask(NamedTuple, Generic[SomeTask]):
    """`seconds` is None unless a worker has computed the outcome."""

    task: SomeTask
    outcome: Any
    seconds: float | None


class TaskQueue(Generic[SomeTask]):
    """It sends each task's data only when the task's turn comes, so that memory stays flat.

    Args:
        data_of: Returns the data that a key stands for.
        on_update: Is told each worker's number of threads, and the status of the running tasks.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        data_of: Callable[[str], bytes],
        on_update: Callable[[Mapping[str, int], list[tuple[SomeTask, FitStatus]]], None],
    ) -> None:
        self._dispatcher, self._data_of, self._on_update = dispatcher, data_of, on_update
        self._in_flight: dict[concurrent.futures.Future[Any], tuple[SomeTask, Future]] = {}
        self._shared: dict[str, Future] = {}
        self._threads, self._updated_at = 0, -float("inf")

    def run(self, tasks: Sequence[SomeTask]) -> Iterator[CompletedTask[SomeTask]]:
        """Start the tasks in order, and yield each as it completes."""
        killed: list[SomeTask] = []
        yield from self._run(tasks, killed.append)
        # Dask blames every task that a dying worker held. Run alone, only the guilty one fails.
        guilty: list[SomeTask] = []
        for task in killed:
            yield from self._run([task], guilty.append)
        for task in guilty:
            yield CompletedTask(task, task.failure(_WORKERS_DIED), None)

    def close(self) -> None:
        for result, (_, future) in self._in_flight.items():
            result.cancel()
            future.release()
        for future in self._shared.values():
            future.release()

    def _run(
        self, tasks: Sequence[SomeTask], on_killed: Callable[[SomeTask], None]
    ) -> Iterator[CompletedTask[SomeTask]]:
        waiting = deque(tasks)
        while waiting or self._in_flight:
            if time.monotonic() - self._updated_at >= _SECONDS_BETWEEN_UPDATES:
                self._update()
            # Each thread has one task running and one at hand. Two more wake an idle cluster.
            while waiting and len(self._in_flight) < 2 * self._threads + 2:
                self._submit(waiting.popleft(), priority=len(waiting))
            completed, _ = concurrent.futures.wait(
                self._in_flight, _SECONDS_BETWEEN_UPDATES, concurrent.futures.FIRST_COMPLETED
            )
            for result in completed:
                task, future = self._in_flight.pop(result)
                future.release()
                if (timed := self._dispatcher.outcome(task, result)) is None:
                    on_killed(task)
                else:
                    yield CompletedTask(task, *timed)

    def _update(self) -> None:
        threads = self._dispatcher.threads()
        self._threads, self._updated_at = sum(threads.values()), time.monotonic()
        sent = self._in_flight.values()
        statuses = [(task, self._dispatcher.status(future)) for task, future in sent]
        self._on_update(threads, [(task, status) for task, status in statuses if status])

    def _submit(self, task: SomeTask, priority: int) -> None:
        for key in set(task.shared) - self._shared.keys():
            self._shared[key] = self._dispatcher.share(self._data_of(key))
        shared = [self._shared[key] for key in task.shared]
        future = self._dispatcher.submit(task, self._data_of(task.sample_key), shared, priority)
        self._in_flight[self._dispatcher.fetch(future)] = task, future
