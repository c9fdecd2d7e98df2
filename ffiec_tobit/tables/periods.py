"""A column of integers, quarters, months or dates as evenly spaced periods."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Ints
from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import (
    month_label,
    month_of,
    quarter_label,
    quarter_of,
    quarter_of_month,
    season_of,
)
from ffiec_tobit.tables.cells import TextTable

_YEAR = r"(?<year>(?:1[89]|2[01])\d\d)"
_QUARTER_SPELLINGS = (
    rf"(?i)^{_YEAR}[-:_/ ]*Q(?<part>[1-4])$",
    rf"(?i)^Q(?<part>[1-4])[-:_/ ]*{_YEAR}$",
    rf"^{_YEAR}\.?(?<part>[1-4])$",
)
_MONTH_SPELLINGS = (
    rf"(?i)^{_YEAR}(?:[-/]|-?M)(?<part>0?[1-9]|1[0-2])$",
    rf"^{_YEAR}(?<part>0[1-9]|1[0-2])$",
)
_LIKE_A_DATE = r"\w\W+\w+\W+\d"
_NUMBER = r"^[+-]?\d[\d,]*(\.\d+)?([eE]\+?\d+)?$"
_DIGITS_OF_A_DATE = rf"^{_YEAR}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$"


@dataclass(frozen=True)
class Periods:
    """Each row's time on a scale of whole numbers, and how to write a time on that scale."""

    times: Ints
    write: Callable[[int], str]

    @property
    def step(self) -> int:
        return max(int(np.gcd.reduce(self.times - self.times.min())), 1)

    @property
    def positions(self) -> Ints:
        """Each row's period, counted from 0."""
        return (self.times - self.times.min()) // self.step

    @property
    def is_sparse(self) -> bool:
        """Whether most periods between the first and the last have no row."""
        return bool(2 * len(np.unique(self.times)) <= self.positions.max())

    def labels(self, count: int) -> tuple[str, ...]:
        first, step = int(self.times.min()), self.step
        return tuple(self.write(first + position * step) for position in range(count))

    def seasons(self, count: int) -> Ints | None:
        """The quarter of the year of the first `count` periods, if they are quarterly."""
        if self.write is quarter_label and self.step == 1:
            return season_of(self.times.min() + np.arange(count))
        return None


def read_periods(table: TextTable, name: str, units: pl.Series) -> Periods:
    periods = _read(table, name, units)
    if periods.is_sparse:
        times = np.unique(periods.times)
        before = np.diff(times).argmax()
        gap = " to ".join(periods.write(int(time)) for time in times[before : before + 2])
        raise InputError(
            f"{table.label}: the values of {name} are not evenly spaced; they jump from {gap}. "
            "Correct a mistyped period, or number the periods 1, 2, 3 and so on."
        )
    return periods


def read_quarters(table: TextTable, name: str) -> pl.Series:
    """A column of quarters, or of dates in them, numbered as in `quarters.py`."""
    text = table.text(name, required=True)
    quarters = _in_parts_of_a_year(text, _QUARTER_SPELLINGS, quarter_of)
    if quarters.count() or not text.str.contains(_LIKE_A_DATE).any():
        table.refuse(quarters.is_null(), name, "which is not a quarter. Write it like 2013Q1")
        return quarters
    return quarter_of_month(_months(table.dates(name, first_of_month=True)))


def _read(table: TextTable, name: str, units: pl.Series) -> Periods:
    text = table.text(name, required=True)
    quarters = _in_parts_of_a_year(text, _QUARTER_SPELLINGS, quarter_of)
    months = _in_parts_of_a_year(text, _MONTH_SPELLINGS, month_of)
    if not quarters.has_nulls():
        return Periods(quarters.to_numpy(), quarter_label)
    if not months.has_nulls():
        return _monthly(months.to_numpy())
    if text.str.contains(_DIGITS_OF_A_DATE).all():
        dashed = text.str.replace(_DIGITS_OF_A_DATE, "$1-$2-$3")
        table = replace(table, cells=dashed.to_frame())
    elif 2 * text.str.contains(_NUMBER).sum() > len(text):
        numbered = Periods(table.integers(name, required=True).to_numpy(), str)
        # Spreadsheets write a date as a count of days, which has five digits.
        if not (numbered.is_sparse and text.str.contains(r"^\d{5}(\.0+)?$").all()):
            return numbered
    elif quarters.count():
        table.refuse(quarters.is_null(), name, "unlike the other quarters. Write it like 2013Q1")
    elif months.count():
        table.refuse(months.is_null(), name, "unlike the other months. Write it like 2013-01")
    elif not text.str.contains(_LIKE_A_DATE).any():
        table.refuse(text.is_not_null(), name, "which is no integer, quarter or date. Correct it")
    return _dated(table.dates(name, first_of_month=True), units)


def _in_parts_of_a_year(
    text: pl.Series, spellings: tuple[str, ...], count: Callable[[pl.Expr, pl.Expr], pl.Expr]
) -> pl.Series:
    readings = (pl.first().str.extract_groups(spelling).struct for spelling in spellings)
    counts = (
        count(found["year"].cast(pl.Int64), found["part"].cast(pl.Int64)) for found in readings
    )
    return text.to_frame().select(pl.coalesce(counts)).to_series()


def _dated(dates: pl.Series, units: pl.Series) -> Periods:
    """Months or longer periods, unless some unit has two dates in one month."""
    months = _months(dates)
    rows = pl.DataFrame({"unit": units, "month": months, "date": dates})
    if rows.n_unique(["unit", "month"]) == rows.n_unique(["unit", "date"]):
        return _monthly(months.to_numpy())
    return Periods(dates.cast(pl.Int64).to_numpy(), _day_label)


def _months(dates: pl.Series) -> pl.Series:
    return month_of(dates.dt.year().cast(pl.Int64), dates.dt.month())


def _monthly(months: Ints) -> Periods:
    periods = Periods(months, month_label)
    if periods.step % 12 == 0:
        return Periods(months // 12, str)
    return Periods(quarter_of_month(months), quarter_label) if periods.step % 3 == 0 else periods


def _day_label(day: int) -> str:
    return str(datetime.date(1970, 1, 1) + datetime.timedelta(days=day))
