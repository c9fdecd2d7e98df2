"""A store's whole past as a `History`, read once for all the windows of a run."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.history import CONDITION, LOAN_MIX, History
from ffiec_tobit.panels.local_conditions import ELSEWHERE, PLACE, LocalConditions
from ffiec_tobit.panels.provisions import read_provisions
from ffiec_tobit.panels.stored_rows import loss_rate, scan_book, to_arrays
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS
from ffiec_tobit.sources.regressors import of_economy
from ffiec_tobit.store.reader import Store

# Quarters of house prices and unemployment before the first filing.
_CONDITIONS_BEFORE = 120


class HistoryReader:
    """Every quarter from the store's first to `last`. The categories share the banks' arrays."""

    def __init__(self, store: Store, window: WindowSettings, last: int) -> None:
        self._store, self._window = store, window
        self._first = min(map(parse_quarter, store.partitions("banks")))
        self._quarters = [quarter_label(each) for each in range(self._first, last + 1)]

    def read(self, category: str, measure: str) -> History:
        if self._store.catalog.is_whole_book(category) and measure == "net":
            return self._whole_book
        flows = scan_book(self._store, "rates", category, self._quarters)
        delinquency = scan_book(self._store, "delinquency", category, self._quarters)
        book = self._arrays(flows, loss_rate(measure), "loans", "recoveries")
        return replace(self._whole_book, book=book | self._arrays(delinquency, *DELINQUENT_LOANS))

    @cached_property
    def _ids(self) -> pl.Series:
        filers = self._store.scan("banks", self._quarters)
        return filers.select("unit").unique().sort("unit").collect().to_series()

    @cached_property
    def _whole_book(self) -> History:
        """The history of the whole book's net losses."""
        store, limit = self._store, self._window.size_limit
        names = of_economy(self._window.regressors, store.catalog)
        filers, books = (store.scan(table, self._quarters) for table in ("banks", "whole_book"))
        amounts = "loans", "recoveries", *DELINQUENT_LOANS, *LOAN_MIX, *CONDITION
        bank = self._arrays(books, loss_rate("net"), *amounts)
        bank |= self._arrays(filers, "assets", PLACE)
        bank["provisions"] = read_provisions(store, self._quarters, self._ids).astype(np.float32)
        places = np.nan_to_num(bank.pop("state"), nan=ELSEWHERE).astype(np.int8)

        table = store.scan("regressors").select("state", "quarter", *names).collect()
        earlier = map(quarter_label, range(self._first - _CONDITIONS_BEFORE, self._first))
        changes = LocalConditions(table, [*earlier, *self._quarters]).by_place()
        conditions = {name: changes[..., k].copy() for k, name in enumerate(names)}
        return History(self._first, self._ids.to_numpy(), bank, bank, places, conditions, limit)

    def _arrays(self, rows: pl.LazyFrame, *columns: str | pl.Expr) -> dict[str, Floats]:
        """Return these columns as (quarters, banks) arrays."""
        rows = rows.select("unit", "quarter", *columns)
        return to_arrays(rows, np.float32, quarter=self._quarters, unit=self._ids)
