"""A window's stored rows, as arrays of banks by quarters."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Floats
from ffiec_tobit.catalog import LATE_LOANS
from ffiec_tobit.panels.selection import WindowFilings
from ffiec_tobit.store.rates import MEASURES, as_filed
from ffiec_tobit.store.reader import Store


class BankWindow:
    """The banks that filed in any of `quarters`, in the order of their ids.

    Args:
        ignore_mergers: Whether rates are taken as filed, as the paper took them.
    """

    def __init__(
        self,
        store: Store,
        category: str,
        quarters: Sequence[str],
        measure: str = "gross",
        *,
        ignore_mergers: bool = False,
    ) -> None:
        self._store, self._category, self._quarters = store, category, quarters
        self._is_whole_book, self._as_filed = store.catalog.is_whole_book(category), ignore_mergers
        rate, status = map(pl.col, MEASURES[measure])
        self._rate = rate.clip(lower_bound=0)
        invalid = ~status.is_in(["valid", "missing"])
        self._rates = self._rows("rates", quarters, self._rate, "loans", invalid)
        self.units = self._rates["unit"].unique().sort()

    def filings(self) -> WindowFilings:
        n_quarters = len(self._quarters)
        rates, loans, is_invalid = self._arrays(self._rates, n_quarters)
        sizes = self._rows("banks", self._quarters, "assets", "domestic_assets")
        assets, domestic_assets = self._arrays(sizes, n_quarters)
        if self._is_whole_book:  # which includes the loans of foreign offices
            domestic_assets = assets
        return WindowFilings(rates, is_invalid == 1, loans, assets, domestic_assets)

    def outcomes(self, quarters: Sequence[str]) -> Floats:
        return self._arrays(self._rows("rates", quarters, self._rate), len(quarters))[0]

    def delinquency(self, quarters: Sequence[str]) -> dict[str, Floats]:
        arrays = self._arrays(self._rows("delinquency", quarters, *LATE_LOANS), len(quarters))
        return dict(zip(LATE_LOANS, arrays, strict=True))

    def descriptions(self, start: str, origin: str) -> pl.DataFrame:
        """Names and markets at the origin, and characteristics at the start."""
        markets = self._store.scan("banks", [origin]).select(
            "unit", "name", "state", "county", "market_source", "city"
        )
        loans = self._scan("rates", [origin]).select("unit", "loans")
        characteristics = self._store.scan("characteristics", [start]).drop("quarter")
        share = (
            pl.lit(None, pl.Float64)
            if self._is_whole_book
            else pl.col("loan_fraction").struct.field(self._category)
        )
        described = self.units.to_frame().lazy()
        for rows in (markets, loans, characteristics.with_columns(loan_fraction=share)):
            described = described.join(rows, on="unit", how="left")
        return described.select(pl.exclude("city"), "city").sort("unit").collect()

    def _scan(self, table: str, quarters: Sequence[str]) -> pl.LazyFrame:
        if table == "banks":
            return self._store.scan(table, quarters)
        if self._is_whole_book:
            rows = self._store.scan("whole_book", quarters)
        else:
            rows = self._store.scan(table, quarters).filter(pl.col("category") == self._category)
        return as_filed(rows) if self._as_filed and table == "rates" else rows

    def _rows(self, table: str, quarters: Sequence[str], *columns: str | pl.Expr) -> pl.DataFrame:
        period = pl.col("quarter").cast(pl.Enum(quarters)).to_physical().alias("period")
        return self._scan(table, quarters).select("unit", period, *columns).collect()

    def _arrays(self, rows: pl.DataFrame, n_quarters: int) -> list[Floats]:
        """One for each column of values, NaN where a bank has none."""
        rows = rows.filter(pl.col("unit").is_in(self.units.implode()))
        banks = np.searchsorted(self.units.to_numpy(), rows["unit"].to_numpy())
        arrays: list[Floats] = []
        for column in rows.drop("unit", "period").cast(pl.Float64):
            arrays.append(np.full((len(self.units), n_quarters), np.nan))
            arrays[-1][banks, rows["period"].to_numpy()] = column.to_numpy()
        return arrays


def known_outcomes(
    store: Store, category: str, measure: str, quarters: Sequence[str]
) -> pl.DataFrame:
    """The valid rates of these quarters, as `unit`, `target` and `observed`."""
    if store.catalog.is_whole_book(category):
        rows = store.scan("whole_book", quarters)
    else:
        rows = store.scan("rates", quarters).filter(pl.col("category") == category)
    observed = pl.col(MEASURES[measure][0]).clip(lower_bound=0)
    return rows.select("unit", target="quarter", observed=observed).drop_nulls().collect()
