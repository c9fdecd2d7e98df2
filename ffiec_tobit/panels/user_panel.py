"""Reads a user's long table, with one row for each unit and period, as a `Sample`."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import takes_settings
from ffiec_tobit.core.memory import check_memory
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.core.settings import PanelSettings
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.scale import with_scale
from ffiec_tobit.panels.user_keys import YEAR, read_keys
from ffiec_tobit.panels.user_values import (
    check_no_own_lag,
    check_no_total,
    check_outcomes,
    check_regressors,
    read_outcomes,
    read_values,
)
from ffiec_tobit.storage.locations import LocationLike, locate
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.files import SourceFile, only_file
from ffiec_tobit.tables.parts import read_parts
from ffiec_tobit.tables.periods import is_period, names_a_part
from ffiec_tobit.tables.reading import find_header, frame_table, likeliest_header, read_table
from ffiec_tobit.tables.timeline import Periods

LEAST_PERIODS = 3
_BYTES_A_CELL = 40  # the array, and the copies that checking and filling it make

PanelLike = pl.DataFrame | pl.LazyFrame | LocationLike


@takes_settings(PanelSettings)
def user_sample(data: PanelLike, *, notify: Notify = warnings.warn, **settings: Any) -> Sample:
    """Read a long table as arrays. The panel need not be balanced or sorted.

    Args:
        data: A frame, or a file of text, Excel, Parquet, Feather, Stata, SPSS or SAS, or a
            folder of Parquet parts, with a row for each unit and period.
        notify: Receives a warning for each guess, and for whatever looks misread or is left out.
        **settings

    Returns:
        The `panel` for a model, with y of shape (N, T + 1) in its own units, and the (N, H)
        outcomes `observed` after it. Both are measured from `lower`. Its `summary` says what was
        read.

    Example:
        >>> import polars as pl
        >>> import ffiec_tobit as ft
        >>> shop, year = [1] * 4 + [2] * 4, [2021, 2022, 2023, 2024] * 2
        >>> claims = pl.DataFrame({"shop": shop, "year": year, "y": [0, 3, 1, 2, 4, 0, 0, 5]})
        >>> sample = ft.user_sample(claims, unit="shop", period="year")
        >>> sample.panel.y.tolist(), sample.observed.tolist()
        ([[0.0, 3.0, 1.0], [4.0, 0.0, 0.0]], [[2.0], [5.0]])
        >>> print(sample.summary)
        Read 8 rows: 2 units over 4 years, 2021 to 2024.
        y runs from 0 to 5, with 3 zeros (38%) and none missing.
    """
    if isinstance(settings.get("x"), str):  # here text is one column, whose name may hold a comma
        settings["x"] = [settings["x"]]
    return read_panel(data, PanelSettings.among(settings), notify)


def read_panel(data: PanelLike, settings: PanelSettings, notify: Notify) -> Sample:
    """Do the work of `user_sample`, with settings that have been checked."""
    y, x_names, lower = settings.y, tuple(settings.x or ()), settings.lower or 0.0
    name, table, period = _read(data, settings)
    ids, unit_at, periods = read_keys(table, settings.unit, period, notify)
    outcomes = read_outcomes(table, unit_at, settings)
    regressors = [read_values(table, each, settings.missing) for each in x_names]

    period_at = periods.positions
    n_past = _count_past_periods(table.label, y, period_at[~np.isnan(outcomes)], settings.holdout)
    n_periods = n_past + (settings.horizon or max(periods.count - n_past, 1))
    shape = len(ids), max(n_periods, periods.count), 1 + len(x_names)
    _check_fits(table, shape)
    wide = np.full(shape, np.nan)
    wide[unit_at, period_at] = np.column_stack([outcomes, *regressors])
    all_y, all_x = wide[:, :n_periods, 0], wide[:, :n_periods, 1:]

    past_y = _usable_outcomes(table.label, all_y[:, :n_past], all_x[:, :n_past], x_names, notify)
    kept = np.isfinite(past_y).sum(axis=1) > 0
    check_outcomes(table.label, y, past_y)
    check_no_total(table.label, ids, all_y + lower, notify)
    check_no_own_lag(table.label, y, x_names, all_y, all_x, n_past)
    check_regressors(table.label, x_names, all_x[:, 1:n_past][~np.isnan(past_y[:, 1:])])
    if not kept.all():
        notify(f"Units left out, with no outcome to estimate from: {(~kept).sum()} of {len(kept)}.")
    if carried := np.isnan(all_x[kept, n_past:]).any(axis=(1, 2)).sum():
        notify(f"Units that lack future regressors, and keep their last ones: {carried}.")
    panel = Panel(
        y=past_y[kept],
        x=_fill_regressors(all_x[kept], n_past),
        x_names=x_names,
        seasons=periods.seasons(n_periods),
        censored=settings.censored,
        upper=settings.upper_limit - lower,
        censored_above=settings.upper_limit < math.inf,
    )
    return Sample(
        category=name,
        periods=periods.labels(n_periods),
        units=ids.filter(kept).to_frame("unit"),
        panel=with_scale(panel, settings.scale, notify),
        observed=all_y[kept, n_past:],
        steps=(("in the table", len(kept)), ("with an outcome to estimate from", panel.n_units)),
        summary=_summary(table, settings, periods, wide[..., 0], n_past),
        lower=lower,
    )


def _read(data: PanelLike, settings: PanelSettings) -> tuple[str, RawTable, tuple[str, ...]]:
    """Return a name for the data, its table, and the one or two columns that give the period."""
    values = (settings.y, *(settings.x or ()))
    roles = (settings.unit, settings.period, *values)
    folded = list(map(fold, roles))
    if repeated := [name for name in roles if folded.count(fold(name)) > 1]:
        raise InputError(f"The column {repeated[0]!r} is given two roles. Name each column once.")
    name, label = "panel", "The frame"
    if isinstance(data, LocationLike) and (folder := locate(data)).is_dir():
        name, label, data = folder.stem, str(folder), read_parts(folder)
    if isinstance(data, LocationLike):
        file = only_file(locate(data))
        period = _period_columns(settings.period, bool(find_header(file, [settings.period])))
        required = (settings.unit, *period, *values)
        if not find_header(file, required):
            _explain_layout(file, required, period)
        return locate(data).stem, read_table(file, required, optional=[YEAR]), period
    if not isinstance(data, pl.DataFrame | pl.LazyFrame):
        raise InputError(
            f"A {type(data).__module__}.{type(data).__name__} is not a panel. Pass a path or a "
            "Polars frame; polars.from_pandas converts one from pandas."
        )
    names = data.collect_schema().names()
    period = _period_columns(settings.period, fold(settings.period) in map(fold, names))
    table = frame_table(data, label, (settings.unit, *period, *values), optional=[YEAR])
    if table.cells.is_empty():
        raise InputError(f"{label} has no rows. Pass one with a row for each unit and period.")
    return name, table, period


def _period_columns(period: str, is_a_column: bool) -> tuple[str, ...]:
    """Split `year,quarter` into its columns, the year first, unless one column has that name."""
    names = [name.strip() for name in period.split(",")]
    return (period,) if is_a_column or len(names) != 2 else tuple(sorted(names, key=names_a_part))


def _explain_layout(file: SourceFile, required: Sequence[str], period: Sequence[str]) -> None:
    """Raise a specific error for a wide table, or one with its year and quarter apart."""
    header = likeliest_header(file, required)
    if header is None or set(map(fold, period)) <= set(header.names):
        return
    if len(wide := list(filter(is_period, header.cells))) >= LEAST_PERIODS:
        raise InputError(
            f"{file.label} is a wide table, with a column for each period from {wide[0]} to "
            f"{wide[-1]}. Reshape it to a long one, with a row for each unit and period: unpivot "
            "in Polars or Excel, melt in pandas, pivot_longer in R, or reshape long in Stata."
        )
    if YEAR in header.names and (parts := list(filter(names_a_part, header.cells))):
        raise InputError(
            f"{file.label} has no column {','.join(period)!r}. If its year and {parts[0]} give "
            f"the period, say --period year,{parts[0]}."
        )


def _check_fits(table: RawTable, shape: tuple[int, int, int]) -> None:
    n_units, n_periods, _ = shape
    advice = "Keep fewer units, periods or regressors."
    if n_units * n_periods > 10 * table.cells.height:
        advice = (
            f"Only {table.cells.height:,} of those cells have a row. If the units need not share "
            "a calendar, number each unit's periods from 1."
        )
    what = f"{table.label}, as a panel of {n_units:,} units by {n_periods:,} periods,"
    check_memory(_BYTES_A_CELL * math.prod(shape), what, advice)


def _summary(
    table: RawTable, settings: PanelSettings, periods: Periods, y: Floats, n_past: int
) -> str:
    """Say what was read. Rows after the last outcome do not count as missing outcomes."""
    name, x_names, lower = settings.y, settings.x or (), settings.lower or 0.0
    has_outcome = ~np.isnan(y)
    values = y[has_outcome]
    n_missing = len(y) * max(n_past, has_outcome.nonzero()[1].max() + 1) - len(values)
    n_zeros = (values == 0).sum()
    noun = f"values at the limit {lower:g}" if lower else "zeros"
    zeros = f"{n_zeros:,} {noun} ({n_zeros / len(values):.0%})" if n_zeros else f"no {noun}"
    values = values + lower
    lines = [
        f"Read {table.cells.height:,} rows: {len(y):,} units over {periods.describe()}.",
        f"{name} runs from {values.min():.6g} to {values.max():.6g}, with {zeros} and "
        f"{f'{n_missing:,}' if n_missing else 'none'} missing.",
    ]
    if percents := [each for each in (name, *x_names) if table.is_percent(each)]:
        lines.append(f"In percent, as shown, so that 1% is 1: {', '.join(percents)}.")
    return "\n".join(lines)


def _count_past_periods(label: str, y: str, with_outcome: Ints, holdout: int) -> int:
    """Return the number of periods up to the last outcome, less the holdout."""
    if not len(with_outcome):
        raise InputError(f"{label} has no value in its column {y}. Check that it is the outcome.")
    n_past = int(with_outcome.max()) + 1 - holdout
    if (usable := len(np.unique(with_outcome[with_outcome < n_past]))) < LEAST_PERIODS:
        raise InputError(
            f"{label} has too few periods: a holdout of {holdout} leaves {usable} to estimate "
            f"from, and at least {LEAST_PERIODS} are needed. Add periods or lower the holdout."
        )
    return n_past


def _usable_outcomes(
    label: str, y: Floats, x: Floats, x_names: Sequence[str], notify: Notify
) -> Floats:
    """Set an outcome to NaN where a regressor is missing, except in the first period.

    The first period has no equation, so it needs no regressors.
    """
    lacking: Bools = np.isnan(x) & ~np.isnan(y)[..., None]
    lacking[:, 0] = False
    if not lacking.any():
        return y
    usable = np.where(lacking.any(axis=2), np.nan, y)
    names = " or ".join(np.array(x_names)[lacking.any(axis=(0, 1))])
    if np.isnan(usable[:, 1:]).all():
        raise InputError(f"{label}: every row lacks {names}. Fill in or leave out that regressor.")
    notify(f"Rows that lack {names}, whose outcomes count as missing: {lacking.any(axis=2).sum()}.")
    return usable


def _fill_regressors(x: Floats, n_past: int) -> Floats:
    """Fill each gap with the unit's last value, its next value or the mean, in that order.

    The next value and the mean come from the first `n_past` periods only.
    """
    filled = x.copy()
    for period in range(1, x.shape[1]):
        np.copyto(filled[:, period], filled[:, period - 1], where=np.isnan(filled[:, period]))
    for period in reversed(range(n_past - 1)):
        np.copyto(filled[:, period], filled[:, period + 1], where=np.isnan(filled[:, period]))
    return np.where(np.isnan(filled), np.nanmean(x[:, :n_past], axis=(0, 1)), filled)
