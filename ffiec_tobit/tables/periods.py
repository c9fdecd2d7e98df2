"""The parser of periods, which may be written as numbers, as parts of a year or as dates."""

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
from ffiec_tobit.tables.spellings import POINT_ZERO, YEAR, PartOfYear
from ffiec_tobit.tables.timeline import Periods

_KINDS = {
    2: ("half-years", "2013H1"),
    4: ("quarters", "2013Q1"),
    12: ("months", "2013M01"),
    53: ("weeks", "2013W01"),
}
_PART_COLUMNS = {
    "Q": r"q|qtr|.*quarter.*",
    "M": r"m|mo|mon|.*month.*",
    "W": r"wk|.*week.*",
    "H": r"semester|half.*",
}
# Patterns for a year and a number within it, such as 20131 or 2013-01. Each lists the periods per
# year that it can mean, with the customary one first.
_BARE_PARTS = (
    (rf"(?P<year>{YEAR})[.:_ ]?(?P<part>[1-4]){POINT_ZERO}", (4, 2)),
    (rf"(?P<year>{YEAR})(?P<part>\d\d){POINT_ZERO}", (12, 4, 2, 53)),
    (rf"(?P<year>{YEAR})[-/.:_ ](?P<part>\d\d?)", (12, 4, 2, 53)),
    (rf"(?P<part>\d\d?)[-/.](?P<year>{YEAR})", (12, 4, 2, 53)),
)
_SHORT_YEARS = (
    (rf"(?P<year>\d\d?)(?P<part>[1-4]){POINT_ZERO}", (4,)),
    (rf"(?P<year>\d\d?)(?P<part>\d\d){POINT_ZERO}", (12, 4)),
)
_NAMED_YEAR = re.compile(rf"(?:fy|cy|yr|x|y)? ?({YEAR})(?:[-/](\d\d|{YEAR}))?", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?\d[\d,]*(\.\d+)?([eE]\+?\d+)?")


def read_periods(table: RawTable, name: str, units: Ints) -> Periods:
    """Read a column as evenly spaced periods.

    If the cells can be read in several ways, the one that leaves the fewest periods empty is taken.

    Args:
        units: A number for each row's unit. Dates are spaced within a unit.
    """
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
    """Read quarters, or months or dates in them, as the quarter numbers of `core.quarters`."""
    return quarter_of_month(read_months(table, name, per_year=4))


def read_months(table: RawTable, name: str, per_year: int = 12) -> pl.Series:
    """Read each date's month, or each period's first, as the month numbers of `core.quarters`.

    Args:
        per_year: The periods per year that are expected, which settles the meaning of `2013-1`.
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
    if not (dates.looks_like_dates(column) or dates.are_serial_numbers(column)):
        column.refuse([not spellings.is_date(cell) for cell in column.cells], problem)
    return pl.Series(timeline.months_of_days(dates.read_dates(column).days))


def join_year_and_part(table: RawTable, year: str, part: str) -> pl.Series:
    """Join two columns, such as 2013 and 1, or 2013 and Mar, into one column of periods."""
    letter = next((k for k, name in _PART_COLUMNS.items() if re.fullmatch(name, fold(part))), "-")
    parts = table.text(part, required=True).str.replace(r"[.,]0+$", "")
    between = pl.Series([" ", letter]).gather(parts.str.contains(r"^\d+$").cast(pl.Int8))
    return table.integers(year, required=True).cast(pl.String) + between + parts


def names_a_part(name: str) -> bool:
    """Return whether a column's name says that it holds the quarter, month or the like."""
    return any(re.fullmatch(pattern, fold(name)) for pattern in _PART_COLUMNS.values())


def is_period(cell: str) -> bool:
    """Return whether a cell, taken alone, is plainly a year, a part of a year or a date."""
    return bool(spellings.part_of_year(cell) or _years([cell]) or spellings.is_date(cell))


def _read(column: DistinctCells, units: Ints) -> Periods:
    if (found := _spelled(column)) is not None:
        return _of_parts(column, found, units)
    if dates.looks_like_dates(column):
        return _of_dates(column, units)
    readings = _readings_of_numbers(column, units)
    best = min(readings, key=lambda periods: (periods.n_empty, periods.step > 1), default=None)
    if best is None:
        problem = "which is no integer, quarter or date. Write it like 7, 2013Q1 or 2013-03-31"
        column.refuse([not _NUMBER.fullmatch(cell) for cell in column.cells], problem)
        return _numbered(column)
    # Numbers of five digits, a week or a weekend apart, are a spreadsheet's unformatted dates.
    if best.kind == "period" and best.n_empty and dates.are_serial_numbers(column):
        gaps = np.diff(best.distinct)
        if np.median(gaps) >= 7 or (gaps == 3).sum() > len(gaps) / 10:
            return _of_dates(column, units)
    return best


def _spelled(column: DistinctCells) -> list[PartOfYear] | None:
    """Parse periods that name their kind, like `2013Q1`. If one cell does, all must."""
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
    """Yield every reading that fits all the cells, in order of preference."""
    for at, parts in enumerate(_bare(column.cells, _BARE_PARTS)):
        periods, is_unusual = _of_parts(column, parts, units), at > 0 or parts[0].per_year == 53
        yield periods.guessed(_taken_for(column, parts)) if is_unusual else periods
    if years := _years(column.cells):
        yield Periods(column.by_row(years), "year")
    for parts in _fractions(column.cells):
        yield _of_parts(column, parts, units)
    if all(re.fullmatch(rf"[+-]?[\d,]+{POINT_ZERO}", cell) for cell in column.cells):
        yield _numbered(column)
    for parts in _bare(column.cells, _SHORT_YEARS):
        # In small numbers, one jump from 14 to 21 could be a gap. Two jumps show a pattern.
        if max(part.year for part in parts) > 2009 or len({part.year for part in parts}) > 2:
            yield _of_parts(column, parts, units).guessed(_taken_for(column, parts))


def _bare(
    cells: Sequence[str], patterns: Sequence[tuple[str, Sequence[int]]]
) -> Iterator[list[PartOfYear]]:
    """Yield the cells as years and parts, for each pattern and kind that fits them all."""
    for pattern, kinds in patterns:
        matches = [re.fullmatch(pattern, cell) for cell in cells]
        pairs = [(spellings.full_year(m["year"]), int(m["part"])) for m in matches if m]
        for per_year in kinds if all(matches) else ():
            if all(1 <= part <= per_year for _, part in pairs):
                yield [PartOfYear(per_year, *pair) for pair in pairs]


def _fractions(cells: Sequence[str]) -> Iterator[list[PartOfYear]]:
    """Yield the reading as fractions of a year, if it fits. R writes 2013.25 for 2013Q2."""
    if not all(re.fullmatch(rf"{YEAR}([.,]\d+)?", cell) for cell in cells):
        return
    exact = 12 * np.array([float(cell.replace(",", ".")) for cell in cells])
    months = exact.round().astype(int)
    if np.abs(exact - months).max() < 0.061 and (months % 12).any():
        length = next(length for length in (6, 3, 1) if not (months % length).any())
        yield [PartOfYear(12 // length, month // 12, month % 12 // length + 1) for month in months]


def _years(cells: Sequence[str]) -> list[int] | None:
    """Parse years like 2013 or FY2013. A span like 2013/14 counts as its first year."""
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
