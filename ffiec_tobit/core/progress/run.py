"""The state of a run, which is handed to the `progress` callback each time that it changes."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ffiec_tobit.core.progress.time_left import RunningFit, TimeLeft

RANKED_BY = ("model", "category", "start", "horizon", "n", "lps")


class WorkerStatus(NamedTuple):
    """A worker, with this run's fits on it, the longest first. If paused, it begins no other."""

    name: str
    threads: int = 1
    is_paused: bool = False
    running: Sequence[RunningFit] = ()


@dataclass
class CategoryProgress:
    """One category's fits. `scores` has the `RANKED_BY` cells of each that this run has scored."""

    total: int = 0
    done: int = 0
    reused: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    scores: list[tuple[Any, ...]] = field(default_factory=list)


class RunProgress:
    """Where a run stands. Any callback may rely on `stage`, `done` and `total`.

    The stages are storing, connecting, planning, starting, compiling, fitting, reporting and
    finished.
    """

    def __init__(self, callback: Callable[["RunProgress"], None] | None, heading: str = "") -> None:
        self.stage = "connecting"
        self.heading = heading
        self.steps_done = self.steps_total = 0
        self.detail = ""
        self.categories: dict[str, CategoryProgress] = defaultdict(CategoryProgress)
        self.workers: Sequence[WorkerStatus] = ()
        self.dashboard: str | None = None
        self.troubled: list[Mapping[str, Any]] = []
        self.latest: Mapping[str, Any] | None = None
        self.running: Sequence[RunningFit] = ()
        self.time_left = TimeLeft()
        self._began = time.monotonic()
        self._callback = callback

    @property
    def done(self) -> int:
        """The number of finished fits, including those of an earlier run."""
        return sum(category.done for category in self.categories.values())

    @property
    def reused(self) -> int:
        """The number of fits that the run folder already held."""
        return sum(category.reused for category in self.categories.values())

    @property
    def total(self) -> int:
        return sum(category.total for category in self.categories.values())

    @property
    def seconds_elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def seconds_remaining(self) -> float | None:
        """The time left, or None while no worker can fit, kernels compile or nothing is timed."""
        threads = sum(
            len(each.running) if each.is_paused else each.threads for each in self.workers
        )
        if not threads or self.stage != "fitting":
            return None
        return self.time_left.seconds(self.running, threads)

    def enter(self, stage: str, detail: str = "") -> None:
        self.stage, self.detail = stage, detail
        if self._callback is not None:
            self._callback(self)

    def step(self, stage: str, done: int, total: int, detail: str) -> None:
        """Advance a stage that counts something other than fits."""
        self.steps_done, self.steps_total = done, total
        self.enter(stage, detail)

    def expect(self, category: str, finished: bool) -> None:
        self.categories[category].total += 1
        self.categories[category].done += finished
        self.categories[category].reused += finished

    def note_workers(self, workers: Sequence[WorkerStatus]) -> None:
        self.workers, self.running = workers, [fit for each in workers for fit in each.running]
        self._enter_fitting()

    def record(self, row: Mapping[str, Any], scores: Mapping[str, Any]) -> None:
        """Count a fit as done, given its rows of `fits` and `scores`."""
        category = self.categories[row["category"]]
        category.done += 1
        category.statuses[row["status"]] += 1
        self.running = [each for each in self.running if each.fit.key in self.time_left.unfinished]
        self.latest = row
        if row["status"] != "ok":
            self.troubled = [*self.troubled[-2:], row]
        if scores.get("lps") is not None:
            # Whole rows would add up over the thousands of fits of a large grid.
            cells = {**row, **scores}
            category.scores.append(tuple(cells.get(name) for name in RANKED_BY))
        self._enter_fitting()

    def _enter_fitting(self) -> None:
        # One late worker among many does not hold the run up.
        compiling = sum(each.status.is_compiling for each in self.running)
        self.enter("compiling" if compiling and 2 * compiling >= len(self.running) else "fitting")
