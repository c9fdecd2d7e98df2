"""Further lags and seasons: against their equations, a numerical derivative and simulated data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ffiec_tobit import InputError, Panel, make_model
from ffiec_tobit.models.score_tobit.series import ScoreTobit
from tests.score_tobit.test_series import assert_recovered

OPTIONS = {"location_lags": 2, "score_lags": 3, "seasons": 4, "dynamic_seasons": True}
PHIS, KAPPAS, EFFECTS = [1.1, -0.5], [0.4, 0.1, 0.2], [0.6, -0.2, -0.8, 0.4]
TRUTH = {
    "omega": 0.7,
    "sigma": 1.0,
    "kappa_season": 0.05,
    **dict(zip(["phi", "phi[2]", "kappa", "kappa[2]", "kappa[3]"], PHIS + KAPPAS, strict=True)),
    **{f"season[{s}]": effect for s, effect in enumerate(EFFECTS[:3], start=1)},
}


def written_out(y, lower=-np.inf):
    """Return the locations of a Normal model with TRUTH, from the equations in the manual."""
    m, u, effects, locations = [0.0, 0.0], [0.0, 0.0], np.array(EFFECTS), []
    for t, value in enumerate(y):
        locations.append(TRUTH["omega"] + m[-1] + effects[t % 4])
        e = value - locations[-1]
        u.append(np.nan_to_num(-stats.norm.pdf(e) / stats.norm.cdf(e) if value == lower else e))
        m.append(np.dot(PHIS, m[:-3:-1]) + np.dot(KAPPAS, u[:-4:-1]))
        effects += TRUTH["kappa_season"] * u[-1] * np.where(np.arange(4) == t % 4, 1, -1 / 3)
    return np.array(locations)


def test_the_filter_follows_the_equations():
    y = np.random.default_rng(0).normal(0.5, 1, 30).clip(0)
    y[[4, 11, 12]] = np.nan
    filtered = ScoreTobit(lower=0, **OPTIONS).filter(TRUTH, y)
    assert filtered.one_step.location[:, 0] == pytest.approx(written_out(y, lower=0))


@pytest.mark.parametrize(
    "terms",
    [
        (3, 1),
        (1, 2),
        (1, 1, 2),
        (1, 1, 3, True),
        (2, 3, 4, True, 3),
        (1, 1, 1, False, 0, "linear"),
        (2, 1, 3, True, 1, "local-linear"),
    ],
    ids=str,
)
def test_the_gradient_is_the_numerical_one(terms):
    rng = np.random.default_rng(1)
    model = ScoreTobit(
        distribution="student-t", lower=0, upper=2, scale_components=1, leverage=True
    )
    names = [*OPTIONS, "first_season", "trend"]
    specification = replace(
        model.specification(), x_names=("a", "b"), **dict(zip(names, terms, strict=False))
    )
    z, x = rng.normal(1, 1, (2, 25)).clip(0, 2), rng.normal(size=(2, 25, 2))
    z[:, 5::7] = np.nan
    parameters = specification.parameters()
    free = np.array([parameter.is_free for parameter in parameters])
    theta = [parameter.start for parameter in parameters] + free * rng.uniform(0.1, 0.3, len(free))
    gradients = specification.filter(theta, z, x).gradients
    for position in np.flatnonzero(free):
        step = 1e-6 * np.eye(len(theta))[position]
        above, below = (specification.filter(theta + s, z, x).terms for s in (step, -step))
        assert gradients[..., position] == pytest.approx((above - below) / 2e-6, 2e-4, 2e-5)


def test_lags_and_seasons_are_recovered_under_censoring():
    model = ScoreTobit(lower=0, **OPTIONS)
    y = model.simulate(TRUTH, 3000, np.random.default_rng(2))
    fit, first_order = model.fit(y), ScoreTobit(lower=0).fit(y)
    assert set(fit.parameters) == set(TRUTH)
    assert_recovered(fit, TRUTH)
    assert fit.bic < first_order.bic
    assert first_order.serial_correlation(12).p_value < 1e-6
    test = fit.serial_correlation(12)
    assert test.degrees_of_freedom == 6
    assert test.p_value > 1e-4


def test_forecasts_carry_the_lags_and_the_season_to_every_horizon():
    # Uncensored, later scores have a mean of zero, as if their periods were missing.
    rng, steps = np.random.default_rng(3), 9
    y = rng.normal(0, 3, 14)
    ahead = ScoreTobit(**OPTIONS).filter(TRUTH, y).forecast(steps, rng, paths=4000)
    expected = written_out(np.r_[y, np.full(steps, np.nan)])[-steps:]
    assert ahead.location.mean(axis=1) == pytest.approx(expected, abs=0.1)
    # A shock two periods back acts by phi kappa + kappa[2].
    spread = np.hypot(KAPPAS[0] - 0.05 / 3, PHIS[0] * KAPPAS[0] + KAPPAS[1] - 0.05 / 3)
    assert ahead.location[2].std() == pytest.approx(spread, rel=0.06)


def test_a_panels_seasons_are_the_quarters_of_the_year():
    rng, horizon = np.random.default_rng(4), 6
    # The panel starts in a third quarter, and a simulated series in season 1.
    later = {f"season[{s + 1}]": EFFECTS[(s + 2) % 4] for s in range(3)}
    series = ScoreTobit(**OPTIONS)
    y = np.array([series.simulate(TRUTH | later, 13, rng) for _ in range(200)])
    quarters = (2 + np.arange(13 + horizon)) % 4
    panel = Panel(y, np.empty((200, 13 + horizon, 0)), seasons=quarters, censored=False)
    model = make_model("score-tobit", distribution="normal", scale_components=0, **OPTIONS)
    fit = model.fit(panel, rng)
    assert_recovered(fit, TRUTH)

    values = {name: estimate.value for name, estimate in fit.parameters.items()}
    effects = [values[f"season[{s}]"] for s in (1, 2, 3)]
    values |= dict(zip(later, [effects[2], -sum(effects), effects[0]], strict=True))
    expected = series.filter(values, np.r_[y[0], np.full(horizon, np.nan)]).one_step.location
    means = [fit.predictive(h).location[0].mean() for h in range(1, horizon + 1)]
    assert means == pytest.approx(expected[-horizon:, 0], abs=1e-6)


def test_a_fit_that_is_not_stationary_says_so():
    y = 1.04 ** np.arange(120) + np.random.default_rng(5).normal(size=120)
    assert "not stationary" in ScoreTobit(location_lags=2).fit(y).warnings[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ScoreTobit(location_lags=0), "location_lags is 0"),
        (lambda: ScoreTobit(score_lags=1.5), "whole number"),
        (lambda: make_model("score-tobit", seasons="400"), "from 1 to 53"),
        (lambda: ScoreTobit(dynamic_seasons=True), "needs seasons"),
        (lambda: ScoreTobit(score_lags=2, dynamic_location=False), "dynamic location"),
        (lambda: ScoreTobit(**OPTIONS).simulate(TRUTH | {"phi": 1.6}, 9, None), "not stationary"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
