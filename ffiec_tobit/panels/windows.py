"""Rolling windows of one loan category, from a store."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import takes_settings
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.quarters import parse_quarter, quarter_label, season_of
from ffiec_tobit.core.settings import SampleSettings, WindowSettings
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.bank_window import BankWindow, StoredQuarters
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.panels.local_conditions import LocalConditions, place_numbers
from ffiec_tobit.panels.sample import Sample, with_history
from ffiec_tobit.panels.selection import apply_steps, paper_steps, realtime_steps
from ffiec_tobit.sources.catalog import LATE_LOANS
from ffiec_tobit.store.coverage import Coverage, gap_warnings
from ffiec_tobit.store.rates import MAX_RATE
from ffiec_tobit.store.reader import Store, StoreLike, open_store


@takes_settings(SampleSettings)
def build_sample(
    store: StoreLike,
    category: str,
    start: str | None = None,
    *,
    history: bool = False,
    notify: Notify = warnings.warn,
    **settings: Any,
) -> Sample:
    """One window: the quarter `start`, `periods` more to estimate on, and `horizon` to forecast.

    Args:
        store: A store, or its folder.
        category: A loan category, such as `RRE`, or `ALL` for the whole book.
        start: Like `2013Q1`. None is the newest window that can be forecast.
        history: Whether the panel also holds the store's earlier quarters, which `cycle` needs.
        notify: Called with a warning if the window passes over a missing quarter.
        **settings

    Returns:
        The `panel` for a model, of N banks' charge-off rates in percent a year, and the (N, H)
        outcomes `observed` after it. Beyond the first step ahead the regressors are 0, which is no
        change.

    Example:
        >>> import ffiec_tobit as ft
        >>> sample = ft.build_sample("store", "CON", "2016Q1", periods=8, horizon=2)
        >>> sample.panel.y.shape[1], sample.targets
        (9, ('2018Q2', '2018Q3'))
    """
    source, window = open_store(store), SampleSettings.among(settings)
    category = source.catalog.category_name(category)
    coverage = window_coverage(source, category, window, window.selection)
    lengths = window.periods, int(window.selection == "paper")
    first = coverage.newest_start(*lengths) if start is None else parse_quarter(start)
    coverage.require(first, *lengths)
    for warning in gap_warnings(coverage.gaps([first], *lengths)):
        notify(warning)
    stored = StoredQuarters(source, [category], window, ignore_mergers=window.selection == "paper")
    sample = cut_window(stored, coverage, first, window, window.selection)
    if not history:
        return sample
    return with_history(
        sample, HistoryReader(source, window, first + window.periods).read(category, window.measure)
    )


def window_coverage(
    store: Store, category: str, window: WindowSettings, selection: str
) -> Coverage:
    """The paper's selection wants every quarter."""
    strict = selection == "paper"
    return Coverage(store, window.regressors, category, window.measure, strict=strict)


def cut_window(
    quarters: StoredQuarters, coverage: Coverage, first: int, window: WindowSettings, selection: str
) -> Sample:
    """`build_sample`, for a start that is covered and settings that have been checked."""
    store, category, horizon = coverage.store, str(coverage.category), window.horizon
    is_paper = selection == "paper"
    n_past = window.periods + 1
    before, *labels = map(quarter_label, range(first - 1, first + n_past + horizon))
    past = labels[:n_past]

    stored = BankWindow(quarters, category, labels, window.periods, n_seen=n_past + is_paper)
    conditions = quarters.conditions((before, *past))
    conditions.check_enough(stored.places, store.path)
    if is_paper:
        steps = paper_steps(stored.filed, window.size_limit, conditions.has_series(stored.places))
    else:
        steps = realtime_steps(stored.filed, window.size_limit)
    kept, counts = apply_steps(steps)

    items = stored.values(("rate", "loans", "assets", *LATE_LOANS), kept, slice(n_past))
    banks, observed = (
        stored.descriptions(kept),
        stored.values(["rate"], kept, slice(n_past, None))["rate"],
    )
    panel = Panel(
        y=items.pop("rate"),
        x=conditions.paths(stored.places[kept], n_unknown=horizon - 1),
        x_names=window.regressors,
        items=items,
        seasons=season_of(np.arange(first, first + len(labels))),
        upper=MAX_RATE,
        unknown_ahead=np.ones((len(kept), len(window.regressors)), bool),
        ids=banks["unit"].to_numpy(),
    )
    return Sample(category, tuple(labels), banks, panel, observed, counts)


def on_true_path(sample: Sample, coverage: Coverage) -> Sample:
    """The window, with the regressors that really followed its origin."""
    panel, quarters = sample.panel, sample.targets[:-1]
    path = LocalConditions(coverage.regressors, quarters).paths(
        place_numbers(sample.units["state"]), 0
    )
    if (lacking := np.isnan(path).any(axis=(0, 2))).any():
        raise InputError(
            f"The store {coverage.store.path} lacks a regressor for {quarters[lacking.argmax()]}, "
            "and so the realised path. Refresh it, or choose earlier starts."
        )
    x = np.concatenate([panel.x[:, : panel.n_periods + 2], path], axis=1)
    return replace(sample, panel=replace(panel, x=x, unknown_ahead=None))


def panel_frame(sample: Sample) -> pl.DataFrame:
    """A sample as a long table, which the command `panel` writes and `fit` reads.

    Args:
        sample: From `build_sample` or `user_sample`.

    Returns:
        A row for each unit and period, those to forecast included: `unit`, `period`, `y` (null
        where missing) and each regressor. Banks have y in percent a year, and their `state`.

    Example:
        >>> import ffiec_tobit as ft
        >>> ft.panel_frame(ft.build_sample("store", "CON", "2016Q1")).columns
        ['unit', 'period', 'y', 'dlog_hpi', 'd_ur', 'state']
    """
    panel = sample.panel
    units = sample.units[np.repeat(np.arange(panel.n_units), len(sample.periods))]
    y = np.hstack([panel.y, sample.observed]).ravel() + sample.lower
    # A user's regressor may be called what a key is called here.
    x_names = [f"x_{x}" if x in ("unit", "period", "y") else x for x in panel.x_names]
    return pl.DataFrame(
        {
            "unit": units["unit"],
            "period": pl.Series(sample.periods * panel.n_units, dtype=pl.String),
            "y": pl.Series(y, nan_to_null=True),
            **{name: panel.x[:, :, k].ravel() for k, name in enumerate(x_names)},
            **units.select(pl.col("^state$")).to_dict(),
        }
    )
