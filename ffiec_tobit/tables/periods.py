"""The one parser of periods: a column of numbers, parts of a year or dates, for every reader."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import month_of, quarter_of_month
from ffiec_tobit.tables import dates, spellings, timeline
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.dates import DistinctCells
from ffiec_tobit.tables.spellings import YEAR, PartOfYear
from ffiec_tobit.tables.timeline import Periods

_KINDS = {2: ("half-years", "2013H1"), 4: ("quarters", "2013Q1"), 12: ("months", "2013M01")}
_KINDS[53] = ("weeks", "2013W01")
_PART_COLUMNS = {
    "Q": r"q|qtr|.*quarter.*",
    "M": r"m|mo|mon|.*month.*",
    "W": r"wk|.*week.*",
    "H": r"semester|half.*",
}
_POINT_ZERO = r"(?:[.,]0+)?"
# A year and a bare number in it, with the kinds that it can be, the customary one first.
_BARE_PARTS = (
    (rf"(?P<year>{YEAR})[.:_ ]?(?P<part>[1-4]){_POINT_ZERO}", (4, 2)),
    (rf"(?P<year>{YEAR})(?P<part>\d\d){_POINT_ZERO}", (12, 4, 2, 53)),
    (rf"(?P<year>{YEAR})[-/.:_ ](?P<part>\d\d?)", (12, 4, 2, 53)),
    (rf"(?P<part>\d\d?)[-/.](?P<year>{YEAR})", (12, 4, 2, 53)),
)
_SHORT_YEARS = (
    (rf"(?P<year>\d\d?)(?P<part>[1-4]){_POINT_ZERO}", (4,)),
    (rf"(?P<year>\d\d?)(?P<part>\d\d){_POINT_ZERO}", (12, 4)),
)
_NAMED_YEAR = re.compile(rf"(?:fy|cy|yr|x|y)? ?({YEAR})(?:[-/](\d\d|{YEAR}))?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d[\d,]*(\.\d+)?([eE]\+?\d+)?")


def read_periods(table: RawTable, name: str, units: Ints) -> Periods:
    """Evenly spaced periods. Cells that read in several ways are read to leave fewest empty."""
    periods = _read(DistinctCells.of(table, name), units)
    if periods.n_empty >= len(periods.distinct):
        before = np.diff(periods.distinct).argmax()
        gap = " to ".join(periods.write(int(time)) for time in periods.distinct[before:][:2])
        raise InputError(
            f"{table.label}: the values of {name} are not evenly spaced; they jump from {gap}. "
            "Correct a mistyped period, write periods like 2013Q1 or 2013-03-31, or number them "
            "1, 2, 3 and so on."
        )
    return periods


def read_quarters(table: RawTable, name: str) -> pl.Series:
    """A column of quarters, or of months or dates in them, numbered as in `quarters.py`."""
    return quarter_of_month(read_months(table, name, per_year=4))


def read_months(table: RawTable, name: str, per_year: int = 12) -> pl.Series:
    """The month of each date, or the first month of each period, numbered as in `quarters.py`.

    Args:
        per_year: What the column should hold, which settles the meaning of `2013-1`.
    """
    column = DistinctCells.of(table, name)
    kind, example = _KINDS[per_year]
    problem = f"which is not a {kind[:-1]} or a date. Write it like {example}"
    found = _spelled(column)
    if found is None:
        readings = [*_bare(column.cells, _BARE_PARTS), *_fractions(column.cells)]
        fitting = [parts for parts in readings if parts[0].per_year in (per_year, 12)]
        found = min(fitting, key=lambda parts: parts[0].per_year != per_year, default=None)
    if found is None and per_year == 12 and (years := _years(column.cells)):
        found = [PartOfYear(12, year, 1) for year in years]
    if found is not None:
        column.refuse([part.per_year not in (4, 12) for part in found], problem)
        months = [month_of(year, 12 // n * (part - 1) + 1) for n, year, part in found]
        return pl.Series(column.by_row(months))
    if not (dates.looks_like_dates(column) or dates.are_counts_of_time(column)):
        cells = (spellings.split_clock(cell)[0] for cell in column.cells)
        column.refuse([not spellings.dates_by_order(cell) for cell in cells], problem)
    return pl.Series(timeline.months_of_days(dates.read_dates(column).days))


def join_year_and_part(table: RawTable, year: str, part: str) -> pl.Series:
    """One column of periods from two, such as 2013 and 1, or 2013 and Mar."""
    letter = next((k for k, name in _PART_COLUMNS.items() if re.fullmatch(name, fold(part))), "-")
    parts = table.text(part, required=True).str.replace(r"[.,]0+$", "")
    between = pl.Series([" ", letter]).gather(parts.str.contains(r"^\d+$").cast(pl.Int8))
    return table.integers(year, required=True).cast(pl.String) + between + parts


def names_a_part(name: str) -> bool:
    """Whether a column's name says that it numbers the quarters, months or the like of a year."""
    return any(re.fullmatch(pattern, fold(name)) for pattern in _PART_COLUMNS.values())


