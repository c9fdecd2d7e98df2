"""Reads the unit and the period of each row of a user's table."""

import polars as pl

from ffiec_tobit.core.arrays import Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.numbers import is_missing
from ffiec_tobit.tables.periods import join_year_and_part, read_periods
from ffiec_tobit.tables.timeline import Periods

YEAR = "year"
_INTEGER = r"^(0|-?[1-9][0-9]{0,17})([.,]0+)?$"


def read_keys(
    table: RawTable, unit: str, period: tuple[str, ...], notify: Notify
) -> tuple[pl.Series, Ints, Periods]:
    """Return the sorted distinct units, each row's index among them, and the rows' periods.

    `period` names one column, or a year and a part of the year.
    """
    ids = _unit_ids(table, unit, notify)
    unit_at = ids.rank("dense").cast(pl.Int64).to_numpy() - 1
    if len(period) == 1 and _repeats_each_year(table, period[0], ids):
        period = (YEAR, *period)
    name = ",".join(period)
    if len(period) == 2:
        table = table.with_column(name, join_year_and_part(table, *period))
    periods = read_periods(table, name, unit_at)
    _check_distinct(table, unit, name, unit_at, periods)
    if ids.dtype == pl.String:
        _check_lookalikes(table.label, ids, periods.positions, notify)
    if periods.guess:
        notify(f"{name} was read as {periods.describe()}: {periods.guess}.")
    if periods.n_empty:
        notify(
            f"{periods.n_empty:,} of {periods.count:,} periods have no row for any unit, first "
            f"{periods.first_empty}. They count as missing. If no such periods exist, number the "
            "periods 1, 2, 3 and so on."
        )
    return ids.unique().sort(), unit_at, periods


def _repeats_each_year(table: RawTable, period: str, ids: pl.Series) -> bool:
    """Return whether a unit's periods repeat, but are distinct within the table's `year`."""
    if fold(period) == YEAR or not table.has(YEAR):
        return False
    keys = pl.DataFrame({"id": ids, "period": table.column(period), YEAR: table.column(YEAR)})
    return keys.n_unique(["id", "period"]) < keys.n_unique() == keys.height


def _unit_ids(table: RawTable, name: str, notify: Notify) -> pl.Series:
    """Return the ids as integers, or as text if that would change one, as it would `007`."""
    text = table.text(name, required=True)
    spellings = text.unique().sort()
    if spellings.str.contains(_INTEGER).all():
        return text.str.replace(r"[.,]0+$", "").cast(pl.Int64)
    marks = spellings.filter(is_missing(spellings) | spellings.str.contains(r"^#[A-Z/0]+[!?]$"))
    others = spellings.filter(~spellings.is_in(marks.implode()))
    # Among ids without digits, a mark may be a real name: NA is Namibia, and Nan a province.
    if others.str.contains(r"\d").all() or marks.str.contains("^[#<]").any():
        problem = "which marks a missing value, but every row needs a unit. Fill it in"
        table.refuse(text.is_in(marks.implode()), name, problem)
    elif len(marks):
        notify(f"{marks[0]!r} counts as a unit. If it marks a missing id, remove its rows.")
    problem = "which a spreadsheet has rounded, so ids may have merged. Save them as text"
    table.refuse(text.str.contains(r"^\d[.,]\d{1,5}E\+(1[1-9]|[2-9]\d)$"), name, problem)
    return text.str.normalize("NFC").str.replace_all("\N{NO-BREAK SPACE}", " ")


def _check_lookalikes(label: str, ids: pl.Series, period_at: Ints, notify: Notify) -> None:
    """Check ids that differ only in letter case, spaces, punctuation or leading zeros.

    If they share a period they are two units, with a warning. Otherwise they may be one unit that
    is spelt in two ways, and are refused.
    """
    spellings = ids.unique().sort()
    key = spellings.str.normalize("NFKC").str.to_lowercase().str.strip_chars(".")
    key = key.str.replace_all(r"[\s,'\"\p{Pi}\p{Pf}]|\.0+$", "").str.replace_all(r"\p{Pd}", "-")
    key = key.str.replace(r"^(\D*)0+(\d)", "$1$2")
    alike = pl.DataFrame({"id": spellings, "key": key}).filter(key.is_duplicated())
    if alike.is_empty():
        return
    rows = pl.DataFrame({"id": ids, "period": period_at}).join(alike, on="id")
    groups = rows.group_by("key").agg(
        pl.col("id").unique().sort(), overlap=pl.col("period").is_duplicated().any()
    )
    _, (first, second, *_), overlap = groups.sort("overlap", "key").row(0)
    if not overlap:
        raise InputError(
            f"{label}: {first!r} and {second!r} look like one unit, and never share a period. "
            "Spell them alike or, if they are two units, give them ids that differ more."
        )
    more = f", and so do {groups.height - 1:,} more such pairs" if groups.height > 1 else ""
    notify(f"{first!r} and {second!r} count as different units, as they share a period{more}.")


def _check_distinct(
    table: RawTable, unit: str, period: str, unit_at: Ints, periods: Periods
) -> None:
    """Refuse two rows for one unit and period, and a table without consecutive periods."""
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
