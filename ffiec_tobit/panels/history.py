"""A store's whole past as a `History`, read once for all the windows of a run."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.history import CONDITION, LOAN_MIX, History, Items
from ffiec_tobit.panels.local_conditions import ELSEWHERE, PLACE, LocalConditions
from ffiec_tobit.panels.provisions import read_provisions
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS
from ffiec_tobit.sources.regressors import of_economy
from ffiec_tobit.store.reader import Store

# Quarters of house prices and unemployment before the first filing.
_CONDITIONS_BEFORE = 120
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


class HistoryReader:
    """Every quarter from the store's first to `last`."""

    def __init__(self, store: Store, window: WindowSettings, last: int) -> None:
        self._store, self._window = store, window
        self._first = min(map(parse_quarter, store.partitions("banks")))
        self._quarters = [quarter_label(each) for each in range(self._first, last + 1)]
        earlier = map(quarter_label, range(self._first - _CONDITIONS_BEFORE, self._first))
        self._long_quarters = [*earlier, *self._quarters]

    def read(self, categories: Collection[str] | None = None) -> History:
        """Return the history with the books of these categories, or else of all."""
        store = self._store
        filers, books = (store.scan(table, self._quarters) for table in ("banks", "whole_book"))
        bank = self._arrays(books, *_OF_WHOLE_BOOK) | self._arrays(filers, "assets", PLACE)
        bank["provisions"] = read_provisions(store, self._quarters, self._ids).astype(np.float32)
        places = np.nan_to_num(bank.pop("state"), nan=ELSEWHERE).astype(np.int8)
        names = [
            each for each in store.catalog.categories if categories is None or each in categories
        ]
        return History(
            *(self._first, self._ids.to_numpy(), self._books(names), bank, places),
            *(self._conditions(), self._window.size_limit, self._national()),
        )

    @cached_property
    def _ids(self) -> pl.Series:
        filers = self._store.scan("banks", self._quarters)
        return filers.select("unit").unique().sort("unit").collect().to_series()

    def _books(self, categories: list[str]) -> dict[str, Items]:
        books: dict[str, dict[str, Floats]] = {}
        quarters: dict[str, list[str]] = {}
        for table, columns in (("rates", _FLOWS), ("delinquency", DELINQUENT_LOANS)):
            rows = self._store.scan(table, self._quarters if categories else ())
            labels = (
                pl.col("quarter").cast(pl.Enum(self._quarters)),
                pl.col("category").cast(pl.Enum(categories), strict=False),
            )
            found = (
                rows.select("unit", *labels, pl.col(columns).cast(pl.Float32))
                .drop_nulls("category")
                .collect(engine="streaming")
            )
            for category in categories:
                own = found.filter(category=category)
                if table == "rates" and own.height:
                    quarters[category] = self._quarters[
                        self._quarters.index(str(own["quarter"].min())) :
                    ]
                if category in quarters:
                    arrays = to_arrays(
                        own.drop("category").lazy(),
                        np.float32,
                        quarter=quarters[category],
                        unit=self._ids,
                    )
                    books.setdefault(category, {}).update(arrays)
        return dict(books)

    def _conditions(self) -> dict[str, Floats]:
        """Return the run's regressors, and the price of commercial property beside the cycle's."""
        names = of_economy(self._window.regressors, self._store.catalog)
        table = self._store.scan("regressors").collect()
        has_cre = "dlog_cre" in table.columns and table["dlog_cre"].count() > 0
        if has_cre and "dlog_cre" not in names and {"dlog_hpi", "d_ur"} & set(names):
            names.append("dlog_cre")
        local = LocalConditions(table.select("state", "quarter", *names), self._long_quarters)
        return dict(zip(names, np.moveaxis(local.by_place(), -1, 0).copy(), strict=True))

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
