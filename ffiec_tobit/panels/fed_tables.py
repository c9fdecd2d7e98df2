"""The Federal Reserve's stress test tables, as published, as a path of levels from an origin."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.quarters import quarter_label
from ffiec_tobit.tables.cells import RawTable, fold
from ffiec_tobit.tables.periods import read_quarters

DATE = "date"
_NAME, _ACTUAL = "scenario name", ("actual", "historic", "historical")
_LEVELS = {"ur": "unemployment rate", "hpi": "house price index"}


class FedPath(NamedTuple):
    """`levels` has `quarter`, from the origin on, and `ur`, `hpi` or both."""

    label: str
    levels: pl.DataFrame
    notes: list[str]


def is_fed_header(names: Sequence[str]) -> bool:
    names = [*map(fold, names)]
    return DATE in names and any(name.startswith(tuple(_LEVELS.values())) for name in names)


def fed_path(tables: Sequence[RawTable], origin: int, n_quarters: int) -> FedPath:
    """A scenario's first so many quarters, after the historic table's row that it starts from."""
    rows = pl.concat([_rows(table) for table in tables], how="diagonal")
    # Without names, the historic table is the one that begins first.
    begins = pl.col("quarter").min()
    is_actual = (
        pl.col("name").is_in(_ACTUAL).fill_null(begins.over("file") < begins.over("file").max())
    )
    actual, ahead = rows.filter(is_actual), rows.filter(~is_actual)
    if ahead.is_empty():
        raise InputError(
            f"{tables[0].label} is the Federal Reserve's historic table. Add a scenario's table "
            "with a second --scenario."
        )
    label, first = ahead["file"][0], min(ahead["quarter"])
    if ahead["quarter"].is_duplicated().any() or ahead["name"].n_unique() > 1:
        files = " and ".join(ahead["file"].unique(maintain_order=True))
        raise InputError(f"There is more than one scenario in {files}. Give one for each run.")
    start = actual.filter(quarter=first - 1).tail(1)
    if start.is_empty():
        raise InputError(
            f"{label} is a Federal Reserve scenario, which lacks the levels of "
            f"{quarter_label(first - 1)} that it starts from. Add the historic domestic table that "
            "has them with a second --scenario."
        )
    levels = pl.concat([start, ahead]).drop("file", "name")
    levels = levels.drop(name for name in _LEVELS if name in ahead and not ahead[name].count())
    for quarter in range(first - 1, first + n_quarters):
        if levels.filter(quarter=quarter).drop_nulls().is_empty():
            raise InputError(
                f"{start['file'][0] if quarter < first else label} lacks unemployment or house "
                f"prices for {quarter_label(quarter)}. Fill them in, or lower the horizon."
            )
    notes = []
    if first != origin + 1:
        notes.append(
            f"{label} begins in {quarter_label(first)}. Its changes were moved to begin in "
            f"{quarter_label(origin + 1)}, the quarter after the origin."
        )
    if max(actual["quarter"]) >= first:
        notes.append(
            f"{start['file'][0]} is newer than the scenario, so any revision of "
            f"{quarter_label(first - 1)} counts as part of its first step."
        )
    moved = [quarter_label(quarter + origin + 1 - first) for quarter in levels["quarter"]]
    return FedPath(label, levels.with_columns(quarter=pl.Series(moved)), notes)


def _rows(table: RawTable) -> pl.DataFrame:
    columns = {
        level: column
        for level, heading in _LEVELS.items()
        for column in table.columns
        if fold(column).startswith(heading)
    }
    # A note under the table has no figures.
    table = table.filter(table.text(next(iter(columns.values()))).is_not_null())
    names = [fold(name or "") for name in table.text(_NAME)] if table.has(_NAME) else None
    levels = {level: table.numbers(column) for level, column in columns.items()}
    return pl.DataFrame({"quarter": read_quarters(table, DATE), **levels}).with_columns(
        file=pl.lit(table.label),
        name=pl.lit(None, pl.String) if names is None else pl.Series(names, dtype=pl.String),
    )
