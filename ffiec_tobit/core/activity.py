"""What a long computation is doing, for another thread to read. Unwatched, it records nothing."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Pulse(NamedTuple):
    """`share` of the work is done, in `seconds` that leave out loading and compiling code."""

    share: float
    seconds: float
    is_compiling: bool


class Activity:
    def __init__(self) -> None:
        self.share, self.span = 0.0, (0.0, 1.0)
        self.is_compiling = False
        self.began = time.perf_counter()
        self.paused_at: float | None = None

    def pulse(self) -> Pulse:
        seconds = (self.paused_at or time.perf_counter()) - self.began
        return Pulse(self.share, max(seconds, 0.0), self.is_compiling)


_WATCHED: ContextVar[Activity] = ContextVar("activity")


@contextmanager
def watched(activity: Activity) -> Iterator[None]:
    token = _WATCHED.set(activity)
    try:
        yield
    finally:
        _WATCHED.reset(token)


@contextmanager
def portion(start: float, end: float) -> Iterator[None]:
    """What happens within takes the surrounding work from the share `start` to `end`."""
    activity = _WATCHED.get(Activity())
    low, high = activity.span
    activity.span = low + (high - low) * start, low + (high - low) * end
    try:
        yield
        activity.share = max(activity.share, activity.span[1])
    finally:
        activity.span = low, high


def fall_back(share: float) -> None:
    """The surrounding work has grown, so that only this share of it is done."""
    activity = _WATCHED.get(Activity())
    low, high = activity.span
    activity.share = low + (high - low) * share


def in_portions(items: Sequence[T]) -> Iterator[T]:
    """The items, each of which is an equal part of the surrounding work."""
    for done, item in enumerate(items):
        with portion(done / len(items), (done + 1) / len(items)):
            yield item


@contextmanager
def preparing() -> Iterator[None]:
    """Stop the clock, for work that a process does once."""
    activity = _WATCHED.get(Activity())
    if activity.paused_at is not None:
        yield
        return
    activity.paused_at = paused_at = time.perf_counter()
    try:
        yield
    finally:
        activity.began += time.perf_counter() - paused_at
        activity.paused_at, activity.is_compiling = None, False


def note_compiling() -> None:
    """It lasts to the end of `preparing`."""
    _WATCHED.get(Activity()).is_compiling = True
