"""Charge-off rates, gross and net, and why a bank has none."""

import polars as pl

from ffiec_tobit.store.mergers import BROKEN

MAX_RATE = 400.0
"""A bank that loses all of its loans in one quarter has this annualised rate, in percent."""

RATE_STATUSES = ("valid", "missing", "negative", "no_loans", "above_400", *BROKEN)
MEASURES = {"gross": ("rate", "status"), "net": ("net_rate", "net_status")}
"""Each measure's columns in `rates` and `whole_book`."""

_STATUSES = pl.Series(RATE_STATUSES, dtype=pl.Enum(RATE_STATUSES))
_NUMBERS = {status: pl.lit(number, pl.UInt8) for number, status in enumerate(RATE_STATUSES)}


def with_rates(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Add both measures to rows of a quarter's amounts and `merger`."""
    held, lost = pl.col("previous_loans"), pl.col("charge_offs")
    # Amendments often move an amount between charge-offs and recoveries, so a fall in either
    # leaves the net amount as the bank's allowance has it.
    net = pl.col("net_charge_offs")
    rows = rows.with_columns(status=_status(lost, lost < 0), net_status=_status(net, pl.lit(False)))
    return rows.with_columns(
        pl.lit(_STATUSES).gather(pl.col("status")).alias("status"),
        pl.lit(_STATUSES).gather(pl.col("net_status")).alias("net_status"),
        rate=pl.when(pl.col("status") == 0).then(MAX_RATE * lost / held),
        net_rate=pl.when(pl.col("net_status") == 0).then(MAX_RATE * net / held),
    )


def as_filed(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Stored rows as they would be if no merger had been noticed."""
    lost, recovered, loans = (
        pl.col(f"absorbed_{name}").fill_null(0) for name in ("charge_offs", "recoveries", "loans")
    )
    return with_rates(
        rows.with_columns(
            pl.col("charge_offs") + lost,
            pl.col("recoveries") + recovered,
            pl.col("net_charge_offs") + lost - recovered,
            pl.col("previous_loans") - loans,
            merger=pl.lit(None, pl.String),
        )
    )


def _status(lost: pl.Expr, fell: pl.Expr) -> pl.Expr:
    """As a place in `RATE_STATUSES`."""
    held, merger = pl.col("previous_loans"), pl.col("merger")
    return (
        pl.when(lost.is_null() | held.is_null() | ((lost <= 0) & ~fell & (held == 0)))
        .then(_NUMBERS["missing"])
        .when(merger == "restated")
        .then(_NUMBERS["restated"])
        .when(merger == "restarted")
        .then(_NUMBERS["restarted"])
        .when(fell | (held < 0))
        .then(_NUMBERS["negative"])
        .when(held == 0)
        .then(_NUMBERS["no_loans"])
        .when(lost > held)
        .then(_NUMBERS["above_400"])
        .otherwise(_NUMBERS["valid"])
    )
