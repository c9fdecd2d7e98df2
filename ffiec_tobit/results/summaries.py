"""The tables that close each kind of run, made from its folder alone."""

import polars as pl

from ffiec_tobit.results.briefing import Briefing
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import ALL_STATES
from ffiec_tobit.synthetic.panels import RHO

_FIT = ["category", "model", "start"]


def closing_tables(run: Run) -> dict[str, pl.DataFrame]:
    """By name, in the order to show them. A table may have no rows."""
    if "origin" in run.record["settings"]:
        return _of_forecast(run)
    if run.record["command"] == "monte_carlo":
        return _of_study(run)
    if run.record["command"] == "fit":
        return {
            "parameters": run.parameters.drop("category", "start"),
            "scores": run.summary().drop("category", "windows"),
        }
    return {"scores": run.summary()}


def _of_study(run: Run) -> dict[str, pl.DataFrame]:
    """The paper's Tables 3 and 4: each repetition's statistics, averaged over the repetitions."""
    error = pl.col("observed") - pl.col("mean")
    errors = run.scan("forecasts").group_by(_FIT).agg(bias=error.mean(), sd=error.std(ddof=0))
    rho = run.parameters.filter(name="rho").select(*_FIT, rho="mean")
    point = ["rmse", "bias", "sd", "rmse_zero"]
    density = ["lps", "crps", "coverage_average", "length_average"]
    density += ["coverage_pointwise", "length_pointwise"]
    study = (
        run.scores.join(errors.collect(), on=_FIT)
        .join(rho, on=_FIT, how="left")
        .group_by("category", "model")
        .agg(
            pl.col(point + density).mean(),
            rho_bias=pl.col("rho").mean() - RHO,
            rho_sd=pl.col("rho").std(),
        )
        .sort("category", pl.col("model").cast(pl.Enum(run.record["settings"]["models"])))
    )
    return {
        "point_forecasts": study.select("category", "model", *point, "rho_bias", "rho_sd"),
        "density_and_set_forecasts": study.select("category", "model", *density),
    }


def _of_forecast(run: Run) -> dict[str, pl.DataFrame]:
    """Scores where the outcomes are known, totals, the watch list and any warnings."""
    if "totals" not in run.tables:  # every fit failed
        return {}
    briefing, scores = Briefing(run), run.summary()
    shown = pl.col("start") == briefing.start
    if run.record["command"] == "backtest" and scores.height:
        # The forecast comes with a backtest, which says whose to show.
        shown &= pl.col("model") == briefing.model
    return {
        "track_record": briefing.record,
        "scores": scores.drop("windows"),
        "bank_totals": briefing.rows("bank_totals"),
        "losses_of_all_banks_in_millions": _totals_in_millions(run, shown),
        "watch_list": _watch_list(briefing.watch_list),
        "warnings": pl.DataFrame({"warning": run.record["settings"]["warnings"]}),
    }


def _watch_list(rows: pl.DataFrame) -> pl.DataFrame:
    if rows.is_empty():
        return rows
    first = ("model", "unit", "name", "state", "category", "mean", "p_exceed", "dollars", "bp")
    more = ("rank", "threat", "expected_dollars", "q95_dollars", "reasons", "merged", "is_new")
    return (
        rows.select(*first, *more * ("rank" in rows))
        .cast({"unit": pl.String})
        .with_columns(pl.col("dollars").round().cast(pl.Int64, strict=False))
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
