"""Reads a column of dates by the one convention that fits all of its cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.tables import spellings
from ffiec_tobit.tables.cells import RawTable

_SPREADSHEET_DAY_OF_1970 = 25_569
_ADVICE = "Write dates like 2013-03-31"


@dataclass(frozen=True)
class DistinctCells:
    """The distinct cells of a column. They are few, so each can be parsed in Python."""

    table: RawTable
    name: str
    cells: list[str]
    at: Ints
    """Each row's index in `cells`."""

    @classmethod
    def of(cls, table: RawTable, name: str) -> "DistinctCells":
        column = table.column(name)
        table.refuse(column.is_null(), name, "but every row needs one. Fill it in")
        cells = column.unique().sort().cast(pl.String).to_list()
        return cls(table, name, cells, column.rank("dense").cast(pl.Int64).to_numpy() - 1)

    def by_row(self, values: ArrayLike) -> Ints:
        """Spread one value for each distinct cell over the table's rows."""
        return np.asarray(values, dtype=np.int64)[self.at]

    def refuse(self, faulty: ArrayLike, problem: str) -> None:
        self.table.refuse(pl.Series(np.asarray(faulty)[self.at]), self.name, problem)


class Dates(NamedTuple):
    days: Ints
    """Each row's date, in days since 1970."""
    guess: str = ""
    """What had to be assumed, as a clause for a warning."""


def read_dates(column: DistinctCells) -> Dates:
    """Read dates in one of the usual spellings, a spreadsheet's serial numbers or Unix times."""
    if are_serial_numbers(column):
        return _serial_dates(column)
    dates, guess = _in_one_order(column)
    # With years of two digits, a history that begins before 1950 would run on to 2049.
    wraps = (dates.dt.year() == 2049) & ~pl.Series(column.cells).str.contains("2049")
    column.refuse(wraps, f"whose century is in doubt. {_ADVICE}")
    if (moves := _days_to_local_midnight(column.cells, dates)).any():
        guess = f"times like {column.cells[moves.argmax()]} were taken for midnight in another zone"
    return Dates(column.by_row(dates.to_physical().to_numpy() + moves), guess)


def looks_like_dates(column: DistinctCells) -> bool:
    """Return whether most of the distinct cells are dates."""
    return 2 * sum(map(spellings.is_date, column.cells)) > len(column.cells)


def are_serial_numbers(column: DistinctCells) -> bool:
    """Return whether the cells are numbers the size of a spreadsheet's dates or of Unix times."""
    sizes = [re.fullmatch(r"(\d+)([.,]\d+)?", cell) for cell in column.cells]
    return all(sizes) and max(len(size[1]) for size in sizes if size) in (5, 10, 13)


def _serial_dates(column: DistinctCells) -> Dates:
    counts = np.array([int(re.split("[.,]", cell)[0]) for cell in column.cells])
    if counts.max() > 99_999:
        days = counts // (86_400_000 if counts.max() >= 10**12 else 86_400)
        return Dates(column.by_row(days), "the numbers were taken for Unix times, in UTC")
    problem = (
        "which looks like a count of days, but from an unknown start: spreadsheets count from "
        f"1900, Stata and SAS from 1960, and R from 1970. {_ADVICE}"
    )
    column.refuse([counts.max() < _SPREADSHEET_DAY_OF_1970] * len(counts), problem)
    guess = "the numbers were taken for a spreadsheet's dates"
    return Dates(column.by_row(counts - _SPREADSHEET_DAY_OF_1970), guess)


def _in_one_order(column: DistinctCells) -> tuple[pl.Series, str]:
    """Choose the order of year, month and day that fits all cells, and say if it is a guess.

    If several orders fit, the one that gives only firsts or only ends of months is taken.
    """
    readings = [
        pl.Series(order, [spellings.date_in(cell, order) for cell in column.cells], pl.Date)
        for order in spellings.DATE_ORDERS
    ]
    best = min(readings, key=pl.Series.null_count)
    column.refuse(best.is_null(), f"which is not a date like the others. {_ADVICE}")
    fitting = [dates for dates in readings if not dates.has_nulls()]
    differ = np.any([dates != best for dates in fitting], axis=0)
    firsts = [dates for dates in fitting if dates.equals(dates.dt.month_start())]
    ends = [dates for dates in fitting if dates.equals(dates.dt.month_end())]
    for regular in (firsts, ends):
        if differ.any() and len(regular) == 1:
            return regular[0], f"the dates were read with the {regular[0].name} first"
    column.refuse(differ, f"which can be read with the day or the month first. {_ADVICE}")
    return best, ""


def _days_to_local_midnight(cells: Sequence[str], dates: pl.Series) -> Ints:
    """Return the days to add where local midnight was written in a time zone further west.

    For example, midnight on 1 January in Berlin is `2012-12-31T23:00:00Z`.
    """
    hours, offsets = zip(*map(spellings.time_of_day, cells), strict=True)
    in_utc = np.array(hours) - [offset or 0 for offset in offsets]
    to_midnight = -in_utc % 24
    ends_months = dates.equals(dates.dt.month_end()) and offsets[0] == 0
    # Zones differ by quarters of an hour, and summer time moves them by one hour.
    is_one_zone = not (to_midnight * 4 % 1).any() and np.ptp(to_midnight) <= 1
    if any(hours) and is_one_zone and to_midnight.max() <= (14 if ends_months else 2):
        return ((in_utc + to_midnight) // 24).astype(np.int64)
    return np.zeros(len(cells), dtype=np.int64)
