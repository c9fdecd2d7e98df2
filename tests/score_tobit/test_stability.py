import math

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.score_tobit_stability import trial
from benchmarks.score_tobit_table_1 import Process
from ffiec_tobit import Panel, make_model
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from tests.score_tobit.references import SHAPES, static_parameters


@pytest.mark.parametrize("dynamic_location", [False, True])
def test_no_fitted_filter_runs_away_out_of_sample(dynamic_location):
    for seed in range(10, 20):
        fit, score, _ = trial(seed, dynamic_location=dynamic_location)
        assert score > 1.5
        assert min(fit.parameters[f"kappa_scale{part}"].value for part in ("", "_2")) >= 0


@pytest.mark.parametrize("name", SHAPES)
def test_an_outlier_of_any_size_moves_the_filter_by_a_bounded_step(name):
    model = ScoreTobit(distribution=name, scale_components=1, leverage=True)
    dynamics = {"phi": 0.5, "kappa": 0.3, "phi_scale": 0.5, "kappa_scale": 0.3}
    parameters = static_parameters(name, 0.0, 1.0) | dynamics | {"leverage_scale": 0.6}
    for outlier in (1e-9, 1e3, 1e9):
        y = np.r_[outlier, np.ones(80)]
        path, calm = (model.filter(parameters, each).one_step for each in (y, np.ones(81)))
        assert abs(np.log(path.scale[1, 0])) <= 2
        error = abs(model.specification().family.to_working(outlier))
        assert abs(path.location[1, 0]) <= max(0.3 * error, 5)
        assert path.location[-1] == pytest.approx(calm.location[-1], abs=0.01)


@pytest.mark.parametrize(("distribution", "seed"), [("normal", 105), ("student-t", 114)])
@pytest.mark.parametrize("assumed", ["normal", "logistic"])
def test_light_tails_do_not_run_away_on_stochastic_volatility(assumed, distribution, seed):
    """Unchecked, these samples are fitted with a vast sigma, or a kappa outside 0 to 1."""
    rng, process = np.random.default_rng(seed), Process("state space", distribution, 0.9, True)
    latent = process.simulate(0, 5000, rng)
    lower = np.quantile(latent, 0.25)
    y, model = latent.clip(lower), process.model("score", assumed, lower)
    filtered = model.filter(model.fit(y[:2500]).parameters, y)
    errors = (latent - filtered.one_step.location[:, 0])[2500:]
    assert np.mean(errors**2) < 2 * latent.var()
    assert filtered.one_step.scale.max() < 3 * abs(latent).max()


def test_a_scale_with_a_unit_root_does_not_carry_distant_forecasts_away():
    rng, model = np.random.default_rng(0), ScoreTobit(lower=0, scale_components=1)
    dynamics = {"phi": 0.9, "kappa": 0.3, "phi_scale": 0.9999, "kappa_scale": 0.2}
    y = rng.normal(1, 1, 100).clip(0)
    filtered = model.filter({"omega": 1, "sigma": 1, **dynamics}, y)
    ahead, most = filtered.forecast(1000, rng, paths=100), 10 * filtered.one_step.scale.max()
    assert ahead.scale.max() == pytest.approx(most)
    assert ahead.mean().max() < most


def test_a_censored_score_stays_exact_far_in_the_tail():
    filtered = ScoreTobit(lower=0, dynamic_location=False).filter({"omega": 1e9, "sigma": 1}, [0])
    assert filtered.location_scores == pytest.approx([-1e9])


def test_a_panel_is_censored_at_its_upper_bound():
    y = np.random.default_rng(0).normal(250, 150, (300, 8)).clip(0, 400)
    static = {"distribution": "normal", "dynamic_location": False, "scale_components": 0}
    panel, rng = Panel(y, np.empty((300, 9, 0)), upper=400), np.random.default_rng(0)
    fit = make_model("score-tobit", **static).fit(panel, rng)
    used = y[:, 1:].ravel()
    data = stats.CensoredData(
        used[(used > 0) & (used < 400)], left=used[used == 0], right=used[used == 400]
    )
    estimates = [fit.parameters[name].value for name in ("omega", "sigma")]
    assert estimates == pytest.approx(stats.norm.fit(data), rel=1e-3)
    predictive = fit.predictive()
    assert predictive.draws(rng, 20).max() == predictive.quantiles([0.99]).max() == 400
    assert predictive.tabulate().grid.max() == pytest.approx(400)
    at_bound = predictive.log_density(np.full(300, 400.0))
    np.testing.assert_allclose(at_bound, stats.norm.logpdf(400, *estimates))


def test_the_gradient_allows_for_a_least_scale():
    specification = ScoreTobit(
        distribution="student-t", lower=0, scale_components=1
    ).specification()
    z, x = np.random.default_rng(0).poisson(1.0, (3, 30)).astype(float), np.empty((3, 30, 0))
    theta = np.array([0.5, -0.7, math.log(2), 1.5, 0.8, 0.7, 0, 0.2, 0.1, 0, 0, 0, 0])

    def trace(theta):
        return specification.filter(theta, z, x, np.array([0.0, 0.3, 1.0]))

    free = [parameter.is_free for parameter in specification.parameters()]
    numerical = optimize.approx_fprime(theta, lambda at: trace(at).terms.sum(), 1e-7)
    np.testing.assert_allclose(
        trace(theta).gradients.sum(axis=(0, 1))[free], numerical[free], atol=1e-3
    )
