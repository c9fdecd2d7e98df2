"""Charge-off rates, gross and net, and the status that says why a bank has none.

rate = 400 * (charge-offs in the quarter) / (loans in the quarter before), in percent a year.
"""

import polars as pl

from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.store.mergers import BROKEN

RATE_STATUSES = ("valid", "missing", "negative", "no_loans", "above_400", *BROKEN)
MEASURES = {"gross": ("rate", "status"), "net": ("net_rate", "net_status")}
"""Each measure's columns in `rates` and `whole_book`."""


def with_charge_off_rates(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Add both rates and their statuses to rows that have a quarter's amounts and `merger`."""
    loans, gross, net = pl.col("previous_loans"), pl.col("charge_offs"), pl.col("net_charge_offs")
    # Amendments often move an amount between charge-offs and recoveries. That leaves the net
    # amount right, so only a fall in the gross amount is invalid.
    rows = rows.with_columns(
        status=_status(gross, gross < 0), net_status=_status(net, pl.lit(False))
    )
    return rows.with_columns(
        rate=pl.when(status="valid").then(RATE_OF_TOTAL_LOSS * gross / loans),
        net_rate=pl.when(net_status="valid").then(RATE_OF_TOTAL_LOSS * net / loans),
    )


def as_filed(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Return stored rows unadjusted for mergers, and a category's from call reports alone."""
    if "category" in rows.collect_schema():
        rows = rows.filter(pl.col("source").ne_missing("financials"))
    charge_offs, recoveries, loans = (
        pl.col(f"absorbed_{name}").fill_null(0) for name in ("charge_offs", "recoveries", "loans")
    )
    return with_charge_off_rates(
        rows.with_columns(
            pl.col("charge_offs") + charge_offs,
            pl.col("recoveries") + recoveries,
            pl.col("net_charge_offs") + charge_offs - recoveries,
            pl.col("previous_loans") - loans,
            merger=pl.lit(None, pl.String),
        )
    )


def _status(loss: pl.Expr, fell: pl.Expr) -> pl.Expr:
    """Return one of `RATE_STATUSES`. `fell` says that the year-to-date amount went down."""
    loans = pl.col("previous_loans")
    return (
        pl.when(loss.is_null() | loans.is_null() | ((loss <= 0) & ~fell & (loans == 0)))
        .then(pl.lit("missing"))
        .when(pl.col("merger").is_in(BROKEN))
        .then("merger")
        .when(fell | (loans < 0))
        .then(pl.lit("negative"))
        .when(loans == 0)
        .then(pl.lit("no_loans"))
        .when(loss > loans)
        .then(pl.lit("above_400"))
        .otherwise(pl.lit("valid"))
    )
