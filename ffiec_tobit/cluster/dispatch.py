"""Talk to a cluster: check its code, send tasks, and never wait for it without a limit."""

import asyncio
import concurrent.futures
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from typing import Any, Protocol

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker

from ffiec_tobit.cluster import worker
from ffiec_tobit.cluster.pickling import pack_task
from ffiec_tobit.core.activity import FitStatus
from ffiec_tobit.core.errors import InputError

_FIRST = 10**9


class Task(Protocol):
    """Work that is pickled and sent to a worker, together with its data."""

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


class Dispatcher:
    """It runs tasks on one client's workers, whose code of `modules` must be the same as ours."""

    def __init__(self, client: Client, modules: Iterable[str]) -> None:
        if client.asynchronous or client.status != "running":
            raise InputError("The Dask client is closed or asynchronous. Pass an open, plain one.")
        self.client = client
        self._address = client.scheduler.address
        self._modules = tuple(sorted(set(modules)))
        self._code = worker.installed_code(self._modules)
        self._topic = f"ffiec-tobit-{uuid.uuid4().hex}"
        self._statuses: dict[str, tuple[float, FitStatus]] = {}
        client.subscribe_topic(self._topic, self._receive)

    def close(self) -> None:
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

    def threads(self) -> dict[str, int]:
        """Return each worker's number of threads."""
        return self._ask(self.client.nthreads)

    def status(self, future: Future) -> FitStatus | None:
        """Return a task's last reported status, brought up to date, or None if it has not begun."""
        if future.key not in self._statuses:
            return None
        received_at, status = self._statuses[future.key]
        if status.is_compiling:
            return status
        return status._replace(seconds=status.seconds + time.monotonic() - received_at)

    def share(self, data: bytes) -> Future:
        """Send data as a task's result, which unlike scattered data outlives its worker."""
        return self._send(bytes, data, key=f"shared-{uuid.uuid4().hex}", priority=_FIRST)

    def submit(self, task: Task, data: bytes, shared: Sequence[Future], priority: int) -> Future:
        packed = pack_task(task, has_own_code=task.has_own_code, run_id=self._topic)
        arguments = self._topic, packed, data, self._modules, self._code, *shared
        key = f"fit-{uuid.uuid4().hex}"
        return self._send(worker.run_task, *arguments, key=key, priority=priority)

    def _send(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Future:
        if self.client.status != "running":
            raise self._lost()
        return self.client.submit(function, *arguments, **keywords)

    def fetch(self, future: Future) -> concurrent.futures.Future[Any]:
        """Download a result in the background, so that no wait of ours is without a limit."""

        async def result() -> Any:
            return await future

        return asyncio.run_coroutine_threadsafe(result(), self.client.loop.asyncio_loop)

    def outcome(
        self, task: Task, result: concurrent.futures.Future[Any]
    ) -> tuple[Any, float | None] | None:
        """Return a task's outcome and seconds, or None if its workers died."""
        try:
            return result.result()
        except KilledWorker:
            return None
        except (concurrent.futures.CancelledError, OSError):
            raise self._lost() from None
        except ImportError as error:
            raise self._other_code("A worker", error) from None
        except Exception as error:
            return task.failure(f"{type(error).__name__}: {error}"), None

    def _receive(self, event: tuple[float, Sequence[Any]]) -> None:
        key, *status = event[1]
        self._statuses[key] = time.monotonic(), FitStatus(*status)

    def _ask(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call a method of the client, and give up on a scheduler that has gone silent."""
        if self.client.status != "running":
            raise self._lost()

        async def call() -> Any:
            return await method(*arguments, **keywords)

        patience = 4 * parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        answer = asyncio.run_coroutine_threadsafe(call(), self.client.loop.asyncio_loop)
        deadline = time.monotonic() + patience
        while not concurrent.futures.wait([answer], timeout=1).done:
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
