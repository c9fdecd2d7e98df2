"""A far outcome's log score, against quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from ffiec_tobit import Panel, Sampling, make_model
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.tobit.predictive import TobitPredictive
from ffiec_tobit.models.tobit.sampler import TobitPosterior

WEIGHTS, MEANS, SDS = np.array([0.9, 0.1]), np.array([-1.0, 2.0]), np.array([0.6, 1.5])


def by_quadrature(y, mean, factor, squares, count):
    def posterior(log_variance):
        likelihood = np.exp(-0.5 * (count * log_variance + squares * np.exp(-log_variance)))
        return WEIGHTS @ stats.norm.pdf(log_variance, MEANS, SDS) * likelihood

    def joint(log_variance):
        outcome = stats.norm(mean, factor * np.exp(log_variance / 2))
        return posterior(log_variance) * (outcome.cdf(0) if y == 0 else outcome.pdf(y))

    points = np.linspace(-8, 14, 221)
    above, below = (integrate.simpson(list(map(f, points)), x=points) for f in (joint, posterior))
    return np.log(above / below)


@pytest.mark.parametrize(
    ("y", "mean", "count"), [(60, -1, 10), (0, 25, 10), (9, 0.5, 3), (9, 0, 40)]
)
def test_a_far_outcome_is_scored_with_sigma_integrated_out(y, mean, count):
    sd, factor, one = 0.7, 1.3, np.ones((1, 1))
    posterior = TobitPosterior(**dict.fromkeys(TobitPosterior._fields))._replace(
        sds=sd * one,
        squares=0.9 * count * one,
        products=0.9 * count * one,
        variance_priors=np.array([[np.log(WEIGHTS), MEANS, SDS]]),
    )
    mixture = TobitPredictive(
        mean * one,
        factor * sd * one,
        posterior=posterior,
        n_squares=count,
        n_rescaled=np.zeros(1),
        last_z=one,
        persistence=np.ones(1),
    )
    expected = by_quadrature(y, mean, factor, 0.9 * count * sd**2, count)
    assert mixture.log_density(np.array([float(y)])) == pytest.approx([expected], abs=0.01)


@pytest.mark.parametrize("options", [{}, {"scaled_prior": True}])
def test_integrating_agrees_with_the_draws_where_they_still_reach(options, monkeypatch):
    rng = np.random.default_rng(0)
    y = 2 + np.exp(0.5 * rng.normal(size=(80, 1))) * rng.normal(size=(80, 11))
    panel = Panel(y.clip(0), np.empty((80, 13, 0)), scale=0.5)
    ahead = make_model("tobit", Sampling(2000, 200), **options).fit(panel, rng).predictive(2)
    outcome = ahead.quantiles([0.98])[:, 0]
    monkeypatch.setattr("ffiec_tobit.models.tobit.predictive._NEAR_SHARE", 2.0)
    gaps = ahead.log_density(outcome) - NormalMixture.log_density(ahead, outcome)
    assert 0 < abs(gaps).max() < 0.25
    assert abs(gaps.mean()) < 0.015


@pytest.mark.parametrize("options", [{}, {"scaled_prior": True}, {"observed_lag": True}])
def test_rescaling_a_path_of_zeros_agrees_with_the_draws(options, monkeypatch):
    rng = np.random.default_rng(0)
    z = np.exp(0.5 * rng.normal(size=(300, 1))) * rng.normal(size=(300, 7))
    z[:, 1:] += rng.normal(-0.5, 0.4, size=(300, 1))
    for t in range(1, 7):
        z[:, t] += 0.7 * (z[:, t - 1].clip(0) if "observed_lag" in options else z[:, t - 1])
    panel = Panel(z.clip(0), np.empty((300, 8, 0)), scale=0.5)
    ahead = make_model("tobit", Sampling(3600, 300), **options).fit(panel, rng).predictive()
    monkeypatch.setattr("ffiec_tobit.models.tobit.predictive._NEAR_SHARE", 2.0)
    monkeypatch.setattr("ffiec_tobit.models.tobit.predictive._MOST_DRAWS", 1800)
    outcome, zeros = np.full(300, 1.0), ~panel.y[:, 1:].any(axis=1)
    integrated = np.exp(ahead.log_density(outcome))[zeros]
    drawn = np.exp(NormalMixture.log_density(ahead, outcome))[zeros]
    assert zeros.sum() > 20
    assert integrated.mean() == pytest.approx(drawn.mean(), rel=0.02)
