"""The times that a single cell can mean. `dates.py` and `periods.py` choose among them."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

from ffiec_tobit.tables.cells import fold

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {name[:n]: at for at, name in enumerate(_MONTH_NAMES, 1) for n in (None, 3, 4)}
_PARTS_OF_A_YEAR = {
    **dict.fromkeys(("h", "s", "half"), 2),
    **dict.fromkeys(("q", "qtr", "quarter"), 4),
    **dict.fromkeys(("m", "month"), 12),
    **dict.fromkeys(("w", "wk", "week"), 53),
}
YEAR = r"(?:1[89]|2[01])\d\d"
POINT_ZERO = r"(?:[.,]0+)?"
_FIRST_SHORT_YEAR = 1950

_GAP = r"[-:_/.,' ]*"
_FULL_YEAR = rf"(?P<year>{YEAR})"
_ANY_YEAR = rf"(?:fy|cy|x)? ?(?P<year>{YEAR}|\d\d)"
_KIND = rf"(?P<kind>{'|'.join(_PARTS_OF_A_YEAR)})"
_MONTH, _NAME = r"(?P<month>\d\d?)", rf"(?P<month>{'|'.join(_MONTHS)})"
_PART, _DAY, _NTH = r"(?P<part>\d\d?)", r"(?P<day>\d\d?)", r"(?:st|nd|rd|th)?"
_PERIODS = (
    _GAP.join((_ANY_YEAR, _KIND, _PART)),  # 2013Q1
    _GAP.join((_KIND, r"(?P<part>\d)", _FULL_YEAR)),  # Q12013
    _GAP.join((_KIND, _PART + r"(?!\d)", _ANY_YEAR)),  # Q1'13
    _GAP.join((r"(?P<part>\d)" + _NTH, _KIND, _ANY_YEAR)),  # 1Q13
    _GAP.join((_FULL_YEAR, r"(?P<part>\d)", _KIND)),  # 2013 1Q
    _GAP.join((_NAME, _ANY_YEAR)),  # Mar-13
    _GAP.join((_ANY_YEAR, _NAME)),  # 2013 March
)
_PLAIN_DATES = (
    rf"{_FULL_YEAR}[-/. ]+{_MONTH}[-/. ]+{_DAY}",  # 2013-03-31
    _GAP.join((_FULL_YEAR, _NAME, _DAY)),  # 2013-Mar-31
    _GAP.join((_DAY + _NTH, _NAME, _ANY_YEAR)),  # 31mar2013
    _GAP.join((_NAME, _DAY + r"(?!\d)" + _NTH, _ANY_YEAR)),  # March 31, 2013
)
DATE_ORDERS = {
    "year": (
        r"(?P<year>\d\d)- ?(?P<month>\d\d?)- ?(?P<day>\d\d)",  # 13-03-31
        rf"{_FULL_YEAR}(?P<month>\d\d)(?P<day>\d\d){POINT_ZERO}",  # 20130331
    ),
    "month": (
        rf"{_MONTH}[-/] ?{_DAY}[-/] ?{_ANY_YEAR}",  # 3/31/13
        rf"{_MONTH}\. ?(?P<day>1[3-9]|[23]\d)\. ?{_ANY_YEAR}",  # 3.31.13, but 4.1.13 is in January
        rf"{_MONTH}(?P<day>\d\d){_FULL_YEAR}{POINT_ZERO}",  # 03312013
    ),
    "day": (
        rf"{_DAY}[-/.] ?{_MONTH}[-/.] ?{_ANY_YEAR}",  # 31.03.2013
        rf"{_DAY}(?P<month>\d\d){_FULL_YEAR}{POINT_ZERO}",  # 31032013
    ),
}
"""The spellings of dates whose meaning depends on which field comes first."""
# A weekday may stand before a date, and pandas writes a week as its first and last day.
_PREFIX = re.compile(rf"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? |{YEAR}-\d\d-\d\d/)")
_CLOCK = re.compile(
    r",?[ t:_](?P<hour>\d\d?):(?P<minute>\d\d)(:\d\d([.,]\d+)?)? ?(?P<half>[ap]m)? ?"
    r"((?P<utc>z|utc|gmt)|[a-z]{3,4}|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)


class PartOfYear(NamedTuple):
    per_year: int
    """The number of such periods in a year: 2, 4, 12, or 53 for weeks."""
    year: int
    part: int
    """Its number within the year, from 1."""


def part_of_year(cell: str) -> PartOfYear | None:
    """Parse a period that names its kind, such as `2013Q1`, `1Q13`, `Mar 2013` or `2013-W05`."""
    for pattern in _PERIODS:
        if match := re.fullmatch(pattern, fold(cell)):
            found = match.groupdict()
            per_year = _PARTS_OF_A_YEAR[found["kind"]] if "kind" in found else 12
            part = int(found["part"]) if "part" in found else _MONTHS[found["month"]]
            if 1 <= part <= per_year:
                return PartOfYear(per_year, full_year(found["year"]), part)
    return None


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.strip(" .").lower())


def full_year(digits: str) -> int:
    """Return the year that the digits mean. Two digits are a year from 1950 to 2049."""
    year = int(digits)
    return year if len(digits) > 2 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


def time_of_day(cell: str) -> tuple[float, float | None]:
    """Return a cell's time in hours and, if it names a zone, how far that is ahead of UTC."""
    clock = _CLOCK.search(fold(cell))
    if clock is None:
        return 0.0, None
    hours = int(clock["hour"]) + int(clock["minute"]) / 60
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] == "pm" else 0)
    if not clock["sign"]:
        return hours, 0.0 if clock["utc"] else None
    offset = int(clock["hours"]) + int(clock["minutes"] or 0) / 60
    return hours, offset if clock["sign"] == "+" else -offset


def date_in(cell: str, order: str) -> datetime.date | None:
    """Return the cell's date under one of the `DATE_ORDERS`, or None if that gives no valid one.

    An unambiguous date, such as `2013-03-31`, is the same under all of them.
    """
    cell = _CLOCK.sub("", _PREFIX.sub("", fold(cell)))
    for pattern in (*_PLAIN_DATES, *DATE_ORDERS[order]):
        if found := re.fullmatch(pattern, cell):
            month = _MONTHS.get(found["month"]) or int(found["month"])
            with suppress(ValueError):
                return datetime.date(full_year(found["year"]), month, int(found["day"]))
    return None


def is_date(cell: str) -> bool:
    return any(date_in(cell, order) for order in DATE_ORDERS)
