"""The time that a run still needs, judged by how its fits so far compare with their estimates."""

from collections.abc import Sequence
from typing import NamedTuple

from ffiec_tobit.core.progress.fit import FitStatus

# Before that, a fit's set-up says more about its time than its sweeps do.
_SECONDS_TO_JUDGE = 3.0
# Fits go by size, so the latest are most like those to come. A machine's speed drifts too.
_DISCOUNT = 0.9
_ANY_MODEL = None


class PlannedFit(NamedTuple):
    """A fit that a run has to make, with a rough estimate of its seconds."""

    key: str
    title: str
    model: str
    estimate: float


class RunningFit(NamedTuple):
    fit: PlannedFit
    status: FitStatus


class TimeLeft:
    """An estimate from each model's discounted sums of the seconds taken and those planned."""

    def __init__(self) -> None:
        self.unfinished: dict[str, PlannedFit] = {}
        self._sums: dict[str | None, tuple[float, float]] = {}

    def record(self, key: str, seconds: float | None) -> None:
        """Count a fit as finished. One that failed has no `seconds`."""
        fit = self.unfinished.pop(key)
        if seconds is not None:
            self._sums |= self._updated(fit, seconds)

    def seconds(self, running: Sequence[RunningFit], threads: int) -> float | None:
        """Return the time until these threads have made all fits, or None if nothing is timed."""
        sums, projected = dict(self._sums), {}
        for fit, (share, seconds, _) in running:
            if seconds >= _SECONDS_TO_JUDGE and share > 0:
                projected[fit.key] = seconds / share
                sums |= self._updated(fit, seconds / share)
        if not sums:
            return None
        spent = {fit.key: status.seconds for fit, status in running}
        left = [0.0]
        for key, fit in self.unfinished.items():
            taken, estimated = sums.get(fit.model, sums[_ANY_MODEL])
            whole = projected.get(key, fit.estimate * taken / estimated)
            left.append(max(whole - spent.get(key, 0), 0))
        return max(sum(left) / threads, *left)

    def _updated(self, fit: PlannedFit, seconds: float) -> dict[str | None, tuple[float, float]]:
        sums = {}
        for model in (fit.model, _ANY_MODEL):
            taken, estimated = self._sums.get(model, (0.0, 0.0))
            sums[model] = _DISCOUNT * taken + seconds, _DISCOUNT * estimated + fit.estimate
        return sums
