"""The Federal Reserve's published stress test scenarios, read as levels from an origin on."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import label_column, quarter_label
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources.federal_reserve import (
    ACTUAL,
    DATE,
    NAME,
    find_column,
    heading,
    without_notes,
)
from ffiec_tobit.tables.cells import RawTable
from ffiec_tobit.tables.periods import read_quarters

# A table is known by these two series, which every year's has.
USUAL = {"ur": "Unemployment rate", "hpi": "House Price Index (Level)"}
_HEADINGS = tuple(map(heading, USUAL.values()))


class FedPath(NamedTuple):
    """A published scenario. `levels` has `quarter` from the origin on, and its series.

    `past` has the same columns for the historic table, whose quarters are not moved.
    """

    table: RawTable
    name: str
    levels: pl.DataFrame
    past: pl.DataFrame
    notes: list[str]


def is_fed_header(names: Sequence[str]) -> bool:
    """Return whether these are the headings of a Federal Reserve table."""
    headings = list(map(heading, names))
    if "quarter" in headings and set(_HEADINGS).isdisjoint(headings):  # a table of the user's own
        return False
    return DATE in headings and any(each.startswith((NAME, *_HEADINGS)) for each in headings)


def require_series(table: RawTable, lacking: Sequence[str], headings: Mapping[str, str]) -> None:
    """Refuse a table that lacks a series but has unknown columns, one of which may hold it."""
    known = {DATE, NAME, *map(heading, headings.values())}
    others = [repr(column) for column in table.columns if heading(column) not in known]
    absent = [headings[level] for level in lacking if level in headings]
    if absent and others:
        raise InputError(
            f"{table.label} has no values under {absent[0]!r}. If one of its other columns "
            f"({listed(others)}) holds them, give it that heading. If not, remove those columns."
        )


def fed_path(
    tables: Sequence[RawTable],
    origin: int,
    n_quarters: int,
    headings: Mapping[str, str],
    optional: Collection[str] = (),
) -> FedPath:
    """Return a scenario's levels, after the row of the historic table that it starts from.

    The quarters are moved to begin at the origin. The first `n_quarters` after it must be complete.
    `headings` has the published heading of each series to read. An `optional` one is left out if it
    is not complete.
    """
    parts = (
        _rows(table, headings).with_columns(table=pl.lit(at)) for at, table in enumerate(tables)
    )
    rows = pl.concat(parts, how="diagonal")
    # Without names, the historic table is the one that begins first.
    begins = pl.col("quarter").min().over("table")
    is_actual = pl.col("name").str.to_lowercase().is_in(ACTUAL).fill_null(begins < begins.max())
    actual, ahead = rows.filter(is_actual), rows.filter(~is_actual)
    if ahead.is_empty():
        raise InputError(
            f"{tables[0].label} is the Federal Reserve's historic table. Add a scenario's table "
            "with a second --scenario."
        )
    table, name, first = tables[ahead["table"][0]], ahead["name"][0], min(ahead["quarter"])
    if ahead["quarter"].is_duplicated().any() or ahead["name"].str.to_lowercase().n_unique() > 1:
        files = " and ".join(dict.fromkeys(tables[at].label for at in ahead["table"]))
        raise InputError(f"There is more than one scenario in {files}. Give one for each run.")
    start = actual.filter(quarter=first - 1).tail(1)
    is_newer = (actual["quarter"] >= first).any()
    if name is None and is_newer:
        raise InputError(
            f"{table.label} overlaps the historic table, so it is not clear where its scenario "
            "begins. Add a column 'Scenario Name', with Actual in any rows of the past."
        )
    if start.is_empty():
        message = (
            f"{table.label} is a Federal Reserve scenario, which lacks the levels of "
            f"{quarter_label(first - 1)} that it starts from. Add the historic domestic table that "
            "has them with a second --scenario."
        )
        if not name:
            message += " If it also holds the past, add a column 'Scenario Name' with Actual there."
        raise InputError(message)
    historic, levels = tables[start["table"][0]], pl.concat([start, ahead]).drop("table", "name")
    levels = levels.drop(each for each in headings if each in ahead and not ahead[each].count())
    notes, needed = [], levels.filter(pl.col("quarter") < first + n_quarters)
    for level in optional:
        if level in levels and needed[level].has_nulls():
            levels = levels.drop(level)
            notes.append(f"{headings[level]!r} lacks some of the quarters, and so is not used.")
    for quarter in range(first - 1, first + n_quarters):
        row = levels.filter(quarter=quarter).drop("quarter")
        if lacking := [headings[each.name] for each in row if not each.count()]:
            raise InputError(
                f"{(historic if quarter < first else table).label} lacks {lacking[0]!r} for "
                f"{quarter_label(quarter)}. Fill it in, or lower the horizon."
            )
    if first != origin + 1:
        notes.append(
            f"{table.file_name} begins in {quarter_label(first)}. Its changes were moved to begin "
            f"in {quarter_label(origin + 1)}, the quarter after the origin."
        )
    if is_newer:
        notes.append(
            f"{historic.file_name} is newer than the scenario, so any revision of "
            f"{quarter_label(first - 1)} counts as part of its first step."
        )
    moved = [quarter_label(quarter + origin + 1 - first) for quarter in levels["quarter"]]
    name = name or PurePath(table.file_name).stem
    past = actual.select(levels.columns).with_columns(label_column(pl.col("quarter")))
    return FedPath(table, name, levels.with_columns(quarter=pl.Series(moved)), past, notes)


def _rows(table: RawTable, headings: Mapping[str, str]) -> pl.DataFrame:
    """Return a table's `quarter`, its levels, and the `name` of each row's scenario."""
    found = {level: find_column(table, each) for level, each in headings.items()}
    columns = {level: column for level, column in found.items() if column}
    if not columns:
        if any(heading(column).startswith("euroarea") for column in table.columns):
            raise InputError(
                f"{table.label} is the Federal Reserve's international table. Give the domestic "
                "table of the same scenario."
            )
        raise InputError(
            f"{table.label} has neither {' nor '.join(map(repr, headings.values()))}, but "
            f"{listed(list(map(repr, table.columns)), 8)}. Give the columns those headings."
        )
    if table.has("state"):
        raise InputError(
            f"{table.label} has a column of states, but a Federal Reserve table is national. For "
            "paths by state, use the columns quarter, state, ur and hpi."
        )
    table = without_notes(table, columns.values())
    names = table.text(column) if (column := find_column(table, NAME)) else pl.lit(None, pl.String)
    spaced = names.str.replace_all(r"\s+", " ")
    levels = {level: table.numbers(column) for level, column in columns.items()}
    quarters = read_quarters(table, str(find_column(table, DATE)))
    return pl.DataFrame({"quarter": quarters, **levels}).with_columns(name=spaced)
