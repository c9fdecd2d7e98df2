"""Backtests: every model on every window of every loan category that a store allows."""

import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl

from ffiec_tobit.api.books import LoanBooks
from ffiec_tobit.api.starting import start, starts_a_run
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.quarters import parse_span, quarter_label
from ffiec_tobit.core.settings import BacktestSettings, Controls, ForecastSettings
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.scenario import require_second_step
from ffiec_tobit.panels.selection import why_not_qualified
from ffiec_tobit.panels.windows import on_true_path
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.grid import Grid, SkippedWindow
from ffiec_tobit.runs.outlook import Outlook
from ffiec_tobit.storage.locations import LocationLike
from ffiec_tobit.store.reader import StoreLike, open_store


@starts_a_run(BacktestSettings)
def backtest(store: StoreLike, out: LocationLike, **settings: Any) -> Run | pl.DataFrame:
    """Fit models to past windows, score their forecasts, and write the results to `out`.

    A window that does not qualify is skipped, unless both its category and its start are named.
    Several names are a list, or one text with commas.

    Args:
        store: A store, or its folder.
        out: The run folder. The fits that it already holds are not made again.
        **settings

    Returns:
        The `Run`, with rates in percent a year. A dry run gives a frame instead, with a row for
        each fit and each `skipped` window.

    Example:
        >>> import ffiec_tobit as ft
        >>> run = ft.backtest(
        ...     "store", "runs/first", categories="CON", starts="2016Q1", models="linear-pooled"
        ... )
        >>> run.forecasts.select("origin", "target").unique().rows()
        [('2018Q3', '2018Q4')]
    """
    grid = backtest_grid(store, BacktestSettings.among(settings), Controls.among(settings).notify)
    return start(grid, out, settings)


def backtest_grid(
    store: StoreLike, windows: BacktestSettings, notify: Notify = warnings.warn
) -> Grid:
    """The grid of `backtest`. Its samples are built as they are read."""
    if windows.scenario:
        require_second_step(windows.horizon)
    source = open_store(store)
    books = LoanBooks(source, windows.categories, windows, windows.selection, windows.horizon)
    starts = _choose_starts(books, windows.starts)
    named = windows.categories is not None and windows.starts is not None

    def build(category: str, first: int) -> Sample | SkippedWindow:
        # The realtime rule asks only that a fit be possible.
        sample = admit(books.cut(category, first), "realtime" if named else windows.selection)
        if windows.scenario and isinstance(sample, Sample):
            return on_true_path(sample, books.coverage[category])
        return sample

    doubts = books.warnings(starts)
    for doubt in doubts:
        notify(doubt)
    chosen: dict[str, Any] = {
        "store": str(source.path),
        "categories": books.names,
        "starts": list(map(quarter_label, starts)),
        "warnings": doubts,
    }
    outlooks = (Outlook(),) * (windows.horizon > 1)
    if outlooks:
        chosen["threshold"] = outlooks[0].threshold
        chosen["states_lacking"] = books.states_lacking(starts)
    return Grid(
        "backtest",
        # By start, so that the quarters of one window serve the next.
        (build(name, first) for first in starts for name in books.names),
        size=len(books.names) * len(starts),
        settings=chosen | windows.model_dump(exclude=set(chosen)),
        inputs=books.inputs(),
        extras=outlooks,
        history=books.history(max(starts, default=0)),
        default_models=default_models(windows),
    )


def default_models(settings: BacktestSettings | ForecastSettings) -> tuple[str, ...]:
    if settings.scenario or isinstance(settings, ForecastSettings):
        return (SCENARIO_MODEL,)
    return Grid.default_models


def admit(sample: Sample | SkippedWindow, selection: str) -> Sample | SkippedWindow:
    """The sample if it qualifies under the selection, or else why it does not."""
    if isinstance(sample, SkippedWindow):
        return sample
    reason = why_not_qualified(sample, selection)
    return SkippedWindow(sample.category, sample.start, reason) if reason else sample


def _choose_starts(books: LoanBooks, asked: Sequence[str] | None) -> list[int]:
    if asked is None:
        return books.starts()
    chosen: set[int] = set()
    for earliest, latest in map(parse_span, asked):
        for first in range(earliest, latest + 1):
            books.require(first)
            chosen.add(first)
    return sorted(chosen)
