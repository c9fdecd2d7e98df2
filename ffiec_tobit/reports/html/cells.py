"""Functions that format values as the columns of the report's tables."""

import math
from collections.abc import Callable, Iterable

import polars as pl

from ffiec_tobit.core.wording import significant
from ffiec_tobit.reports.html.blocks import MISSING, Column


def text(header: str, values: Iterable[object], numeric: bool = False) -> Column:
    """Return a column of text, which is aligned like numbers if `numeric`."""
    return Column(header, [MISSING if value is None else str(value) for value in values], numeric)


def numbers(header: str, values: pl.Series, decimals: int | None = None) -> Column:
    """Return a column of numbers, by default with at least three significant digits each."""
    if decimals is None:
        return _column(header, values, significant)
    return _column(header, values, lambda v: f"{v:z,.{decimals}f}" if abs(v) < 1e13 else f"{v:.2e}")


def percents(header: str, values: pl.Series) -> Column:
    """Return a column that shows shares as percentages."""
    return _column(header, values, "{:z.1%}".format)


def _column(header: str, values: pl.Series, write: Callable[[float], str]) -> Column:
    cells = [MISSING if v is None or math.isnan(v) else write(v) for v in values.to_list()]
    return Column(header, cells)
