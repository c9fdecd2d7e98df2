"""The checks and conversions that the readers of economic series share."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.tables.cells import RawTable

_POSTAL_BY_NAME = {state.name.lower(): postal for postal, state in STATES.items()}
_FEWEST_STATES_OF_A_CUT_FILE = 10
_USUAL = {
    "house_prices": ("FHFA's index", 30, 5_000),
    "unemployment": ("an unemployment rate in percent", 1, 35),
    "population": ("a state's population in thousands", 30, 100_000),
    "price_index": ("the PCE price index", 10, 1_000),
    "income": ("a state's income in millions of dollars", 10, 20_000_000),
    "national_loans": (
        "the nation's total of loans in millions of dollars",
        1_500_000,
        100_000_000,
    ),
}


def state_rows(table: RawTable, name: str, coded_as_state: pl.Series) -> tuple[RawTable, pl.Series]:
    """Return the rows of the states, found by name, and their postal codes.

    Other areas are left out. A row that only its code marks as a state's has a mistyped name.
    """
    names = table.text(name, required=True).str.replace_all(r"[\s*]+", " ").str.strip_chars()
    states = names.str.to_lowercase().replace_strict(
        _POSTAL_BY_NAME, default=None, return_dtype=pl.String
    )
    table.refuse(states.is_null() & coded_as_state, name, "which is no state's name. Correct it")
    return table.filter(states.is_not_null()), states.drop_nulls()


def is_state_code(codes: pl.Series, suffix: str = "") -> pl.Series:
    """Return whether each code is a state's FIPS code, with or without leading zeros."""
    digits = codes.str.extract(r"([1-9]\d*)")
    return digits.is_in([state.fips.lstrip("0") + suffix for state in STATES.values()])


def integers_between(table: RawTable, name: str, low: int, high: int) -> pl.Series:
    values = table.integers(name, required=True)
    table.refuse(~values.is_between(low, high), name, f"not from {low} to {high}. Correct it")
    return values.cast(pl.Int32)


def years(table: RawTable, name: str) -> pl.Series:
    return integers_between(table, name, 1900, 2200)


def levels(table: RawTable, name: str) -> pl.Series:
    """Return a column of positive values, whose logarithm will be taken."""
    values = table.numbers(name)
    table.refuse(values <= 0, name, "but must be positive. Correct it or leave the cell empty")
    return values


def percentages(table: RawTable, name: str) -> pl.Series:
    values = table.numbers(name)
    table.refuse(~values.is_between(0, 100), name, "which is not a percentage. Correct it")
    return values


def check_plausible(label: str, table: str, values: pl.Series) -> None:
    """Refuse a table whose median shows that it holds another measure, or another unit."""
    measure, low, high = _USUAL[table]
    if values.count() and not low <= (usual := np.median(values.drop_nulls())) <= high:
        raise WrongTableError(
            f"{label} has values around {usual:.4g}, and {measure} lies between {low:,} and "
            f"{high:,}. It holds another measure or unit: use the agency's own file."
        )


def tidy(label: str, **columns: pl.Series) -> pl.DataFrame:
    """Return a table with one row for each key, sorted. The last column holds the values.

    A row may be repeated, but not contradicted.
    """
    *keys, values = columns
    return by_key(label, pl.DataFrame(columns), keys, values)


def by_key(label: str, rows: pl.DataFrame, keys: Sequence[str], values: str) -> pl.DataFrame:
    """Do as `tidy` does for rows of several series, of which `values` must not be empty."""
    frame = rows.unique().sort(keys)
    if not frame[values].count():
        raise InputError(f"{label} holds none of the values that are needed. Download it again.")
    clashes = frame.filter(frame.select(*keys).is_duplicated())
    if clashes.height:
        clash = clashes.row(0, named=True)
        if "quarter" in clash:
            clash["quarter"] = quarter_label(clash["quarter"])
        where = ", ".join(f"{key} {clash[key]}" for key in keys)
        raise InputError(
            f"{label} has two different values for {where}. Each release revises the whole "
            "history, so use the latest one alone."
        )
    return frame


def check_consecutive(label: str, quarters: pl.Series) -> None:
    """Refuse a history that skips a quarter."""
    if absent := set(range(min(quarters), max(quarters))) - set(quarters):
        raise InputError(
            f"{label} skips {quarter_label(min(absent))}. Correct its dates, or download it again."
        )


def check_complete(label: str, states: pl.Series, periods: pl.Series) -> None:
    """Refuse a file of many states that was cut at the end of a line."""
    ends = pl.DataFrame({"state": states, "end": periods}).group_by("state").max()
    early = sorted(ends.filter(pl.col("end") < pl.col("end").max())["state"])
    if early:
        raise InputError(
            f"{label} seems truncated: the rows for {early[0]} end before those for other "
            "states. Download it again."
        )
    n = ends.height
    for order in (list(STATES), sorted(STATES)):
        if _FEWEST_STATES_OF_A_CUT_FILE <= n < len(order) and set(ends["state"]) == set(order[:n]):
            raise InputError(
                f"{label} seems truncated: it has no state after {order[n - 1]}. Download it again."
            )
