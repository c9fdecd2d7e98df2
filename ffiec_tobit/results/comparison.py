"""Compare the models of one run, or of several."""

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.evaluation.comparison import COLUMNS, KEYS, compare_scores
from ffiec_tobit.evaluation.ranking import comparable_scores, rank_models
from ffiec_tobit.results.reader import Run, RunLike, open_run

_BENCHMARK = "tobit"
_ROW = ["category", "horizon", "model"]


def compare(*runs: RunLike, baseline: str | None = None) -> pl.DataFrame:
    """Compare each model's mean log score and CRPS with a baseline's, where both have scores.

    Args:
        *runs: Runs, or their folders. A model that is in several is named `FOLDER:MODEL`.
        baseline: By default `tobit`, or else the first model of the first run.

    Returns:
        A row for each category, horizon and model: `n` forecasts of `n_targets` periods, and for
        `lps` and `crps` the `_difference`, its standard error `_se` and its two-sided `_p`.
        Standard errors allow for shocks common to a period, and for units that recur. `unconverged`
        and `baseline_unconverged` count the fits behind the row that did not converge.

    Example:
        >>> import ffiec_tobit as ft
        >>> models = "linear-pooled,linear-bayes"
        >>> run = ft.backtest("store", "runs/two", categories="CON", models=models)
        >>> ft.compare(run, baseline="linear-pooled").select("model", "baseline").rows()
        [('linear-bayes', 'linear-pooled')]
    """
    forecasts = _scored_forecasts([open_run(run) for run in runs])
    models = forecasts["model"].unique(maintain_order=True).to_list()
    if len(models) < 2:
        raise InputError(
            f"A comparison needs two models with scored forecasts, and there is "
            f"{f'only {models[0]}' if models else 'none'}. Backtest with --model tobit,hurdle, or "
            "name a second run."
        )
    if baseline is None:
        baseline = _BENCHMARK if _BENCHMARK in models else models[0]
    if baseline not in models:
        raise InputError(
            f"The baseline {baseline!r} has no scored forecasts. Choose from {', '.join(models)}."
        )
    differences = compare_scores(forecasts, baseline)
    if differences.is_empty():
        raise InputError(
            f"No other model has a scored forecast in common with {baseline}. Run the models on "
            "the same categories and windows."
        )
    return differences.join(
        _unconverged(forecasts, baseline), on=_ROW, how="left", maintain_order="left"
    )


def _unconverged(forecasts: pl.DataFrame, baseline: str) -> pl.DataFrame:
    """For each row of a comparison, count the fits on each side that did not converge."""
    fits = forecasts.select("model", *KEYS, "unconverged")
    theirs = fits.filter(model=baseline).select(*KEYS, baseline_unconverged="unconverged")
    counts = pl.col("unconverged", "baseline_unconverged").drop_nulls().n_unique()
    return fits.join(theirs, on=KEYS).group_by(_ROW).agg(counts.cast(pl.Int64))


def against_the_best(run: Run) -> dict[str, pl.DataFrame]:
    """For `lps` and `crps`, return the mean scores by category and horizon, the best model first.

    The others also have the columns of `compare` against that one.
    """
    scores, group = comparable_scores(run.scores), ["category", "horizon"]
    by_lps = rank_models(scores, *group)
    by_crps = by_lps.sort(*group, -pl.col("n"), "crps", maintain_order=True, nulls_last=True)
    ranked = {
        score: means.with_columns(baseline=pl.first("model").over(group))
        for score, means in (("lps", by_lps), ("crps", by_crps))
    }
    bests = pl.concat(ranked.values()).select(*group, "baseline").unique()
    forecasts, parts = _paired_forecasts(run), []
    # One category is read at a time, as those of a whole study may not fit in memory.
    for (category,), windows in scores.partition_by("category", as_dict=True).items():
        fits = windows.lazy().select("model", "start", "horizon")
        shared = forecasts.filter(category=category).join(fits, fits.collect_schema().names())
        rows = shared.select(COLUMNS).collect()
        for _, horizon, best in bests.filter(category=category).rows():
            parts.append(compare_scores(rows.filter(horizon=horizon), best).drop("n"))
    differences, keys = pl.concat(parts), [*_ROW, "baseline"]
    return {
        score: means.join(differences, keys, "left", maintain_order="left")
        for score, means in ranked.items()
    }


def _paired_forecasts(run: Run) -> pl.LazyFrame:
    """Return the forecasts, with a `target` and a `unit` that together name one outcome."""
    forecasts = run.scan("forecasts")
    if run.info.command != "monte_carlo":
        return forecasts
    # A repetition stands for a period of its own, with units of its own.
    return forecasts.with_columns(target="start", unit=pl.format("{} {}", "start", "unit"))


def _with_verdicts(run: Run) -> pl.DataFrame:
    """Return the scored forecasts. `unconverged` is the key of their fit, if it is doubtful."""
    fit = ["model", "category", "start"]
    doubtful = run.fits.filter(status="unconverged").select(*fit, unconverged="key")
    scored = _paired_forecasts(run).select(*COLUMNS, "start").drop_nulls().collect()
    if run.settings.measure == "net":  # The scores are those of the positive part.
        scored = scored.with_columns(pl.col("observed").clip(0))
    return scored.join(doubtful, on=fit, how="left", maintain_order="left")


def _scored_forecasts(runs: list[Run]) -> pl.DataFrame:
    """Return those of all the runs. A model that is in several has its folder in its name."""
    if not runs:
        raise InputError("There is no run to compare. Name at least one run folder.")
    distinct = {run.path.resolve(): run for run in runs}.values()
    tables = [_with_verdicts(run).with_columns(run=pl.lit(str(run.path))) for run in distinct]
    is_in_several = pl.col("run").n_unique().over("model") > 1
    model = pl.when(is_in_several).then(pl.format("{}:{}", "run", "model")).otherwise("model")
    return pl.concat(tables, how="vertical_relaxed").with_columns(model=model).drop("run")
