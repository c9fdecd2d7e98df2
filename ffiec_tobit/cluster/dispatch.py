"""Run tasks on a cluster. Any worker may be lost, and a silent scheduler is given up on."""

import asyncio
import concurrent.futures
import time
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from ffiec_tobit.cluster import worker
from ffiec_tobit.cluster.pickling import pack_task
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.fit import FitStatus

_FIRST = 10**9
_DISCONNECTED = concurrent.futures.CancelledError, OSError
_SECONDS_BETWEEN_UPDATES = 0.5
_WORKERS_DIED = "Each worker that tried this fit died, perhaps for lack of memory."

OnUpdate = Callable[[Mapping[str, int], Mapping[str, FitStatus]], None]
"""It is told each worker's number of threads, and the status of each running task by its key."""


class Task(Protocol):
    """Work that is pickled and sent to a worker, together with its data."""

    @property
    def key(self) -> str:
        """Its name in reports of progress."""

    @property
    def sample_key(self) -> str:
        """The key of the data that travel with it."""

    @property
    def shared(self) -> tuple[str, ...]:
        """The keys of data that many tasks need, and that are sent to the cluster once."""

    @property
    def has_own_code(self) -> bool:
        """Whether it holds code of the user's own, which the workers may lack."""

    def run(self, data: bytes, worker: str, shared: Sequence[bytes]) -> Any:
        """Return its outcome, computed on the worker of this address."""

    def failure(self, cause: str) -> Any:
        """Return its outcome if no worker could compute one."""


SomeTask = TypeVar("SomeTask", bound=Task)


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
        self._address = client.scheduler.address
        self._modules = tuple(sorted(set(modules)))
        self._code = worker.installed_code(self._modules)
        self._topic = f"ffiec-tobit-{uuid.uuid4().hex}"
        self._in_flight: dict[concurrent.futures.Future[Any], tuple[Any, Future]] = {}
        self._shared: dict[str, Future] = {}
        self._reports: dict[str, tuple[float, FitStatus]] = {}
        self.check_installations()
        client.subscribe_topic(self._topic, self._receive)

    def close(self) -> None:
        for result, (_, future) in self._in_flight.items():
            result.cancel()
            future.release()
        for future in self._shared.values():
            future.release()
        if self.client.status == "running":
            self.client.unsubscribe_topic(self._topic)

    def check_installations(self) -> None:
        """Refuse a scheduler that lacks the package, and a worker that has other code."""
        try:
            self._ask(self.client.run_on_scheduler, version, "ffiec-tobit")
        except ImportError:
            raise self._other_code(
                f"The scheduler {self._address}", "it lacks ffiec-tobit"
            ) from None
        answers = self._ask(
            self.client.run, worker.inspect_worker, self._modules, on_error="return"
        )
        for address, answer in answers.items():
            # A worker that is leaving cannot answer, and will take no fit either.
            if answer != self._code and not isinstance(answer, OSError):
                found = answer if isinstance(answer, Exception) else f"it has ffiec-tobit {answer}"
                raise self._other_code(f"The worker {address}", found)

    def run(
        self, tasks: Sequence[SomeTask], on_update: OnUpdate, *, is_retry: bool = False
    ) -> Iterator[tuple[SomeTask, Any, float | None]]:
        """Start the tasks in order, and yield each with its outcome as it completes.

        The third value is the task's seconds, if a worker has computed the outcome.
        """
        waiting, killed, updated_at = deque(tasks), [], -float("inf")
        while waiting or self._in_flight:
            if time.monotonic() - updated_at >= _SECONDS_BETWEEN_UPDATES:
                threads, updated_at = self._ask(self.client.nthreads), time.monotonic()
                on_update(threads, dict(self._statuses()))
            # Each thread has one task running and one at hand. Two more wake an idle cluster.
            while waiting and len(self._in_flight) < 2 * sum(threads.values()) + 2:
                self._submit(waiting.popleft(), priority=len(waiting))
            completed, _ = concurrent.futures.wait(
                self._in_flight, _SECONDS_BETWEEN_UPDATES, concurrent.futures.FIRST_COMPLETED
            )
            for result in completed:
                task, future = self._in_flight.pop(result)
                future.release()
                self._reports.pop(str(future.key), None)
                try:
                    outcome, seconds = result.result()
                except _DISCONNECTED:
                    raise self._lost() from None
                except ImportError as error:
                    raise self._other_code("A worker", error) from None
                except KilledWorker:
                    if not is_retry:
                        killed.append(task)
                        continue
                    outcome, seconds = task.failure(_WORKERS_DIED), None
                except Exception as error:
                    outcome, seconds = task.failure(f"{type(error).__name__}: {error}"), None
                yield task, outcome, seconds
        # Dask blames every task that a dying worker held. Run alone, only the guilty one fails.
        for task in killed:
            yield from self.run([task], on_update, is_retry=True)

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
        key, *status = event[1]
        self._reports[key] = time.monotonic(), FitStatus(*status)

    def _statuses(self) -> Iterator[tuple[str, FitStatus]]:
        """Yield the last reported status of each task that has begun, brought up to date."""
        for task, future in self._in_flight.values():
            if future.key in self._reports:
                received_at, status = self._reports[future.key]
                since = 0 if status.is_compiling else time.monotonic() - received_at
                yield task.key, status._replace(seconds=status.seconds + since)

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

    def _lost(self) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._address} was lost. The finished fits are kept: start "
            "the cluster again and repeat the command to do the rest."
        )

    def _other_code(self, who: str, found: object) -> InputError:
        return InputError(
            f"{who} cannot take these fits: {found}, and this machine has ffiec-tobit "
            f"{self._code}. Install the same on the scheduler and on every worker, restart them "
            "and repeat the command. Finished fits are kept."
        )
