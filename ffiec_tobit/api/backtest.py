"""Backtests: every model on every window of every loan category that a store allows."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import polars as pl

from ffiec_tobit.api.scenario_cautions import ignored_regressors
from ffiec_tobit.api.starting import start_unless_done, starts_a_run
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.quarters import parse_span, quarter_label
from ffiec_tobit.core.settings import (
    AsOf,
    BacktestSettings,
    ForecastSettings,
    RunSettings,
)
from ffiec_tobit.fitting.outlook import Outlook
from ffiec_tobit.fitting.sample_statistics import SampleStatistics
from ffiec_tobit.fitting.stage import Stage
from ffiec_tobit.fitting.tail_probabilities import TailProbabilities
from ffiec_tobit.fitting.totals import TotalsByState
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.panels.loan_books import LoanBooks
from ffiec_tobit.panels.sample import Sample, SkippedWindow
from ffiec_tobit.panels.scenario import require_second_step
from ffiec_tobit.panels.windows import on_true_path
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.choosing_models import make_models
from ffiec_tobit.runs.grid import Grid
from ffiec_tobit.sources.regressors import of_economy
from ffiec_tobit.storage.locations import LocationLike
from ffiec_tobit.store.changed_inputs import inputs_of
from ffiec_tobit.store.reader import Store, StoreLike, open_store

PAPER_STAGES = (SampleStatistics(), TailProbabilities())
"""What the paper's tables and figures need of a backtest."""


@starts_a_run(BacktestSettings, AsOf)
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
    windows, run = BacktestSettings.among(settings), RunSettings.among(settings)
    opened = open_store(store, settings)
    grid = partial(backtest_grid, opened, windows, run)
    return start_unless_done(grid, out, settings, store=opened, asked=(windows, run))


def backtest_grid(
    store: Store, windows: BacktestSettings, run: RunSettings, notify: Notify
) -> Grid:
    """Return the grid of `backtest`. Its samples are built as they are read."""
    if windows.scenario:
        require_second_step(windows.horizon)
    books = LoanBooks(store, windows.categories, windows, windows.selection, windows.horizon)
    starts = _choose_starts(books, windows.starts)
    named = windows.categories is not None and windows.starts is not None

    def build(category: str, first: int) -> Sample | SkippedWindow:
        # The realtime rule asks only that a fit be possible.
        sample = books.admit(category, first, "realtime" if named else windows.selection)
        if windows.scenario and isinstance(sample, Sample):
            return on_true_path(sample, books.coverage[category])
        return sample

    models = make_models(run, default_models(windows))
    paths = of_economy(windows.regressors, store.catalog) if windows.scenario else ()
    doubts = [*ignored_regressors(models, windows.regressors, paths), *books.warnings(starts)]
    for doubt in doubts:
        notify(doubt)
    chosen: dict[str, Any] = {
        "store": str(books.path),
        "categories": books.names,
        "starts": list(map(quarter_label, starts)),
        "warnings": doubts,
    }
    stages: tuple[Stage, ...] = ()
    if windows.horizon > 1:
        stages = Outlook(), TotalsByState()
        chosen["threshold"] = Outlook.threshold
        chosen["states_lacking"] = books.states_lacking(starts)
    if windows.selection == "paper":
        stages += PAPER_STAGES
    return Grid(
        "backtest",
        # By start, so that the quarters of one window serve the next.
        (build(name, first) for first in starts for name in books.names),
        size=len(books.names) * len(starts),
        settings=chosen | windows.model_dump(exclude=set(chosen)),
        inputs=inputs_of(store),
        store=store,
        steps={"backtest": windows.model_dump()},
        stages=stages,
        history=books.history(max(starts, default=0)),
        default_models=default_models(windows),
    )


def default_models(settings: BacktestSettings | ForecastSettings) -> tuple[str, ...]:
    if settings.scenario or isinstance(settings, ForecastSettings):
        return (SCENARIO_MODEL,)
    return Grid.default_models


def _choose_starts(books: LoanBooks, asked: Sequence[str] | None) -> list[int]:
    if asked is None:
        return books.starts()
    chosen: set[int] = set()
    for earliest, latest in map(parse_span, asked):
        for first in range(earliest, latest + 1):
            books.require(first)
            chosen.add(first)
    return sorted(chosen)
