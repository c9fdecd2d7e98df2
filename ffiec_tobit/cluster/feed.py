"""Keep a cluster's workers fed, a few fits at a time, and survive the loss of any of them."""

import concurrent.futures
import heapq
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any, Generic, NamedTuple, TypeVar

from distributed import Future

from ffiec_tobit.cluster.dispatch import Dispatcher, Task
from ffiec_tobit.core.activity import Pulse

SECONDS_BETWEEN_ROLL_CALLS = 0.5

SomeTask = TypeVar("SomeTask", bound=Task)


class Arrival(NamedTuple, Generic[SomeTask]):
    """`seconds` is None unless a worker has computed the outcome."""

    task: SomeTask
    outcome: Any
    seconds: float | None


@dataclass(frozen=True)
class Roll(Generic[SomeTask]):
    threads: Mapping[str, int]
    at_work: list[tuple[SomeTask, Pulse]]


class Feed(Generic[SomeTask]):
    """Submits the longest of the tasks that wait. More may be added while it runs."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        data_of: Callable[[str], bytes],
        on_roll_call: Callable[[Roll[SomeTask]], None],
    ) -> None:
        self._dispatcher, self._data_of, self._on_roll_call = dispatcher, data_of, on_roll_call
        self._waiting: list[tuple[float, int, SomeTask]] = []
        self._order = count()
        self._in_flight: dict[concurrent.futures.Future[Any], tuple[SomeTask, Future]] = {}
        self._shared: dict[str, Future] = {}
        self._suspects: list[SomeTask] = []
        self._threads, self._last_roll_call = 0, -float("inf")

    def add(self, task: SomeTask, seconds: float) -> None:
        heapq.heappush(self._waiting, (-seconds, next(self._order), task))

    def arrived_so_far(self) -> Iterator[Arrival[SomeTask]]:
        """A longer task may still be added, so none is queued behind another."""
        yield from self._collect(patience=0)
        self._submit(lambda: max(self._threads, 1))

    def the_rest(self) -> Iterator[Arrival[SomeTask]]:
        while self._waiting or self._in_flight:
            # Each thread has a fit at work and one at hand. Two more wake an idle cluster.
            self._submit(lambda: 2 * self._threads + 2)
            yield from self._collect(SECONDS_BETWEEN_ROLL_CALLS)
        # Dask blames every task that a dying worker held. Run alone, only the guilty one fails.
        for task in self._suspects[:]:
            self._suspects.clear()
            self.add(task, 0)
            while self._waiting or self._in_flight:
                self._submit(lambda: 1)
                yield from self._collect(SECONDS_BETWEEN_ROLL_CALLS)
            if self._suspects:
                cause = "Each worker that tried this fit died, perhaps for lack of memory."
                yield Arrival(task, task.failure(cause), None)

    def call_roll(self) -> None:
        threads, pulses = self._dispatcher.roll_call()
        self._threads, self._last_roll_call = sum(threads.values()), time.monotonic()
        sent = self._in_flight.values()
        at_work = [(task, Pulse(*pulses[each.key])) for task, each in sent if each.key in pulses]
        self._on_roll_call(Roll(threads, at_work))

    def close(self) -> None:
        for result, (_, future) in self._in_flight.items():
            result.cancel()
            future.release()
        for future in self._shared.values():
            future.release()

    def _submit(self, limit: Callable[[], int]) -> None:
        if time.monotonic() - self._last_roll_call >= SECONDS_BETWEEN_ROLL_CALLS:
            self.call_roll()
        while self._waiting and len(self._in_flight) < limit():
            shortness, _, task = heapq.heappop(self._waiting)
            for key in set(task.shared) - self._shared.keys():
                self._shared[key] = self._dispatcher.share(self._data_of(key))
            shared = [self._shared[key] for key in task.shared]
            data, name = self._data_of(task.sample_key), f"fit-{uuid.uuid4().hex}"
            future = self._dispatcher.submit(task, name, data, shared, priority=-shortness)
            self._in_flight[self._dispatcher.fetch(future)] = task, future

    def _collect(self, patience: float) -> Iterator[Arrival[SomeTask]]:
        arrived, _ = concurrent.futures.wait(
            self._in_flight, patience, concurrent.futures.FIRST_COMPLETED
        )
        for result in arrived:
            task, future = self._in_flight.pop(result)
            future.release()
            if (timed := self._dispatcher.outcome(task, result)) is None:
                self._suspects.append(task)
            else:
                yield Arrival(task, *timed)
