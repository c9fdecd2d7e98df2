"""Evenly spaced periods: how they are counted and labelled, and how dates become periods."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.quarters import month_label, month_of, quarter_label, season_of

_BY_MONTHS: dict[int, tuple[str, Callable[[int], str]]] = {
    12: ("year", str),
    6: ("half-year", lambda half: f"{half // 2}H{half % 2 + 1}"),
    3: ("quarter", quarter_label),
    1: ("month", month_label),
}
_DAYS_OVER = 10  # how far a period of whole weeks, or one moved by a holiday, may run over
_A_MONDAY = np.datetime64("1970-01-05")


@dataclass(frozen=True)
class Periods:
    """Each row's time as a whole number, with the function that labels such a time."""

    times: Ints
    kind: str
    """The unit of `times`, such as `quarter`."""
    write: Callable[[int], str] = str
    guess: str = ""
    """What had to be assumed, as a clause for a warning."""

    @cached_property
    def distinct(self) -> Ints:
        return np.unique(self.times)

    @cached_property
    def step(self) -> int:
        return max(int(np.gcd.reduce(self.distinct - self.distinct[0])), 1)

    @property
    def positions(self) -> Ints:
        """Each row's period, counted from 0."""
        return (self.times - self.distinct[0]) // self.step

    @property
    def count(self) -> int:
        """The number of periods from the first to the last."""
        return int(self.distinct[-1] - self.distinct[0]) // self.step + 1

    @property
    def n_empty(self) -> int:
        """The number of periods between the first and the last that have no row."""
        return self.count - len(self.distinct)

    @property
    def first_empty(self) -> str:
        """The label of the first period that has no row."""
        before = (np.diff(self.distinct) > self.step).argmax()
        return self.write(int(self.distinct[before]) + self.step)

    def describe(self) -> str:
        """Return a phrase like `12 quarters, 2013Q1 to 2015Q4`."""
        kind = f"{self.kind}s" if self.step == 1 else f"steps of {self.step} {self.kind}s"
        if self.kind == "day" and self.step == 7:
            kind = "weeks"
        first, last = (self.write(int(time)) for time in self.distinct[[0, -1]])
        return f"{self.count:,} {kind}, {first} to {last}"

    def labels(self, count: int) -> tuple[str, ...]:
        first, step = int(self.distinct[0]), self.step
        return tuple(self.write(first + position * step) for position in range(count))

    def seasons(self, count: int) -> Ints | None:
        """Return the quarter of the year for the first `count` periods, if they are quarters."""
        if self.kind == "quarter" and self.step == 1:
            return season_of(self.distinct[0] + np.arange(count))
        return None

    def guessed(self, guess: str) -> "Periods":
        """Return a copy that also records this assumption."""
        return replace(self, guess=", and ".join(filter(None, (self.guess, guess))))


def of_parts(per_year: int, years: Ints, parts: Ints, units: Ints) -> Periods:
    """Build half-years, quarters, months or weeks from each row's year and number within it."""
    if per_year == 12:
        return of_months(month_of(years, parts), units)
    if per_year < 12:
        return Periods(per_year * years + parts - 1, *_BY_MONTHS[12 // per_year])
    # Calendars differ on which years have 53 weeks, so the table's own rows decide.
    lengths = np.full(years.max() + 1000, 52)
    lengths[years[parts == 53]] = 53
    starts = np.cumsum(lengths) - lengths

    def write(week: int) -> str:
        year = np.searchsorted(starts, week, side="right") - 1
        return f"{year}-W{week - starts[year] + 1:02}"

    return Periods(starts[years] + parts - 1, "week", write)


def of_months(months: Ints, units: Ints) -> Periods:
    """Build months, or quarters or years if each unit's months are that far apart.

    Units whose fiscal periods end in different months are aligned with the majority.
    """
    shared = Periods(months, *_BY_MONTHS[1])
    own_step = max(int(np.gcd.reduce(_gaps(months, units))), shared.step)
    length = next(length for length in (12, 3, 1) if own_step % length == 0)
    if shared.step % length == 0:
        return Periods(months // length, *_BY_MONTHS[length])
    usual = np.bincount(months % length).argmax()
    periods = Periods((months - usual + length // 2) // length, *_BY_MONTHS[length])
    return periods.guessed(
        f"the units' {periods.kind}s fall in different months, so each counts for the nearest "
        f"{periods.kind} of the majority"
    )


def of_days(days: Ints, units: Ints) -> Periods:
    """Build years, quarters, months, weeks, weekdays or days, by the spacing of a unit's dates."""
    daily = Periods(days, "day", lambda day: str(np.datetime64(day, "D")))
    months = months_of_days(days)
    gaps = _gaps(days, units)
    usual = float(np.median(gaps)) if len(gaps) else daily.step
    if usual < 28 or (daily.step == 28 and daily.count > 2):
        return _without_weekends(daily)
    regular = of_months(months, units)
    nearest = of_months(months_of_days(days - _DAYS_OVER), units)
    # A reading must not put two of a unit's dates in one period.
    distinct = [each for each in (regular, nearest) if len(_gaps(each.times, units)) == len(gaps)]
    if not distinct:
        return daily
    if min(distinct, key=lambda periods: periods.n_empty) is regular:
        return regular
    return nearest.guessed("a date early in a month was taken for the end of the month before")


def months_of_days(days: Ints) -> Ints:
    """Convert days since 1970 to the month numbers of `core.quarters`."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + month_of(1970, 1)


def _gaps(times: Ints, units: Ints) -> Ints:
    """Return the distances between each unit's consecutive times."""
    order = np.lexsort((times, units))
    gaps = np.diff(times[order])[np.diff(units[order]) == 0]
    return gaps[gaps > 0]


def _without_weekends(daily: Periods) -> Periods:
    """Count in weekdays if the days have gaps and none falls on a weekend."""
    dates = daily.distinct.astype("datetime64[D]")
    if daily.step > 1 or not daily.n_empty or not np.is_busday(dates).all():
        return daily
    weekdays = np.busday_count(_A_MONDAY, daily.times.astype("datetime64[D]"))
    return Periods(weekdays, "weekday", lambda day: str(np.busday_offset(_A_MONDAY, day)))
