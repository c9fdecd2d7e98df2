"""A loan book's rows in a store, and their arrangement as arrays."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.panels.remainder import scan_remainder
from ffiec_tobit.store.rates import MEASURES
from ffiec_tobit.store.reader import Store

QUARTERS_AT_ONCE = 16
"""Polars keeps the memory that it has used, so a long history is read a few years at a time."""


def quarters_until(store: Store, last: int) -> list[str]:
    """Return every quarter from the store's first filings to this one."""
    first = min(map(parse_quarter, store.partitions("banks")))
    return [quarter_label(each) for each in range(first, last + 1)]


def scan_book(store: Store, table: str, category: str, quarters: Sequence[str]) -> pl.LazyFrame:
    """Scan a category's `rates` or `delinquency`. The whole book has both in a table of its own."""
    if store.catalog.is_whole_book(category):
        return store.scan("whole_book", quarters)
    if store.catalog.is_remainder(category):
        return scan_remainder(store, table, quarters)
    return store.scan(table, quarters).filter(category=category)


def loss_rate(measure: str) -> pl.Expr:
    """Select the stored gross or net rate, with a net recovery counted as no loss."""
    return pl.col(MEASURES[measure][0]).clip(lower_bound=0).alias("rate")


def to_arrays(
    rows: pl.LazyFrame, dtype: type = float, **axes: Sequence[str] | pl.Series
) -> dict[str, Floats]:
    """Return each other column as an array with an axis for each key, and NaN where it has no row.

    `axes` gives each key's values in order. Rows with other values are left out.
    """
    for key, values in axes.items():
        position = pl.col(key).replace_strict(values, range(len(values)), default=None)
        rows = rows.with_columns(position)
    table = rows.drop_nulls(list(axes)).collect()
    cells = tuple(table[key].to_numpy() for key in axes)
    arrays: dict[str, Floats] = {}
    for column in table.drop(axes):
        arrays[column.name] = np.full([len(values) for values in axes.values()], np.nan, dtype)
        arrays[column.name][cells] = column.to_numpy()
    return arrays
