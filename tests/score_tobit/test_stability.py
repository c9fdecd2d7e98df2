import math

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.score_tobit_stability import trial
from ffiec_tobit import Panel, make_model
from ffiec_tobit.models.score_tobit.series import ScoreTobit


@pytest.mark.parametrize("dynamic_location", [False, True])
def test_no_fitted_filter_runs_away_out_of_sample(dynamic_location):
    for seed in range(10, 20):
        fit, score, _ = trial(seed, dynamic_location=dynamic_location)
        assert score > 1.5
        assert min(fit.parameters[f"kappa_scale{part}"].value for part in ("", "_2")) >= 0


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
