"""A store's whole past as a `History`, read once for all the windows of a run."""

from functools import cached_property

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.models.history import CONDITION, LOAN_MIX, History, Items
from ffiec_tobit.panels.local_conditions import ELSEWHERE, LocalConditions, place_numbers
from ffiec_tobit.sources.catalog import LATE_LOANS
from ffiec_tobit.store.rates import MEASURES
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
        if not self._store.catalog.is_whole_book(category):
            flows = self._scan("rates").filter(category=category)
            late = self._scan("delinquency").filter(category=category)
            book = self._arrays(flows, _rate(measure), "loans", "recoveries")
            book |= self._arrays(late, *LATE_LOANS)
        elif measure == "net":
            book = self._bank
        else:
            book = {name: self._bank[name] for name in ("loans", "recoveries", *LATE_LOANS)}
            book |= self._arrays(self._scan("whole_book"), _rate(measure))
        return History(
            self._first,
            self._ids,
            book,
            self._bank,
            self._places,
            self._conditions,
            self._window.size_limit,
        )

    @cached_property
    def _filers(self) -> pl.DataFrame:
        return self._scan("banks").select("unit", "quarter", "assets", "state").collect()

    @cached_property
    def _ids(self) -> Ints:
        return self._filers["unit"].unique().sort().to_numpy()

    @cached_property
    def _bank(self) -> dict[str, Floats]:
        amounts = "loans", "recoveries", *LATE_LOANS, *LOAN_MIX, *CONDITION
        whole_book = self._arrays(self._scan("whole_book"), _rate("net"), *amounts)
        return whole_book | self._arrays(self._filers.lazy(), "assets")

    @cached_property
    def _places(self) -> Ints:
        places = np.full((len(self._quarters), len(self._ids)), ELSEWHERE, np.int8)
        places[self._cells(self._filers)] = place_numbers(self._filers["state"])
        return places

    @cached_property
    def _conditions(self) -> Items:
        names = self._window.regressors
        table = self._store.scan("regressors").select("state", "quarter", *names).collect()
        earlier = map(quarter_label, range(self._first - _CONDITIONS_BEFORE, self._first))
        changes = LocalConditions(table, [*earlier, *self._quarters]).by_place()
        return {name: changes[..., k].copy() for k, name in enumerate(names)}

    def _scan(self, table: str) -> pl.LazyFrame:
        return self._store.scan(table, self._quarters)

    def _arrays(self, rows: pl.LazyFrame, *columns: str | pl.Expr) -> dict[str, Floats]:
        values = rows.select("unit", "quarter", *columns).collect()
        values = values.filter(pl.col("unit").is_in(pl.Series(self._ids).implode()))
        cells, arrays = self._cells(values), {}
        for column in values.drop("unit", "quarter").cast(pl.Float32):
            arrays[column.name] = np.full((len(self._quarters), len(self._ids)), np.nan, np.float32)
            arrays[column.name][cells] = column.to_numpy()
        return arrays

    def _cells(self, rows: pl.DataFrame) -> tuple[Ints, Ints]:
        periods = rows["quarter"].cast(pl.Enum(self._quarters)).to_physical().to_numpy()
        return periods, np.searchsorted(self._ids, rows["unit"].to_numpy())


def _rate(measure: str) -> pl.Expr:
    return pl.col(MEASURES[measure][0]).clip(lower_bound=0).alias("rate")
