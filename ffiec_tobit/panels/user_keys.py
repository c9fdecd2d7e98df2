"""Which unit and which period each row of a user's table is for."""

from typing import NamedTuple

import polars as pl

from ffiec_tobit.arrays import Ints
from ffiec_tobit.errors import InputError
from ffiec_tobit.progress import Notify
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.numbers import is_missing
from ffiec_tobit.tables.periods import join_year_and_part, read_periods
from ffiec_tobit.tables.timeline import Periods

YEAR = "year"
_INTEGER = r"^(0|-?[1-9][0-9]{0,17})([.,]0+)?$"
_SUMS = r"(?i)^(grand |sub)?(totals?|sum|average|mean|all)$"


class Keys(NamedTuple):
    ids: pl.Series
    """The distinct units, sorted."""
    unit_at: Ints
    """Each row's place in `ids`."""
    periods: Periods


def read_keys(table: RawTable, unit: str, period: tuple[str, ...], notify: Notify) -> Keys:
    """`period` is one column, or the year and the part of the year."""
    ids = _unit_ids(table, unit, notify)
    unit_at = ids.rank("dense").cast(pl.Int64).to_numpy() - 1
    if len(period) == 1 and _counts_within_years(table, period[0], ids):
        period = (YEAR, *period)
    name = ",".join(period)
    if len(period) == 2:
        table = table.with_column(name, join_year_and_part(table, *period))
    periods = read_periods(table, name, unit_at)
    _check_distinct(table, unit, name, unit_at, periods)
    if periods.guess:
        notify(f"{name} was read as {periods.describe()}: {periods.guess}.")
    if periods.n_empty:
        notify(
            f"{periods.n_empty:,} of {periods.count:,} periods have no row for any unit, first "
            f"{periods.first_empty}. They count as missing. If no such periods exist, number the "
            "periods 1, 2, 3 and so on."
        )
    return Keys(ids.unique().sort(), unit_at, periods)


def _counts_within_years(table: RawTable, period: str, ids: pl.Series) -> bool:
    """Whether a unit's periods repeat, but not within a year that a column beside them gives."""
    if fold(period) == YEAR or not table.has(YEAR):
        return False
    keys = pl.DataFrame({"id": ids, "period": table.column(period), YEAR: table.column(YEAR)})
    return keys.n_unique(["id", "period"]) < keys.n_unique() == keys.height


def _unit_ids(table: RawTable, name: str, notify: Notify) -> pl.Series:
    """Integers if that loses nothing, as it would of `007`; otherwise text."""
    text = table.text(name, required=True)
    spellings = text.unique().sort()
    if spellings.str.contains(_INTEGER).all():
        return text.str.replace(r"[.,]0+$", "").cast(pl.Int64)
    marks = spellings.filter(is_missing(spellings) | spellings.str.contains(r"^#[A-Z/0]+[!?]$"))
    others = spellings.filter(~spellings.is_in(marks.implode()))
    # Among names or codes of two letters, NA is Namibia and Nan a province.
    if others.str.contains(r"\d").all() or marks.str.contains("^[#<]").any():
        problem = "which marks a missing value, but every row needs a unit. Fill it in"
        table.refuse(text.is_in(marks.implode()), name, problem)
    elif len(marks):
        notify(f"{marks[0]!r} counts as a unit. If it marks a missing id, remove its rows.")
    problem = "which a spreadsheet has rounded, so ids may have merged. Save them as text"
    table.refuse(text.str.contains(r"^\d[.,]\d{1,5}E\+(1[1-9]|[2-9]\d)$"), name, problem)
    if len(sums := spellings.filter(spellings.str.contains(_SUMS))):
        notify(f"{sums[0]!r} counts as a unit. If it sums up the others, remove its rows.")
    ids = text.str.normalize("NFC").str.replace_all("\N{NO-BREAK SPACE}", " ")
    _point_out_lookalikes(ids.unique().sort(), notify)
    return ids


def _point_out_lookalikes(spellings: pl.Series, notify: Notify) -> None:
    loosely = spellings.str.normalize("NFKC").str.to_lowercase().str.strip_chars(".")
    loosely = loosely.str.replace_all(r"[\s,'\"\p{Pi}\p{Pf}]|\.0+$", "").str.replace_all(
        r"\p{Pd}", "-"
    )
    loosely = loosely.str.replace(r"^(\D*)0+(\d)", "$1$2")
    if len(repeated := loosely.filter(loosely.is_duplicated())):
        first, second, *_ = spellings.filter(loosely == repeated[0])
        more = repeated.n_unique() - 1
        notify(
            f"{first!r} and {second!r} count as different units"
            + (f", and so do {more:,} more such pairs" if more else "")
            + ". If they are one, spell it alike."
        )


def _check_distinct(
    table: RawTable, unit: str, period: str, unit_at: Ints, periods: Periods
) -> None:
    keys = pl.Series(unit_at * (periods.count + 1) + periods.positions)
    if len(repeats := (~keys.is_first_distinct()).arg_true()):
        first = (keys == keys[repeats[0]]).arg_true()[0]
        problem = (
            f"which duplicates row {table.lines[first]} for {unit} {table.text(unit)[first]!r}, "
            f"as both are {periods.write(int(periods.times[first]))}. Keep one row for each unit "
            "and period, or if two columns give the period, name both, as in --period year,quarter"
        )
        table.refuse(~keys.is_first_distinct(), period, problem)
    if not (keys.sort().diff() == 1).any():
        raise InputError(
            f"{table.label} has too few periods: no {unit} has rows for two consecutive values of "
            f"{period}. Check that these are the right columns, and that units share their periods."
        )
