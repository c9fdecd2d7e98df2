"""Keep a cluster's workers fed, a few fits at a time, and survive the loss of any of them."""

import asyncio
import concurrent.futures
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from ffiec_tobit.cluster import worker
from ffiec_tobit.cluster.shipping import OwnCode, pack_task
from ffiec_tobit.errors import InputError

SECONDS_BETWEEN_ROLL_CALLS = 1.0


class Task(Protocol):
    """Work that is pickled and sent to a worker, together with its data."""

    @property
    def sample_key(self) -> str:
        """The key of the data that travel with it."""

    @property
    def shared(self) -> tuple[str, ...]:
        """The keys of data that many tasks need, and that are sent to the cluster once."""

    def run(self, data: bytes, worker: str, shared: Sequence[bytes]) -> Any:
        """Its outcome, computed on the worker of this address."""

    def failure(self, cause: str) -> Any:
        """Its outcome if no worker could compute one."""


SomeTask = TypeVar("SomeTask", bound=Task)
RollCall = Callable[[Mapping[str, int]], None]
"""Called about once a second with the threads of each worker."""


class Dispatcher:
    """Runs tasks on one client's workers, once their code of `modules` is known to be ours.

    The user's `own` code is sent with each task.
    """

    def __init__(self, client: Client, modules: Iterable[str], own: Sequence[OwnCode] = ()) -> None:
        if client.asynchronous or client.status != "running":
            raise InputError("The Dask client is closed or asynchronous. Pass an open, plain one.")
        self.client = client
        self._address = client.scheduler.address
        self._modules = tuple(sorted(set(modules)))
        self._own = own
        self._code = worker.installed_code(self._modules)
        self._threads: dict[str, int] = {}
        self._last_roll_call = 0.0
        self._shared: dict[str, Future] = {}

    def check_installations(self) -> None:
        """The scheduler needs the package to unpack a task; a worker needs our very code."""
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

    def outcomes(
        self,
        tasks: Sequence[SomeTask],
        data_of: Callable[[str], bytes],
        on_roll_call: RollCall,
    ) -> Iterator[tuple[SomeTask, Any]]:
        """Submit the tasks in their order, and yield each one's outcome as it arrives."""
        try:
            for key in dict.fromkeys(key for task in tasks for key in task.shared):
                # As a task's result they can be made again, while scattered data die with a worker.
                name = f"shared-{uuid.uuid4().hex}"
                self._shared[key] = self._send(bytes, data_of(key), key=name, priority=len(tasks))
            yield from self._outcomes(tasks, data_of, on_roll_call)
        finally:
            while self._shared:
                self._shared.popitem()[1].release()

    def _outcomes(
        self, tasks: Sequence[SomeTask], data_of: Callable[[str], bytes], on_roll_call: RollCall
    ) -> Iterator[tuple[SomeTask, Any]]:
        suspects = []
        for task, outcome in self._stream(tasks, data_of, on_roll_call, alone=False):
            if outcome is None:
                suspects.append(task)
            else:
                yield task, outcome
        # Dask blames every task that a dying worker held. Run alone, only the guilty one fails.
        for task, outcome in self._stream(suspects, data_of, on_roll_call, alone=True):
            cause = "Each worker that tried this fit died, perhaps for lack of memory."
            yield task, outcome or task.failure(cause)

    def _stream(
        self,
        tasks: Iterable[SomeTask],
        data_of: Callable[[str], bytes],
        on_roll_call: RollCall,
        alone: bool,
    ) -> Iterator[tuple[SomeTask, Any]]:
        waiting = deque(tasks)
        in_flight: dict[concurrent.futures.Future[Any], tuple[SomeTask, Future]] = {}
        try:
            while waiting or in_flight:
                if time.monotonic() - self._last_roll_call >= SECONDS_BETWEEN_ROLL_CALLS:
                    self._threads = self._ask(self.client.nthreads)
                    self._last_roll_call = time.monotonic()
                    on_roll_call(self._threads)
                # Each thread has a fit at work and one at hand. Two more wake an idle cluster.
                limit = 1 if alone else 2 * sum(self._threads.values()) + 2
                while waiting and len(in_flight) < limit:
                    task = waiting.popleft()
                    future = self._submit(task, data_of(task.sample_key), priority=len(waiting))
                    in_flight[self._fetch(future)] = task, future
                arrived, _ = concurrent.futures.wait(
                    in_flight, SECONDS_BETWEEN_ROLL_CALLS, concurrent.futures.FIRST_COMPLETED
                )
                for result in arrived:
                    task, future = in_flight.pop(result)
                    future.release()
                    yield task, self._outcome(task, result)
        finally:
            for result, (_, future) in in_flight.items():
                result.cancel()
                future.release()

    def _submit(self, task: Task, data: bytes, priority: int) -> Future:
        return self._send(
            worker.run_task,
            pack_task(task, self._own),
            data,
            self._modules,
            self._code,
            *(self._shared[key] for key in task.shared),
            key=f"fit-{uuid.uuid4().hex}",
            priority=priority,
        )

    def _send(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Future:
        if self.client.status != "running":
            raise self._lost()
        return self.client.submit(function, *arguments, **keywords)

    def _fetch(self, future: Future) -> concurrent.futures.Future[Any]:
        """Download a result in the background, so that no wait of ours is without a limit."""

        async def result() -> Any:
            return await future

        return asyncio.run_coroutine_threadsafe(result(), self.client.loop.asyncio_loop)

    def _outcome(self, task: Task, result: concurrent.futures.Future[Any]) -> Any:
        """None if the task's workers died."""
        try:
            return result.result()
        except KilledWorker:
            return None
        except (concurrent.futures.CancelledError, OSError):
            raise self._lost() from None
        except ImportError as error:
            raise self._other_code("A worker", error) from None
        except Exception as error:
            return task.failure(f"{type(error).__name__}: {error}")

    def _ask(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call a method of the client, and give up on a scheduler that has gone silent."""
        if self.client.status != "running":
            raise self._lost()

        async def call() -> Any:
            return await method(*arguments, **keywords)

        patience = 4 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        answer = asyncio.run_coroutine_threadsafe(call(), self.client.loop.asyncio_loop)
        deadline = time.monotonic() + patience
        while not concurrent.futures.wait([answer], SECONDS_BETWEEN_ROLL_CALLS).done:
            if self.client.status != "running" or time.monotonic() > deadline:
                answer.cancel()
                raise self._lost()
        try:
            return answer.result()
        except (concurrent.futures.CancelledError, OSError):
            raise self._lost() from None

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
