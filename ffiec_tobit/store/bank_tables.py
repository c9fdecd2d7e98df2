"""The formulas of the tables that are derived from one quarter's call reports."""

from collections.abc import Callable
from functools import cache

import polars as pl

from ffiec_tobit.catalog import Amount, Catalog, Category
from ffiec_tobit.quarters import season_of

MAX_RATE = 400.0
"""A bank that loses all of its loans in one quarter has this annualised rate, in percent."""

RATE_STATUSES = ("valid", "missing", "negative", "no_loans", "above_400")

_BEFORE = "_before"


def with_previous(reports: pl.DataFrame, previous: pl.DataFrame) -> pl.DataFrame:
    """Each bank's report beside its report of the calendar quarter before, if it filed one."""
    return reports.join(previous, on="unit", how="left", suffix=_BEFORE, maintain_order="left")


def rates(paired: pl.LazyFrame, quarter: int, catalog: Catalog) -> pl.LazyFrame:
    rows = _by_category(
        paired,
        catalog,
        lambda category: {
            "charge_offs": _flow(category.charge_offs, quarter),
            "loans": _amount(category.loans),
            "previous_loans": _amount(category.loans, _BEFORE),
        },
    )
    lost, held = pl.col("charge_offs"), pl.col("previous_loans")
    status = (
        pl.when(lost.is_null() | held.is_null() | ((lost == 0) & (held == 0)))
        .then(pl.lit("missing"))
        .when((lost < 0) | (held < 0))
        .then(pl.lit("negative"))
        .when(held == 0)
        .then(pl.lit("no_loans"))
        .when(lost > held)
        .then(pl.lit("above_400"))
        .otherwise(pl.lit("valid"))
    )
    rate = pl.when(pl.col("status") == "valid").then(MAX_RATE * lost / held)
    return rows.with_columns(status=status).with_columns(rate=rate)


def delinquency(reports: pl.LazyFrame, catalog: Catalog) -> pl.LazyFrame:
    return _by_category(
        reports,
        catalog,
        lambda category: {
            "past_due_30": _amount(category.past_due_30),
            "past_due_90": _amount(category.past_due_90),
            "nonaccrual": _amount(category.nonaccrual),
        },
    )


def characteristics(paired: pl.LazyFrame, quarter: int, catalog: Catalog) -> pl.LazyFrame:
    """Appendix D of the supplement to Liu, Moon and Schorfheide (2023)."""
    bank = catalog.bank
    assets, total_loans = _amount(bank.assets, _BEFORE), _amount(bank.total_loans, _BEFORE)
    fees = _flow(bank.noninterest_income, quarter)
    loans = {name: _amount(entry.loans, _BEFORE) for name, entry in catalog.categories.items()}
    all_loans = pl.sum_horizontal(loans.values(), ignore_nulls=False)
    return paired.with_columns(all_loans=all_loans).select(
        "unit",
        "quarter",
        log_assets=pl.when(assets > 0).then(assets.log()),
        loan_fraction=pl.struct(
            _ratio(held, pl.col("all_loans")).alias(name) for name, held in loans.items()
        ),
        capital_to_assets=_ratio(_amount(bank.equity, _BEFORE), assets),
        loans_to_assets=_ratio(total_loans, assets),
        allowance_to_loans=_ratio(_amount(bank.allowance, _BEFORE), total_loans),
        diversification=_ratio(fees, fees + _flow(bank.interest_income, quarter)),
        return_on_assets=_ratio(_flow(bank.net_income, quarter), assets),
        overhead_to_assets=_ratio(_flow(bank.noninterest_expense, quarter), assets),
    )


def banks(reports: pl.LazyFrame, deposits: pl.LazyFrame, catalog: Catalog) -> pl.LazyFrame:
    """The home state is the one with most deposits, or else that of the head office."""
    markets = _deposit_markets(reports, deposits)
    return reports.join(markets, on="unit", how="left", maintain_order="left").select(
        "unit",
        "quarter",
        "name",
        "county",
        state=pl.coalesce("market", "state"),
        market_source=pl.when(pl.col("market").is_not_null())
        .then(pl.lit("deposits"))
        .when(pl.col("state").is_not_null())
        .then(pl.lit("head_office")),
        assets=_amount(catalog.bank.assets),
        domestic_assets=_amount(catalog.bank.domestic_assets),
    )


def _deposit_markets(reports: pl.LazyFrame, deposits: pl.LazyFrame) -> pl.LazyFrame:
    owners = reports.group_by("cert").agg(owner=pl.col("unit").min())
    held = (
        deposits.join(owners, on="cert", how="left")
        .with_columns(unit=pl.coalesce("rssd", "owner"))
        .drop_nulls(["unit", "deposits"])
    )
    # Sorted in full, so that ties fall the same way in every run.
    by_state = (
        held.sort("deposits", "county", descending=True, nulls_last=True)
        .group_by("unit", "state")
        .agg(pl.col("deposits").sum(), pl.col("county").first())
    )
    return (
        by_state.sort("deposits", "state", descending=[True, False])
        .group_by("unit")
        .agg(
            pl.col("county").first(),
            market=pl.when(pl.col("deposits").first() > 0).then(pl.col("state").first()),
        )
    )


def _by_category(
    reports: pl.LazyFrame, catalog: Catalog, columns: Callable[[Category], dict[str, pl.Expr]]
) -> pl.LazyFrame:
    return pl.concat(
        reports.select("unit", "quarter", category=pl.lit(name), **columns(category))
        for name, category in sorted(catalog.categories.items())
    )


@cache
def _amount(amount: Amount, suffix: str = "") -> pl.Expr:
    """The first alternative that is reported in full. A blank item leaves its sum blank."""
    alternatives = []
    for total in amount:
        first, *others = (pl.col(code + suffix) for code in total.codes)
        value = sum(others, first)
        if total.form is not None:
            value = pl.when(pl.col("form" + suffix) == total.form).then(value)
        alternatives.append(value)
    return pl.coalesce(alternatives or [pl.lit(None, pl.Int64)])


def _flow(year_to_date: Amount, quarter: int) -> pl.Expr:
    if season_of(quarter) == 0:
        return _amount(year_to_date)
    return _amount(year_to_date) - _amount(year_to_date, _BEFORE)


def _ratio(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    return pl.when(bottom != 0).then(top / bottom)
