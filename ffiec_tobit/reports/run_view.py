"""A run as it goes, on stderr: a live view on a terminal, and plain lines anywhere else."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any

import polars as pl
from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.progress.run import RANKED_BY, CategoryProgress, RunProgress
from ffiec_tobit.core.wording import count
from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.reports.console import duration, note, stderr, text
from ffiec_tobit.reports.log import Level, log_event, logs_json
from ffiec_tobit.reports.worker_lines import worker_lines

_SECONDS_BETWEEN_FRAMES, SECONDS_BETWEEN_LINES = 0.2, 5.0
_SECONDS_OF_A_LONG_FIT = 3.0
_LEAST_WORKER_LINES = 3
_LEVELS: dict[str, Level] = {"ok": "info", "unconverged": "warning", "failed": "error"}
_BEST = "best log score so far"
_STEP_TITLES = {"storing": "Store", "planning": "Building panels", "reporting": "Report"}
_STEP_TITLES |= {"ingest": "Ingest", "refresh": "Refresh", "report": "Report", "verify": "Verify"}
_STEP_TITLES["exhibits"] = "Tables and figures"


@contextmanager
def live_view() -> Iterator[Callable[[RunProgress], None]]:
    """Show the commands' progress display in a script or a notebook. It writes to stderr.

    Returns:
        A context manager that gives a callback for the `progress` keyword of any run.

    Example:
        >>> import ffiec_tobit as ft
        >>> with ft.live_view() as progress:
        ...     run = ft.backtest("store", "runs/seen", models="linear-pooled", progress=progress)
    """
    if logs_json() or not (stderr.is_terminal or stderr.is_jupyter):
        yield _ProgressView(None)
        return
    with Live(console=stderr, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield _ProgressView(live)


@contextmanager
def step_view(command: str) -> Iterator[StepCallback]:
    """Show the progress of a command that counts steps, and makes no fits."""
    with live_view() as show:
        yield partial(RunProgress(show).step, command)


def render(progress: RunProgress) -> RenderableType:
    headline = text(_headline(progress), "bold")
    if progress.stage in _STEP_TITLES:
        return Group(headline, ProgressBar(progress.steps_total, progress.steps_done, width=40))
    if progress.stage in ("compiling", "fitting"):
        return Group(headline, *_details(progress, stderr.height - _height(headline) - 1))
    return headline


def _details(progress: RunProgress, height: int) -> list[RenderableType]:
    """Fit the categories, the workers and the notes into these lines. A few workers come first."""
    for_workers = min(len(progress.workers), _LEAST_WORKER_LINES)
    notes = [text(describe_trouble(row), "yellow") for row in progress.troubled]
    if dashboard := _dashboard(progress):
        notes.append(text(dashboard, "dim"))
    notes = notes[: max(height - for_workers, 0)]
    height -= len(notes)
    tables: list[RenderableType] = []
    if (needed := _height(table := _categories(progress.categories))) <= height - for_workers:
        tables, height = [table], height - needed
    lines = [*worker_lines(progress.workers, stderr.width, max(height, 1)), *notes]
    return [*tables, Text("\n", no_wrap=True, overflow="ellipsis").join(lines)] if lines else tables


def _height(renderable: RenderableType) -> int:
    return len(stderr.render_lines(renderable))


def describe_trouble(fit: Mapping[str, Any]) -> str:
    """Return a line for a row of `fits` that failed, did not converge or carries a warning."""
    status = "warning" if fit["status"] == "ok" else fit["status"]
    message = " ".join(fit["message"].split())
    return f"{fit['model']} {fit['category']} {fit['start']} {status}: {message}"


class _ProgressView:
    """The callback that redraws a live view or logs a line, at each new stage and now and then."""

    def __init__(self, live: Live | None) -> None:
        self._live, self._stage, self._shown_at = live, "", 0.0
        self._noted = {""}
        self._fit: Mapping[str, Any] | None = None

    def __call__(self, progress: RunProgress) -> None:
        self._note_once(progress.heading, "bold")
        if self._live is None:
            self._note_once(_dashboard(progress))
        if logs_json() and progress.latest is not None and progress.latest is not self._fit:
            self._fit = progress.latest
            _log_fit(self._fit)
        is_last = progress.stage in _STEP_TITLES and progress.steps_done == progress.steps_total
        pause = SECONDS_BETWEEN_LINES if self._live is None else _SECONDS_BETWEEN_FRAMES
        if progress.stage != self._stage or is_last or time.monotonic() - self._shown_at >= pause:
            self._stage, self._shown_at = progress.stage, time.monotonic()
            self._show(progress)

    def _show(self, progress: RunProgress) -> None:
        line = "; ".join([_headline(progress), *_longest_fit(progress)])
        if self._live is not None:
            self._live.update(render(progress), refresh=True)
        elif logs_json():
            log_event("progress", line, **_figures(progress))
        else:
            note(line)

    def _note_once(self, line: str, style: str = "") -> None:
        if line not in self._noted:
            self._noted.add(line)
            note(line, style)


def _log_fit(fit: Mapping[str, Any]) -> None:
    line = f"{fit['model']} {fit['category']} {fit['start']} {fit['status']}. {fit['message']}"
    fields = {name: value for name, value in fit.items() if name != "message"}
    log_event("fit", line.rstrip(), _LEVELS[fit["status"]], **fields)


def _figures(progress: RunProgress) -> dict[str, Any]:
    counts_steps, remaining = progress.stage in _STEP_TITLES, progress.seconds_remaining
    return {
        "stage": progress.stage,
        "done": progress.steps_done if counts_steps else progress.done,
        "total": progress.steps_total if counts_steps else progress.total,
        "reused": progress.reused,
        "workers": len(progress.workers),
        "paused": sum(each.is_paused for each in progress.workers),
        "seconds_elapsed": round(progress.seconds_elapsed, 2),
        "seconds_remaining": None if remaining is None else round(remaining, 1),
    }


def _longest_fit(progress: RunProgress) -> Iterator[str]:
    """Describe the fit that has run longest, if long. A user's own model gives no share."""
    if progress.stage == "fitting" and progress.running:
        fit, (share, seconds, _) = max(progress.running, key=lambda each: each.status.seconds)
        if seconds >= _SECONDS_OF_A_LONG_FIT:
            yield f"{fit.title}: {f'{share:.0%} in ' if share else ''}{duration(seconds)}"


