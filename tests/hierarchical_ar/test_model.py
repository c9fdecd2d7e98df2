from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.hierarchical_ar.model import HierarchicalAR
from ffiec_tobit.models.hierarchical_ar.predictive import HierarchicalPredictive
from ffiec_tobit.models.hierarchical_ar.regions import is_stationary
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import make_model
from tests.linear.awkward import assert_usable, awkward_panel

QUICK = Sampling(draws=300, burn=200)


def simulate(n, periods, lags, *, spread=0.1, psi=0.5, seed=0):
    """Simulate series with shocks of sd 1, and return them with their (n, 1 + p) coefficients."""
    rng, p = np.random.default_rng(seed), len(lags)
    phi = rng.normal([1, *lags], [0.5] + [spread] * p, (n, 1 + p))
    y = np.zeros((n, periods + 10))
    for t in range(p, y.shape[1]):
        shocks = rng.normal(size=n) + rng.normal(0, psi)
        y[:, t] = phi[:, 0] + np.sum(phi[:, :0:-1] * y[:, t - p : t], axis=1) + shocks
    return y[:, 10:], phi


def panel_of(y):
    return Panel(y, np.empty((len(y), y.shape[1] + 8, 0)), censored=False)


def fit(y, sampling=QUICK, **options):
    return HierarchicalAR(sampling=sampling, **options).fit(panel_of(y), np.random.default_rng(1))


@pytest.fixture(scope="module")
def ragged():
    """Fit AR(2) series of unequal length with gaps. Return the fit and the true coefficients."""
    y, phi = simulate(400, 40, [0.5, -0.3])
    y[:100, :25], y[100:200, -2:], y[::7, 30] = np.nan, np.nan, np.nan
    return fit(y, order=2), phi


def test_the_population_is_recovered(ragged):
    means = {name: draws.mean() for name, draws in ragged[0].parameters.items()}
    lags = {"rho": 0.5, "rho2": -0.3, "sd[rho]": 0.1, "sd[rho2]": 0.1}
    assert {name: means[name] for name in lags} == pytest.approx(lags, abs=0.05)
    others = {"intercept": 1.0, "sd[intercept]": 0.5, "psi": 0.5}
    assert {name: means[name] for name in others} == pytest.approx(others, abs=0.25)
    assert ragged[0].precisions.mean() == pytest.approx(1, abs=0.1)


def test_each_series_posterior_covers_its_coefficients(ragged):
    result, phi = ragged
    z = (result.coefficients.mean(axis=0) - phi) / result.coefficients.std(axis=0)
    assert z.std(axis=0).mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("horizon", [1, 4])
def test_forecasts_match_simulating_the_posterior(horizon):
    y, _ = simulate(20, 12, [0.5, 0.2], psi=1.0)
    # With one short chain, every draw is kept, and so pairs with its psi.
    result, rng = fit(y, replace(QUICK, chains=1), order=2), np.random.default_rng(2)
    phi, sd = np.tile(result.coefficients, (40, 1, 1)), np.tile(result.precisions**-0.5, (40, 1))
    psi = np.tile(result.parameters["psi"][0], 40)[:, None]
    before, latest = y[:, -2], y[:, -1]
    for _ in range(horizon):
        shocks = sd * rng.normal(size=sd.shape) + psi * rng.normal(size=psi.shape)
        before, latest = latest, phi[..., 0] + phi[..., 1] * latest + phi[..., 2] * before + shocks
    predictive = result.predictive(horizon)
    np.testing.assert_allclose(predictive.cdf(np.quantile(latest, 0.8, axis=0)), 0.8, atol=0.02)
    joint = predictive.draws(rng, 10_000)
    assert joint.mean(axis=1).std() == pytest.approx(latest.mean(axis=1).std(), rel=0.08)


def test_a_series_that_ends_early_takes_the_time_effects_that_it_missed():
    y, _ = simulate(300, 21, [0.6], psi=3.0)
    past = y[:, :-1].copy()
    past[:150, -3:] = np.nan
    predictive = fit(past).predictive()
    errors = y[:, -1] - predictive.mean()
    assert errors[:150].mean() == pytest.approx(errors[150:].mean(), abs=0.6)
    own = np.mean(predictive.scales**2 * (1 - predictive.common_share), axis=0)
    assert errors[:150].var() == pytest.approx(own[:150].mean(), rel=0.5)
    assert own[:150].mean() / own[150:].mean() == pytest.approx(1.6, abs=0.2)


@pytest.mark.parametrize(("mean", "outcome"), [(1.0, 9.0), (1.0, 5000.0), (300.0, 0.0)])
@pytest.mark.parametrize("freedom", [2, 12, 200])
def test_the_far_tail_is_students(mean, outcome, freedom):
    gamma = np.random.default_rng(0).gamma(freedom / 2, size=(50, 1)).clip(freedom / 10)
    mixture = HierarchicalPredictive(
        np.full_like(gamma, mean),
        np.sqrt(freedom / 2 / gamma),
        common_share=np.zeros_like(gamma),
        gamma_shapes=np.array([freedom / 2]),
        gamma_draws=gamma,
    )
    law = stats.t(freedom, mean)
    expected = law.logpdf(outcome) if outcome else law.logcdf(0)
    assert mixture.log_density(np.array([outcome])) == pytest.approx([expected], abs=0.01)


