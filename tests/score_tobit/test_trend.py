"""The trend: against its equations, least squares, exponential smoothing and simulated data."""

import numpy as np
import pytest
from scipy import stats

from ffiec_tobit import InputError, Panel, make_model
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from tests.score_tobit.test_series import assert_recovered

CYCLE = {"omega": 1.0, "sigma": 1.0, "phi": 0.6, "kappa": 0.4}
TRENDS = {
    "linear": {"slope": 0.01},
    "random-walk": {"slope": 0.01, "kappa_level": 0.1},
    "local-linear": {"slope": 0.01, "kappa_level": 0.1, "kappa_slope": 0.001},
}


def written_out(values, y):
    """Return the locations of a Normal model censored at 0, from the equations in the manual."""
    m, level, slope, locations = 0.0, 0.0, values["slope"], []
    for t, value in enumerate(y):
        locations.append(values["omega"] + level + m + values.get("season[1]", 0) * (-1) ** t)
        e = value - locations[-1]
        u = np.nan_to_num(-stats.norm.pdf(e) / stats.norm.cdf(e) if value == 0 else e)
        m = values["phi"] * m + values["kappa"] * u
        slope += values.get("kappa_slope", 0) * u
        level += slope + values.get("kappa_level", 0) * u
    return np.array(locations)


@pytest.mark.parametrize("trend", TRENDS)
def test_the_filter_follows_the_equations(trend):
    y = np.random.default_rng(0).normal(np.arange(40) / 20, 1).clip(0)
    y[[4, 11, 12]] = np.nan
    values = CYCLE | TRENDS[trend] | {"slope": 0.05, "season[1]": 0.3}
    filtered = ScoreTobit(lower=0, trend=trend, seasons=2).filter(values, y)
    assert filtered.one_step.location[:, 0] == pytest.approx(written_out(values, y))


def test_a_straight_line_alone_is_least_squares():
    y = np.random.default_rng(1).normal(3 - 0.2 * np.arange(60))
    fit = ScoreTobit(trend="linear", dynamic_location=False).fit(y)
    estimates = [fit.parameters[name].value for name in ("slope", "omega")]
    assert estimates == pytest.approx(np.polyfit(np.arange(60), y, 1), rel=1e-4)


def test_a_random_walk_in_noise_is_smoothed_with_the_kalman_gain():
    rng, ratio = np.random.default_rng(2), 0.25
    y = np.cumsum(rng.normal(0.1, ratio**0.5, 3000)) + rng.normal(size=3000)
    fit = ScoreTobit(trend="random-walk", dynamic_location=False).fit(y)
    gain = (np.sqrt(ratio**2 + 4 * ratio) - ratio) / 2
    assert_recovered(fit, {"kappa_level": gain, "slope": 0.1, "sigma": (1 - gain) ** -0.5})


@pytest.mark.parametrize("trend", TRENDS)
def test_the_trend_is_recovered_under_censoring(trend):
    model, truth = ScoreTobit(lower=2, trend=trend), CYCLE | TRENDS[trend]
    y = model.simulate(truth, 1500, np.random.default_rng(4))
    assert 0.02 < np.mean(y == 2) < 0.9
    fit = model.fit(y)
    assert set(fit.parameters) == set(truth)
    assert_recovered(fit, truth)
    assert fit.bic < ScoreTobit(lower=2).fit(y).bic
    assert fit.serial_correlation(10).degrees_of_freedom == 9 - len(TRENDS[trend])


def test_a_panels_forecasts_continue_each_units_trend():
    rng, horizon = np.random.default_rng(5), 8
    truth = CYCLE | {"omega": 30.0, "slope": 0.5, "kappa_level": 0.3, "kappa_slope": 0.1}
    series = ScoreTobit(trend="local-linear")
    y = np.array([series.simulate(truth, 20, rng) for _ in range(300)])
    panel = Panel(y, np.empty((300, 20 + horizon, 0)), censored=False)
    options = {"distribution": "normal", "scale_components": 0, "trend": "local-linear"}
    fit = make_model("score-tobit", **options).fit(panel, rng)
    assert_recovered(fit, truth)
    # Uncensored, later scores have a mean of zero, as if their periods were missing.
    values = {name: estimate.value for name, estimate in fit.parameters.items()}
    expected = written_out(values, np.r_[y[7], np.full(horizon, np.nan)])[-horizon:]
    means = [fit.predictive(h).location[7].mean() for h in range(1, horizon + 1)]
    assert means == pytest.approx(expected)


def test_an_unknown_trend_is_explained():
    with pytest.raises(InputError, match="Choose from none, linear"):
        ScoreTobit(trend="cubic")
