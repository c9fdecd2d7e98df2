"""A store's whole past as a `History`, read once for all the windows of a run."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.history import (
    CONDITION,
    LOAN_MIX,
    NATIONAL_HOUSE_PRICES,
    PROPERTY_PRICES,
    History,
    Items,
)
from ffiec_tobit.panels.local_conditions import (
    ELSEWHERE,
    PLACE,
    LocalConditions,
    place_numbers,
    price_indexes,
)
from ffiec_tobit.panels.provisions import read_provisions
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.stored_rows import QUARTERS_AT_ONCE, quarters_until, scan_book, to_arrays
from ffiec_tobit.sources.catalog import REMAINDER
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS
from ffiec_tobit.sources.regressors import of_economy
from ffiec_tobit.store.reader import Store

# Quarters of house prices and unemployment before the first filing.
_CONDITIONS_BEFORE = 120
_TABLES_OF_BANKS = "banks", "whole_book", "rates", "delinquency", "indicators"
_RATES_AND_LOANS = "rate", "net_rate", "loans"
_FLOWS = *_RATES_AND_LOANS, "recoveries"
_OF_WHOLE_BOOK = (
    *_FLOWS,
    *DELINQUENT_LOANS,
    *LOAN_MIX,
    "multifamily_loans",
    "farm_loans",
    *CONDITION,
)


def with_economy(sample: Sample, economy: History) -> Sample:
    """Return the sample with a light history: its banks' places at the origin, and no figures."""
    stop = parse_quarter(sample.origin) + 1 - economy.first
    past = replace(
        economy.select(stop - 1, stop, economy.ids),
        ids=sample.units["unit"].to_numpy(),
        places=place_numbers(sample.units)[None],
        category=sample.category,
        measure=sample.measure,
    )
    return replace(sample, panel=replace(sample.panel, history=past))


