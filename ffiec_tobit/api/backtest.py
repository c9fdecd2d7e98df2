"""Backtests: every model on every window of every loan category that a store allows."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any, Unpack

from ffiec_tobit.errors import InputError
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.selection import check_selection, why_not_qualified
from ffiec_tobit.panels.windows import build_sample, window_starts
from ffiec_tobit.quarters import parse_quarter, quarter_label
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.grid import Grid, Skipped
from ffiec_tobit.runs.settings import SettingsKeywords, split_names
from ffiec_tobit.store.coverage import DEFAULT_REGRESSORS, Coverage
from ffiec_tobit.store.reader import Store, StoreLike, open_store

_WINDOWS_AHEAD = 3


def backtest(
    store: StoreLike,
    out: str | Path,
    *,
    categories: str | Sequence[str] | None = None,
    starts: str | Sequence[str] | None = None,
    selection: str = "realtime",
    periods: int = 10,
    horizon: int = 1,
    size_limit: float = 1_000_000,
    regressors: str | Sequence[str] = DEFAULT_REGRESSORS,
    **settings: Unpack[SettingsKeywords],
) -> Run:
    """Fit models to past windows, score their forecasts, and write the results to `out`.

    A window that does not qualify is skipped, unless both its category and its start are named.

    Args:
        store: A store, or its folder.
        out: The run folder. The fits that it already holds are not made again.
        categories: Loan categories, such as `RRE`. By default all.
        starts: Windows by their quarter t = 0, as `2013Q1` or `2013Q1:2014Q1`. By default all.
        selection: `realtime` or `paper`.
        periods: T, the number of quarters to estimate on.
        horizon: How many quarters to forecast.
        size_limit: The largest bank's assets, in $ thousands.
        regressors: Any of `dlog_hpi`, `d_ur` and `dlog_income`.
        settings: `models`, `draws`, `workers` and the other keywords of every run.
    """
    grid = backtest_grid(
        store, categories, starts, selection, periods, horizon, size_limit, regressors
    )
    return run_grid(grid, out, **settings)


def backtest_grid(
    store: StoreLike,
    categories: str | Sequence[str] | None = None,
    starts: str | Sequence[str] | None = None,
    selection: str = "realtime",
    periods: int = 10,
    horizon: int = 1,
    size_limit: float = 1_000_000,
    regressors: str | Sequence[str] = DEFAULT_REGRESSORS,
) -> Grid:
    """The grid of `backtest`."""
    source = open_store(store)
    check_selection(selection)
    names = choose_categories(source, categories)
    x_names = [name for name in split_names(regressors) if name != "none"]
    quarters = _choose_starts(source, starts, periods, horizon, x_names)
    named = categories is not None and starts is not None
    window: dict[str, Any] = {
        "selection": selection,
        "periods": periods,
        "horizon": horizon,
        "size_limit": size_limit,
        "regressors": x_names,
    }

    def build(category: str, start: str) -> Sample | Skipped:
        sample = build_sample(source, category, start, **window)
        # The realtime rule asks only that a fit be possible.
        reason = why_not_qualified(sample, "realtime" if named else selection)
        return Skipped(category, start, reason) if reason else sample

    return Grid(
        "backtest",
        _build_ahead(build, product(names, quarters)),
        size=len(names) * len(quarters),
        settings={"store": str(source.path), "categories": names, "starts": quarters, **window},
        inputs=store_hashes(source),
    )


def choose_categories(store: Store, categories: str | Sequence[str] | None) -> list[str]:
    """The catalog's names for these categories, or all that it has."""
    if categories is None:
        return list(store.catalog.categories)
    return list(dict.fromkeys(map(store.catalog.category_name, split_names(categories))))


def store_hashes(store: Store) -> dict[str, str]:
    """The SHA-256 of each of a store's partitions."""
    return {
        f"{table}/{name}": partition.sha256
        for table, partitions in store.manifest.tables.items()
        for name, partition in partitions.items()
    }


def _build_ahead(
    build: Callable[[str, str], Sample | Skipped], windows: Iterable[tuple[str, str]]
) -> Iterator[Sample | Skipped]:
    """Build a few windows at a time: one alone is too small to keep Polars' threads busy."""
    with ThreadPoolExecutor(_WINDOWS_AHEAD) as pool:
        building: deque[Future[Sample | Skipped]] = deque()
        for window in windows:
            building.append(pool.submit(build, *window))
            if len(building) > _WINDOWS_AHEAD:
                yield building.popleft().result()
        yield from (future.result() for future in building)


def _choose_starts(
    store: Store,
    starts: str | Sequence[str] | None,
    periods: int,
    horizon: int,
    regressors: Sequence[str],
) -> list[str]:
    covered = window_starts(store, periods=periods, horizon=horizon, regressors=regressors)
    coverage = Coverage(store, regressors)
    if starts is None:
        coverage.newest_start(periods, horizon)  # says why, if the store covers no window
        return covered
    chosen: set[int] = set()
    for span in split_names(starts):
        first, last = _parse_span(span)
        for start in range(first, last + 1):
            coverage.require(start, periods, horizon)
            chosen.add(start)
    return [quarter_label(start) for start in sorted(chosen)]


def _parse_span(span: str) -> tuple[int, int]:
    """`2013Q1` or `2013Q1:2014Q1`. The colon of `2013:Q1` is part of its quarter."""
    ends = re.split(r":(?!Q)", span, maxsplit=1, flags=re.IGNORECASE)
    first, last = parse_quarter(ends[0]), parse_quarter(ends[-1])
    if first > last:
        raise InputError(f"The starts {span} run backwards. Put the earlier quarter first.")
    return first, last
