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
from ffiec_tobit.cluster.shipping import OwnCode, pack_task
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

    def run(self, data: bytes, worker: str, shared: Sequence[bytes]) -> Any:
        """Its outcome, computed on the worker of this address."""

    def failure(self, cause: str) -> Any:
        """Its outcome if no worker could compute one."""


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

    def roll_call(self) -> tuple[dict[str, int], dict[str, Any]]:
        """Each worker's threads, and the pulse of each task that is at work."""
        return self._ask(self.client.run_on_scheduler, worker.last_heartbeats)

    def share(self, data: bytes) -> Future:
        """As a task's result they can be made again, while scattered data die with a worker."""
        return self._send(bytes, data, key=f"shared-{uuid.uuid4().hex}", priority=_FIRST)

    def submit(
        self, task: Task, name: str, data: bytes, shared: Sequence[Future], priority: float
    ) -> Future:
        arguments = name, pack_task(task, self._own), data, self._modules, self._code, *shared
        return self._send(worker.run_task, *arguments, key=name, priority=priority)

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
        """With the seconds that it took. None if the task's workers died."""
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
