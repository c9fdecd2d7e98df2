"""The state of a run, handed to the `progress` callback each time that it changes."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.runs.pace import ExpectedFit, Pace, RunningFit

Stage = Literal[
    "storing", "connecting", "planning", "starting", "compiling", "fitting", "reporting", "finished"
]
_RANKED_BY = ("model", "category", "start", "horizon", "n", "lps")


@dataclass
class Tally:
    """One category's fits. The scores are of those that this run has made."""

    total: int = 0
    done: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    scores: list[tuple[Any, ...]] = field(default_factory=list)

    def leader(self) -> tuple[str, float] | None:
        """The best model so far, and its mean log score."""
        if not self.scores:
            return None
        ranking = rank_models(pl.DataFrame(self.scores, schema=_RANKED_BY, orient="row"))
        return ranking["model"][0], ranking["lps"][0]


class RunProgress:
    """Where a run stands. `stage`, and the fits `done` and in `total`, are for any callback."""

    def __init__(self, callback: Callable[["RunProgress"], None] | None, heading: str = "") -> None:
        self.stage: Stage = "connecting"
        self.heading = heading
        self.steps_done = self.steps_total = 0
        self.detail = ""
        self.categories: dict[str, Tally] = defaultdict(Tally)
        self.workers = self.threads = 0
        self.dashboard: str | None = None
        self.troubled: list[Mapping[str, Any]] = []
        self.latest: Mapping[str, Any] | None = None
        self.running: Sequence[RunningFit] = ()
        self._pace = Pace()
        self._began = time.monotonic()
        self._callback = callback

    @property
    def done(self) -> int:
        """Fits that are finished, those of an earlier run included."""
        return sum(tally.done for tally in self.categories.values())

    @property
    def total(self) -> int:
        return sum(tally.total for tally in self.categories.values())

    @property
    def seconds_elapsed(self) -> float:
        return time.monotonic() - self._began

    @property
    def seconds_remaining(self) -> float | None:
        """None while there is no worker, kernels compile, or nothing has been timed."""
        if not self.threads or self.stage != "fitting":
            return None
        return self._pace.seconds_left(self.running, self.threads)

    def enter(self, stage: Stage, detail: str = "") -> None:
        self.stage, self.detail = stage, detail
        if self._callback is not None:
            self._callback(self)

    def step(self, stage: Stage, done: int, total: int, detail: str) -> None:
        """For the stages that count something other than fits."""
        self.steps_done, self.steps_total = done, total
        self.enter(stage, detail)

    def expect(self, fit: ExpectedFit, finished: bool) -> None:
        self.categories[fit.category].total += 1
        self.categories[fit.category].done += finished
        if not finished:
            self._pace.unfinished[fit.key] = fit

    def note_workers(self, threads: Mapping[str, int], running: Sequence[RunningFit]) -> None:
        """While the run is still being planned, that remains its stage."""
        self.workers, self.threads, self.running = len(threads), sum(threads.values()), running
        if self.total:
            self._enter_fitting()

    def record(
        self,
        row: Mapping[str, Any],
        scores: Mapping[str, Any],
        seconds: float | None,
    ) -> None:
        """Count a fit, from its rows of `fits` and `scores`."""
        tally = self.categories[row["category"]]
        tally.done += 1
        tally.statuses[row["status"]] += 1
        self._pace.record(row["key"], None if row["status"] == "failed" else seconds)
        self.running = [each for each in self.running if each.fit.key != row["key"]]
        self.latest = row
        if row["status"] != "ok":
            self.troubled = [*self.troubled[-2:], row]
        if scores.get("lps") is not None:
            tally.scores.append(tuple({**row, **scores}[name] for name in _RANKED_BY))
        self._enter_fitting()

    def _enter_fitting(self) -> None:
        # One late worker among many does not hold the run up.
        compiling = sum(each.pulse.is_compiling for each in self.running)
        self.enter("compiling" if compiling and 2 * compiling >= len(self.running) else "fitting")
