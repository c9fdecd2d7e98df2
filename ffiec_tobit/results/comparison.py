"""Compare the models of one run, or of several."""

from collections import Counter
from itertools import chain

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.evaluation.comparison import COLUMNS, compare_scores, mean_differences, paired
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
    forecasts, doubtful = _of_all([open_run(run) for run in runs])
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
    if not (pairs := paired(forecasts, baseline)):
        raise InputError(
            f"No other model has a scored forecast in common with {baseline}. Run the models on "
            "the same categories and windows."
        )
    counts = [
        (
            sum((model, category, start) in doubtful for start in rows["start"].unique()),
            sum((baseline, category, at) in doubtful for at in rows["start_baseline"].unique()),
        )
        for (category, _, model), rows in pairs.items()
    ]
    schema = dict.fromkeys(("unconverged", "baseline_unconverged"), pl.Int64)
    return mean_differences(pairs, baseline).hstack(pl.DataFrame(counts, schema, orient="row"))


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


def _scored_forecasts(run: Run) -> pl.DataFrame:
    scored = _paired_forecasts(run).select(*COLUMNS, "start").drop_nulls().collect()
    if run.settings.measure == "net":  # The scores are those of the positive part.
        scored = scored.with_columns(pl.col("observed").clip(0))
    return scored


def _of_all(runs: list[Run]) -> tuple[pl.DataFrame, set[tuple[str, ...]]]:
    """Return the scored forecasts, and the model, category and start of each unconverged fit.

    A model that is in several runs has its folder in its name.
    """
    if not runs:
        raise InputError("There is no run to compare. Name at least one run folder.")
    scored = {run: _scored_forecasts(run) for run in {r.path.resolve(): r for r in runs}.values()}
    models = {run: set(rows["model"].unique()) for run, rows in scored.items()}
    n_runs, doubtful = Counter(chain(*models.values())), set()
    for run in scored:
        fits = run.fits.filter(pl.col("model").is_in(models[run]), status="unconverged")
        if names := {name: f"{run.path}:{name}" for name in models[run] if n_runs[name] > 1}:
            renamed = pl.col("model").replace(names)
            scored[run], fits = scored[run].with_columns(renamed), fits.with_columns(renamed)
        doubtful.update(fits.select("model", "category", "start").rows())
    return pl.concat(scored.values(), how="vertical_relaxed"), doubtful
