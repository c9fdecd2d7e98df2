"""A window's stored rows, as arrays of banks by quarters."""

from collections.abc import Sequence
from functools import lru_cache, partial

import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.panels.local_conditions import LocalConditions, place_numbers
from ffiec_tobit.sources.catalog import LATE_LOANS
from ffiec_tobit.store.rates import MEASURES, as_filed
from ffiec_tobit.store.reader import Store

_SIZES = ("assets", "domestic_assets")


class StoredQuarters:
    """It reads a quarter once for all categories, and keeps it while the next windows need it.

    Args:
        ignore_mergers: Whether rates are taken as filed, as the paper took them.
    """

    def __init__(
        self, store: Store, categories: Sequence[str], window: WindowSettings, ignore_mergers: bool
    ) -> None:
        self._store, self._categories = store, categories
        self._measure, self._as_filed = window.measure, ignore_mergers
        self.books = lru_cache(window.periods + window.horizon + 2)(self._books)
        self.is_whole_book = store.catalog.is_whole_book
        self.descriptions = lru_cache(1)(self._descriptions)
        regressors = store.scan("regressors").select("state", "quarter", *window.regressors)
        self.conditions = lru_cache(1)(partial(LocalConditions, regressors.collect()))

    def _books(self, quarter: str) -> dict[str, pl.DataFrame]:
        """Return each category's amounts, with a row for every bank that filed in the quarter."""
        rates, delinquency = (
            self._store.scan(name, [quarter]) for name in ("rates", "delinquency")
        )
        banks = self._store.scan("banks", [quarter]).select("unit", "assets", "domestic_assets")
        rate, status = map(pl.col, MEASURES[self._measure])
        values = {"rate": rate.clip(lower_bound=0), "invalid": ~status.is_in(["valid", "missing"])}
        queries = []
        for name in self._categories:
            sizes, flows, late = (
                banks,
                rates.filter(category=name),
                delinquency.filter(category=name),
            )
            if self.is_whole_book(name):
                flows = late = self._store.scan("whole_book", [quarter])
                # The whole book includes the loans of foreign offices.
                sizes = banks.with_columns(domestic_assets="assets")
            flows = as_filed(flows) if self._as_filed else flows
            queries.append(
                sizes.join(flows.select("unit", "loans", filed=True, **values), "unit", "left")
                .join(late.select("unit", *LATE_LOANS), "unit", "left")
                .with_columns(pl.exclude("unit").cast(pl.Float64))
            )
        return dict(zip(self._categories, pl.collect_all(queries, engine="in-memory"), strict=True))

    def _descriptions(self, start: str, origin: str) -> pl.DataFrame:
        """Return banks' names and markets at the origin, and their characteristics at the start."""
        markets = self._store.scan("banks", [origin]).select(
            "unit", "name", "state", "county", "market_source", "city", loans=pl.lit(None)
        )
        characteristics = self._store.scan("characteristics", [start]).drop("quarter")
        described = markets.join(characteristics, on="unit", how="full", coalesce=True)
        return described.select(pl.exclude("city"), "city").collect()


class BankWindow:
    """The banks that have rows of a category in a window's first `n_seen` quarters, by their ids.

    Attributes:
        banks: Their descriptions.
        places: The number of each one's home state in the period `origin`.
    """

    def __init__(
        self, stored: StoredQuarters, category: str, quarters: list[str], origin: int, n_seen: int
    ) -> None:
        books = [stored.books(quarter)[category] for quarter in quarters]
        units = pl.concat(books[:n_seen]).filter(filed=1)["unit"].unique().sort().to_frame()
        self._rows = pl.concat(
            units.join(each, "unit", "left", maintain_order="left") for each in books
        )
        self._shape, self._seen = (len(quarters), units.height), n_seen
        share = pl.col("loan_fraction").struct.field(category)
        described = stored.descriptions(quarters[0], quarters[origin])
        self.banks = units.join(described, "unit", "left", maintain_order="left").with_columns(
            loans=pl.Series(self.values("loans")[:, origin], nan_to_null=True).cast(pl.Int64),
            loan_fraction=pl.lit(None, pl.Float64) if stored.is_whole_book(category) else share,
        )
        self.places = place_numbers(self.banks["state"])

    def values(self, name: str) -> Floats:
        """Return an amount as (banks, quarters), with NaN where a bank has none."""
        return self._rows[name].to_numpy().reshape(self._shape).T

    def filed(self, name: str) -> Floats:
        """Return an amount in the quarters that the selection of banks may see."""
        return self.values(name)[:, : self._seen]
