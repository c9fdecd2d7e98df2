"""One quarter's figures: each bank's amounts by name, whichever items and source they come from.

A category's amount is named like `RRE.loans`, and one of the whole bank like `loans`. A flow has
the column `NAME_to_date`. A flow of the whole bank also has `NAME`, for FDIC's quarterly amount.
"""

from functools import cache

import polars as pl

from ffiec_tobit.sources.catalog import DELINQUENT_LOANS, LOSSES, TO_DATE, Alternatives, Catalog

_MISSING = pl.lit(None, pl.Int64)


def report_columns(catalog: Catalog) -> dict[str, pl.Expr]:
    """Return the expressions that compute the figures from the table `call_reports`."""
    columns = {name: pl.col(name) for name in ("unit", "cert", "name", "city", "state")}
    amounts = {name: _first_complete(each) for name, each in catalog.call_report_amounts().items()}
    for name in DELINQUENT_LOANS:
        categories = catalog.whole_book.late_loans_by_parts.categories
        parts = (amounts.get(f"{category}.{name}", _MISSING) for category in categories)
        others = amounts.pop(f"late_loans_by_parts.{name}")
        amounts[name] = amounts[name].fill_null(sum(parts, others))
    for name, parts_total in (
        ("noncurrent", amounts["past_due_90"] + amounts["nonaccrual"]),
        ("net_charge_offs", amounts["charge_offs"] - amounts["recoveries"]),
    ):
        amounts[name] = amounts[name].fill_null(parts_total)
    for name, amount in catalog.amounts.items():
        if amount.year_to_date:
            amounts[name + TO_DATE], amounts[name] = amounts[name], _MISSING
    for category in catalog.categories:
        for name in LOSSES:
            amounts[f"{category}.{name}{TO_DATE}"] = amounts.pop(f"{category}.{name}")
    source = pl.when(amounts["loans"].is_not_null()).then(pl.lit("call_report"))
    return columns | amounts | {"has_report": pl.lit(True), "source": source}


def with_financials(filed: pl.DataFrame, financials: pl.DataFrame) -> pl.DataFrame:
    """Return the call reports' figures, with FDIC's where they lack a value or a bank."""
    if financials.is_empty():
        return filed
    past_due, net = pl.col("past_due_90"), "net_charge_offs"
    farm_parts = pl.col("farmland_loans") + pl.col("farm_production_loans")
    fdic = financials.drop("quarter").with_columns(
        # FDIC's total of past-due assets can include a few that are not loans.
        pl.col("nonaccrual").fill_null((pl.col("noncurrent") - past_due).clip(0)),
        pl.col("noncurrent").fill_null(past_due + pl.col("nonaccrual")),
        *(
            pl.col(net + end).fill_null(pl.col("charge_offs" + end) - pl.col("recoveries" + end))
            for end in ("", TO_DATE)
        ),
        farm_loans=pl.coalesce(pl.selectors.by_name("farm_loans", require_all=False), farm_parts),
        source=pl.lit("financials"),
    )
    if filed.height:
        # Thrifts are added, but not the branches of foreign banks, which report no equity or loss.
        has_books = pl.coalesce("equity", net, net + TO_DATE, "charge_offs").is_not_null()
        fdic = fdic.filter(has_books | pl.col("unit").is_in(filed["unit"].implode()))
    both = filed.join(fdic, on="unit", how="full", coalesce=True, suffix=".fdic")
    shared = fdic.drop("unit").columns
    both = both.with_columns(pl.coalesce(name, f"{name}.fdic") for name in shared)
    return both.select(filed.columns).sort("unit")


def aligned(figures: pl.DataFrame, units: pl.Series) -> pl.DataFrame:
    """Return another quarter's rows of these banks, in their order, and null for those it lacks."""
    places = figures.select("unit").with_row_index()
    found = units.to_frame("unit").join(places, on="unit", how="left", maintain_order="left")
    return figures[found["index"]] if figures.height else figures.clear(len(units))


@cache
def _first_complete(alternatives: Alternatives) -> pl.Expr:
    """Return the first alternative that is reported in full. A blank item leaves its sum blank."""
    values = []
    for total in alternatives:
        first, *others = map(pl.col, total.codes)
        value = sum(others, first)
        if total.form is not None:
            value = pl.when(pl.col("form") == total.form).then(value)
        values.append(value)
    return pl.coalesce(values or [_MISSING])
