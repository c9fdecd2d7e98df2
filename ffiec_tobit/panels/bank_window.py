"""A window's stored rows, as arrays of banks by quarters."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.panels.local_conditions import LocalConditions, place_numbers
from ffiec_tobit.sources.catalog import LATE_LOANS
from ffiec_tobit.store.rates import MEASURES, as_filed
from ffiec_tobit.store.reader import Store

_SIZES = ("assets", "domestic_assets")


class _Filers(NamedTuple):
    """A quarter's banks in the order of their ids, and each category's values for all of them."""

    banks: pl.DataFrame
    books: dict[str, dict[str, Floats]]


class _LineUp(NamedTuple):
    """Every bank that filed in any quarter of a window.

    Attributes:
        cells: (banks, quarters) where to find each in the quarters' values laid end to end,
            counted from 1. It is 0 where the bank did not file.
    """

    described: pl.DataFrame
    places: Ints
    cells: Ints


class StoredQuarters:
    """Reads a quarter once for all categories, and keeps it while the next windows need it.

    Args:
        ignore_mergers: Whether rates are taken as filed, as the paper took them.
    """

    def __init__(
        self,
        store: Store,
        categories: Sequence[str],
        window: WindowSettings,
        *,
        ignore_mergers: bool,
    ) -> None:
        self.store, self._categories = store, categories
        self._measure, self._as_filed = window.measure, ignore_mergers
        self.filers = lru_cache(window.periods + window.horizon + 2)(self._filers)
        self._names = window.regressors
        self.conditions = lru_cache(1)(lambda quarters: LocalConditions(self._regressors, quarters))
        self.line_up = lru_cache(1)(self._line_up)

    @cached_property
    def _regressors(self) -> pl.DataFrame:
        return self.store.scan("regressors").select("state", "quarter", *self._names).collect()

    def _filers(self, quarter: str) -> _Filers:
        banks = self.store.scan("banks", [quarter]).collect().sort("unit").rechunk()
        ids = banks["unit"].to_numpy()
        sizes = {name: banks[name].cast(pl.Float64).to_numpy() for name in _SIZES}
        books = {name: dict(sizes) for name in self._categories}
        for rows in pl.collect_all(self._queries(quarter), engine="in-memory"):
            for (name,), own in rows.partition_by("category", as_dict=True).items():
                books[str(name)] |= _spread(own, ids)
        return _Filers(banks, books)

    def _queries(self, quarter: str) -> list[pl.LazyFrame]:
        store = self.store
        whole = list(filter(store.catalog.is_whole_book, self._categories))
        tables = []
        if parts := [name for name in self._categories if name not in whole]:
            is_wanted = pl.col("category").is_in(parts)
            tables += [
                [store.scan(t, [quarter]).filter(is_wanted) for t in ("rates", "delinquency")]
            ]
        for name in whole:
            tables += [
                [store.scan("whole_book", [quarter]).with_columns(category=pl.lit(name))] * 2
            ]
        rate, status = map(pl.col, MEASURES[self._measure])
        values = {"rate": rate.clip(lower_bound=0), "invalid": ~status.is_in(["valid", "missing"])}
        queries = []
        for rates, late in tables:
            filed = as_filed(rates) if self._as_filed else rates
            queries.append(filed.select("category", "unit", "loans", filed=True, **values))
            queries.append(late.select("category", "unit", *LATE_LOANS))
        return [
            each.with_columns(pl.exclude("category", "unit").cast(pl.Float64)) for each in queries
        ]

    def _line_up(self, quarters: tuple[str, ...], origin: int) -> _LineUp:
        banks = [self.filers(quarter).banks for quarter in quarters]
        ids = [each["unit"].to_numpy() for each in banks]
        units = pl.Series("unit", np.concatenate(ids)).unique().sort()
        cells, first = np.zeros((len(units), len(ids)), np.intp), 1
        for period, own in enumerate(ids):
            cells[np.searchsorted(units.to_numpy(), own), period] = first + np.arange(len(own))
            first += len(own)
        markets = banks[origin].select(
            "unit", "name", "state", "county", "market_source", "city", loans=pl.lit(None)
        )
        characteristics = self.store.scan("characteristics", quarters[:1]).drop("quarter").collect()
        described = units.to_frame()
        for rows in (markets, characteristics):
            described = described.join(rows, on="unit", how="left", maintain_order="left")
        described = described.select(pl.exclude("city"), "city").rechunk()
        return _LineUp(described, place_numbers(described["state"]), cells)


def _spread(rows: pl.DataFrame, ids: Ints) -> dict[str, Floats]:
    """Each column's values for these banks, and NaN where a bank has none."""
    units = rows["unit"].to_numpy()
    columns = {each.name: each.to_numpy() for each in rows if each.name not in ("category", "unit")}
    if np.array_equal(units, ids):
        return columns
    _, places, found = np.intersect1d(ids, units, return_indices=True)
    spread = {name: np.full(len(ids), np.nan) for name in columns}
    for name, values in columns.items():
        spread[name][places] = values[found]
    return spread


class BankWindow:
    """The banks that have rows of a category in the first `n_seen` quarters, by their ids.

    Attributes:
        places: The number of each one's home state in the period `origin`.
    """

    def __init__(
        self,
        stored: StoredQuarters,
        category: str,
        quarters: Sequence[str],
        origin: int,
        n_seen: int,
    ) -> None:
        self._category, self._origin, self._seen = category, origin, n_seen
        self._is_whole_book = stored.store.catalog.is_whole_book(category)
        self._books = [stored.filers(quarter).books[category] for quarter in quarters]
        self._described, places, cells = stored.line_up(tuple(quarters), origin)
        self._sizes = [stored.filers(quarter).banks.height for quarter in quarters]
        self._rows = np.flatnonzero((self._take("filed", cells.T[:n_seen]) == 1).any(axis=0))
        self._cells, self.places = cells.take(self._rows, axis=0), places[self._rows]

    def filed(self, name: str) -> Floats:
        """Of every bank, in the quarters seen."""
        # The whole book includes the loans of foreign offices.
        name = "assets" if self._is_whole_book and name == "domestic_assets" else name
        return self._take(name, self._cells)[:, : self._seen]

    def values(self, names: Sequence[str], banks: Ints, periods: slice) -> dict[str, Floats]:
        """Each is (banks, quarters), and NaN where a bank has none."""
        cells = np.ascontiguousarray(self._cells.take(banks, axis=0)[:, periods])
        return {name: self._take(name, cells) for name in names}

    def descriptions(self, banks: Ints) -> pl.DataFrame:
        """Names and markets at the origin, and characteristics at the start."""
        described, loans = self._described, self._take("loans", self._cells[banks, self._origin])
        share = (
            pl.Series([None] * described.height, dtype=pl.Float64)
            if self._is_whole_book
            else described["loan_fraction"].struct.field(self._category)
        )
        chosen = pl.DataFrame(described.to_dict() | {"loan_fraction": share})[self._rows[banks]]
        held = pl.Series("loans", loans, nan_to_null=True).cast(pl.Int64)
        return chosen.replace_column(chosen.get_column_index("loans"), held)

    def _take(self, name: str, cells: Ints) -> Floats:
        quarters = (
            book[name] if name in book else np.full(size, np.nan)
            for book, size in zip(self._books, self._sizes, strict=True)
        )
        return np.concatenate([[np.nan], *quarters]).take(cells, mode="clip")
