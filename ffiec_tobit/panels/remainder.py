"""The category OTHER: a bank's whole book less all the catalog's categories."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.sources.catalog_entries import DELINQUENT_LOANS, LOSSES
from ffiec_tobit.store.rates import with_charge_off_rates
from ffiec_tobit.store.reader import Store

_KEYS = ("unit", "quarter")
# A small bank with few farm production loans files their losses and delinquent loans among its
# other loans. What it leaves blank is thus in the remainder.
_IS_OPTIONAL = pl.col("category") == "AG"


def scan_remainder(store: Store, table: str, quarters: Sequence[str]) -> pl.LazyFrame:
    """Scan the remainder's `rates` or `delinquency`, for the banks that have every category."""
    if table == "delinquency":
        parts = {
            name: _sum(name, pl.col(name).is_null() & ~_IS_OPTIONAL) for name in DELINQUENT_LOANS
        }
        rows = _whole_less(store, table, quarters, parts)
        return rows.select(*_KEYS, pl.col(DELINQUENT_LOANS).clip(0))

    balances = "loans", "previous_loans"
    parts = {name: _sum(name, pl.col(name).is_null()) for name in balances}
    is_held = pl.col("previous_loans") != 0
    for name, rate in (
        ("charge_offs", "rate"),
        ("recoveries", None),
        ("net_charge_offs", "net_rate"),
    ):
        is_blank = _IS_OPTIONAL & pl.col(name).is_null()
        parts[name] = _sum(name, pl.col(rate or name).is_null() & is_held & ~is_blank)
    absorbed = [f"absorbed_{name}" for name in (*LOSSES, "loans")]
    rows = _whole_less(store, table, quarters, parts | {n: pl.col(n).sum() for n in absorbed})
    # Some categories' balances are averages, which can add up to more than the whole.
    rows = rows.select(*_KEYS, "merger", *parts, *absorbed).with_columns(pl.col(balances).clip(0))
    return with_charge_off_rates(rows)


def _sum(name: str, is_unknown: pl.Expr) -> pl.Expr:
    return pl.when(~is_unknown.any()).then(pl.col(name).sum())


def _whole_less(
    store: Store, table: str, quarters: Sequence[str], parts: dict[str, pl.Expr]
) -> pl.LazyFrame:
    """Return the whole book, with these sums over a table's categories taken from its columns."""
    sums = store.scan(table, quarters).group_by(_KEYS).agg(pl.len(), **parts)
    sums = sums.filter(len=len(store.catalog.categories))
    both = store.scan("whole_book", quarters).join(sums, _KEYS, suffix="_parts")
    return both.with_columns(pl.col(name) - pl.col(f"{name}_parts") for name in parts)
