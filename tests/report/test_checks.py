import numpy as np
import polars as pl
import pytest
from scipy import stats

import ffiec_tobit
from ffiec_tobit.evaluation import unit_statistics as statistics
from ffiec_tobit.evaluation.effect_tables import group_table, moment_table
from ffiec_tobit.evaluation.predictive_checks import CHECKS, density_curves, predictive_checks
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.tobit.checking import _RESPONSE_DRAWS
from tests.report.panels import tobit_frame

NAN = np.nan


def checked(frame, model="tobit", draws=600, **reading):
    sample = ffiec_tobit.user_sample(frame, x=["x"], **reading)
    sampler = ffiec_tobit.make_model(model, ffiec_tobit.Sampling(draws, draws // 2))
    fit = sampler.fit(sample.panel, np.random.default_rng(0))
    return sample, fit, ffiec_tobit.check_fit(sample, fit)


@pytest.fixture(scope="module")
def true_model():
    """In units of a hundred, so that a forgotten scale shows."""
    return checked(tobit_frame(1).with_columns(pl.col("y") * 100), scale=100)


def test_data_from_the_model_passes_every_check(true_model):
    verdicts = true_model[2]["checks"]
    assert verdicts["check"].to_list() == list(CHECKS)
    assert verdicts["passed"].all(ignore_nulls=False)
    assert verdicts["summary"].str.starts_with("Passes").all()


def test_heavy_tails_fail_and_leave_the_band():
    _, _, tables = checked(tobit_frame(1, n_units=1000, degrees=2))
    verdict = tables["checks"].row(by_predicate=pl.col("check") == "largest_deviation", named=True)
    assert verdict["summary"].startswith("Fails")
    tail = tables["check_curves"].filter(pl.col("x") > 2.6, check="largest_deviation")
    assert (tail["data"] > tail["q95"]).mean() > 0.8


def test_a_pooled_model_fails_where_units_differ_and_has_no_effects():
    _, _, tables = checked(tobit_frame(1, n_units=300), "pooled-tobit", draws=200)
    assert not tables["checks"].filter(check="rank_autocorrelation")["passed"].item()
    assert set(tables) == {"checks", "check_curves", "responses"}


def test_uncensored_data_has_no_checks_of_zeros_and_nothing_crosses():
    _, fit, tables = checked(tobit_frame(1, 200, censored=False), draws=300, censored=False)
    assert not tables["checks"]["check"].str.contains("zero").any()
    assert (tables["responses"]["crossing"] == 0).all()
    slope = -fit.parameters["beta[x]"].mean()
    np.testing.assert_allclose(tables["responses"]["direct"], slope, rtol=0.02)


def test_the_estimated_mixture_is_the_one_that_made_the_data(true_model):
    moments = true_model[2]["effect_moments"].group_by("effect", "source").median()
    intercept = moments.filter(effect="lambda", source="posterior").row(0, named=True)
    assert (intercept["mean"], intercept["sd"]) == pytest.approx((20, 70), abs=13)
    spread = moments.filter(effect="log_sigma", source="posterior").row(0, named=True)
    assert spread["mean"] == pytest.approx(np.log(100), abs=0.1)
    assert moments.filter(effect="lambda", source="prior")["sd"].item() > 2 * intercept["sd"]
    assert true_model[2]["effects"]["sigma"].median() == pytest.approx(100, rel=0.15)


def test_a_response_is_the_change_in_the_forecast(true_model):
    sample, fit, tables = true_model
    responses = tables["responses"]
    assert responses["change"][0] == pytest.approx(-1, abs=0.05)  # x lowers y
    moved = fit.predictive(1, sample.panel.x_future + responses["change"][0])
    # The table rests on some of the draws, and so must its rival.
    kept = slice(None, None, -(-len(moved.means) // _RESPONSE_DRAWS))
    after, before = (
        NormalMixture(p.means[kept], p.scales[kept]) for p in (moved, fit.predictive())
    )
    change = after.mean() - before.mean()
    np.testing.assert_allclose(responses["direct"] + responses["crossing"], change, atol=0.05)
    above_zero = (1 - before.p_zero()) * -fit.parameters["beta[x]"].mean()
    np.testing.assert_allclose(responses["direct"], above_zero, atol=0.8)
    assert responses["crossing"].mean() > 0.5


def test_other_fits_and_other_samples_are_refused(true_model):
    sample, fit, _ = true_model
    linear = ffiec_tobit.make_model("linear-pooled").fit(sample.panel, np.random.default_rng(0))
    with pytest.raises(ffiec_tobit.InputError, match="offers no checks"):
        ffiec_tobit.check_fit(sample, linear)
    with pytest.raises(ffiec_tobit.InputError, match="another panel"):
        ffiec_tobit.check_fit(ffiec_tobit.user_sample(tobit_frame(2), x=["x"]), fit)


def test_the_statistics_of_a_small_panel():
    y = np.array([[1, 0, 2, 4, 0, 8], [0, 0, NAN, 0, 0, 0], [3, 1, 4, 1, 5, 9], [NAN] * 6])
    assert statistics.last_value(y).tolist() == [8, 9]
    assert statistics.zero_count(y).tolist() == [2, 5, 0]
    assert statistics.mean_after_zero(y) == pytest.approx([14 / 3])
    assert statistics.mean_before_zero(y) == pytest.approx([7 / 3])
    full, ranks = y[2], stats.rankdata(y[2])
    assert statistics.autocorrelation(y) == pytest.approx([stats.pearsonr(full[1:], full[:-1])[0]])
    assert statistics.rank_autocorrelation(y) == pytest.approx(
        [stats.pearsonr(ranks[1:], ranks[:-1])[0]]
    )
    assert statistics.largest_deviation(y) == pytest.approx([abs(stats.zscore(full)).max()])


def test_p_values_are_uniform_if_the_data_is_one_more_replicate():
    rng = np.random.default_rng(0)
    p_values = []
    for _ in range(40):
        data, *replicates = np.maximum(rng.normal(0.7, 1, (20, 60, 8)), 0)
        data[:30, :2] = NAN  # the replicates are whole, so they must be masked alike
        p_values.append(predictive_checks(data, replicates, censored=True)[0]["p_value"])
    np.testing.assert_allclose(np.mean(p_values, axis=0), 0.525, atol=0.18)


def test_a_check_with_too_few_units_is_not_judged():
    verdicts, curves = predictive_checks(np.zeros((30, 6)), [np.zeros((30, 6))] * 5, censored=True)
    assert verdicts.drop_nulls("passed")["check"].to_list() == ["zero_count"]
    assert verdicts.filter(check="last_value")["summary"].item().startswith("Not judged")
    assert set(curves["check"]) == {"zero_count"}


def test_a_curve_is_a_density():
    data, *replicates = np.random.default_rng(0).lognormal(size=(21, 20_000))
    curves = density_curves(data, replicates, "log")
    expected = stats.norm.pdf(np.log10(curves["x"]), scale=np.log10(np.e))
    np.testing.assert_allclose(curves["data"], expected, atol=0.05)
    np.testing.assert_allclose(curves["mean"], expected, atol=0.03)


def test_moments_and_groups_agree_with_scipy():
    values, other = np.random.default_rng(0).gamma(2, size=(2, 1, 101))
    moments = moment_table(values, other).row(0, named=True)
    assert moments["skewness"] == pytest.approx(stats.skew(values[0]))
    assert moments["kurtosis"] == pytest.approx(stats.kurtosis(values[0], fisher=False))
    assert moments["correlation"] == pytest.approx(stats.pearsonr(values[0], other[0])[0])

    traits = pl.DataFrame({"size": values[0], "unknown": pl.Series([None] * 101, dtype=pl.Float64)})
    size, unknown = group_table(traits, other[0] - 4).to_dicts()
    assert size["mean_high"] == pytest.approx(values[other > 2].mean())
    assert size["rank_correlation"] == pytest.approx(stats.spearmanr(values[0], other[0])[0])
    assert (unknown["n_high"], unknown["mean_low"]) == (0, None)
