"""The closing tables of a forecast."""

import polars as pl

from ffiec_tobit.runs.outlook import ALL_STATES
from ffiec_tobit.runs.results import Run

_WATCHED_BANKS = 15
_BASIS_POINTS = 1e4


def summarise_outlook(run: Run) -> dict[str, pl.DataFrame]:
    """Scores where the outcomes are known, totals, the watch list and any warnings."""
    if "totals" not in run.tables:  # every fit failed
        return {}
    return {
        "scores": run.summary().drop("windows"),
        "losses_of_all_banks_in_millions": _totals_in_millions(run),
        "watch_list": _watch_list(run.forecasts),
        "warnings": pl.DataFrame({"warning": run.record["settings"]["warnings"]}),
    }


def _watch_list(forecasts: pl.DataFrame) -> pl.DataFrame:
    """For each model, the loan books whose expected loss next quarter is largest against assets."""
    share = _BASIS_POINTS * pl.col("expected_dollars") / pl.col("asset_dollars")
    return (
        forecasts.filter(pl.col("horizon") == 1, pl.col("asset_dollars") > 0)
        .with_columns(bp=share)
        .sort("model", -pl.col("bp"), "unit", "category")
        .filter(pl.int_range(pl.len()).over("model") < _WATCHED_BANKS)
        .cast({"unit": pl.String})  # an id takes no thousands separators
        .select(
            *("model", "unit", "name", "state", "category", "mean", "p_exceed"),
            dollars=pl.col("expected_dollars").round().cast(pl.Int64, strict=False),
            bp="bp",
        )
    )


def _totals_in_millions(run: Run) -> pl.DataFrame:
    amounts = ["expected_dollars", "q05_dollars", "q95_dollars"]
    if run.record["settings"]["scenario"]:
        amounts.append("expected_dollars_change")
    return (
        run.table("totals")
        .filter(state=ALL_STATES)
        .sort("model", "category", "horizon")
        .select(
            *("model", "category", "target", "n_banks", "mean"),
            *((pl.col(name) / 1e6).alias(name.replace("_dollars", "")) for name in amounts),
        )
    )
