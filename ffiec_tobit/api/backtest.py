"""Backtests: every model on every window of every loan category that a store allows."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from ffiec_tobit.api.starting import start, starts_a_run
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.selection import why_not_qualified
from ffiec_tobit.panels.windows import cut_window
from ffiec_tobit.quarters import parse_span, quarter_label
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.grid import Grid, SkippedWindow
from ffiec_tobit.settings import BacktestSettings
from ffiec_tobit.store.coverage import Coverage
from ffiec_tobit.store.reader import Store, StoreLike, open_store

_WINDOWS_AHEAD = 3


@starts_a_run(BacktestSettings)
def backtest(store: StoreLike, out: str | Path, **settings: Any) -> Run | pl.DataFrame:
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
    return start(backtest_grid(store, BacktestSettings.among(settings)), out, settings)


def backtest_grid(store: StoreLike, windows: BacktestSettings) -> Grid:
    """The grid of `backtest`. Its samples are built as they are read."""
    source = open_store(store)
    categories = choose_categories(source, windows.categories)
    starts = _choose_starts(source, windows)
    named = windows.categories is not None and windows.starts is not None

    def build(category: str, first: str) -> Sample | SkippedWindow:
        sample = cut_window(source, category, first, windows, windows.selection)
        # The realtime rule asks only that a fit be possible.
        return admit(sample, "realtime" if named else windows.selection)

    chosen = {"store": str(source.path), "categories": categories, "starts": starts}
    return Grid(
        "backtest",
        _build_ahead(build, product(categories, starts)),
        size=len(categories) * len(starts),
        settings=chosen | windows.model_dump(exclude=set(chosen)),
        inputs=store_hashes(source),
    )


def admit(sample: Sample, selection: str) -> Sample | SkippedWindow:
    """The sample if it qualifies under the selection, or else why it does not."""
    reason = why_not_qualified(sample, selection)
    return SkippedWindow(sample.category, sample.start, reason) if reason else sample


def choose_categories(store: Store, categories: Sequence[str] | None) -> list[str]:
    """The catalog's names for these categories, or all that it has."""
    if categories is None:
        return list(store.catalog.categories)
    return list(dict.fromkeys(map(store.catalog.category_name, categories)))


def store_hashes(store: Store) -> dict[str, str]:
    """The SHA-256 of each of a store's partitions."""
    return {
        f"{table}/{name}": partition.sha256
        for table, partitions in store.manifest.tables.items()
        for name, partition in partitions.items()
    }


def _build_ahead(
    build: Callable[[str, str], Sample | SkippedWindow], windows: Iterable[tuple[str, str]]
) -> Iterator[Sample | SkippedWindow]:
    """Build a few windows at a time: one alone is too small to keep Polars' threads busy."""
    with ThreadPoolExecutor(_WINDOWS_AHEAD) as pool:
        building: deque[Future[Sample | SkippedWindow]] = deque()
        for window in windows:
            building.append(pool.submit(build, *window))
            if len(building) > _WINDOWS_AHEAD:
                yield building.popleft().result()
        yield from (future.result() for future in building)


def _choose_starts(store: Store, windows: BacktestSettings) -> list[str]:
    coverage, lengths = Coverage(store, windows.regressors), (windows.periods, windows.horizon)
    if windows.starts is None:
        coverage.newest_start(*lengths)  # says why, if the store covers no window
        return [quarter_label(first) for first in coverage.starts(*lengths)]
    chosen: set[int] = set()
    for earliest, latest in map(parse_span, windows.starts):
        for first in range(earliest, latest + 1):
            coverage.require(first, *lengths)
            chosen.add(first)
    return [quarter_label(first) for first in sorted(chosen)]
