"""A window's stored rows, as arrays of banks by quarters."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Floats
from ffiec_tobit.panels.selection import WindowFilings
from ffiec_tobit.store.reader import Store


class BankWindow:
    """The banks that filed in any of `quarters`, in the order of their ids."""

    def __init__(self, store: Store, category: str, quarters: Sequence[str]) -> None:
        self._store, self._category, self._quarters = store, category, quarters
        self._sizes = self._rows("banks", quarters, "assets", "domestic_assets")
        self.units = self._sizes["unit"].unique().sort()

    def filings(self) -> WindowFilings:
        invalid = ~pl.col("status").is_in(["valid", "missing"])
        rows = self._rows("rates", self._quarters, "rate", "loans", invalid)
        rates, loans, is_invalid = self._arrays(rows, len(self._quarters))
        assets, domestic_assets = self._arrays(self._sizes, len(self._quarters))
        return WindowFilings(rates, is_invalid == 1, loans, assets, domestic_assets)

    def outcomes(self, quarters: Sequence[str]) -> Floats:
        return self._arrays(self._rows("rates", quarters, "rate"), len(quarters))[0]

    def delinquency(self, quarters: Sequence[str]) -> dict[str, Floats]:
        names = ("past_due_30", "past_due_90", "nonaccrual")
        arrays = self._arrays(self._rows("delinquency", quarters, *names), len(quarters))
        return dict(zip(names, arrays, strict=True))

    def descriptions(self, start: str, origin: str) -> pl.DataFrame:
        """Names and markets at the origin, and characteristics at the start."""
        markets = self._store.scan("banks", [origin]).select(
            "unit", "name", "state", "county", "market_source"
        )
        loans = self._scan("rates", [origin]).select("unit", "loans")
        characteristics = self._store.scan("characteristics", [start]).drop("quarter")
        share = pl.col("loan_fraction").struct.field(self._category)
        described = self.units.to_frame().lazy()
        for rows in (markets, loans, characteristics.with_columns(loan_fraction=share)):
            described = described.join(rows, on="unit", how="left")
        return described.sort("unit").collect()

    def _scan(self, table: str, quarters: Sequence[str]) -> pl.LazyFrame:
        rows = self._store.scan(table, quarters)
        return rows if table == "banks" else rows.filter(pl.col("category") == self._category)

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
