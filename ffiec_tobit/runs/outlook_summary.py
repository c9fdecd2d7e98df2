"""The closing tables of a forecast."""

import polars as pl

from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.outlook import ALL_STATES

_WATCHED_BANKS = 15
_BASIS_POINTS = 1e4


def summarise_outlook(run: Run) -> dict[str, pl.DataFrame]:
    """Scores where the outcomes are known, totals, the watch list and any warnings."""
    if "totals" not in run.tables:  # every fit failed
        return {}
    scores, shown = run.summary(), pl.col("start") == max(run.fits["start"])
    if run.record["command"] == "backtest" and scores.height:
        # The forecast comes with a track record, which says whose to show.
        shown &= pl.col("model") == _best_model(scores)
    return {
        "scores": scores.drop("windows"),
        "losses_of_all_banks_in_millions": _totals_in_millions(run, shown),
        "watch_list": _watch_list(run.scan("forecasts").filter(shown).collect()),
        "warnings": pl.DataFrame({"warning": run.record["settings"]["warnings"]}),
    }


def _best_model(scores: pl.DataFrame) -> str:
    totals = scores.filter(horizon=1).group_by("model").agg(pl.sum("n"), pl.col("lps").dot("n"))
    return totals.sort("n", "lps")["model"][-1]


def watched(forecasts: pl.DataFrame) -> pl.DataFrame:
    """For each model, the loan books whose expected loss next quarter is largest against assets."""
    share = _BASIS_POINTS * pl.col("expected_dollars") / pl.col("asset_dollars")
    return (
        forecasts.filter(pl.col("horizon") == 1, pl.col("asset_dollars") > 0)
        .with_columns(bp=share)
        .sort("model", -pl.col("bp"), "unit", "category")
        .filter(pl.int_range(pl.len()).over("model") < _WATCHED_BANKS)
    )


def _watch_list(forecasts: pl.DataFrame) -> pl.DataFrame:
    return (
        watched(forecasts)
        .cast({"unit": pl.String})  # an id takes no thousands separators
        .select(
            *("model", "unit", "name", "state", "category", "mean", "p_exceed"),
            dollars=pl.col("expected_dollars").round().cast(pl.Int64, strict=False),
            bp="bp",
        )
    )


def _totals_in_millions(run: Run, shown: pl.Expr) -> pl.DataFrame:
    amounts = ["expected_dollars", "q05_dollars", "q95_dollars"]
    if run.record["settings"]["scenario"]:
        amounts.append("expected_dollars_change")
    return (
        run.table("totals")
        .filter(shown, state=ALL_STATES)
        .sort("model", "category", "horizon")
        .select(
            *("model", "category", "target", "n_banks", "mean"),
            *((pl.col(name) / 1e6).alias(name.replace("_dollars", "")) for name in amounts),
        )
    )
