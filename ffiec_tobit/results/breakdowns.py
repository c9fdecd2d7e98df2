"""Where a forecast's losses fall over its horizon: by loan type and by state.

Each frame has `loan_dollars`, `expected_dollars` and `baseline_dollars`. The last two are also
given as shares of the first, in `loss_share` and `baseline_share`.
"""

import polars as pl

from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.sources.catalog import WHOLE_BOOK

_AMOUNTS = ("loan_dollars", "expected_dollars", "baseline_dollars")
_BASELINE = (pl.col("expected_dollars") - pl.col("expected_dollars_change")).alias(_AMOUNTS[2])


def by_loan_type(forecast: ForecastSummary) -> pl.DataFrame:
    """Return all banks' losses by `loan_type`, as `banks_by_loan_type` gives each bank's."""
    if (types := _split(forecast)).height:
        types = types.group_by("loan_type").agg(pl.col(_AMOUNTS).sum())
    return _loan_types(forecast, types, forecast.categories, [])


def banks_by_loan_type(
    forecast: ForecastSummary, books: pl.DataFrame, unit: int | None = None
) -> pl.DataFrame:
    """Return each `unit`'s losses by `loan_type`, the largest first and the whole book last.

    If the model has split whole banks' net losses, those are the rows, and the forecasts of the
    loan `books` before recoveries are their `gross_dollars`. Otherwise the books are the rows.
    """
    if (types := _split(forecast)).height and unit is not None:
        types = types.filter(unit=unit)
    return _loan_types(forecast, types, books, ["unit"])


def by_state(forecast: ForecastSummary) -> pl.DataFrame:
    """Return each `state`'s `n_banks` and losses in the widest scope, the largest first."""
    if (banks := forecast.banks).height:
        breaches = pl.when(pl.col("p_breach").count() > 0).then(pl.sum("p_breach"))
        sums = [pl.col(_AMOUNTS).sum(), breaches.alias("expected_breaches")]
    else:
        banks = forecast.rows("forecasts").with_columns(_BASELINE)
        if WHOLE_BOOK in banks["category"]:
            banks = banks.filter(category=WHOLE_BOOK)
        loans = pl.col("loan_dollars").filter(pl.col("horizon") == 1)
        sums = [loans.sum(), pl.col(_AMOUNTS[1:]).sum()]
    states = banks.group_by("state").agg(pl.col("unit").n_unique().alias("n_banks"), *sums)
    return with_shares(states).sort(-pl.col("expected_dollars"), "state")


def _split(forecast: ForecastSummary) -> pl.DataFrame:
    """Return whole banks' net losses by loan type and in all, if the model has split them."""
    if not forecast.splits_banks:
        return pl.DataFrame()
    types = forecast.rows("loan_types", Scope.WHOLE_BANKS)
    parts = types, forecast.banks.with_columns(loan_type=pl.lit(WHOLE_BOOK))
    return pl.concat(part.select("unit", "loan_type", *_AMOUNTS) for part in parts)


def _loan_types(
    forecast: ForecastSummary, types: pl.DataFrame, books: pl.DataFrame, within: list[str]
) -> pl.DataFrame:
    keys = [*within, "loan_type"]
    if books.height:
        books = books.rename({"category": "loan_type"}).with_columns(_BASELINE)
    if types.is_empty():
        if books.is_empty():
            return books
        rows = books.select(*keys, *_AMOUNTS)
    else:
        rows = types.filter((pl.col("loan_dollars") >= 1) | (pl.col("expected_dollars").abs() >= 1))
        if books.height and forecast.settings.measure == "gross":
            rows = rows.join(books.select(*keys, gross_dollars="expected_dollars"), keys, "left")
    is_whole = pl.col("loan_type") == WHOLE_BOOK
    return with_shares(rows).sort(*within, is_whole, -pl.col("expected_dollars"), "loan_type")


def with_shares(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the shares, and first the baseline if the rows have the scenario's change instead."""
    loans = pl.when(pl.col("loan_dollars") >= 1).then("loan_dollars")
    return (rows if "baseline_dollars" in rows else rows.with_columns(_BASELINE)).with_columns(
        loss_share=pl.col("expected_dollars") / loans,
        baseline_share=pl.col("baseline_dollars") / loans,
    )
