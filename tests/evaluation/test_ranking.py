import math

import polars as pl
import pytest

from ffiec_tobit.evaluation.ranking import pool_scores, rank_models


def best_model(scores):
    return next(iter(rank_models(scores)["model"]), None)


def scores(*rows):
    table = pl.DataFrame(rows, schema=["model", "category", "start", "n", "lps"], orient="row")
    return table.with_columns(horizon=1, rmse=-pl.col("lps"))


def test_pooling_weighs_each_forecast_alike():
    rows = scores(("a", "CC", "1", 1, -1.0), ("a", "CC", "2", 3, -3.0), ("a", "CC", "3", 0, None))
    (pooled,) = pool_scores(rows, "model").to_dicts()
    assert (pooled["windows"], pooled["n"], pooled["lps"]) == (2, 4, -2.5)
    assert pooled["rmse"] == pytest.approx(math.sqrt(28 / 4))


def test_missing_a_hard_window_is_neither_a_gain_nor_a_loss():
    hard = ("a", "CC", "2", 10, -9.0)
    assert best_model(scores(("a", "CC", "1", 10, -1.0), ("b", "CC", "1", 10, -2.0), hard)) == "a"
    assert best_model(scores(("a", "CC", "1", 10, -2.0), ("b", "CC", "1", 10, -1.0), hard)) == "b"


def test_a_model_that_lacks_a_category_comes_last_overall_but_can_lead_its_own():
    rows = scores(("a", "CC", "1", 9, -2.0), ("b", "CC", "1", 9, -1.0), ("a", "CI", "1", 9, -2.0))
    assert best_model(rows) == "a"
    assert rank_models(rows, "category")["model"].to_list() == ["b", "a", "a"]


def test_a_score_that_is_no_number_loses_and_no_scores_have_no_best():
    rows = scores(("a", "CC", "1", 9, math.nan), ("b", "CC", "1", 9, -50.0))
    assert best_model(rows) == "b"
    assert best_model(rows.clear()) is None
