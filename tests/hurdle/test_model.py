import dataclasses

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.evaluation.scores import randomised_pit
from ffiec_tobit.evaluation.tables import forecast_table, parameter_table
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import make_model
from ffiec_tobit.panels.windows import build_sample
from tests.hurdle.simulated_banks import ALPHA, BETA, Q4_LOG_ODDS, simulated_banks

QUICK = Sampling(draws=300, burn=100)


def fitted(panel, sampling=QUICK, seed=0):
    return make_model("hurdle", sampling).fit(panel, np.random.default_rng(seed))


def plain_panel(y, **fields):
    return Panel(y, np.zeros((len(y), y.shape[1] + 2, 0)), **fields)


def sparse_losses(shape, share=0.4):
    rng = np.random.default_rng(1)
    return rng.lognormal(size=shape) * (rng.random(shape) < share)


def assert_usable(fit, n_units):
    rng = np.random.default_rng(0)
    for horizon in (1, 2):
        table = forecast_table(
            fit.predictive(horizon), np.arange(n_units) % 2 * 0.7, rng, level=0.9
        )
        assert table.height == n_units
        assert np.isfinite(table.select(pl.col(pl.Float64)).to_numpy()).all()
    assert all(np.isfinite(draws).all() for draws in fit.parameters.values())


@pytest.fixture(scope="module")
def banks():
    return simulated_banks(np.random.default_rng(0))


@pytest.fixture(scope="module")
def fit(banks):
    return fitted(banks[0], Sampling(draws=4001, chains=2))


def test_chains_agree_and_recover_the_truth(fit):
    assert {draws.shape for draws in fit.parameters.values()} == {(2, 4001)}
    assert not np.array_equal(*fit.parameters["beta_0"])
    table = parameter_table(fit)
    assert table["rhat"].max() < 1.1 and table["ess_bulk"].min() > 50
    for name, truth in (("alpha[d_ur]", ALPHA), ("beta[d_ur]", BETA), ("alpha_q4", Q4_LOG_ODDS)):
        draws = fit.parameters[name]
        assert abs(draws.mean() - truth) < 4 * draws.std() < truth


@pytest.mark.parametrize("horizon", [1, 4, 8])
def test_forecasts_are_calibrated(banks, fit, horizon):
    observed = banks[1][:, horizon - 1]
    pits = randomised_pit(fit.predictive(horizon), observed, np.random.default_rng(0))
    assert stats.kstest(pits, "uniform").pvalue > 1e-4


def test_noncurrent_loans_raise_the_chance_of_a_loss(banks, fit):
    noncurrent, p_zero = banks[0].items["past_due_90"][:, -1] > 0, fit.predictive().p_zero()
    assert p_zero[noncurrent].mean() < p_zero[~noncurrent].mean() - 0.2


def test_densities_have_no_spikes_on_whole_thousands(banks, fit):
    thousand, predictive = 400 / banks[0].items["loans"][:, -1], fit.predictive()
    for amount in (2, 3, 5):
        below, on, above = (
            predictive.log_density((amount + offset) * thousand) for offset in (-0.5, 0, 0.5)
        )
        ripple = (on - (below + above) / 2)[(amount + 1) * thousand < 400]
        assert np.median(ripple) < 0.1 and ripple.max() < 0.7


def test_rows_of_draws_share_a_common_shock():
    rng = np.random.default_rng(2)
    y = sparse_losses((400, 11), share=rng.uniform(0.2, 0.7, 11))
    predictive = fitted(plain_panel(y)).predictive()
    counts = (predictive.draws(rng, 500) > 0).sum(axis=1)
    assert counts.var() > 4 * (predictive.p_zero() * (1 - predictive.p_zero())).sum()


def test_a_forecast_does_not_depend_on_what_was_asked_before():
    panel, _ = simulated_banks(np.random.default_rng(5), n_units=140, horizon=4)
    first, second = fitted(panel), fitted(panel)
    for shift in (1, 2, 3):
        second.predictive(4, panel.x_future + shift)
    np.testing.assert_array_equal(first.predictive(3).mean(), second.predictive(3).mean())
    shorter = second.predictive(3, panel.x_future[:, :3])
    np.testing.assert_array_equal(first.predictive(3).mean(), shorter.mean())


