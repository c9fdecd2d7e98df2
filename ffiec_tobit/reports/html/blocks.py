"""The building blocks of the HTML report. Their text is plain, and the template escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from markupsafe import Markup

Tone = Literal["plain", "good", "doubt"]

MISSING = "\N{EN DASH}"

_MOST_ROWS_UNPAGED = 40


class Finding(NamedTuple):
    """One line of the page's opening summary. It links to the section with the id `section`."""

    claim: str
    detail: str
    section: str
    tone: Tone = "plain"


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    mark: Literal["line", "dot", "ring", "area"] = "line"


class Chart(NamedTuple):
    """One picture with its caption. If `bank` is an RSSD id, the caption opens that bank."""

    title: str
    picture: Markup
    note: str = ""
    tone: Tone = "plain"
    bank: int | None = None


class Column(NamedTuple):
    """A table column whose cells are already formatted."""

    header: str
    cells: list[str]
    numeric: bool = True

    def packed(self) -> dict[str, Any]:
        """Return the column dictionary-encoded, which keeps a large table's JSON small."""
        indices: dict[str, int] = {}
        rows = [indices.setdefault(cell, len(indices)) for cell in self.cells]
        return {"numeric": self.numeric, "cells": list(indices), "rows": rows}


@dataclass(frozen=True)
class Figure:
    """A group of charts with one legend. `reading` tells the reader how to interpret them."""

    title: str
    reading: str
    charts: Sequence[Chart]
    legend: Sequence[Key] = ()
    wide: bool = False

    def __bool__(self) -> bool:
        return bool(self.charts)


@dataclass(frozen=True)
class Table:
    """A table with a title. `reading` tells the reader how to interpret it.

    Attributes:
        grouped: Whether to show a value of the first column only where it changes.
        cards: Whether each row becomes a list of labelled cells on a phone.
        banks: The id of the bank that each row's first cell opens.
    """

    title: str
    reading: str
    all_columns: Sequence[Column]
    grouped: bool = False
    searchable: bool = False
    cards: bool = False
    banks: Sequence[int] = ()

    def __bool__(self) -> bool:
        return bool(self.columns)

    @property
    def columns(self) -> list[Column]:
        """Return the columns that hold at least one value."""
        return [each for each in self.all_columns if any(cell != MISSING for cell in each.cells)]

    @property
    def paged(self) -> bool:
        return self.searchable or len(self.columns[0].cells) > _MOST_ROWS_UNPAGED

    @property
    def packed(self) -> list[dict[str, Any]]:
        first, *rest = (column.packed() for column in self.columns)
        return [first | {"banks": list(self.banks)}, *rest]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Tabs:
    """Panes that the page shows one at a time. Empty panes are left out."""

    panes: Mapping[str, Sequence["Block"]]

    def __bool__(self) -> bool:
        return bool(self.filled)

    @property
    def filled(self) -> dict[str, Sequence["Block"]]:
        return {label: blocks for label, blocks in self.panes.items() if any(blocks)}


Block = Figure | Table | Tabs


@dataclass(frozen=True)
class Section:
    """A part of the page with its own heading. A section without content is left out."""

    id: str
    title: str
    blocks: Sequence[Block] = ()
    findings: Sequence[Finding] = ()

    def __bool__(self) -> bool:
        return any(self.blocks)
