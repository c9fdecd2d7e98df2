"""The ratios of the table `indicators`. Each is null unless its denominator is positive."""

import polars as pl


def with_ratios(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Add the ratios to rows of a quarter's amounts, with `net_rate` and `previous_assets`."""
    assets, loans, allowance = pl.col("assets"), pl.col("loans"), pl.col("allowance")
    # Unlike book equity, tier 1 capital leaves out the unrealised losses on a small bank's bonds.
    capital = pl.col("tier1") + allowance
    construction = pl.col("construction_loans")
    buildings = construction + pl.col("multifamily_loans")
    non_owner = buildings + pl.col("non_owner_property_loans") + pl.col("unsecured_property_loans")
    is_filed = pl.col("leverage_ratio").is_not_null()
    leverage = pl.coalesce("leverage_ratio", _percent(pl.col("tier1"), assets))
    mean_assets = pl.mean_horizontal(assets, "previous_assets")
    return rows.with_columns(
        leverage_ratio=leverage,
        leverage_ratio_filed=pl.when(leverage.is_not_null()).then(is_filed),
        equity_ratio=_percent(pl.col("equity"), assets),
        noncurrent_ratio=_percent(pl.col("noncurrent"), loans),
        allowance_ratio=_percent(allowance, loans),
        net_charge_off_rate="net_rate",
        return_on_assets=_percent(4 * pl.col("net_income"), mean_assets),
        texas_ratio=_percent(pl.col("noncurrent") + pl.col("foreclosed"), capital),
        cre_concentration=_percent(buildings + pl.col("commercial_property_loans"), capital),
        non_owner_cre_concentration=_percent(non_owner, capital),
        construction_concentration=_percent(construction, capital),
    )


def _percent(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(100 * part / whole)