def test_a_scenario_acts_from_its_own_period_and_is_damped_far_out(banks, fit):
    def mean(horizon, level):
        x = np.zeros_like(banks[0].x_future)
        x[:, 2:] = level
        return fit.predictive(horizon, x).mean().mean()

    assert mean(2, 0) == mean(2, 2)
    assert 1.5 * mean(3, 0) < mean(3, 2)
    assert mean(8, 2) < mean(8, 1000) < 400
    assert mean(3, 1000) < 2 * mean(3, 200)


def test_the_units_of_y_do_not_matter():
    y = sparse_losses((100, 8))
    usual, scaled = (fitted(plain_panel(y * unit, scale=unit)).predictive() for unit in (1, 2**30))
    np.testing.assert_allclose(scaled.mean() / 2**30, usual.mean(), rtol=0.02)


def test_strong_unit_effects_are_learned():
    rng = np.random.default_rng(3)
    levels = rng.normal(0, 1.5, (200, 1))
    y = np.exp(levels + 0.2 * rng.standard_normal((200, 9)))
    fit = fitted(plain_panel(y), Sampling(draws=3000))
    errors = np.log(fit.predictive().quantiles([0.5])) - levels
    assert np.sqrt(np.mean(errors**2)) < 0.12
    assert parameter_table(fit)["ess_bulk"].min() > 20


@pytest.mark.parametrize(
    "y",
    [
        sparse_losses((40, 2)),
        sparse_losses((1, 30)),
        sparse_losses((200, 6), share=0.005),
        sparse_losses((40, 6), share=1) ** 6,
        np.ones((40, 6)),
        np.where(sparse_losses((40, 6), share=0.5) > 0, np.nan, sparse_losses((40, 6), 0.8)),
        np.c_[sparse_losses((40, 2)), np.full((40, 2), np.nan)],
    ],
    ids=["one period", "one unit", "rare", "wild", "constant", "gaps", "empty periods"],
)
def test_awkward_panels_get_finite_forecasts(y):
    assert_usable(fitted(plain_panel(y), Sampling(draws=10, burn=0, chains=3)), len(y))


def test_a_panel_without_losses_is_fitted_with_a_warning():
    fit = fitted(plain_panel(np.zeros((50, 6))))
    assert_usable(fit, 50)
    assert fit.predictive().p_zero().min() > 0.97
    assert "No outcome is positive" in fit.warnings[0]


def test_banks_with_missing_rates_and_items_get_forecasts(banks):
    panel, rng = banks[0], np.random.default_rng(4)

    def with_gaps(values):
        gaps = (rng.random(values.shape) < 0.2) | (np.arange(len(values)) < 5)[:, None]
        return np.where(gaps, np.nan, values)

    items = {name: with_gaps(values) for name, values in panel.items.items() if name != "assets"}
    y = with_gaps(panel.y)
    # Nothing is known of the first five, and that is not the same as a clean record.
    clean = np.r_[np.zeros_like(y[:5]), y[5:]]
    fits = [fitted(dataclasses.replace(panel, y=rates, items=items)) for rates in (y, clean)]
    assert_usable(fits[0], panel.n_units)
    unknown, spotless = (fit.predictive().p_zero()[:5].mean() for fit in fits)
    assert unknown < spotless - 0.05


def test_unusable_requests_are_refused(fit):
    with pytest.raises(InputError, match="not censored"):
        fitted(plain_panel(np.ones((5, 4)), censored=False))
    with pytest.raises(InputError, match="no outcome"):
        fitted(plain_panel(np.ones((5, 1))))
    with pytest.raises(InputError, match="horizon is 9"):
        fit.predictive(9)


def test_it_beats_the_boosted_baseline_on_real_credit_cards(real_store, shared_data):
    sample = build_sample(real_store, "CC", "2015Q1", selection="realtime")
    predictive = fitted(sample.panel).predictive()
    ours = forecast_table(predictive, sample.observed[:, 0], np.random.default_rng(0), level=0.9)
    theirs = pl.read_parquet(shared_data / "expected/boosted_hurdle_scores.parquet")
    both = theirs.filter(category="CC", start="2015Q1").join(
        ours.with_columns(sample.units["unit"]), on="unit", suffix="_ours"
    )
    assert both.height == 699
    assert both["log_score_ours"].mean() > both["log_score"].mean() + 0.02
    assert both["crps_ours"].mean() < both["crps"].mean()
