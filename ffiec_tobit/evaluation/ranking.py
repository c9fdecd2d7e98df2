"""The one rule for which model is best. The console, the live view and the report all follow it."""

import math

import polars as pl

_ROOT_MEAN_SQUARES = "^rmse.*$"


def rank_models(scores: pl.DataFrame, *within: str) -> pl.DataFrame:
    """Return each model's pooled scores, best first, overall or `within` categories and horizons.

    The best model has the highest mean log score on the windows that all models scored. Only
    horizon 1 counts, unless horizons are ranked separately. A model that lacks some forecasts comes
    after those that have more, so that it cannot win by having missed the hard ones.
    """
    comparable = comparable_scores(scores)
    if "horizon" not in within:
        comparable = comparable.filter(horizon=1)
    worse = -pl.col("lps").fill_nan(-math.inf)
    return pool_scores(comparable, *within, "model").sort(*within, -pl.col("n"), worse, "model")


def comparable_scores(scores: pl.DataFrame) -> pl.DataFrame:
    """Keep the windows that all of a category's models scored, or all windows if there are none."""
    models = pl.col("model").n_unique()
    complete = models.over("category", "start", "horizon") == models.over("category")
    marked = scores.filter(pl.col("n") > 0).with_columns(complete=complete)
    kept = marked.filter(pl.col("complete") | ~pl.col("complete").any().over("category"))
    return kept.drop("complete")


def pool_scores(scores: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Average the rows of `scores` in each group, weighting each window by its forecasts' count."""
    n, means = pl.col("n"), scores.select(pl.col(pl.Float64)).columns
    windows = scores.filter(n > 0).with_columns(pl.col(_ROOT_MEAN_SQUARES) ** 2)
    # Lists keep the order of the sums, and with it their last digits, the same in every run.
    totals = (
        windows.sort("start", "category", "model")
        .group_by(by, maintain_order=True)
        .agg(pl.len().alias("windows"), n.sum(), pl.col(means) * n)
    )
    pooled = totals.with_columns(pl.col(means).list.sum() / n)
    return pooled.with_columns(pl.col(_ROOT_MEAN_SQUARES).sqrt())
