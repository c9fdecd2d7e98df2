import numpy as np
import pytest
from scipy import integrate, stats

from ffiec_tobit.models.score_tobit.series import ScoreTobit
from tests.score_tobit.references import SHAPES, latent, static_parameters

LEVELS = np.array([0.001, 0.3, 0.5, 0.7, 0.999])


def static_forecast(name, sigma=0.4, **bounds):
    model = ScoreTobit(distribution=name, dynamic_location=False, **bounds)
    return model.filter(static_parameters(name, 0.3, sigma), [1.0]).one_step


@pytest.mark.parametrize("name", SHAPES)
def test_censored_distribution_matches_scipy(name):
    forecast, reference = static_forecast(name, lower=0.4, upper=1.5), latent(name, 0.3, 0.4)
    assert forecast.p_lower() == pytest.approx(reference.cdf(0.4))
    assert forecast.p_upper() == pytest.approx(reference.sf(1.5))
    assert [forecast.cdf(y)[0] for y in (0.3, 1, 1.5)] == pytest.approx([0, reference.cdf(1), 1])
    assert forecast.quantiles(LEVELS)[0] == pytest.approx(np.clip(reference.ppf(LEVELS), 0.4, 1.5))
    assert forecast.mean() == pytest.approx(0.4 + integrate.quad(reference.sf, 0.4, 1.5)[0])
    assert forecast.log_density(0.3) == -np.inf
    assert np.isnan(forecast.log_density(np.nan))


@pytest.mark.parametrize("name", SHAPES)
def test_uncensored_mean_and_draws_match_scipy(name):
    forecast, reference = static_forecast(name), latent(name, 0.3, 0.4)
    assert forecast.p_lower() == forecast.p_upper() == 0
    assert forecast.mean() == pytest.approx(reference.expect(), rel=1e-4)
    draws = forecast.draws(np.random.default_rng(0), 20_000)[:, 0]
    assert stats.kstest(draws, reference.cdf).pvalue > 1e-5


def test_a_mean_that_does_not_exist_is_infinite():
    assert static_forecast("log-logistic", sigma=1.2).mean() == np.inf
    assert static_forecast("log-logistic", sigma=1.2, upper=50).mean() < 50


def test_normal_forecasts_are_those_of_an_arma_model():
    parameters = {"omega": 1, "sigma": 2, "phi": 0.8, "kappa": 0.5, "beta[z]": 3}
    filtered = ScoreTobit().filter(parameters, [5.0], {"z": [0.0]})
    z = np.array([1.0, 0.0, -1.0, 2.0])
    forecast = filtered.forecast(4, np.random.default_rng(0), {"z": z}, paths=20_000)
    decay = 0.8 ** np.arange(4)
    mean = 1 + 3 * z + 0.5 * 4 * decay
    spread = 2 * np.sqrt(np.cumsum([1, *(0.5 * decay[:3]) ** 2]))
    assert forecast.mean() == pytest.approx(mean, abs=0.05)
    expected = stats.norm.ppf([0.05, 0.5, 0.95], mean[:, None], spread[:, None])
    assert forecast.quantiles([0.05, 0.5, 0.95]) == pytest.approx(expected, abs=0.08)


def test_two_steps_average_the_filter_over_the_value_between():
    model = ScoreTobit(distribution="student-t", lower=0, scale_components=1, leverage=True)
    parameters = static_parameters("student-t", 0.2, 1.0) | {"phi": 0.9, "kappa": 0.6}
    parameters |= {"phi_scale": 0.9, "kappa_scale": 0.3, "leverage_scale": 0.1}
    filtered = model.filter(parameters, [1.0, 0.0])
    forecast = filtered.forecast(2, np.random.default_rng(0), paths=40_000)

    first = latent("student-t", forecast.location[0, 0], forecast.scale[0, 0])
    between = np.maximum(first.ppf((np.arange(200) + 0.5) / 200), 0)
    seconds = [model.filter(parameters, [1.0, 0.0, y, np.nan]).one_step for y in between]
    second = latent("student-t", *np.array([(s.location[3, 0], s.scale[3, 0]) for s in seconds]).T)
    assert forecast.p_lower()[1] == pytest.approx(second.cdf(0).mean(), abs=0.005)
    assert forecast.cdf(2.0)[1] == pytest.approx(second.cdf(2.0).mean(), abs=0.005)
    assert forecast.cdf(forecast.quantiles([0.9])[:, 0]) == pytest.approx(0.9)
