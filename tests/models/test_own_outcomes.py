"""Every family on a user's outcomes: in any unit, at any level, in steps, or standing still."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.own_panels import PERIODS, autoregression, fit_and_score
from ffiec_tobit import InputError, Sampling
from ffiec_tobit.evaluation.tables import parameter_table
from ffiec_tobit.models.tobit import checking

FAMILIES = ("tobit", "pooled-tobit", "hurdle", "score-tobit", "hierarchical-ar", "linear-bayes")
SHORT = Sampling(draws=300, burn=150)
UNITS = 128
Y = autoregression(np.random.default_rng(0), UNITS)
MEANS = np.random.default_rng(1).uniform(0.2, 0.6, (UNITS, 1))
COUNTS = np.random.default_rng(2).poisson(MEANS, Y.shape).astype(float)
HEADS = np.random.default_rng(3).integers(500, 50_000, (UNITS, 1))


@cache
def changed(name, factor, shift, censored=True):
    return fit_and_score(name, factor * (Y + shift), SHORT, censored)


def assert_same_forecasts(table, expected, factor, shift):
    """Allow the Monte Carlo error of two short chains, in case rounding makes them diverge."""
    for column in ("mean", "q05", "q95"):
        assert (table[column] / factor - shift - expected[column]).abs().mean() < 0.1
    assert table["crps"].mean() / factor == pytest.approx(expected["crps"].mean(), abs=0.01)
    densities = table["log_score"] + np.log(factor) * (table["observed"] != 0).cast(float)
    assert densities.mean() == pytest.approx(expected["log_score"].mean(), abs=0.02)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_level_does_not_matter_where_nothing_is_censored(name):
    _, expected = changed(name, 1, 11)
    assert_same_forecasts(changed(name, 3, 1e9)[1], expected, 3, 1e9 - 11)
    if name != "hurdle":
        assert_same_forecasts(changed(name, 1, -50, False)[1], expected, 1, -61)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_unit_does_not_matter_with_censoring(name):
    expected, table = (fit_and_score(name, c * Y.clip(0), SHORT)[1] for c in (1, 3e-12))
    assert_same_forecasts(table, expected, 3e-12, 0)


def test_the_tobits_rho_stays_and_its_effects_come_back_in_ys_units():
    near, far = changed("tobit", 1, 11)[0], changed("tobit", 3, 1e9)[0]
    rho = far.parameters["rho"].mean()
    assert rho == pytest.approx(near.parameters["rho"].mean(), abs=0.015)
    assert checking.unit_effects(far)["lambda"] == pytest.approx(3e9 * (1 - rho), rel=1e-3)
    rng = np.random.default_rng(0)
    initial, intercept, _ = checking.new_effects(near, near.posterior.populations, rng).T
    assert (initial.mean(), intercept.mean() / (1 - rho)) == pytest.approx((11, 11), abs=0.5)
    assert next(checking.replicate(near, 5, 1, rng)).mean() == pytest.approx(11, abs=0.5)


def test_pooled_intercepts_are_those_of_least_squares_on_y_itself():
    y = Y[:, :-1] + 11
    line = stats.linregress(y[:, :-1].ravel(), y[:, 1:].ravel())
    value, error = changed("linear-pooled", 1, 11)[0].parameters["intercept"]
    assert value == pytest.approx(line.intercept)
    assert error == pytest.approx(line.intercept_stderr, rel=0.25)  # Ours is clustered.
    draws = changed("pooled-tobit", 1, 11)[0].parameters["lambda"]
    assert draws.mean() == pytest.approx(line.intercept, abs=line.intercept_stderr / 2)


def test_the_hurdle_models_forecast_far_above_zero_is_a_distribution():
    predictive = changed("hurdle", 1, 11)[0].predictive()
    grid = np.linspace(1e-9, 22, 111)
    density = np.exp([predictive.log_density(np.full(UNITS, y)) for y in grid])
    mass = predictive.p_zero() + integrate.cumulative_trapezoid(density, grid, axis=0)
    np.testing.assert_allclose(mass[-1], 1, atol=0.005)
    for at in (10, 55):
        cdf = predictive.cdf(np.full(UNITS, grid[at]))
        np.testing.assert_allclose(mass[at - 1], cdf, rtol=0.03)
    mean = integrate.trapezoid(density * grid[:, None], grid, axis=0)
    np.testing.assert_allclose(predictive.mean(), mean, rtol=0.005)
    draws = predictive.draws(np.random.default_rng(0), 256)
    assert draws.mean() == pytest.approx(mean.mean(), abs=0.05)
    assert np.isfinite(predictive.log_density(np.zeros(UNITS))).all()


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("heads", [1, HEADS], ids=["counts", "per head"])
def test_no_model_beats_the_true_poisson(name, heads):
    _, table = fit_and_score(name, COUNTS / heads, SHORT)
    gain = table["log_score"].to_numpy() - stats.poisson.logpmf(COUNTS[:, -1], MEANS[:, 0])
    assert table["log_score"].max() <= 0
    assert -1 < gain.mean() < 3 * stats.sem(gain)


@pytest.mark.parametrize(
    "y",
    [COUNTS, COUNTS / HEADS, COUNTS / HEADS / 1.01 ** np.arange(PERIODS), Y.clip(0, 0.6)],
    ids=["counts", "per head", "growing heads", "capped"],
)
def test_the_hurdle_model_does_not_sink_onto_ties(y):
    fit, _ = fit_and_score("hurdle", y, SHORT)
    assert np.median(fit.predictive().scales[0]) > 0.03
    assert parameter_table(fit)["ess_bulk"].min() > 3


def test_the_score_tobits_scale_stays_above_that_of_rounding():
    rare = np.random.default_rng(0).poisson(0.15, Y.shape).astype(float)
    fit, _ = fit_and_score("score-tobit", rare, SHORT, censored=False)
    assert fit.predictive().scale.min() >= stats.uniform.std()


@pytest.mark.parametrize(
    ("others", "own", "censored"),
    [
        (Y.clip(0), np.full(PERIODS, 2.5), True),
        (Y, np.zeros(PERIODS), False),
        (Y.clip(0), np.r_[0, np.nan, np.full(PERIODS - 2, 2.5)], True),
        (Y + 11, 5 + 0.3 * np.arange(PERIODS), True),
    ],
    ids=["constant", "zero and uncensored", "constant after its start", "straight"],
)
def test_a_tobit_fits_the_rest_and_continues_a_deterministic_unit(others, own, censored):
    fit, table = fit_and_score("tobit", np.insert(others, 5, own, axis=0), SHORT, censored)
    assert [units.tolist() for units in fit.unit_notes.values()] == [[5]]
    assert table["mean"][5] == pytest.approx(own[-1], abs=0.01)
    assert own[-1] - 0.5 < table["q05"][5] < own[-1] < table["q95"][5] < own[-1] + 0.5
    rho = fit_and_score("tobit", others, SHORT, censored)[0].parameters["rho"]
    assert fit.parameters["rho"].mean() == pytest.approx(rho.mean(), abs=rho.std())


@pytest.mark.parametrize("name", FAMILIES)
def test_a_constant_count_fails_no_family(name):
    _, table = fit_and_score(name, np.insert(COUNTS, 0, 2, axis=0), SHORT)
    assert np.isfinite(table["log_score"].to_numpy()).all()
    assert table["q95"][0] - table["q05"][0] > 0.5


def test_a_panel_of_constant_units_only_is_refused():
    with pytest.raises(InputError, match="Every unit's outcome is constant"):
        fit_and_score("tobit", np.tile(MEANS, PERIODS), SHORT)
