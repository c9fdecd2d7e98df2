"""The time that a run's fits still need, from how those so far compare with their estimates."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from ffiec_tobit.core.activity import Pulse

# Before that, a fit's set-up says more about its time than its sweeps do.
_SECONDS_TO_JUDGE = 3.0
# Fits go by size, so the latest are most like those to come. A machine's speed drifts too.
_MEMORY = 0.9

_Kind = tuple[str, ...]


class ExpectedFit(NamedTuple):
    key: str
    title: str
    model: str
    category: str
    estimate: float

    @property
    def kinds(self) -> list[_Kind]:
        """The fits whose pace may stand for its own, the most alike first."""
        return [(self.model, self.category), (self.model,), ()]


class RunningFit(NamedTuple):
    fit: ExpectedFit
    pulse: Pulse

    @property
    def whole_seconds(self) -> float | None:
        """If it has gone far enough to tell."""
        share, seconds, _ = self.pulse
        return seconds / share if seconds >= _SECONDS_TO_JUDGE and share > 0 else None


class Pace:
    def __init__(self) -> None:
        self.unfinished: dict[str, ExpectedFit] = {}
        self._times: dict[_Kind, tuple[float, float]] = {}

    def record(self, key: str, seconds: float | None) -> None:
        """A fit that failed has no `seconds`."""
        fit = self.unfinished.pop(key)
        if seconds is not None:
            _learn(self._times, fit, seconds)

    def seconds_left(self, running: Sequence[RunningFit], threads: int) -> float | None:
        """Deals the fits out to the threads, the longest first. None until something is timed."""
        times = dict(self._times)
        for each in running:
            if each.whole_seconds is not None:
                _learn(times, each.fit, each.whole_seconds)
        if not times:
            return None

        def expected(fit: ExpectedFit) -> float:
            taken, estimated = next(times[kind] for kind in fit.kinds if kind in times)
            return fit.estimate * taken / estimated

        ends = [
            max((each.whole_seconds or expected(each.fit)) - each.pulse.seconds, 0.0)
            for each in running
        ]
        ends = sorted(ends + [0.0] * (threads - len(ends)))
        waiting = self.unfinished.keys() - {each.fit.key for each in running}
        for seconds in sorted((expected(self.unfinished[key]) for key in waiting), reverse=True):
            heapq.heapreplace(ends, ends[0] + seconds)
        return max(ends)


def _learn(times: dict[_Kind, tuple[float, float]], fit: ExpectedFit, seconds: float) -> None:
    for kind in fit.kinds:
        taken, estimated = times.get(kind, (0.0, 0.0))
        times[kind] = _MEMORY * taken + seconds, _MEMORY * estimated + fit.estimate
