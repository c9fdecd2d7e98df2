"""What a fit computes for the paper's tables and figures, against other ways to the same."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ffiec_tobit as ft
from ffiec_tobit.fitting.sample_statistics import SampleStatistics
from ffiec_tobit.fitting.stage import FittedSample
from ffiec_tobit.fitting.tail_probabilities import TailProbabilities
from ffiec_tobit.synthetic.panels import monte_carlo_sample


@pytest.fixture(scope="module")
def fitted():
    """A fit whose scale is not 1, with two correlated regressors."""
    rng = np.random.default_rng(0)
    sample = monte_carlo_sample(45, rng, 150)
    x = rng.multivariate_normal([1, 2], [[1, -1.2], [-1.2, 4]], (150, 12))
    panel = ft.Panel(3 * sample.panel.y, x, x_names=("a", "b"), scale=2.0)
    model = ft.make_model("tobit", ft.Sampling(draws=100, burn=200))
    sample = replace(sample, panel=panel, observed=3 * sample.observed)
    return FittedSample(sample, model.fit(panel, rng))


@pytest.fixture(scope="module")
def checked(fitted):
    return ft.check_fit(fitted.sample, fitted.fit)


def test_a_missing_outcome_is_no_zero_in_a_samples_statistics(fitted):
    y = np.array([[0, 0, np.nan], [0, 2, 4], [np.nan, 0, 0]])
    panel, observed = ft.Panel(y, np.empty((3, 4, 0))), np.array([[0], [np.nan], [10]])
    sample = replace(fitted.sample, panel=panel, observed=observed, measure="gross")
    row = SampleStatistics()(replace(fitted, sample=sample), None)["sample_statistics"].row(0)
    assert row[:-1] == pytest.approx((3, 6 / 9, 1 / 3, 16 / 9, 2, 10))
    assert row[-1].startswith("3 banks")


def test_a_tail_probability_is_the_share_of_draws_beyond_it(fitted):
    chances = TailProbabilities()(fitted, None)["tail_probabilities"]["p_exceed"].to_numpy()
    draws = fitted.fit.predictive(1).draws(np.random.default_rng(1), 4000)
    assert chances == pytest.approx((draws >= 5).mean(axis=0), abs=0.035)
    assert np.ptp(chances) > 0.9


def test_effects_are_rescaled_draw_by_draw(fitted, checked):
    posterior = fitted.fit.posterior
    rho = posterior.theta[:, :1]
    means = np.mean(2 * posterior.intercepts / (1 - rho), axis=0)
    logs = np.mean(np.log(2 * posterior.sds / np.sqrt(1 - rho**2)), axis=0)
    assert checked["effects"]["long_run_mean"].to_numpy() == pytest.approx(means, abs=1e-4)
    assert checked["effects"]["log_long_run_sd"].to_numpy() == pytest.approx(logs, abs=1e-4)


def test_a_unit_root_leaves_no_long_run_effects(fitted):
    theta = fitted.fit.posterior.theta.copy()
    theta[0, 0] = 1.01
    fit = replace(fitted.fit, posterior=fitted.fit.posterior._replace(theta=theta))
    effects = ft.check_fit(fitted.sample, fit)["effects"]
    assert effects["long_run_mean", "log_long_run_sd", "lambda"].count().row(0) == (0, 0, 150)


def test_the_mixtures_shape_is_that_of_new_units_with_the_supplements_regressors(fitted, checked):
    fit, rng = fitted.fit, np.random.default_rng(2)
    correlation = np.corrcoef(fit.panel.x[:, :11].reshape(-1, 2).T)[0, 1]
    x = np.full((200_000, 2), np.sqrt(stats.chi2(2).median() * (1 + correlation) / 2))
    shapes = checked["effect_shapes"].filter(source="posterior").to_dicts()
    for row, population in zip(shapes[::25], fit.posterior.populations[::25], strict=True):
        initial, intercept, _ = 2 * population.draw_effects(fit.spec, x, rng).T
        drawn = initial.mean(), initial.std(), np.corrcoef(initial, intercept)[0, 1]
        assert (row["mean"], row["sd"], row["correlation"]) == pytest.approx(drawn, abs=0.04)
