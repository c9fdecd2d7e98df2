"""Calendar quarters and months as consecutive integers, so that `quarter - 1` is the one before.

All arithmetic on them is here. A function of `Counts` takes an int, a numpy array, or a Polars
series or expression, and returns the same kind. Neither library is imported, as `--help` loads
this module.
"""

import datetime
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeVar

from ffiec_tobit.core.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from ffiec_tobit.core.arrays import Ints

Counts = TypeVar("Counts", int, "Ints", "pl.Series", "pl.Expr")

LABEL_PATTERN = r"^\d{4}Q[1-4]$"
"""A quarter as it is stored and shown. Such labels sort in the order of time."""
_TYPED_QUARTER = re.compile(r"(\d{4})[-:_ ]?Q([1-4])", re.IGNORECASE)


def quarter_of(year: Counts, number: Counts | int) -> Counts:
    """Return a year's quarter, given its number from 1 to 4."""
    return 4 * year + number - 1


def month_of(year: Counts, number: Counts | int) -> Counts:
    """Return a year's month, given its number from 1 to 12."""
    return 12 * year + number - 1


def quarter_of_month(month: Counts) -> Counts:
    """Return the quarter that holds a month, counted as by `month_of`."""
    return month // 3


def months_of(quarter: int) -> range:
    """Return a quarter's three months, counted as by `month_of`."""
    return range(3 * quarter, 3 * quarter + 3)


def year_of(quarter: Counts) -> Counts:
    return quarter // 4


def season_of(quarter: Counts) -> Counts:
    """Return a number from 0 for a year's first quarter to 3 for its last."""
    return quarter % 4


def first_day(quarter: int) -> datetime.date:
    return datetime.date(year_of(quarter), 3 * season_of(quarter) + 1, 1)


def last_day(quarter: int) -> datetime.date:
    return first_day(quarter + 1) - datetime.timedelta(days=1)


def quarter_label(quarter: int) -> str:
    """Return a label like `2013Q1`. This is the inverse of `parse_quarter`."""
    return f"{year_of(quarter)}Q{season_of(quarter) + 1}"


def month_label(month: int) -> str:
    """Return a label like `2013-01`."""
    return f"{month // 12}-{month % 12 + 1:02}"


def parse_quarter(text: str) -> int:
    """Return the quarter that a user wrote like `2013Q1`, `2013-q1` or `2013:Q1`."""
    match = _TYPED_QUARTER.fullmatch(text.strip())
    if match is None:
        raise InputError(f"{text!r} is not a quarter. Write it like 2013Q1.")
    return quarter_of(int(match[1]), int(match[2]))


def parse_span(span: str) -> tuple[int, int]:
    """Return the first and last of `2013Q1:2014Q1`, or of `2013Q1`. `2013:Q1` is one quarter."""
    ends = re.split(r":(?!Q)", span, maxsplit=1, flags=re.IGNORECASE)
    first, last = parse_quarter(ends[0]), parse_quarter(ends[-1])
    if first > last:
        raise InputError(f"The quarters {span} run backwards. Put the earlier quarter first.")
    return first, last


def label_column(quarters: "pl.Expr") -> "pl.Expr":
    """Label a column of quarters, as stored tables hold them."""
    return year_of(quarters).cast(str) + "Q" + (season_of(quarters) + 1).cast(str)


def parse_column(labels: "pl.Expr") -> "pl.Expr":
    """Turn a column of labels back into quarters."""
    return quarter_of(labels.str.slice(0, 4).cast(int), labels.str.slice(5).cast(int)).name.keep()


def spans(periods: Iterable[int], label: Callable[[int], str] = quarter_label) -> str:
    """Describe periods in words like `2011Q2 to 2013Q4, 2014Q2`."""
    held = set(periods)
    firsts = [label(period) for period in sorted(held) if period - 1 not in held]
    lasts = [label(period) for period in sorted(held) if period + 1 not in held]
    return ", ".join(a if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
