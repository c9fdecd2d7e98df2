"""The time that a run's fits still need, from how those so far compare with their estimates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ffiec_tobit.activity import Pulse

# Before that, a fit's set-up says more about its time than its sweeps do.
_SECONDS_TO_JUDGE, _SHARE_TO_JUDGE = 3.0, 0.05


class RunningFit(NamedTuple):
    key: str
    title: str
    model: str
    estimate: float
    pulse: Pulse

    @property
    def can_be_judged(self) -> bool:
        return self.pulse.seconds >= _SECONDS_TO_JUDGE and self.pulse.share >= _SHARE_TO_JUDGE


@dataclass
class _Times:
    """One model's estimated seconds: of the fits to come, and of those that took `taken`."""

    waiting: float = 0.0
    estimated: float = 0.0
    taken: float = 0.0


class Pace:
    def __init__(self) -> None:
        self._models: dict[str, _Times] = defaultdict(_Times)

    def expect(self, model: str, estimate: float) -> None:
        self._models[model].waiting += estimate

    def record(self, model: str, estimate: float, seconds: float | None) -> None:
        """A fit that failed has no `seconds`."""
        times = self._models[model]
        times.waiting -= estimate
        if seconds is not None:
            times.estimated += estimate
            times.taken += seconds

    def seconds_left(self, running: Sequence[RunningFit], threads: int) -> float | None:
        """None until something has been timed."""
        known = {name: (times.taken, times.estimated) for name, times in self._models.items()}
        for fit in (fit for fit in running if fit.can_be_judged):
            taken, estimated = known[fit.model]
            known[fit.model] = taken + fit.pulse.seconds, estimated + fit.pulse.share * fit.estimate
        all_taken, all_estimated = (sum(each[at] for each in known.values()) for at in (0, 1))
        if not all_estimated:
            return None
        ratios = {
            name: taken / estimated if estimated else all_taken / all_estimated
            for name, (taken, estimated) in known.items()
        }
        work = sum(times.waiting * ratios[name] for name, times in self._models.items())
        longest = 0.0
        for fit in running:
            expected, (share, seconds, _) = fit.estimate * ratios[fit.model], fit.pulse
            left = seconds * (1 / share - 1) if fit.can_be_judged else max(expected - seconds, 0.0)
            work, longest = work - expected + left, max(longest, left)
        return max(work / threads, longest)
