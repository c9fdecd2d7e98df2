"""Read banks' balance sheets and income up to a forecast's origin, for `banking`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ffiec_tobit.banking.financials import QUARTERS_SEEN, Financials, changes
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.panels.provisions import provisions_of
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.stored_rows import QUARTERS_AT_ONCE, to_arrays
from ffiec_tobit.store.reader import Store

TABLES = "banks", "whole_book", "indicators"
_OF_WHOLE_BOOK = (
    *("loans", "equity", "allowance", "noncurrent", "foreclosed", "net_income"),
    *("net_charge_offs", "construction_loans", "commercial_property_loans"),
)
_NOT_IN_DOLLARS = "leverage", "subchapter_s", "merged"


class Filings(NamedTuple):
    """The rows that `Financials` are made of. They take far less room than its arrays."""

    tables: dict[str, dict[str, NDArray[Any]]]
    quarters: Sequence[str]
    dtype: type

    @staticmethod
    def read(store: Store, quarters: Sequence[str], dtype: type) -> "Filings":
        """Read all banks in consecutive quarters, as 32-bit or 64-bit floats."""
        columns: dict[str, list[str | pl.Expr]] = {
            "banks": ["assets"],
            "whole_book": [*_OF_WHOLE_BOOK, pl.col("merger").is_not_null().alias("merged")],
            "indicators": ["aoci", "provisions", "taxes", "dividends", "subchapter_s", *_capital()],
        }
        place = pl.col("quarter").cast(pl.Enum(quarters)).to_physical()
        floats = pl.exclude("unit", "quarter").cast(pl.Series(np.zeros(0, dtype)).dtype)
        tables = {}
        for table in TABLES:
            parts = []
            for at in range(0, len(quarters), QUARTERS_AT_ONCE):
                rows = store.scan(table, quarters[at : at + QUARTERS_AT_ONCE])
                found = rows.select("unit", place, *columns[table]).with_columns(floats).collect()
                parts.append({column.name: column.to_numpy().copy() for column in found})
            tables[table] = {
                name: np.concatenate([each[name] for each in parts]) for name in parts[0]
            }
        return Filings(tables, quarters, dtype)

    def financials(self, units: pl.Series) -> Financials:
        filed: dict[str, Floats] = {}
        places = pl.int_range(len(self.quarters), eager=True)
        for rows in self.tables.values():
            filed |= to_arrays(pl.LazyFrame(rows), self.dtype, quarter=places, unit=units)
        tangible_equity = filed["equity"] - np.nan_to_num(filed.pop("deductions"))
        filed["tier1"] = _with_gaps_filled(filed["tier1"], tangible_equity)
        filed["provisions"] = provisions_of(filed)
        unexplained = filed["ppnr"] - filed["provisions"] - filed["net_income"]
        paid_out = filed["net_income"] - changes(filed["tier1"])
        for name, inferred in (("taxes", unexplained), ("dividends", paid_out.clip(0))):
            np.copyto(filed[name], inferred, where=np.isnan(filed[name]))
        for name in filed.keys() - _NOT_IN_DOLLARS:
            filed[name] *= DOLLARS_PER_ITEM
        return Financials(**filed)


def recent_financials(store: Store, sample: Sample) -> Financials:
    """Return the last quarters of the banks in a sample of the whole book, in its order."""
    origin = parse_quarter(sample.origin)
    quarters = [quarter_label(each + 1) for each in range(origin - QUARTERS_SEEN, origin)]
    return Filings.read(store, quarters, float).financials(sample.units["unit"])


def _capital() -> list[pl.Expr]:
    """Select tier 1 capital and a denominator whose quotient is the stored leverage ratio."""
    ratio, assets = pl.col("leverage_ratio"), pl.coalesce("average_assets", "assets")
    tier1 = pl.coalesce("tier1", ratio * assets / 100)
    denominator = pl.when(tier1 * ratio > 0).then(100 * tier1 / ratio).otherwise(assets)
    return [
        *(tier1, ratio.alias("leverage"), denominator.alias("leverage_assets")),
        pl.sum_horizontal("aoci", "intangibles").alias("deductions"),
        pl.col("ppnr") + pl.col("goodwill_impairment").fill_null(0),
    ]


def _with_gaps_filled(tier1: Floats, tangible_equity: Floats) -> Floats:
    """Let unknown tier 1 capital keep its nearest known distance from tangible equity."""
    distance = tier1 - tangible_equity
    for rows in (distance, distance[::-1]):
        for before, row in pairwise(rows):
            np.copyto(row, before, where=np.isnan(row))
    return np.where(np.isnan(tier1), tangible_equity + np.nan_to_num(distance), tier1)
