"""The times that a single cell can mean. `dates.py` and `periods.py` choose among them."""

import calendar
import datetime
import re
from contextlib import suppress
from typing import NamedTuple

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
_FIRST_SHORT_YEAR = 1950

_GAP = r"[-:_/.,' ]*"
_ANY_YEAR = rf"(?:fy|cy|x)? ?(?P<year>{YEAR}|\d\d)"
_KIND = rf"(?P<kind>{'|'.join(_PARTS_OF_A_YEAR)})"
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})"
_PART, _DAY, _NTH = r"(?P<part>\d\d?)", r"(?P<day>\d\d?)", r"(?:st|nd|rd|th)?"
_PERIODS = [
    re.compile(_GAP.join(pieces))
    for pieces in (
        (_ANY_YEAR, _KIND, _PART),  # 2013Q1
        (_KIND, r"(?P<part>\d)", rf"(?P<year>{YEAR})"),  # Q12013
        (_KIND, _PART + r"(?!\d)", _ANY_YEAR),  # Q1'13
        (r"(?P<part>\d)" + _NTH, _KIND, _ANY_YEAR),  # 1Q13
        (rf"(?P<year>{YEAR})", r"(?P<part>\d)", _KIND),  # 2013 1Q
        (_NAME, _ANY_YEAR),  # Mar-13
        (_ANY_YEAR, _NAME),  # 2013 March
    )
]
_SPELLED_DATES = [
    re.compile(_GAP.join(pieces))
    for pieces in (
        (rf"(?P<year>{YEAR})", _NAME, _DAY),  # 2013-Mar-31
        (_DAY + _NTH, _NAME, _ANY_YEAR),  # 31mar2013
        (_NAME, _DAY + r"(?!\d)" + _NTH, _ANY_YEAR),  # March 31, 2013
        (rf"(?P<year>{YEAR})[-/. ]+(?P<month>\d\d?)[-/. ]+{_DAY}",),  # 2013-03-31
    )
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? ")
_SPAN_START = re.compile(rf"^{YEAR}-\d\d-\d\d/")  # pandas writes a week as its first and last day
_CLOCK = re.compile(
    r"[ t:_](?P<hour>\d\d?):(?P<minute>\d\d)(?P<seconds>:\d\d([.,]\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|[a-z]{3,4}|[+-]\d\d(:?\d\d)?)?$"
)
_UTC = ("z", "utc", "gmt")

YEAR_FIRST, MONTH_FIRST, DAY_FIRST = ORDERS = ("year", "month", "day")


class PartOfYear(NamedTuple):
    per_year: int
    """The number of such periods in a year: 2, 4, 12, or 53 for weeks."""
    year: int
    part: int
    """Its number within the year, from 1."""


class Clock(NamedTuple):
    hours: float
    offset: float | None = None
    """Hours ahead of UTC, if the cell says."""


def part_of_year(cell: str) -> PartOfYear | None:
    """Parse a period that names its kind, such as `2013Q1`, `1Q13`, `Mar 2013` or `2013-W05`."""
    cell = " ".join(cell.lower().split())
    for pattern in _PERIODS:
        if match := pattern.fullmatch(cell):
            found = match.groupdict()
            per_year = _PARTS_OF_A_YEAR[found["kind"]] if "kind" in found else 12
            part = int(found["part"]) if "part" in found else _MONTHS[found["name"]]
            if 1 <= part <= per_year:
                return PartOfYear(per_year, full_year(found["year"]), part)
    return None


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.strip(" .").lower())


def full_year(digits: str) -> int:
    """Return the year that the digits mean. Two digits are a year from 1950 to 2049."""
    year = int(digits)
    return year if len(digits) > 2 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


def split_clock(cell: str) -> tuple[str, Clock]:
    """Split a cell into its date, as text, and its time of day."""
    cell = " ".join(cell.lower().split())
    match = _CLOCK.search(cell)
    if match is None:
        return cell, Clock(0.0)
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    seconds = float((match["seconds"] or ":0")[1:].replace(",", "."))
    hours = hour + int(match["minute"]) / 60 + seconds / 3600
    zone, offset = match["zone"] or "", None
    if zone in _UTC:
        offset = 0.0
    elif zone.startswith(("+", "-")):
        offset = int(zone[:3]) + int(zone[0] + (zone[3:].lstrip(":") or "0")) / 60
    return cell[: match.start()].rstrip(" ,"), Clock(hours, offset)


def dates_by_order(cell: str) -> dict[str, datetime.date]:
    """Return the cell's date under each of the `ORDERS` that gives a valid one.

    An unambiguous date, such as `2013-03-31`, is the same under all of them.
    """
    cell = _SPAN_START.sub("", _WEEKDAY.sub("", cell.lower()))
    for pattern in _SPELLED_DATES:
        if match := pattern.fullmatch(cell):
            found = match.groupdict()
            month = found.get("month") or str(_MONTHS[found["name"]])
            return _valid(dict.fromkeys(ORDERS, (found["year"], month, found["day"])))
    if match := re.fullmatch(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?({YEAR}|\d\d)", cell):
        first, mark, second, last = match.groups()
        fields = {DAY_FIRST: (last, second, first)}
        if mark != "." or int(second) > 12:
            fields[MONTH_FIRST] = (last, first, second)
        if mark == "-" and len(first) == len(last) == 2:
            fields[YEAR_FIRST] = (first, second, last)
        return _valid(fields)
    if match := re.fullmatch(r"(\d{7,8})([.,]0+)?", cell):
        digits = match[1].zfill(8)  # a number has lost its leading zero
        fields = {YEAR_FIRST: (digits[:4], digits[4:6], digits[6:])}
        fields[MONTH_FIRST] = (digits[4:], digits[:2], digits[2:4])
        fields[DAY_FIRST] = (digits[4:], digits[2:4], digits[:2])
        return _valid(fields)
    return {}


def is_date(cell: str) -> bool:
    return bool(dates_by_order(split_clock(cell)[0]))


def is_month_start(date: datetime.date) -> bool:
    return date.day == 1


def is_month_end(date: datetime.date) -> bool:
    return date.day == calendar.monthrange(date.year, date.month)[1]


def _valid(fields: dict[str, tuple[str, str, str]]) -> dict[str, datetime.date]:
    """Build a date from each order's year, month and day, and leave out the impossible ones."""
    dates = {}
    for order, (digits, month, day) in fields.items():
        if re.fullmatch(YEAR, str(year := full_year(digits))):
            with suppress(ValueError):
                dates[order] = datetime.date(year, int(month), int(day))
    return dates
