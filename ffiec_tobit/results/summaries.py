"""The tables that close each kind of run, made from its folder alone."""

import polars as pl

from ffiec_tobit.fitting.totals import ALL_STATES
from ffiec_tobit.results.forecast_summary import ForecastSummary
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.synthetic.panels import RHO

_FIT = ["category", "model", "start"]


def closing_tables(run: Run) -> dict[str, pl.DataFrame]:
    """Return the tables by name and in order. A table may have no rows."""
    if run.settings.origin:  # This forecast has no totals, as every fit failed.
        return {}
    if run.info.command == "monte_carlo":
        return study_tables(run)
    if run.info.command == "fit":
        return {
            "parameters": run.parameters.drop("category", "start"),
            "scores": run.summary().drop("category", "windows"),
        }
    return {"scores": run.summary()}


def study_tables(run: Run) -> dict[str, pl.DataFrame]:
    """Return the paper's Tables 3 and 4, which average each statistic over the repetitions."""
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
        .sort("category", pl.col("model").cast(pl.Enum(run.settings.models)))
    )
    return {
        "point_forecasts": study.select("category", "model", *point, "rho_bias", "rho_sd"),
        "density_and_set_forecasts": study.select("category", "model", *density),
    }


def forecast_tables(forecast: ForecastSummary) -> dict[str, pl.DataFrame]:
    """Return a forecast's scores where outcomes are known, its totals, watch list and warnings."""
    run = forecast.run
    scores, shown = run.summary(), pl.col("start") == forecast.start
    if run.info.command == "backtest" and scores.height:
        # The forecast comes with a backtest, which says whose to show.
        shown &= pl.col("model") == forecast.model
    return {
        "track_record": forecast.track_record,
        "capital_record": forecast.capital_record,
        "scores": scores.drop("windows"),
        "bank_totals": forecast.totals(Scope.WHOLE_BANKS),
        "losses_of_all_banks_in_millions": _totals_in_millions(run, shown),
        "watch_list": _watch_list(forecast),
        "warnings": pl.DataFrame({"warning": run.settings.warnings}),
    }


def _watch_list(forecast: ForecastSummary) -> pl.DataFrame:
    if (rows := forecast.watch_list).is_empty():
        return rows
    figures: list[str | pl.Expr] = [
        *(
            "rank",
            "p_breach",
            "leverage",
            "leverage_q05",
            "threat",
            "expected_dollars",
            "q05_dollars",
            "q95_dollars",
        ),
        *("reasons", "merged", "is_new"),
    ]
    if forecast.widest_scope is Scope.LOAN_BOOKS:
        dollars = pl.col("expected_dollars").round().cast(pl.Int64, strict=False).alias("dollars")
        figures = ["mean", "p_exceed", dollars, "bp"]
    return rows.select(
        "model", pl.col("unit").cast(pl.String), "name", "state", "category", *figures
    )


def _totals_in_millions(run: Run, shown: pl.Expr) -> pl.DataFrame:
    amounts = ["expected_dollars", "q05_dollars", "q95_dollars"]
    if run.settings.scenario:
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