def is_period(cell: str) -> bool:
    """Whether a cell, taken alone, is plainly a year, a part of one or a date."""
    day, _ = spellings.split_clock(cell)
    return bool(spellings.part_of_year(cell) or _years([cell]) or spellings.dates_by_order(day))


def _read(column: DistinctCells, units: Ints) -> Periods:
    if (found := _spelled(column)) is not None:
        return _of_parts(column, found, units)
    readings = list(_readings_of_numbers(column, units))
    best = min(readings, key=lambda periods: (periods.n_empty, periods.step > 1), default=None)
    if dates.looks_like_dates(column):
        return _of_dates(column, units)
    if best is None:
        problem = "which is no integer, quarter or date. Write it like 7, 2013Q1 or 2013-03-31"
        column.refuse([not _NUMBER.fullmatch(cell) for cell in column.cells], problem)
        return _numbered(column)
    # Five digits with gaps between them are days: a spreadsheet's date without its format.
    if best.kind == "period" and best.n_empty and dates.are_counts_of_time(column):
        gaps = np.diff(best.distinct)
        if np.median(gaps) >= 7 or (gaps == 3).sum() > len(gaps) / 10:
            return _of_dates(column, units)
    return best


def _spelled(column: DistinctCells) -> list[PartOfYear] | None:
    """Periods that name their kind. If one cell does, all must."""
    found = [spellings.part_of_year(cell) for cell in column.cells]
    kinds = Counter(part.per_year for part in found if part)
    if not kinds:
        return None
    ((per_year, _),) = kinds.most_common(1)
    kind, example = _KINDS[per_year]
    unlike = [part is None or part.per_year != per_year for part in found]
    column.refuse(
        unlike, f"which is not a {kind[:-1]} like the other {kind}. Write it like {example}"
    )
    return [part for part in found if part]


def _readings_of_numbers(column: DistinctCells, units: Ints) -> Iterator[Periods]:
    """Every way to read all the cells. The earlier wins a tie."""
    for at, parts in enumerate(_bare(column.cells, _BARE_PARTS)):
        periods, is_odd = _of_parts(column, parts, units), at > 0 or parts[0].per_year == 53
        yield periods.guessed(_taken_for(column, parts)) if is_odd else periods
    if years := _years(column.cells):
        yield Periods(column.by_row(years), "year")
    for parts in _fractions(column.cells):
        yield _of_parts(column, parts, units)
    if all(re.fullmatch(rf"[+-]?[\d,]+{_POINT_ZERO}", cell) for cell in column.cells):
        yield _numbered(column)
    for parts in _bare(column.cells, _SHORT_YEARS):
        # Two turns of the year show the pattern. One could be a gap in plain numbers.
        if max(part.year for part in parts) > 2009 or len({part.year for part in parts}) > 2:
            yield _of_parts(column, parts, units).guessed(_taken_for(column, parts))


def _bare(
    cells: Sequence[str], patterns: Sequence[tuple[str, Sequence[int]]]
) -> Iterator[list[PartOfYear]]:
    for pattern, kinds in patterns:
        matches = [re.fullmatch(pattern, cell) for cell in cells]
        pairs = [(spellings.full_year(m["year"]), int(m["part"])) for m in matches if m]
        for per_year in kinds if all(matches) else ():
            if all(1 <= part <= per_year for _, part in pairs):
                yield [PartOfYear(per_year, *pair) for pair in pairs]


def _fractions(cells: Sequence[str]) -> Iterator[list[PartOfYear]]:
    """R's time series count 2013.25 for the second quarter."""
    if not all(re.fullmatch(rf"{YEAR}([.,]\d+)?", cell) for cell in cells):
        return
    exact = 12 * np.array([float(cell.replace(",", ".")) for cell in cells])
    months = exact.round().astype(int)
    if np.abs(exact - months).max() < 0.061 and (months % 12).any():
        length = next(length for length in (6, 3, 1) if not (months % length).any())
        yield [PartOfYear(12 // length, month // 12, month % 12 // length + 1) for month in months]


def _years(cells: Sequence[str]) -> list[int] | None:
    """Years like 2013 or FY2013. A span like 2013/14 counts for its first."""
    found = [_NAMED_YEAR.fullmatch(re.sub(r"[.,]0+$", "", cell)) for cell in cells]
    if all(each and (not each[2] or (int(each[2]) - int(each[1])) % 100 == 1) for each in found):
        return [int(each[1]) for each in found if each]
    return None


def _taken_for(column: DistinctCells, parts: Sequence[PartOfYear]) -> str:
    kind, example = _KINDS[parts[0].per_year]
    return f"values like {column.cells[0]} were taken for {kind} (write {example} to say so)"


def _of_parts(column: DistinctCells, found: Sequence[PartOfYear], units: Ints) -> Periods:
    _, years, parts = zip(*found, strict=True)
    return timeline.of_parts(found[0].per_year, column.by_row(years), column.by_row(parts), units)


def _of_dates(column: DistinctCells, units: Ints) -> Periods:
    days, guess = dates.read_dates(column)
    return timeline.of_days(days, units).guessed(guess)


def _numbered(column: DistinctCells) -> Periods:
    return Periods(column.table.integers(column.name, required=True).to_numpy(), "period")
