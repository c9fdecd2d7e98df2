from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.sampling import Sampling
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.registry import MODEL_NAMES, make_model
from ffiec_tobit.models.tobit.population import Population
from ffiec_tobit.models.tobit.sampler import TobitSampler
from ffiec_tobit.models.tobit.specification import TobitSpecification
from ffiec_tobit.models.tobit.start import starting_values
from ffiec_tobit.models.tobit.state import assemble
from ffiec_tobit.synthetic.panels import monte_carlo_sample
from tests.tobit.generative import V_STAR, draw_world

FAMILY = [name for name in MODEL_NAMES if name.startswith(("tobit", "pooled"))]
SHORT = Sampling(draws=600, burn=200)
RHO, BETA = 0.5, np.array([0.3, -0.2])


def simulate(n_units=600, horizon=3, seed=0, observed_lag=False):
    """Simulate a CRE panel whose all-zero units have small variances, which freezes plain Gibbs."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_units, 11 + horizon, 2))
    intercept = rng.normal(-0.4, 0.9, n_units)
    sd = np.exp(rng.normal(-0.4 + 0.5 * np.minimum(intercept, 0), 0.4))
    z = np.empty(x.shape[:2])
    z[:, 0] = 2 * intercept + rng.normal(0, 0.7, n_units)
    for t in range(1, z.shape[1]):
        lag = np.maximum(z[:, t - 1], 0) if observed_lag else z[:, t - 1]
        z[:, t] = intercept + RHO * lag + x[:, t] @ BETA + sd * rng.standard_normal(n_units)
    y = np.maximum(z, 0)
    return Panel(y[:, :11], x, ("a", "b")), y[:, 11:]


def fit(panel, name="tobit", sampling=SHORT, seed=0, **options):
    return make_model(name, sampling, **options).fit(panel, np.random.default_rng(seed))


@pytest.mark.parametrize("observed_lag", [False, True])
def test_recovers_the_truth_and_forecasts_calibrated_steps_ahead(observed_lag):
    panel, future = simulate(2000, observed_lag=observed_lag)
    rng = np.random.default_rng(1)
    gaps = replace(panel, y=np.where(rng.random(panel.y.shape) < 0.1, np.nan, panel.y))
    fitted = fit(gaps, observed_lag=observed_lag)
    for name, truth in zip(("rho", "beta[a]", "beta[b]"), (RHO, *BETA), strict=True):
        draws = fitted.parameters[name]
        assert draws.std() < 0.02
        assert abs(draws.mean() - truth) < 4 * draws.std()
    for horizon in (1, 3):
        observed = future[:, horizon - 1]
        pit = fitted.predictive(horizon).cdf(observed)
        pit *= np.where(observed == 0, rng.random(len(pit)), 1)
        assert stats.kstest(pit, "uniform").pvalue > 1e-4


def test_pooled_linear_is_least_squares():
    panel, _ = simulate()
    x = panel.standardise(panel.x)[:, 1:11].reshape(-1, 2)
    design = np.column_stack([panel.y[:, :-1].ravel(), x, np.ones(len(x))])
    coefficients, squares = np.linalg.lstsq(design, panel.y[:, 1:].ravel())[:2]
    sigma = np.sqrt(squares[0] / len(x))
    errors = sigma * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    *theta, sigmas = fit(panel, "pooled-linear", Sampling(3000, 100)).parameters.values()
    assert np.all(abs(np.mean(theta, axis=(1, 2)) - coefficients) < 0.15 * errors)
    np.testing.assert_allclose(np.std(theta, axis=(1, 2)), errors, rtol=0.08)
    assert sigmas.mean() == pytest.approx(sigma, rel=0.002)


@pytest.mark.parametrize("name", FAMILY)
def test_every_member_copes_with_awkward_units(name):
    panel, _ = simulate(70)
    y = panel.y[:, :3].copy()
    y[0], y[1], y[2], y[3, :2], y[4, 1] = np.nan, 0, (1.5, 1.5, 1.6), np.nan, 400
    fitted = fit(Panel(y, np.empty((70, 5, 0))), name, Sampling(100, 50, chains=2))
    assert fitted.parameters["rho"].shape == (2, 100)
    assert np.isfinite(fitted.predictive(2).log_density(np.resize([0.0, 300.0], 70))).all()


def test_a_sigma_does_not_sink_into_the_rounding_of_its_path():
    y = simulate(70)[0].y.copy()
    y[0] = 5.0  # The model would exclude this unit, so the sampler is called directly.
    spec, x = TobitSpecification(), np.empty((*y.shape, 0))
    rng = np.random.default_rng(0).spawn(1)[0]
    chain = assemble(spec, y, x, starting_values(spec, y, x, rng, 0), rng)
    posterior = TobitSampler([chain], Sampling(2000, 200, chains=1)).extend(range(2000))
    assert np.isfinite(posterior.intercepts).all()
    assert 4e-6 < posterior.sds[:, 0].min() < 1e-4


def test_the_unit_of_measurement_does_not_matter():
    panel, _ = simulate(100)
    plain, dollars = fit(panel), fit(replace(panel, y=panel.y * 2**20, scale=2.0**20))
    np.testing.assert_array_equal(dollars.parameters["rho"], plain.parameters["rho"])
    np.testing.assert_allclose(dollars.parameters["beta[a]"], 2**20 * plain.parameters["beta[a]"])
    np.testing.assert_allclose(dollars.predictive().mean(), 2**20 * plain.predictive().mean(), 1e-5)


def test_the_seed_decides_the_draws():
    panel, _ = simulate(100)
    first, again, other = (fit(panel, seed=seed).predictive().means for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_chains_from_dispersed_starts_meet():
    panel, _ = simulate()
    early = fit(panel, sampling=Sampling(10, 0, chains=4)).parameters["rho"][:, 0]
    rho = fit(panel, sampling=Sampling(1000, 300, chains=4)).parameters["rho"]
    assert np.ptp(early) > 3 * rho.std()
    assert np.ptp(rho.mean(axis=1)) < rho.std()


def test_a_scenario_moves_the_forecast_by_beta():
    panel, _ = simulate(200)
    fitted = fit(panel)
    raised = panel.x_future + np.array([panel.x[:, :11, 0].std(), 0])
    change = fitted.predictive(2, raised).means - fitted.predictive(2).means
    rho, beta = fitted.posterior.theta[:, :2].T
    np.testing.assert_allclose(change.mean(axis=1), beta * (1 + rho), rtol=1e-3)
    with pytest.raises(InputError, match=r"horizon is 4\. Use 1 to 3 periods"):
        fitted.predictive(4)


def test_populations_follow_the_papers_prior():
    spec, rng = TobitSpecification(components=3, scaled_prior=True), np.random.default_rng(0)
    x = rng.standard_normal((1, 2, 1))
    ours = [Population.from_prior(spec, 1, V_STAR, rng) for _ in range(800)]
    effects = np.concatenate([p.draw_effects(spec, x[:, 0], rng) for p in ours])
    expected = np.concatenate([draw_world(spec, x, rng).effects for _ in ours])
    assert stats.ks_2samp(effects, expected).pvalue.min() > 1e-4


@pytest.mark.parametrize(("zeros", "all_zero"), [(45, 0.15), (60, 0.23), (75, 0.34)])
def test_monte_carlo_designs_have_the_published_shares_of_zeros(zeros, all_zero):
    is_zero = monte_carlo_sample(zeros, np.random.default_rng(0), 50_000).panel.y == 0
    assert is_zero.mean() == pytest.approx(zeros / 100, abs=0.015)
    assert is_zero.all(axis=1).mean() == pytest.approx(all_zero, abs=0.015)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("probit", {}, "no model named"),
        ("tobit", {"colour": 1}, "no option 'colour'"),
        ("tobit", {"components": "many"}, "components"),
        ("tobit", {"components": 0}, "1 or more"),
        ("tobit", {"tau_phi": "nan"}, "tau_phi"),
        ("tobit", {"initial": (0, 1)}, "RE model"),
        ("tobit-normal-re-homo", {"scaled_prior": "true"}, "hetero"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(name, options, cause):
    with pytest.raises(InputError, match=cause):
        make_model(name, **options)


def test_a_forecast_without_regressors_reads_none():
    panel = monte_carlo_sample(45, np.random.default_rng(0), 25).panel
    fitted = fit(panel, sampling=Sampling(draws=20, burn=10))
    # Laid out as a new empty array is, but with NaN in the memory behind it.
    x = np.lib.stride_tricks.as_strided(np.float32([np.nan]), (25, 1, 0), (0, 0, 0))
    means, _ = fitted._latent_moments(x)
    np.testing.assert_array_equal(means * panel.scale, fitted.predictive().means)
