"""Run tasks on a cluster. Any worker may pause or be lost, and the scheduler may go silent."""

import asyncio
import concurrent.futures
import time
import uuid
from collections import Counter, defaultdict, deque
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from itertools import islice
from typing import Any, NamedTuple

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from ffiec_tobit.cluster import installation, worker
from ffiec_tobit.cluster.pauses import PauseTimeout
from ffiec_tobit.cluster.pickling import pack_task
from ffiec_tobit.cluster.task import SECONDS_BETWEEN_UPDATES, OnUpdate, SomeTask, Task
from ffiec_tobit.core.errors import ClusterError, InputError
from ffiec_tobit.core.memory import return_freed_memory
from ffiec_tobit.core.progress.fit import FitStatus
from ffiec_tobit.core.progress.run import WorkerStatus
from ffiec_tobit.core.progress.time_left import PlannedFit, RunningFit

_FIRST = 10**9
_DISCONNECTED = concurrent.futures.CancelledError, OSError
_WORKERS_DIED = "Each worker that tried this fit died, perhaps for lack of memory."


class _Report(NamedTuple):
    received_at: float
    address: str
    status: FitStatus


class Dispatcher:
    """It runs tasks on one client's workers, a few at a time, so that memory stays flat.

    Args:
        modules: The workers' code of these must be the same as ours.
        data_of: Returns the data that a key stands for, once a task's turn has come.
    """

    def __init__(
        self, client: Client, modules: Iterable[str], data_of: Callable[[str], bytes]
    ) -> None:
        if client.asynchronous or client.status != "running":
            raise InputError("The Dask client is closed or asynchronous. Pass an open, plain one.")
        self.client, self._data_of = client, data_of
        self._scheduler, self._address = client.scheduler, client.scheduler.address
        self._modules = tuple(sorted(set(modules)))
        self._code = installation.describe(self._modules)
        self._topic = f"ffiec-tobit-{uuid.uuid4().hex}"
        self._in_flight: dict[concurrent.futures.Future[Any], tuple[Any, Future]] = {}
        self._shared: dict[str, Future] = {}
        self._reports: dict[str, _Report] = {}
        self._pause_timeout = PauseTimeout()
        self._trimmed: set[str] = set()
        self.check_installations()
        client.subscribe_topic(self._topic, self._receive)

    def close(self) -> None:
        for result, (_, future) in self._in_flight.items():
            result.cancel()
            future.release()
        self._release_shared()
        if self.client.status == "running":
            self.client.unsubscribe_topic(self._topic)

    def check_installations(self) -> None:
        """Refuse a scheduler that lacks the package, and a worker with other code or libraries."""
        try:
            self._ask(self.client.run_on_scheduler, version, "ffiec-tobit")
        except ImportError:
            raise _other_installation(f"the scheduler {self._address} lacks ffiec-tobit") from None
        answers = self._ask(
            self.client.run, worker.inspect_worker, self._modules, on_error="return"
        )
        for address, answer in answers.items():
            # A worker that is leaving cannot answer, and will take no fit either.
            if answer == self._code or isinstance(answer, OSError):
                continue
            if isinstance(answer, Exception):
                raise _other_installation(f"the worker {address} answers: {answer}")
            raise _other_installation(installation.difference(address, answer, self._code))

    def run(
        self,
        tasks: Sequence[SomeTask],
        planned: Mapping[str, PlannedFit],
        on_update: OnUpdate,
        is_ready: Callable[[SomeTask], bool] = lambda _: True,
    ) -> Iterator[tuple[SomeTask, Any, float | None]]:
        """Start the tasks in order, and yield each with its outcome as it completes.

        The third value is the task's seconds, if a worker has computed the outcome. `planned`
        describes each task by its key, and `on_update` is told now and then what the workers do.
        A task is passed over until it `is_ready`, which the outcomes of others must bring about.
        """
        users = Counter(key for task in tasks for key in task.shared)
        for completed in self._run(tasks, planned, on_update, is_ready):
            for key in completed[0].shared:
                users[key] -= 1
                if not users[key] and key in self._shared:
                    self._shared.pop(key).release()
            yield completed

    def _run(
        self,
        tasks: Sequence[SomeTask],
        planned: Mapping[str, PlannedFit],
        on_update: OnUpdate,
        is_ready: Callable[[SomeTask], bool],
        *,
        is_retry: bool = False,
    ) -> Iterator[tuple[SomeTask, Any, float | None]]:
        waiting, killed, updated_at = deque(tasks), [], -float("inf")
        priorities = {task.key: len(tasks) - at for at, task in enumerate(tasks)}
        while self._in_flight or any(map(is_ready, waiting)):
            if time.monotonic() - updated_at >= SECONDS_BETWEEN_UPDATES:
                workers = self._ask(self._scheduler.identity)["workers"]
                statuses, updated_at = self._statuses(workers, planned), time.monotonic()
                on_update(list(statuses.values()))
                waiting.extendleft(reversed(self._attend_to_pauses(workers, statuses)))
                threads = sum(each.threads for each in statuses.values())
            # Each thread has one task running and one at hand. Two more wake an idle cluster.
            room = max(2 * threads + 2 - len(self._in_flight), 0)
            for task in list(islice(filter(is_ready, waiting), room)):
                waiting.remove(task)
                self._submit(task, priorities[task.key])
            completed, _ = concurrent.futures.wait(
                self._in_flight, SECONDS_BETWEEN_UPDATES, concurrent.futures.FIRST_COMPLETED
            )
            for result in completed:
                task, future = self._in_flight.pop(result)
                future.release()
                if report := self._reports.pop(str(future.key), None):
                    self._trimmed.discard(report.address)
                self._pause_timeout.reset()
                try:
                    outcome, seconds = result.result()
                except _DISCONNECTED:
                    raise self._lost() from None
                except ImportError as error:
                    raise _other_installation(error) from None
                except KilledWorker:
                    if not is_retry:
                        killed.append(task)
                        continue
                    outcome, seconds = task.failure(_WORKERS_DIED), None
                except Exception as error:
                    outcome, seconds = task.failure(f"{type(error).__name__}: {error}"), None
                yield task, outcome, seconds
        # Dask blames every task that a dying worker held, and the data that were on their way to
        # it. Run alone, with data that are sent anew, only the guilty one fails.
        for task in killed:
            self._release_shared()
            yield from self._run([task], planned, on_update, is_ready, is_retry=True)
        if waiting and killed:
            self._release_shared()
            yield from self._run(waiting, planned, on_update, is_ready)

    def _release_shared(self) -> None:
        while self._shared:
            self._shared.popitem()[1].release()

    def _attend_to_pauses(
        self, workers: Mapping[str, Any], statuses: Mapping[str, WorkerStatus]
    ) -> list[Any]:
        """Return the tasks that were taken from paused workers, and must be submitted again."""
        paused = {address for address, each in statuses.items() if each.is_paused}
        stalled = {address for address in paused if not statuses[address].running}
        if untrimmed := list(stalled - self._trimmed):
            trim = partial(self.client.run, return_freed_memory, on_error="ignore")
            self._in_background(partial(trim, workers=untrimmed))
        self._trimmed = stalled
        # A cluster that has no workers yet is waited for.
        if workers and stalled == workers.keys():
            self._pause_timeout.check(workers)
        else:
            self._pause_timeout.reset()
        if not paused or paused == workers.keys():
            return []
        assigned = self._ask(self.client.processing)
        queued = {key for address in paused for key in assigned.get(address, ())}
        begun = {fit.key for each in statuses.values() for fit, _ in each.running}
        return self._withdraw(queued, begun)

    def _withdraw(self, queued: set[str], begun: set[str]) -> list[Any]:
        """Take back the tasks that wait under these keys of Dask's, or for data under them.

        Dask's work stealing leaves a paused worker one task for each thread. It does go on serving
        the data that it already holds.
        """
        unmade = {key for key, future in self._shared.items() if future.key in queued}
        tasks = []
        for result, (task, future) in list(self._in_flight.items()):
            if task.key not in begun and (future.key in queued or unmade.intersection(task.shared)):
                del self._in_flight[result]
                result.cancel()
                future.release()
                tasks.append(task)
        for key in unmade:
            self._shared.pop(key).release()
        return tasks

    def _submit(self, task: Task, priority: int) -> None:
        for key in set(task.shared) - self._shared.keys():
            # A task's result, unlike scattered data, outlives its worker.
            self._shared[key] = self._send(bytes, self._data_of(key), priority=_FIRST)
        packed = pack_task(task, has_own_code=task.has_own_code, run_id=self._topic)
        arguments = self._topic, packed, self._data_of(task.sample_key), self._modules, self._code
        shared = [self._shared[key] for key in task.shared]
        future = self._send(worker.run_task, *arguments, *shared, priority=priority)
        self._in_flight[self._in_background(lambda: future)] = task, future

    def _send(self, function: Callable[..., Any], *arguments: Any, priority: int) -> Future:
        if self.client.status != "running":
            raise self._lost()
        return self.client.submit(function, *arguments, priority=priority, pure=False)

    def _receive(self, event: tuple[float, Sequence[Any]]) -> None:
        key, address, *status = event[1]
        self._reports[key] = _Report(time.monotonic(), address, FitStatus(*status))

    def _statuses(
        self, workers: Mapping[str, Any], planned: Mapping[str, PlannedFit]
    ) -> dict[str, WorkerStatus]:
        """Return each worker by its address, with its tasks' last reports brought up to date."""
        running = defaultdict(list)
        for task, future in self._in_flight.values():
            if future.key in self._reports and not future.done():
                received_at, address, status = self._reports[future.key]
                since = 0 if status.is_compiling else time.monotonic() - received_at
                status = status._replace(seconds=status.seconds + since)
                running[address].append(RunningFit(planned[task.key], status))
        return {
            address: WorkerStatus(
                name=str(info["name"]),
                threads=info["nthreads"],
                is_paused=info["status"] == "paused",
                running=sorted(running[address], key=lambda fit: -fit.status.seconds),
            )
            for address, info in workers.items()
        }

    def _ask(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call a method of the client, and give up on a scheduler that has gone silent."""
        answer = self._in_background(partial(method, *arguments, **keywords))
        patience = 4 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        deadline = time.monotonic() + patience
        while not concurrent.futures.wait([answer], timeout=1).done:
            if self.client.status != "running" or time.monotonic() > deadline:
                answer.cancel()
                raise self._lost()
        try:
            return answer.result()
        except _DISCONNECTED:
            raise self._lost() from None

    def _in_background(self, call: Callable[[], Awaitable[Any]]) -> concurrent.futures.Future[Any]:
        """Await a call on the client's event loop, so that we choose how long to wait for it."""
        if self.client.status != "running":
            raise self._lost()

        async def answer() -> Any:
            return await call()

        return asyncio.run_coroutine_threadsafe(answer(), self.client.loop.asyncio_loop)

    def _lost(self) -> ClusterError:
        return ClusterError(
            f"The Dask scheduler at {self._address} was lost. The finished fits are kept: start "
            "the cluster again and repeat the command to do the rest."
        )


def _other_installation(cause: object) -> ClusterError:
    return ClusterError(
        f"The cluster cannot take these fits: {cause}. Install the same versions as here on the "
        "scheduler and on every worker, restart them and repeat the command. Finished fits are "
        "kept."
    )
