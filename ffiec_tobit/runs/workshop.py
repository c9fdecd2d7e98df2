"""Fits that begin while a run is still being planned."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from ffiec_tobit.cluster.connection import local_cluster
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.cluster.feed import Arrival, Feed, Roll
from ffiec_tobit.runs.fitting import Job
from ffiec_tobit.runs.pace import ExpectedFit, RunningFit
from ffiec_tobit.runs.progress import RunProgress
from ffiec_tobit.runs.spool import Spool


def expected(job: Job, estimate: float) -> ExpectedFit:
    title = f"{job.recipe.name} {job.subject} {job.start}"
    return ExpectedFit(job.key, title, job.recipe.name, job.subject, estimate)


class Workshop:
    """A run may yet be refused, so what arrives early waits in the spool and not in its folder.

    Args:
        stack: Ends the cluster and the fits on it.
        workers: How many to start, unless a cluster is given to `use`.
    """

    def __init__(
        self,
        dispatch_to: Callable[..., Dispatcher],
        workers: int,
        spool: Spool,
        progress: RunProgress,
        stack: ExitStack,
    ) -> None:
        self._dispatch_to, self._workers = dispatch_to, workers
        self.spool, self._progress, self._stack = spool, progress, stack
        self._feed: Feed[Job] | None = None
        self._estimates: dict[str, float] = {}
        self._unsent: list[Job] = []
        self._early: list[Job] = []

    def use(self, dispatcher: Dispatcher) -> Feed[Job]:
        self._progress.dashboard = dispatcher.client.dashboard_link
        self._feed = Feed(dispatcher, self.spool.packed, self._note_roll)
        self._stack.callback(self._feed.close)
        return self._feed

    def add(self, job: Job, estimate: float) -> None:
        self._estimates[job.key] = estimate
        self._unsent.append(job)

    def keep_busy(self) -> None:
        """Never waits for a fit. Local workers start once each of them would have one."""
        if self._feed or len(self._unsent) >= self._workers:
            for job, *result in self._fed().arrived_so_far():
                self.spool.add(job.key, pickle.dumps(result))
                self._early.append(job)

    def arrivals(self) -> Iterator[Arrival[Job]]:
        """Of every job that was added."""
        if self._estimates:
            feed = self._fed()
            feed.call_roll()
            for job in self._early:
                yield Arrival(job, *pickle.loads(self.spool.packed(job.key)))
            yield from feed.the_rest()

    def _fed(self) -> Feed[Job]:
        feed = self._feed
        if feed is None:
            self._progress.enter("starting")
            cluster = local_cluster(min(self._workers, len(self._unsent)))
            feed = self.use(self._dispatch_to(self._stack.enter_context(cluster)))
        for job in self._unsent:
            feed.add(job, self._estimates[job.key])
        self._unsent.clear()
        return feed

    def _note_roll(self, roll: Roll[Job]) -> None:
        running = [
            RunningFit(expected(job, self._estimates[job.key]), pulse)
            for job, pulse in roll.at_work
        ]
        self._progress.note_workers(roll.threads, running)
