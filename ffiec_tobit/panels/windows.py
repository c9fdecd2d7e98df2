"""Rolling windows of one loan category, from a store."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import takes_settings
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.settings import AsOf, SampleSettings
from ffiec_tobit.panels.loan_books import LoanBooks
from ffiec_tobit.panels.local_conditions import LocalConditions, place_numbers, price_indexes
from ffiec_tobit.panels.sample import Sample, with_history
from ffiec_tobit.store.coverage import Coverage
from ffiec_tobit.store.reader import StoreLike, open_store


@takes_settings(SampleSettings, AsOf)
def build_sample(
    store: StoreLike,
    category: str,
    start: str | None = None,
    *,
    history: bool = False,
    notify: Notify = warnings.warn,
    **settings: Any,
) -> Sample:
    """Cut one window: the quarter `start`, `periods` more to fit on, and `horizon` to forecast.

    Args:
        store: A store, or its folder.
        category: A loan category, such as `RRE`, or `ALL` for the whole book.
        start: Like `2013Q1`. None is the newest window that can be forecast.
        history: Whether the panel also holds the store's earlier quarters, which `cycle` needs.
        notify: Called with a warning if the window passes over a missing quarter.
        **settings

    Returns:
        The `panel` for a model, of N banks' charge-off rates in percent a year, and the (N, H)
        outcomes `observed` after it. Beyond the first step ahead a change of the economy is 0,
        and a bank's own figure stays as at the origin.

    Example:
        >>> import ffiec_tobit as ft
        >>> sample = ft.build_sample("store", "CON", "2016Q1", periods=8, horizon=2)
        >>> sample.panel.y.shape[1], sample.targets
        (9, ('2018Q2', '2018Q3'))
    """
    window = SampleSettings.among(settings)
    n_targets = 1 if window.selection == "paper" else 0
    books = LoanBooks(open_store(store, settings), [category], window, window.selection, n_targets)
    first = books.newest_start() if start is None else parse_quarter(start)
    books.require(first)
    for warning in books.warnings([first]):
        notify(warning)
    sample = books.windows.cut(books.names[0], first)
    if history:
        return with_history(sample, books.history(first).read())
    return sample


def on_true_path(sample: Sample, coverage: Coverage) -> Sample:
    """Return the window with the economy that really followed. Banks' own figures stay held."""
    panel, quarters = sample.panel, sample.targets[:-1]
    places = place_numbers(sample.units)
    path = LocalConditions(coverage.regressors, quarters).by_place()[places]
    if (lacking := np.isnan(path).any(axis=(0, 2))).any():
        raise InputError(
            f"The store {coverage.store.path} lacks a regressor for {quarters[lacking.argmax()]}, "
            "and so the realised path. Refresh it, or choose earlier starts."
        )
    x, is_series = panel.x.copy(), np.isin(panel.x_names, coverage.regressors.columns[2:])
    x[:, panel.n_periods + 2 :, is_series] = path
    unknown = None if is_series.all() else np.tile(~is_series, (panel.n_units, 1))
    others = {
        name: np.tile(changes, (panel.n_units, 1))
        for name, changes in price_indexes(coverage.store, quarters).items()
        if name not in panel.x_names and np.isfinite(changes).all()
    }
    return replace(sample, panel=replace(panel, x=x, unknown_ahead=unknown, other_paths=others))


def panel_frame(sample: Sample) -> pl.DataFrame:
    """Return a sample as a long table, which the command `panel` writes and `fit` reads.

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
