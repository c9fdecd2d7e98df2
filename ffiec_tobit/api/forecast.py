"""Forecasts of every small bank's charge-offs, from the newest quarter that a store allows."""

import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ffiec_tobit.api.backtest import choose_categories, store_hashes
from ffiec_tobit.errors import InputError
from ffiec_tobit.evaluation.extrapolation import describe
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.scenario import read_scenario
from ffiec_tobit.panels.selection import why_not_qualified
from ffiec_tobit.panels.windows import build_sample
from ffiec_tobit.quarters import parse_quarter, quarter_label, spans
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.grid import Grid, Skipped
from ffiec_tobit.runs.history import History
from ffiec_tobit.runs.outlook import Outlook
from ffiec_tobit.runs.outlook_summary import summarise_outlook
from ffiec_tobit.runs.settings import SettingsKeywords, split_names
from ffiec_tobit.store.coverage import CALL_REPORTS, DEFAULT_REGRESSORS, Coverage
from ffiec_tobit.store.reader import StoreLike, open_store

DEFAULT_MODEL = "hurdle"
MOST_QUARTERS_AHEAD = 8


def forecast(
    store: StoreLike,
    out: str | Path,
    *,
    categories: str | Sequence[str] | None = None,
    origin: str | None = None,
    horizon: int = 4,
    threshold: float = 1.0,
    scenario: pl.DataFrame | str | Path | None = None,
    periods: int = 10,
    size_limit: float = 1_000_000,
    regressors: str | Sequence[str] = DEFAULT_REGRESSORS,
    **settings: Unpack[SettingsKeywords],
) -> Run:
    """Forecast every small bank, and write the results to `out`. The model is `hurdle` by default.

    Args:
        store: A store, or its folder.
        out: The run folder. The fits that it already holds are not made again.
        categories: Loan categories, such as `RRE`. By default all.
        origin: The last quarter that the forecast may see. By default the newest in the store.
        horizon: How many quarters to forecast, 1 to 8.
        threshold: The rate, in percent a year, whose chance of being exceeded is `p_exceed`.
        scenario: House price and unemployment paths after the origin, as a file or a frame; see
            docs/forecasting.md. The baseline holds both at their level of the origin.
        periods: T, the number of quarters to estimate on.
        size_limit: The largest bank's assets, in $ thousands.
        regressors: Any of `dlog_hpi`, `d_ur` and `dlog_income`.
        settings: `models`, `draws`, `workers` and the other keywords of every run.
    """
    grid = forecast_grid(
        store, categories, origin, horizon, threshold, scenario, periods, size_limit, regressors
    )
    return run_grid(grid, out, **settings)


def forecast_grid(
    store: StoreLike,
    categories: str | Sequence[str] | None = None,
    origin: str | None = None,
    horizon: int = 4,
    threshold: float = 1.0,
    scenario: pl.DataFrame | str | Path | None = None,
    periods: int = 10,
    size_limit: float = 1_000_000,
    regressors: str | Sequence[str] = DEFAULT_REGRESSORS,
    notify: Callable[[str], None] = warnings.warn,
) -> Grid:
    """The grid of `forecast`. `notify` is given each warning, which the run also records."""
    _check_options(horizon, threshold)
    source = open_store(store)
    names = choose_categories(source, categories)
    x_names = [name for name in split_names(regressors) if name != "none"]
    coverage = Coverage(source, x_names)
    start = _choose_start(coverage, origin, periods)
    window: dict[str, Any] = {
        "periods": periods,
        "horizon": horizon,
        "size_limit": size_limit,
        "regressors": x_names,
    }
    samples = [build_sample(source, name, quarter_label(start), **window) for name in names]
    paths = None if scenario is None else read_scenario(scenario, start + periods, horizon, x_names)
    admitted = [_admit(paths.apply(sample) if paths else sample) for sample in samples]

    doubts = _extrapolations(admitted) + ([] if origin else _staleness(coverage, start, periods))
    for doubt in doubts:
        notify(doubt)
    settings = {
        "store": str(source.path),
        "categories": names,
        "origin": quarter_label(start + periods),
        "threshold": threshold,
        "scenario": paths and paths.as_lists(),
        "warnings": doubts,
    }
    return Grid(
        "forecast",
        admitted,
        size=len(admitted),
        settings=settings | window,
        inputs=store_hashes(source),
        extras=(Outlook(float(threshold)), History()),
        default_models=(DEFAULT_MODEL,),
        summarise=summarise_outlook,
    )


def _check_options(horizon: int, threshold: float) -> None:
    if not 1 <= horizon <= MOST_QUARTERS_AHEAD:
        raise InputError(f"The horizon is {horizon}. Use 1 to {MOST_QUARTERS_AHEAD} quarters.")
    if not 0 <= threshold < math.inf:
        raise InputError(
            f"The threshold is {threshold}. Use a charge-off rate in percent a year, such as 1."
        )


def _choose_start(coverage: Coverage, origin: str | None, periods: int) -> int:
    newest = coverage.newest_start(periods, n_targets=0)
    start = newest if origin is None else parse_quarter(origin) - periods
    if start not in (starts := coverage.starts(periods, n_targets=0)):
        raise InputError(
            f"The store cannot forecast from {origin}, which needs every source for that quarter "
            f"and the {periods + 1} before. Ingest them, or choose an origin in "
            f"{spans([first + periods for first in starts])}."
        )
    return start


def _admit(sample: Sample) -> Sample | Skipped:
    reason = why_not_qualified(sample, "realtime")
    return Skipped(sample.category, sample.start, reason) if reason else sample


def _extrapolations(samples: Sequence[Sample | Skipped]) -> list[str]:
    found = {item.category: describe(item.panel) for item in samples if isinstance(item, Sample)}
    return [f"{category}: {warning}" for category, warning in found.items() if warning]


def _staleness(coverage: Coverage, start: int, periods: int) -> list[str]:
    newest = max(coverage.quarters[CALL_REPORTS])
    if newest == start + periods:
        return []
    return [
        f"The store has call reports for {quarter_label(newest)}, but the forecast is from "
        f"{quarter_label(start + periods)}: a later origin lacks "
        f"{' and '.join(coverage.limiting_sources(start, periods))}. Refresh the store."
    ]
