"""The building blocks of the HTML report. Their text is plain, and the template escapes it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import polars as pl
from markupsafe import Markup
from matplotlib.axes import Axes

from ffiec_tobit.core.wording import significant
from ffiec_tobit.reports.html import plotting

Tone = Literal["plain", "good", "doubt"]

_MISSING = "\N{EN DASH}"
_MOST_ROWS_UNPAGED = 40


class Finding(NamedTuple):
    """One line of the page's opening summary."""

    claim: str
    detail: str = ""
    tone: Tone = "plain"


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    mark: Literal["line", "dot", "ring", "area"] = "line"


class Caption(NamedTuple):
    """The words around a chart. If `bank` is an RSSD id, the title opens that bank."""

    title: str
    note: str = ""
    tone: Tone = "plain"
    bank: int | None = None


@dataclass
class Figure:
    """A group of charts with one legend. `reading` tells the reader how to interpret them."""

    title: str
    reading: str
    legend: Sequence[Key] = ()
    wide: bool = False
    charts: list[tuple[Caption, Markup]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.charts)

    @contextmanager
    def chart(self, title: str, x: str = "", y: str = "", **caption: Any) -> Iterator[Axes]:
        """Yield axes labelled `x` and `y`, and add what is drawn on them as the next chart.

        The other keywords are those of `Caption`.
        """
        axes = plotting.new_axes(x, y)
        yield axes
        self.charts.append((Caption(title, **caption), plotting.svg(axes)))


class Column(NamedTuple):
    """A table column whose cells are already formatted."""

    header: str
    cells: list[str]
    numeric: bool

    def packed(self) -> dict[str, Any]:
        """Return the column dictionary-encoded, which keeps a large table's JSON small."""
        indices: dict[str, int] = {}
        rows = [indices.setdefault(cell, len(indices)) for cell in self.cells]
        return {"numeric": self.numeric, "cells": list(indices), "rows": rows}


@dataclass
class Table:
    """A table whose columns are added from left to right. One without any value is left out.

    `text`, `numbers` and `percents` show columns of `rows`. Each of their keywords names a column
    and gives its header: `table.numbers(2, mean="Expected rate", q95="95% quantile")`.

    Attributes:
        reading: What the reader needs in order to interpret the table.
        grouped: Whether to show a value of the first column only where it changes.
        cards: Whether each row becomes a list of labelled cells on a phone.
        opens_banks: Whether a row's first cell opens the bank whose RSSD id is its `unit`.
    """

    title: str
    reading: str
    rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    grouped: bool = False
    searchable: bool = False
    cards: bool = False
    opens_banks: bool = False
    columns: list[Column] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.columns)

    def add(self, header: str, values: Iterable[object], numeric: bool = False) -> None:
        """Add any values as a column of text, which is aligned like numbers if `numeric`."""
        cells = [_MISSING if value is None else str(value) for value in values]
        if any(cell != _MISSING for cell in cells):
            self.columns.append(Column(header, cells, numeric))

    def text(self, /, **headers: str) -> None:
        """Add columns of text."""
        for name, header in headers.items():
            self.add(header, self.rows[name])

    def numbers(self, decimals: int | None = None, /, **headers: str) -> None:
        """Add columns of numbers, by default with at least three significant digits each."""

        def fixed(value: float) -> str:
            return f"{value:z,.{decimals}f}" if abs(value) < 1e13 else f"{value:.2e}"

        self._add_formatted(headers, significant if decimals is None else fixed)

    def percents(self, /, **headers: str) -> None:
        """Add columns that show shares as percentages."""
        self._add_formatted(headers, "{:z.1%}".format)

    def _add_formatted(self, headers: Mapping[str, str], write: Callable[[float], str]) -> None:
        for name, header in headers.items():
            cells = (None if v is None or math.isnan(v) else write(v) for v in self.rows[name])
            self.add(header, cells, numeric=True)

    @property
    def banks(self) -> list[int]:
        return self.rows["unit"].to_list() if self.opens_banks else []

    @property
    def paged(self) -> bool:
        return self.searchable or len(self.columns[0].cells) > _MOST_ROWS_UNPAGED

    @property
    def packed(self) -> list[dict[str, Any]]:
        first, *rest = (column.packed() for column in self.columns)
        return [first | {"banks": self.banks}, *rest]

    @property
    def cells(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


class Tabs:
    """Panes that the page shows one at a time. Empty panes are left out."""

    def __init__(self, panes: Mapping[str, Sequence["Block"]]) -> None:
        self.panes = {label: blocks for label, blocks in panes.items() if any(blocks)}

    def __bool__(self) -> bool:
        return bool(self.panes)


Block = Figure | Table | Tabs
Section = Iterator[Block | Finding]
"""A section yields its blocks in order, and its findings. The page leaves out empty blocks."""
