"""The tables that close each kind of run, made from its folder alone."""

import polars as pl

from ffiec_tobit.evaluation.ranking import rank_models
from ffiec_tobit.models.registry import SCENARIO_MODEL
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import ALL_STATES
from ffiec_tobit.synthetic.panels import RHO

_FIT = ["category", "model", "start"]
_WATCHED_BANKS = 15
_BASIS_POINTS = 1e4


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


def lead_model(run: Run) -> str | None:
    """Whose forecasts to show: those of the model for scenarios, the best, or the first."""
    settings, fitted = run.record.get("settings", {}), run.fits.filter(pl.col("status") != "failed")
    candidates = [
        *[SCENARIO_MODEL] * bool(settings.get("scenario")),
        *rank_models(run.scores)["model"],
        *settings.get("models", ()),
        *fitted["model"].sort(),
    ]
    return next((name for name in candidates if name in fitted["model"]), None)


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
    scores, shown = run.summary(), pl.col("start") == max(run.fits["start"])
    if run.record["command"] == "backtest" and scores.height:
        # The forecast comes with a track record, which says whose to show.
        shown &= pl.col("model") == lead_model(run)
    return {
        "scores": scores.drop("windows"),
        "losses_of_all_banks_in_millions": _totals_in_millions(run, shown),
        "watch_list": _watch_list(run.scan("forecasts").filter(shown).collect()),
        "warnings": pl.DataFrame({"warning": run.record["settings"]["warnings"]}),
    }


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
