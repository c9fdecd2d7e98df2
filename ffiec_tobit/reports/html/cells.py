"""Columns of cells, as the page writes them."""

import math
from collections.abc import Callable, Iterable

import polars as pl

from ffiec_tobit.core.wording import significant
from ffiec_tobit.reports.html.blocks import MISSING, Column


def text(header: str, values: Iterable[object]) -> Column:
    return Column(header, [MISSING if value is None else str(value) for value in values], False)


def numbers(header: str, values: pl.Series, decimals: int | None = None) -> Column:
    """By default each value gets three digits of its own, whatever the size of the others."""
    if decimals is None:
        return _column(header, values, significant)
    return _column(header, values, lambda v: f"{v:z,.{decimals}f}" if abs(v) < 1e13 else f"{v:.2e}")


def percents(header: str, values: pl.Series) -> Column:
    return _column(header, values, "{:z.1%}".format)


def _column(header: str, values: pl.Series, write: Callable[[float], str]) -> Column:
    cells = [MISSING if v is None or math.isnan(v) else write(v) for v in values.to_list()]
    return Column(header, cells)
