"""The counts that `status` reports. An ingest puts them in the manifest, to spare it the rows."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

Tally = dict[str, int]
_Counts = Iterator[tuple[str, str, int]]


def _of_rates(rows: pl.LazyFrame) -> _Counts:
    for quarter, *kind, n in rows.group_by("quarter", "category", "status").len().collect().rows():
        yield quarter, "{} {}".format(*kind), n


def _of_whole_book(rows: pl.LazyFrame) -> _Counts:
    columns = "status", "net_status", "merger"
    for quarter, *kinds, n in rows.group_by("quarter", *columns).len().collect().rows():
        for column, kind in zip(columns, kinds, strict=True):
            if kind is not None:
                yield quarter, f"{column} {kind}", n


def _of_blank_columns(rows: pl.LazyFrame) -> _Counts:
    for counts in rows.group_by("quarter").agg(pl.all().count()).collect().iter_rows(named=True):
        blank = (name for name, n in counts.items() if not n)
        yield from ((counts["quarter"], name, counts["unit"]) for name in blank)


_COUNTS = {"rates": _of_rates, "whole_book": _of_whole_book, "call_reports": _of_blank_columns}
TALLIED = _COUNTS.keys()


def tallies(table: str, rows: pl.LazyFrame) -> dict[str, Tally]:
    """Count each quarter's rows by kind, as `CC valid`, or its call reports' blank columns."""
    found: dict[str, Tally] = defaultdict(dict)
    for quarter, kind, n in sorted(_COUNTS[table](rows)):
        found[quarter][kind] = found[quarter].get(kind, 0) + n
    return found