def _headline(progress: RunProgress) -> str:
    if title := _STEP_TITLES.get(progress.stage):
        return f"{title}: {progress.steps_done}/{progress.steps_total} {progress.detail}".rstrip()
    if progress.stage == "connecting":
        return f"Connecting to {progress.detail}"
    if progress.stage == "starting":
        return "Starting workers on this machine"
    parts = [f"Fits: {progress.done}/{progress.total}"]
    if progress.reused:
        parts[0] += f" ({progress.reused} reused, {progress.done - progress.reused} fitted)"
    for status in ("unconverged", "failed"):
        if n_fits := sum(each.statuses[status] for each in progress.categories.values()):
            parts.append(f"{n_fits} {status}")
    parts.append(f"{duration(progress.seconds_elapsed)} elapsed")
    if progress.stage == "compiling":
        return f"Compiling kernels, once for this machine. {', '.join(parts)}"
    if progress.stage == "fitting":
        if (remaining := progress.seconds_remaining) is not None:
            parts.append(f"about {duration(remaining)} left")
        n_workers = len(progress.workers)
        parts.append(count(n_workers, "worker") if n_workers else "waiting for workers")
        if n_paused := sum(each.is_paused for each in progress.workers):
            parts[-1] += f" ({n_paused} paused for lack of memory)"
    return ", ".join(parts)


def _categories(categories: Mapping[str, CategoryProgress]) -> Table:
    """Tabulate the progress by category. A column appears only with its first entry."""
    ordered = dict(sorted(categories.items()))
    leaders = [best_model(each) for each in ordered.values()]
    columns = {
        "fits": [text(f"{each.done}/{each.total}") for each in ordered.values()],
        "reused": [text(each.reused or "") for each in ordered.values()],
        **{
            status: [text(each.statuses[status] or "", colour) for each in ordered.values()]
            for status, colour in (("unconverged", "yellow"), ("failed", "red"))
        },
        _BEST: [text(f"{best[1]:.3f} {best[0]}" if best else "") for best in leaders],
    }
    filled = {title: cells for title, cells in columns.items() if any(cells)}
    table = Table("", "", box=None)
    for title in filled:
        table.add_column(title, justify="left" if title == _BEST else "right")
    for (name, each), *cells in zip(ordered.items(), *filled.values(), strict=True):
        table.add_row(text(name), ProgressBar(each.total, each.done, width=16), *cells)
    return table


def best_model(category: CategoryProgress) -> tuple[str, float] | None:
    """Return the best model so far, and its mean log score."""
    if not category.scores:
        return None
    ranking = rank_models(pl.DataFrame(category.scores, schema=RANKED_BY, orient="row"))
    return ranking["model"][0], ranking["lps"][0]


def _dashboard(progress: RunProgress) -> str:
    """Return the dashboard's line, or nothing. A local cluster serves one only with bokeh."""
    if not progress.dashboard or ("127.0.0.1" in progress.dashboard and not find_spec("bokeh")):
        return ""
    return f"Dashboard: {progress.dashboard}"
