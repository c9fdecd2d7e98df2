import numpy as np
import polars as pl
import pytest
from scipy import stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.evaluation.comparison import clustered_se, compare_scores


def two_models(differences):
    """`new` scores `differences[period, unit]` above `old`."""
    period, unit = np.indices(differences.shape).reshape(2, -1)
    old = pl.DataFrame({"target": (2000 + period).astype(str), "unit": unit}).with_columns(
        category=pl.lit("RRE"), horizon=1, observed=0.0, log_score=-1.0 - unit, crps=1.0
    )
    new = old.with_columns(pl.col("log_score") + differences.ravel(), crps=0.75)
    return pl.concat([new.with_columns(model=pl.lit("new")), old.with_columns(model=pl.lit("old"))])


def test_with_one_unit_it_is_the_t_test_across_periods():
    differences = np.random.default_rng(0).normal(0.3, 1, (8, 1))
    row = compare_scores(two_models(differences), "old").row(0, named=True)
    assert (row["model"], row["n"], row["n_targets"]) == ("new", 8, 8)
    assert row["lps_difference"] == pytest.approx(differences.mean())
    assert row["lps_se"] == pytest.approx(stats.sem(differences[:, 0]))
    assert row["lps_p"] == pytest.approx(stats.ttest_1samp(differences[:, 0], 0).pvalue)
    assert row["crps_difference"] == -0.25


@pytest.mark.parametrize(("period_sd", "unit_sd"), [(0.5, 0), (0, 2), (0.3, 1), (0, 0)])
def test_the_standard_error_matches_the_spread_across_simulations(period_sd, unit_sd):
    rng, shape = np.random.default_rng(1), (10, 100)
    period, unit = np.indices(shape).reshape(2, -1)
    worlds = (
        rng.normal(size=(600, *shape))
        + rng.normal(0, period_sd, (600, shape[0], 1))
        + rng.normal(0, unit_sd, (600, 1, shape[1]))
    )
    variances = [clustered_se(world.ravel(), period, unit) ** 2 for world in worlds]
    truth = 1 / worlds[0].size + period_sd**2 / shape[0] + unit_sd**2 / shape[1]
    assert np.sqrt(np.mean(variances) / truth) == pytest.approx(1, abs=0.1)


def test_overlapping_horizons_follow_newey_and_west():
    values, periods = np.array([1.0, 2.0, 4.0, 5.0]), np.arange(4)
    # The residuals are -2, -1, 1, 2: squares add to 10, and neighbours' products to 3.
    assert clustered_se(values, periods, periods, overlap=1) == pytest.approx(
        (4 / 3 * 13) ** 0.5 / 4
    )


def test_only_forecasts_that_both_models_scored_count():
    forecasts = two_models(np.array([[1.0, 3.0, 50.0, 70.0]]))
    forecasts[2, "log_score"] = None
    row = compare_scores(forecasts[:-1], "old").row(0, named=True)
    assert (row["n"], row["lps_difference"], row["lps_se"], row["lps_p"]) == (2, 2, None, None)


def test_models_scored_on_different_data_are_not_compared():
    forecasts = two_models(np.ones((2, 2)))
    forecasts[0, "observed"] = 5.0
    with pytest.raises(InputError, match="different outcomes"):
        compare_scores(forecasts, "old")