def test_correlations_follow_from_the_time_effect(ragged):
    correlations, psi = ragged[0].correlations(), ragged[0].parameters["psi"].mean()
    assert np.all(np.diag(correlations) == 1)
    assert np.median(correlations) == pytest.approx(psi**2 / (1 + psi**2), abs=0.03)


def test_the_probability_of_stationarity_tells_series_apart():
    y, phi = simulate(60, 30, [0.85], spread=0.15)
    probability = fit(y).stationary_probability()
    assert probability[phi[:, 1] < 0.7].mean() > 0.9
    assert probability[phi[:, 1] > 1.05].mean() < 0.35


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("region", "expected"), [("stationary", 1), ("nonstationary", 0)])
def test_a_restriction_binds_and_still_mixes_with_many_series(order, region, expected):
    y, _ = simulate(500, 12, [0.9], spread=0.15)
    result = fit(y, order=order, region=region)
    # Explosive series press so hard on the boundary that float32 can round them onto it.
    assert is_stationary(result.coefficients.T[1:]).mean() == pytest.approx(expected, abs=0.01)
    assert np.all(result.stationary_probability() == expected)
    assert np.mean(np.diff(result.parameters["rho"]) != 0) > 0.5


def test_the_diagnostic_is_standard_normal_only_under_the_right_model():
    y, _ = simulate(150, 16, [0.2, -0.7], spread=0.05, psi=1.0)
    y[0, :5] = np.nan
    right, wrong = (
        HierarchicalAR(order, sampling=QUICK).diagnostic(panel_of(y), np.random.default_rng(0))
        for order in (2, 1)
    )
    assert np.isfinite(right).sum(axis=1)[:2].tolist() == [8, 13]
    assert stats.kstest(right[1:, 8:].ravel(), "norm").statistic < 0.06
    assert abs(np.corrcoef(right[1:, 8:-2].ravel(), right[1:, 10:].ravel())[0, 1]) < 0.12
    assert np.corrcoef(wrong[1:, 8:-2].ravel(), wrong[1:, 10:].ravel())[0, 1] < -0.3


def test_pooling_ratios_set_least_squares_beside_the_posterior():
    y, _ = simulate(30, 13, [0.5])
    y[1] = 0
    result = fit(y[:, :-1])
    table = result.pooling_ratios(y[:, -1])
    first = {row["quantity"]: row for row in table.filter(series=0).to_dicts()}
    line = stats.linregress(y[0, :-2], y[0, 1:-1])
    assert first["rho"]["individual_mean"] == pytest.approx(line.slope)
    assert first["rho"]["individual_sd"] == pytest.approx(stats.t(9, scale=line.stderr).std())
    errors = y[0, -1] - [line.intercept + line.slope * y[0, -2], result.predictive().mean()[0]]
    assert first["error"]["mean_ratio"] == pytest.approx(abs(errors[0] / errors[1]), rel=1e-3)
    assert table.filter(series=1)["mean_ratio"].is_null().all()
    assert table.filter(pl.col("quantity") == "rho")["sd_ratio"].median() > 1


def test_a_high_level_and_small_units_cost_no_precision():
    y, _ = simulate(40, 20, [0.5])
    plain, moved = fit(y).predictive(2), fit(1e3 + 1e-5 * y).predictive(2)
    np.testing.assert_allclose((moved.mean() - 1e3) / 1e-5, plain.mean(), atol=0.3)
    np.testing.assert_allclose(moved.scales.mean(axis=0) / 1e-5, plain.scales.mean(0), rtol=0.1)


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({}, {}),
        ({"backcast": False, "order": 3}, {"k": 0}),
        ({"region": "stationary", "order": 2}, {"censored": False, "scale": 1e6}),
        ({"region": "nonstationary"}, {"censored": False, "scale": 1e-6}),
    ],
)
def test_every_unit_of_an_awkward_panel_gets_a_forecast(options, kind):
    panel, model = awkward_panel(**kind), make_model("hierarchical-ar", QUICK, **options)
    assert_usable(model.fit(panel, np.random.default_rng(0)), panel)


@pytest.mark.parametrize("y", [np.zeros((5, 6)), np.array([[1.0, 3.0]]), np.eye(3)])
def test_tiny_and_flat_panels_are_fitted(y):
    assert np.isfinite(fit(y).predictive(8).log_density(np.ones(len(y)))).all()


def test_a_seed_fixes_the_result_and_chains_differ():
    y, _ = simulate(10, 10, [0.5])
    first, second = (fit(y, Sampling(draws=333, burn=0, chains=2)) for _ in range(2))
    np.testing.assert_array_equal(first.predictive(3).means, second.predictive(3).means)
    assert first.parameters["rho"].shape == (2, 333)
    assert np.all(first.parameters["rho"][0] != first.parameters["rho"][1])


@pytest.mark.parametrize(
    "options", [{"order": 0}, {"region": "inside"}, {"order": 3, "region": "stationary"}]
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError, match=r"order|region"):
        HierarchicalAR(**options)
