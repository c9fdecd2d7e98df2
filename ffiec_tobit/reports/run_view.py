"""A run as it goes, on stderr: a live view on a terminal, and plain lines anywhere else."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from ffiec_tobit.reports.console import Throttle, duration, note, stderr, text
from ffiec_tobit.runs.progress import RunProgress, Tally

_SECONDS_BETWEEN_FRAMES = 0.2
_STEP_TITLES = {"storing": "Store", "planning": "Building panels", "reporting": "Report"}


@contextmanager
def live_view() -> Iterator[Callable[[RunProgress], None]]:
    """The commands' progress display, for a script or a notebook. It writes to stderr.

    Returns:
        A context manager that gives a callback for the `progress` keyword of any run.

    Example:
        >>> import ffiec_tobit as ft
        >>> with ft.live_view() as progress:
        ...     run = ft.backtest("store", "runs/seen", models="linear-pooled", progress=progress)
    """
    heading = ""

    def show(progress: RunProgress) -> None:
        nonlocal heading
        if progress.heading not in ("", heading):
            heading = progress.heading
            note(heading, "bold")
        draw(progress)

    with _display() as draw:
        yield show


@contextmanager
def _display() -> Iterator[Callable[[RunProgress], None]]:
    if not stderr.is_terminal and not stderr.is_jupyter:
        yield _PlainLines()
        return
    with Live(console=stderr, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        drawn = (0.0, "")

        def draw(progress: RunProgress) -> None:
            nonlocal drawn
            when, stage = drawn
            if progress.stage != stage or time.monotonic() - when >= _SECONDS_BETWEEN_FRAMES:
                drawn = time.monotonic(), progress.stage
                live.update(render(progress), refresh=True)

        yield draw


def render(progress: RunProgress) -> RenderableType:
    lines: list[RenderableType] = [text(_headline(progress), "bold")]
    if progress.stage in _STEP_TITLES:
        lines.append(ProgressBar(progress.steps_total, progress.steps_done, width=40))
    if progress.stage == "fitting":
        lines.append(_categories(progress.categories))
        lines += [text(describe_trouble(row), "yellow") for row in progress.troubled]
        if dashboard := _dashboard(progress):
            lines.append(text(dashboard, "dim"))
    return Group(*lines)


def describe_trouble(fit: Mapping[str, Any]) -> str:
    """One line for a row of `fits` that failed, did not converge or carries a warning."""
    status = "warning" if fit["status"] == "ok" else fit["status"]
    message = " ".join(fit["message"].split())
    return f"{fit['model']} {fit['category']} {fit['start']} {status}: {message}"


class _PlainLines:
    """A line at each new stage, then one every few seconds."""

    def __init__(self) -> None:
        self._stage = ""
        self._throttle = Throttle()

    def __call__(self, progress: RunProgress) -> None:
        is_new, self._stage = progress.stage != self._stage, progress.stage
        if is_new and progress.stage == "fitting" and (dashboard := _dashboard(progress)):
            note(dashboard)
        if self._throttle.ready() or is_new:
            note(_headline(progress))


def _headline(progress: RunProgress) -> str:
    if title := _STEP_TITLES.get(progress.stage):
        return f"{title}: {progress.steps_done}/{progress.steps_total} {progress.detail}"
    if progress.stage == "connecting":
        return f"Connecting to {progress.detail}"
    if progress.stage == "starting":
        return "Starting workers on this machine"
    parts = [f"Fits: {progress.done}/{progress.total}"]
    for status in ("unconverged", "failed"):
        if count := sum(tally.statuses[status] for tally in progress.categories.values()):
            parts.append(f"{count} {status}")
    parts.append(f"{duration(progress.seconds_elapsed)} elapsed")
    if progress.stage == "fitting":
        remaining = progress.seconds_remaining
        workers = f"{progress.workers} worker{'s' * (progress.workers != 1)}"
        if remaining is None:
            parts.append("waiting for workers")
        else:
            parts += [f"about {duration(remaining)} left", workers]
    return ", ".join(parts)


def _categories(categories: Mapping[str, Tally]) -> Table:
    table = Table("", "", "fits", "unconverged", "failed", "best log score so far", box=None)
    for column in table.columns[2:5]:
        column.justify = "right"
    for name, tally in sorted(categories.items()):
        best = tally.leader()
        table.add_row(
            text(name),
            ProgressBar(tally.total, tally.done, width=16),
            f"{tally.done}/{tally.total}",
            text(tally.statuses["unconverged"] or "", "yellow"),
            text(tally.statuses["failed"] or "", "red"),
            text(f"{best[1]:.3f} {best[0]}" if best else ""),
        )
    return table


def _dashboard(progress: RunProgress) -> str | None:
    """A local cluster serves its dashboard only if bokeh is installed."""
    if not progress.dashboard or ("127.0.0.1" in progress.dashboard and not find_spec("bokeh")):
        return None
    return f"Dashboard: {progress.dashboard}"