class HistoryReader:
    """Every quarter from the store's first to `last`."""

    def __init__(self, store: Store, window: WindowSettings, last: int) -> None:
        self._store, self._window = store, window
        self._quarters = quarters_until(store, last)
        self._first = last + 1 - len(self._quarters)
        earlier = map(quarter_label, range(self._first - _CONDITIONS_BEFORE, self._first))
        self._long_quarters = [*earlier, *self._quarters]

    def read(self, categories: Collection[str] | None = None) -> History:
        """Return the history with the books of these categories, or else of all."""
        store = self._store
        filers, books = (store.scan(table, self._quarters) for table in ("banks", "whole_book"))
        bank = self._arrays(books, pl.col(_OF_WHOLE_BOOK).cast(pl.Float32)) | self._arrays(
            filers, "assets", PLACE
        )
        bank["provisions"] = read_provisions(store, self._quarters, self._ids).astype(np.float32)
        places = np.nan_to_num(bank.pop("state"), nan=ELSEWHERE).astype(np.int8)
        every = [*store.catalog.categories, REMAINDER]
        names = [each for each in dict.fromkeys(every) if categories is None or each in categories]
        ids = self._ids.to_numpy()
        return replace(self.economy, ids=ids, books=self._books(names), bank=bank, places=places)

    @cached_property
    def economy(self) -> History:
        """The history without any bank, which is quick to read."""
        held = self._store.manifest.tables["banks"]
        filed = np.array([each in held and held[each].rows > 0 for each in self._quarters])
        return History(
            *(self._first, np.empty(0, int), {}, {}, np.empty((len(filed), 0), np.int8)),
            *(self._conditions(), self._window.size_limit, self._national()),
            filed=filed,
        )

    def inputs(self, origin: int) -> tuple[object, ...]:
        """Return what determines the history up to a quarter. Banks' files count by hash."""
        n_quarters = origin + 1 - self._first
        hashes = self._store.manifest.digests(_TABLES_OF_BANKS, self._quarters[:n_quarters])
        economy = self.economy.select(0, n_quarters, self.economy.ids)
        return hashes, economy, list(self._store.catalog.categories)

    @cached_property
    def _ids(self) -> pl.Series:
        filers = self._store.scan("banks", self._quarters)
        return filers.select("unit").unique().sort("unit").collect().to_series()

    def _books(self, categories: list[str]) -> dict[str, Items]:
        """Read these books together, a few years at a time, so that the rows take little memory."""
        books: dict[str, dict[str, Floats]] = {}
        n_quarters, ids = len(self._quarters), self._ids.to_numpy()
        for begin in range(0, n_quarters if categories else 0, QUARTERS_AT_ONCE):
            for table, columns in (("rates", _FLOWS), ("delinquency", DELINQUENT_LOANS)):
                quarters = self._quarters[begin : begin + QUARTERS_AT_ONCE]
                found = self._rows(table, categories, quarters, columns)
                for (category,), rows in found.group_by("category"):
                    ago = n_quarters - begin - rows["quarter"].to_numpy().astype(int)
                    if table == "rates" and category not in books:
                        books[category] = {
                            name: np.full((ago.max(), len(ids)), np.nan, np.float32)
                            for name in (*_FLOWS, *DELINQUENT_LOANS)
                        }
                    if book := books.get(category):
                        kept = ago <= len(book["rate"])
                        cells = -ago[kept], np.searchsorted(ids, rows["unit"].to_numpy()[kept])
                        for name in columns:
                            book[name][cells] = rows[name].to_numpy()[kept]
        return {name: books[name] for name in categories if name in books}

    def _rows(
        self, table: str, categories: list[str], quarters: list[str], columns: Sequence[str]
    ) -> pl.DataFrame:
        """Return these categories' rows, with each `quarter` as its position among those given."""
        scans = [self._store.scan(table, quarters).filter(pl.col("category").is_in(categories))]
        for derived in filter(self._store.catalog.is_remainder, categories):
            rows = scan_book(self._store, table, derived, quarters)
            scans.append(rows.with_columns(category=pl.lit(derived)))
        position = pl.col("quarter").cast(pl.Enum(quarters)).to_physical()
        kept = "unit", "category", position, pl.col(columns).cast(pl.Float32)
        rows = pl.concat(each.select(kept) for each in scans)
        return rows.filter(pl.col("unit").is_in(self._ids.implode())).collect()

    def _conditions(self) -> dict[str, Floats]:
        """Return the run's regressors, and the nation's price indexes beside the cycle's."""
        names = of_economy(self._window.regressors, self._store.catalog)
        table = self._store.scan("regressors").select("state", "quarter", *names).collect()
        local = LocalConditions(table, self._long_quarters).by_place()
        conditions = dict(zip(names, np.moveaxis(local, -1, 0).copy(), strict=True))
        beside = {NATIONAL_HOUSE_PRICES: {"dlog_hpi"}, PROPERTY_PRICES: {"dlog_hpi", "d_ur"}}
        for name, changes in price_indexes(self._store, self._long_quarters).items():
            if beside[name] & set(names):
                conditions.setdefault(name, np.tile(changes, (len(local), 1)))
        return conditions

    def _national(self) -> dict[str, dict[str, Floats]]:
        rows = self._store.scan("national_loans").drop_nulls("category")
        table = rows.select("category", "quarter", *_RATES_AND_LOANS).collect()
        if not (names := sorted(set(table["category"]))):
            return {}
        arrays = to_arrays(table.lazy(), category=names, quarter=self._long_quarters)
        return {each: {k: v[at] for k, v in arrays.items()} for at, each in enumerate(names)}

    def _arrays(self, rows: pl.LazyFrame, *columns: str | pl.Expr) -> dict[str, Floats]:
        """Return these columns as (quarters, banks) arrays."""
        rows = rows.select("unit", "quarter", *columns)
        return to_arrays(rows, np.float32, quarter=self._quarters, unit=self._ids)
