"""How far one fit has come. A model reports it here, and a worker passes it on to the client."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

T = TypeVar("T")

_SECONDS_BETWEEN_REPORTS = 0.5


class FitStatus(NamedTuple):
    """The share of a fit that is done, and its seconds so far, less loading and compiling."""

    share: float
    seconds: float
    is_compiling: bool


class FitTracker:
    """The progress of one fit, which is reported to `listener` now and then."""

    def __init__(self, listener: Callable[[FitStatus], object] = lambda _: None) -> None:
        self.share, self.span = 0.0, (0.0, 1.0)
        self.is_compiling = False
        self.began = self._reported_at = time.perf_counter()
        self.paused_at: float | None = None
        self._listener = listener

    @property
    def seconds(self) -> float:
        return (self.paused_at or time.perf_counter()) - self.began

    def report(self) -> None:
        self._reported_at = time.perf_counter()
        self._listener(FitStatus(self.share, self.seconds, self.is_compiling))

    def reach(self, share: float) -> None:
        is_first, self.share = not self.share, share
        if is_first or time.perf_counter() - self._reported_at >= _SECONDS_BETWEEN_REPORTS:
            self.report()

    def set_compiling(self, is_compiling: bool) -> None:
        if is_compiling != self.is_compiling:
            self.is_compiling = is_compiling
            self.report()


_TRACKER: ContextVar[FitTracker] = ContextVar("tracker")


@contextmanager
def tracked(listener: Callable[[FitStatus], object]) -> Iterator[FitTracker]:
    """Follow the fit that runs within. Outside of this, progress is not recorded."""
    tracker = FitTracker(listener)
    token = _TRACKER.set(tracker)
    try:
        tracker.report()
        yield tracker
    finally:
        _TRACKER.reset(token)


@contextmanager
def portion(start: float, end: float) -> Iterator[None]:
    """Mark the work within as taking the surrounding work from the share `start` to `end`."""
    tracker = _TRACKER.get(FitTracker())
    low, high = tracker.span
    tracker.span = low + (high - low) * start, low + (high - low) * end
    try:
        yield
        tracker.reach(max(tracker.share, tracker.span[1]))
    finally:
        tracker.span = low, high


def fall_back(share: float) -> None:
    """Record that the surrounding work has grown, so that only this share of it is done."""
    tracker = _TRACKER.get(FitTracker())
    low, high = tracker.span
    tracker.reach(low + (high - low) * share)


def in_portions(items: Sequence[T]) -> Iterator[T]:
    """Yield the items, each of which is an equal part of the surrounding work."""
    for done, item in enumerate(items):
        with portion(done / len(items), (done + 1) / len(items)):
            yield item


@contextmanager
def preparing() -> Iterator[None]:
    """Stop the fit's clock for work that a process does only once."""
    tracker = _TRACKER.get(FitTracker())
    if tracker.paused_at is not None:
        yield
        return
    tracker.paused_at = paused_at = time.perf_counter()
    try:
        yield
    finally:
        tracker.began += time.perf_counter() - paused_at
        tracker.paused_at = None
        tracker.set_compiling(False)


def note_compiling() -> None:
    """Record that kernels are being compiled, which lasts to the end of `preparing`."""
    _TRACKER.get(FitTracker()).set_compiling(True)
