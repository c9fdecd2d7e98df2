"""The building blocks of the HTML pages. Their text is plain, and the template escapes it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from ffiec_tobit.core.wording import chance, short_money, significant
from ffiec_tobit.reports.charts.description import Axis, Chart, Key, Tone

MISSING = "\N{EN DASH}"
PAGE_ROWS = 15
_MOST_ROWS_UNPAGED = 40
_MOST_ROWS_IN_A_PAPER = 500
_LONG_NAME, _LONG_TEXT = 16, 36


class Finding(NamedTuple):
    """One line of a page's opening summary."""

    claim: str
    detail: str = ""
    tone: Tone = "plain"


class KeyFigure(NamedTuple):
    """A number at the top of a page."""

    label: str
    value: str
    detail: str = ""


@dataclass
class Text:
    """Paragraphs. If they differ by bank, `units` has the RSSD id of each."""

    title: str
    paragraphs: Sequence[str]
    units: Sequence[int] = ()
    tone: Tone = "plain"

    def __bool__(self) -> bool:
        return any(self.paragraphs)


@dataclass
class Figure:
    """A group of charts with one legend. `reading` tells the reader how to interpret them."""

    title: str
    reading: str
    keys: Sequence[Key] = ()
    charts: list[Chart] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.charts)

    def chart(self, title: str, x: Axis, y: Axis, **others: Any) -> Chart:
        """Add a chart, and return it."""
        self.charts.append(Chart(title, x, y, **others))
        return self.charts[-1]

    @property
    def legend(self) -> list[Key]:
        """The `keys` or, if none were given, those of the charts."""
        return list(self.keys or dict.fromkeys(key for each in self.charts for key in each.keys))


@dataclass
class Column:
    """A table column. The `values` behind formatted cells are what is sorted and saved."""

    header: str
    cells: list[str]
    numeric: bool
    values: pl.Series | None

    @cached_property
    def style(self) -> str:
        """The class of its cells, by which the style sheet aligns them or lets them wrap."""
        if self.numeric:
            return "number"
        longest = max(map(len, self.cells))
        return "long" if longest > _LONG_TEXT else "name" if longest > _LONG_NAME else ""


@dataclass
class Table:
    """A table whose columns are added from left to right. One without any value is left out.

    `text`, `numbers` and their like show columns of `rows`. Each of their keywords names a column
    and gives its header: `table.numbers(2, mean="Expected rate", q95="95% quantile")`. The first
    column names the row.

    Attributes:
        reading: What the reader needs in order to interpret the table.
        grouped: Whether a column before that one heads groups of rows.
        cards: Whether each row becomes a list of labelled cells on a phone.
        links: Where each row's name leads.
    """

    title: str
    reading: str
    rows: pl.DataFrame = field(default_factory=pl.DataFrame)
    grouped: bool = False
    searchable: bool = False
    cards: bool = False
    links: Sequence[str] = ()
    columns: list[Column] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.columns)

    def add(
        self,
        header: str,
        cells: Iterable[str | None],
        numeric: bool = False,
        values: pl.Series | None = None,
    ) -> None:
        """Add any texts as a column, which is aligned like numbers if `numeric`."""
        texts = [MISSING if cell is None else cell for cell in cells]
        if any(text != MISSING for text in texts):
            self.columns.append(Column(header, texts, numeric, values))

    def text(self, /, **headers: str) -> None:
        """Add columns of text."""
        for name, header in headers.items():
            self.add(header, self.rows[name].cast(pl.String).to_list())

    def numbers(self, decimals: int | None = None, /, **headers: str) -> None:
        """Add columns of numbers, by default with at least three significant digits each."""

        def fixed(value: float) -> str:
            return f"{value:z,.{decimals}f}" if abs(value) < 1e13 else f"{value:.2e}"

        self.formatted(significant if decimals is None else fixed, **headers)

    def percents(self, decimals: int = 1, /, **headers: str) -> None:
        """Add columns that show shares as percentages."""
        self.formatted(f"{{:z.{decimals}%}}".format, **headers)

    def chances(self, /, **headers: str) -> None:
        self.formatted(chance, **headers)

    def money(self, /, **headers: str) -> None:
        self.formatted(short_money, **headers)

    def formatted(self, write: Callable[[float], str], /, **headers: str) -> None:
        """Add those of these columns that the rows have, with each number as `write` gives it."""
        for name, header in headers.items():
            if name in self.rows:
                values = self.rows[name]
                cells = [None if v is None or math.isnan(v) else write(v) for v in values.to_list()]
                self.add(header, cells, True, values)

    @property
    def height(self) -> int:
        return len(self.columns[0].cells)

    @property
    def paged(self) -> bool:
        return self.searchable or (self.height > _MOST_ROWS_UNPAGED and not self.grouped)

    @property
    def suits_a_paper(self) -> bool:
        return self.height <= _MOST_ROWS_IN_A_PAPER

    def cells(self, most: int | None = None) -> list[tuple[str, ...]]:
        """Return the first rows, by default all."""
        return list(zip(*(column.cells[:most] for column in self.columns), strict=True))


class Tabs:
    """Panes that the screen shows one at a time. Empty panes are left out."""

    def __init__(self, panes: Mapping[str, Sequence["Block"]]) -> None:
        self.panes = {label: blocks for label, blocks in panes.items() if any(blocks)}

    def __bool__(self) -> bool:
        return bool(self.panes)


class Row:
    """Blocks, or stacks of them, that stand side by side where there is room."""

    def __init__(self, *stacks: "Block | list[Block]") -> None:
        lists = (each if isinstance(each, list) else [each] for each in stacks)
        self.stacks = [blocks for blocks in lists if any(blocks)]

    def __bool__(self) -> bool:
        return bool(self.stacks)


Block = Text | Figure | Table | Tabs | Row
Section = Iterator[Block | Finding]
"""A section yields its blocks in order, and its findings. The page leaves out empty blocks."""


def bank_links(rows: pl.DataFrame) -> list[str]:
    """Return the address of each row's bank, within the page."""
    return [f"#bank={unit}" for unit in rows["unit"].to_list()]
