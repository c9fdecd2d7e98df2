"""The state of a run, handed to the `progress` callback each time that it changes."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from ffiec_tobit.evaluation.ranking import rank_models

Stage = Literal["storing", "connecting", "planning", "starting", "fitting", "reporting", "finished"]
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


@dataclass
class _Pace:
    """How one model's real times compare with their estimates."""

    waiting: float = 0.0
    estimated: float = 0.0
    taken: float = 0.0
    warm_workers: set[str] = field(default_factory=set)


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
        self._paces: dict[str, _Pace] = defaultdict(_Pace)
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
        """None while there is no worker."""
        if not self.threads:
            return None
        work = sum(
            pace.waiting * (pace.taken / pace.estimated if pace.estimated else 1.0)
            for pace in self._paces.values()
        )
        return max(work, 0.0) / max(1, min(self.threads, self.total - self.done))

    def enter(self, stage: Stage, detail: str = "") -> None:
        self.stage, self.detail = stage, detail
        if self._callback is not None:
            self._callback(self)

    def step(self, stage: Stage, done: int, total: int, detail: str) -> None:
        """For the stages that count something other than fits."""
        self.steps_done, self.steps_total = done, total
        self.enter(stage, detail)

    def expect(self, category: str, model: str, estimate: float, finished: bool) -> None:
        self.categories[category].total += 1
        self.categories[category].done += finished
        self._paces[model].waiting += 0.0 if finished else estimate

    def count_workers(self, threads: Mapping[str, int]) -> None:
        self.workers, self.threads = len(threads), sum(threads.values())
        self.enter("fitting")

    def record(self, row: Mapping[str, Any], scores: Mapping[str, Any], estimate: float) -> None:
        """Count a fit, from its rows of `fits` and `scores`."""
        tally, pace = self.categories[row["category"]], self._paces[row["model"]]
        tally.done += 1
        tally.statuses[row["status"]] += 1
        pace.waiting -= estimate
        # A worker's first fit of a model may include compilation, so it does not set the pace.
        if row["status"] != "failed" and row["worker"] in pace.warm_workers:
            pace.estimated += estimate
            pace.taken += row["seconds_sampling"] + row["seconds_scoring"]
        pace.warm_workers.add(row["worker"])
        if row["status"] != "ok":
            self.troubled = [*self.troubled[-2:], row]
        if scores.get("lps") is not None:
            tally.scores.append(tuple({**row, **scores}[name] for name in _RANKED_BY))
        self.enter("fitting")
