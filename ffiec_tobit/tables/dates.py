"""A column of dates, read by the one convention that fits all of its cells."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.tables import spellings
from ffiec_tobit.tables.cells import RawTable

EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_DAY_OF_1970 = 25_569
_ADVICE = "Write dates like 2013-03-31"


@dataclass(frozen=True)
class DistinctCells:
    """A column's different cells. There are few, so each can be looked at with care."""

    table: RawTable
    name: str
    cells: list[str]
    at: Ints
    """Each row's place in `cells`."""

    @classmethod
    def of(cls, table: RawTable, name: str) -> "DistinctCells":
        column = table.column(name)
        table.refuse(column.is_null(), name, "but every row needs one. Fill it in")
        cells = column.unique().sort().cast(pl.String).to_list()
        return cls(table, name, cells, column.rank("dense").cast(pl.Int64).to_numpy() - 1)

    def by_row(self, values: Sequence[int] | Ints) -> Ints:
        return np.asarray(values, dtype=np.int64)[self.at]

    def refuse(self, faulty: Sequence[bool], problem: str) -> None:
        self.table.refuse(pl.Series(np.asarray(faulty)[self.at]), self.name, problem)


class Dates(NamedTuple):
    days: Ints
    """Each row's date, counted from 1970."""
    guess: str = ""
    """What had to be assumed, as a clause."""


def read_dates(column: DistinctCells) -> Dates:
    """Dates in one of the usual spellings, or counted as spreadsheets and Unix do."""
    if (counted := _counted(column)) is not None:
        return counted
    cells, clocks = zip(*map(spellings.split_clock, column.cells), strict=True)
    dates, guess = _in_one_order(column, [spellings.dates_by_order(cell) for cell in cells])
    days = np.array([(date - EPOCH).days for date in dates])
    _check_century(column, cells, dates)
    if (moves := _to_midnight(clocks, dates)).any():
        days += moves
        guess = f"times like {column.cells[moves.argmax()]} were taken for midnight in another zone"
    return Dates(column.by_row(days), guess)


def looks_like_dates(column: DistinctCells) -> bool:
    cells = (spellings.split_clock(cell)[0] for cell in column.cells)
    return 2 * sum(bool(spellings.dates_by_order(cell)) for cell in cells) > len(column.cells)


def are_counts_of_time(column: DistinctCells) -> bool:
    """Whether the cells are numbers of the size of a spreadsheet's dates or of Unix times."""
    sizes = [re.fullmatch(r"(\d+)([.,]\d+)?", cell) for cell in column.cells]
    return all(sizes) and max(len(size[1]) for size in sizes if size) in (5, 10, 13)


def _counted(column: DistinctCells) -> Dates | None:
    if not are_counts_of_time(column):
        return None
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


def _in_one_order(
    column: DistinctCells, meanings: list[dict[str, datetime.date]]
) -> tuple[list[datetime.date], str]:
    best = max(spellings.ORDERS, key=lambda order: sum(order in each for each in meanings))
    unread = [best not in each for each in meanings]
    column.refuse(unread, f"which is not a date like the others. {_ADVICE}")
    readings = {
        order: [each[order] for each in meanings]
        for order in spellings.ORDERS
        if all(order in each for each in meanings)
    }
    if all(dates == readings[best] for dates in readings.values()):
        return readings[best], ""
    marks: tuple[Callable[[datetime.date], bool], ...] = (
        lambda date: date.day == 1,
        spellings.is_month_end,
    )
    for is_marked in marks:
        regular = [order for order, dates in readings.items() if all(map(is_marked, dates))]
        if len(regular) == 1:
            return readings[regular[0]], f"the dates were read with the {regular[0]} first"
    differ = [len({each[order] for order in readings}) > 1 for each in meanings]
    column.refuse(differ, f"which can be read with the day or the month first. {_ADVICE}")
    return readings[best], ""


def _check_century(
    column: DistinctCells, cells: Sequence[str], dates: Sequence[datetime.date]
) -> None:
    """A history that begins before 1950, with years of two digits, would run on to 2049."""
    short = [
        date.year == 2049 and "2049" not in cell for cell, date in zip(cells, dates, strict=True)
    ]
    column.refuse(short, f"whose century is in doubt. {_ADVICE}")


def _to_midnight(clocks: Sequence[spellings.Clock], dates: Sequence[datetime.date]) -> Ints:
    """The days to add where a day's first moment was written in a zone further west."""
    hours = np.array([clock.hours for clock in clocks])
    in_utc = hours - [clock.offset or 0 for clock in clocks]
    early = -in_utc % 24
    ends_months = all(map(spellings.is_month_end, dates)) and clocks[0].offset == 0
    is_regular = not (early * 4 % 1).any() and np.ptp(early) <= 1  # but for summer time
    if hours.any() and is_regular and early.max() <= (14 if ends_months else 2):
        return ((in_utc + early) // 24).astype(np.int64)
    return np.zeros(len(clocks), dtype=np.int64)
