"""A user's long table, one row per unit and period, as a `Sample`."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Bools, Floats, Ints
from ffiec_tobit.errors import InputError
from ffiec_tobit.keywords import takes_settings
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.scale import with_scale
from ffiec_tobit.progress import Notify
from ffiec_tobit.settings import PanelSettings
from ffiec_tobit.tables.cells import TextTable, fold
from ffiec_tobit.tables.files import only_file
from ffiec_tobit.tables.periods import read_periods
from ffiec_tobit.tables.reading import frame_table, read_table

LEAST_PERIODS = 3

PanelLike = pl.DataFrame | pl.LazyFrame | str | PathLike[str]


@takes_settings(PanelSettings)
def user_sample(data: PanelLike, *, notify: Notify = warnings.warn, **settings: Any) -> Sample:
    """Read a long table as arrays. The panel need not be balanced or sorted.

    Args:
        data: A frame, or a CSV, Parquet or xlsx file, with a row for each unit and period.
        notify: Is told of outcomes left out, regressors carried on, and ids that look alike.
        **settings

    Returns:
        The `panel` for a model, with y of shape (N, T + 1) in its own units, and the (N, H)
        outcomes `observed` after it.

    Example:
        >>> import polars as pl
        >>> import ffiec_tobit as ft
        >>> shop, year = [1] * 4 + [2] * 4, [2021, 2022, 2023, 2024] * 2
        >>> claims = pl.DataFrame({"shop": shop, "year": year, "y": [0, 3, 1, 2, 4, 0, 0, 5]})
        >>> sample = ft.user_sample(claims, unit="shop", period="year")
        >>> sample.panel.y.tolist(), sample.observed.tolist()
        ([[0.0, 3.0, 1.0], [4.0, 0.0, 0.0]], [[2.0], [5.0]])
    """
    if isinstance(settings.get("x"), str):  # here text is one column, whose name may hold a comma
        settings["x"] = [settings["x"]]
    return read_panel(data, PanelSettings.among(settings), notify)


def read_panel(data: PanelLike, settings: PanelSettings, notify: Notify) -> Sample:
    """`user_sample`, for settings that have been checked."""
    unit, period, y, x_names = settings.unit, settings.period, settings.y, tuple(settings.x or ())
    _check_roles((unit, period, y, *x_names))
    name, table = _read(data, (unit, period, y, *x_names))
    ids, outcomes = _unit_ids(table, unit, notify), table.numbers(y).to_numpy()
    periods = read_periods(table, period, ids)
    if settings.censored:
        problem = "but censored data cannot be negative. Correct it, or say that y is uncensored,"
        table.refuse(pl.Series(outcomes < 0), y, problem)
    unit_at, period_at = ids.rank("dense").cast(pl.Int64).to_numpy() - 1, periods.positions
    _check_keys(table, unit, period, unit_at, period_at)

    n_past = _count_past_periods(table.label, y, period_at[~np.isnan(outcomes)], settings.holdout)
    n_periods = n_past + (settings.horizon or max(int(period_at.max()) + 1 - n_past, 1))
    shape = unit_at.max() + 1, max(n_periods, period_at.max() + 1), 1 + len(x_names)
    wide = np.full(shape, np.nan)
    wide[unit_at, period_at] = np.column_stack([outcomes, *map(table.numbers, x_names)])
    all_y, all_x = wide[:, :n_periods, 0], wide[:, :n_periods, 1:]

    past_y = _usable_outcomes(table.label, all_y[:, :n_past], all_x[:, :n_past], x_names, notify)
    kept = np.isfinite(past_y).sum(axis=1) > 0
    _check_outcomes(table.label, y, past_y)
    _check_regressors(table.label, x_names, all_x[:, 1:n_past][~np.isnan(past_y[:, 1:])])
    if not kept.all():
        notify(f"Units left out, with no outcome to estimate from: {(~kept).sum()} of {len(kept)}.")
    if carried := np.isnan(all_x[kept, n_past:]).any(axis=(1, 2)).sum():
        notify(f"Units that lack future regressors, and keep their last ones: {carried}.")
    panel = Panel(
        y=past_y[kept],
        x=_filled(all_x[kept], n_past),
        x_names=x_names,
        seasons=periods.seasons(n_periods),
        censored=settings.censored,
    )
    return Sample(
        category=name,
        periods=periods.labels(n_periods),
        units=ids.unique().sort().filter(kept).to_frame("unit"),
        panel=with_scale(panel, settings.scale, notify),
        observed=all_y[kept, n_past:],
        steps=(("in the table", len(kept)), ("with an outcome to estimate from", panel.n_units)),
    )


def _check_roles(names: Sequence[str]) -> None:
    folded = list(map(fold, names))
    if repeated := [name for name in names if folded.count(fold(name)) > 1]:
        raise InputError(f"The column {repeated[0]!r} is given two roles. Name each column once.")


def _read(data: PanelLike, columns: Sequence[str]) -> tuple[str, TextTable]:
    """A name for the data, and its table."""
    if isinstance(data, str | PathLike):
        path = Path(data)
        return path.stem, read_table(only_file(path), columns, optional=())
    if not isinstance(data, pl.DataFrame | pl.LazyFrame):
        raise InputError(
            f"A {type(data).__module__}.{type(data).__name__} is not a panel. Pass a path or a "
            "Polars frame; polars.from_pandas converts one from pandas."
        )
    frame = data.lazy().collect()
    if frame.is_empty():
        raise InputError("The frame has no rows. Pass one with a row for each unit and period.")
    return "panel", frame_table(frame, "The frame")


def _unit_ids(table: TextTable, name: str, notify: Notify) -> pl.Series:
    """Integers if that loses nothing, as it would of `007`; otherwise text."""
    text = table.text(name, required=True)
    if text.str.contains(r"^(0|-?[1-9][0-9]{0,17})(\.0)?$").all():
        return text.str.strip_suffix(".0").cast(pl.Int64)
    ids = text.str.normalize("NFC")
    spellings = ids.unique().sort()
    loosely = spellings.str.normalize("NFKC").str.to_lowercase().str.strip_chars(".")
    if len(repeated := loosely.filter(loosely.is_duplicated())):
        first, second, *_ = spellings.filter(loosely == repeated[0])
        notify(
            f"{first!r} and {second!r} count as different units. If they are one, spell it alike."
        )
    return ids


def _check_keys(table: TextTable, unit: str, period: str, unit_at: Ints, period_at: Ints) -> None:
    keys = pl.Series(unit_at * (period_at.max() + 2) + period_at)
    if len(repeats := (~keys.is_first_distinct()).arg_true()):
        first = (keys == keys[repeats[0]]).arg_true()[0]
        problem = (
            f"which duplicates row {table.lines[first]} for {unit} {table.text(unit)[first]!r}. "
            "Keep one row for each unit and period"
        )
        table.refuse(~keys.is_first_distinct(), period, problem)
    if not (keys.sort().diff() == 1).any():
        raise InputError(
            f"{table.label} has too few periods: no {unit} has rows for two consecutive values of "
            f"{period}. Check that these are the right columns, and that units share their periods."
        )


def _count_past_periods(label: str, y: str, with_outcome: Ints, holdout: int) -> int:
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
    """Outcomes whose regressors are known. The first period has no equation, so it needs none."""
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


def _check_outcomes(label: str, name: str, y: Floats) -> None:
    if (value := np.nanmin(y)) == np.nanmax(y):
        values = "only zeros" if value == 0 else f"only the value {value:g}"
        raise InputError(
            f"{label}: {name} holds {values} in the periods to estimate from, so there is nothing "
            "to fit. Check that it is the outcome, or lower the holdout."
        )


def _check_regressors(label: str, names: Sequence[str], rows: Floats) -> None:
    for count, name in enumerate(names, start=1):
        if np.ptp(rows[:, count - 1]) == 0:
            raise InputError(
                f"{label}: the regressor {name} is constant in the periods to estimate from. "
                "Leave it out, as every model has its own intercept."
            )
        centred = rows[:, :count] - rows[:, :count].mean(axis=0)
        if np.linalg.matrix_rank(centred / np.linalg.norm(centred, axis=0), tol=1e-7) < count:
            raise InputError(
                f"{label}: the regressor {name} is a linear combination of "
                f"{', '.join(names[: count - 1])} and a constant. Leave one of them out."
            )


def _filled(x: Floats, n_past: int) -> Floats:
    """Gaps take the unit's last value; failing that its first in the past, or the past's mean."""
    filled = x.copy()
    for period in range(1, x.shape[1]):
        np.copyto(filled[:, period], filled[:, period - 1], where=np.isnan(filled[:, period]))
    for period in reversed(range(n_past - 1)):
        np.copyto(filled[:, period], filled[:, period + 1], where=np.isnan(filled[:, period]))
    return np.where(np.isnan(filled), np.nanmean(x[:, :n_past], axis=(0, 1)), filled)
