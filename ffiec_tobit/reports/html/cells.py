"""Columns of cells, as the page writes them."""

import math
from collections.abc import Callable, Iterable

import polars as pl

from ffiec_tobit.reports.html.blocks import MISSING, Column

_MOST_DECIMALS = 8


def text(header: str, values: Iterable[object]) -> Column:
    return Column(header, [MISSING if value is None else str(value) for value in values], False)


def numbers(header: str, values: pl.Series, decimals: int | None = None) -> Column:
    """By default with the decimals that give a typical value three digits."""
    if decimals is None:
        sizes = values.abs().filter(values.is_finite() & (values != 0))
        typical = sizes.quantile(0.75) or 1.0
        decimals = min(max(2 - math.floor(math.log10(typical)), 0), _MOST_DECIMALS)
    return _column(header, values, lambda v: f"{v:z,.{decimals}f}" if abs(v) < 1e13 else f"{v:.2e}")


def percents(header: str, values: pl.Series) -> Column:
    return _column(header, values, "{:z.1%}".format)


def _column(header: str, values: pl.Series, write: Callable[[float], str]) -> Column:
    cells = [MISSING if v is None or math.isnan(v) else write(v) for v in values.to_list()]
    return Column(header, cells)
