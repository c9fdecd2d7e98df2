import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special, stats

from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.tabulation import quantiles, tabulate
from tests.evaluation.mixtures import exact_cdf, exact_density, normals, random_mixture

PRECISIONS = pytest.mark.parametrize(
    ("dtype", "tolerance"), [("float64", 1e-11), ("float32", 2e-5)]
)


@PRECISIONS
@pytest.mark.parametrize("censored", [True, False])
@pytest.mark.parametrize(("components", "units"), [(1, 5), (40, 70), (2100, 130)])
def test_cdf_and_density_agree_with_scipy(components, units, censored, dtype, tolerance):
    mixture = random_mixture(1, components=components, units=units, censored=censored, dtype=dtype)
    y = mixture.draws(np.random.default_rng(2), 1)[0]
    p_zero = exact_cdf(mixture, np.zeros(units)) * censored
    likelihood = np.where(y == 0, p_zero, exact_density(mixture, y))
    assert mixture.p_zero() == pytest.approx(p_zero, rel=tolerance, abs=1e-30)
    assert mixture.cdf(y) == pytest.approx(exact_cdf(mixture, y), abs=tolerance)
    assert mixture.log_density(y) == pytest.approx(np.log(likelihood), abs=tolerance)


@PRECISIONS
def test_the_censored_mean_is_the_area_above_the_cdf(dtype, tolerance):
    mixture = random_mixture(3, components=5, units=8, spread=0.5, dtype=dtype)
    area, _ = integrate.quad_vec(lambda y: normals(mixture).sf(y).mean(axis=0), 0, np.inf)
    assert mixture.mean() == pytest.approx(area, rel=max(tolerance, 1e-8))


@PRECISIONS
def test_the_log_density_stays_right_far_in_the_tails(dtype, tolerance):
    means = np.array([[0.0, 50.0], [0.1, 60.0]], dtype)
    mixture = NormalMixture(means, np.array([[1e-4, 0.1], [1e-2, 0.5]], dtype), True)
    far_above = special.logsumexp(normals(mixture).logpdf(400.0)[:, 0])
    far_from_zero = special.logsumexp(normals(mixture).logcdf(0.0)[:, 1])
    expected = np.array([far_above, far_from_zero]) - np.log(2)
    assert mixture.log_density(np.array([400.0, 0.0])) == pytest.approx(expected, rel=tolerance)


def test_unknown_and_impossible_outcomes():
    mixture, y = random_mixture(4, units=2, dtype="float32"), np.array([np.nan, -1.0])
    np.testing.assert_array_equal(mixture.log_density(y), [np.nan, -np.inf])
    np.testing.assert_array_equal(mixture.cdf(y), [np.nan, 0.0])


@pytest.mark.parametrize("censored", [True, False])
@pytest.mark.parametrize(("spread", "tolerance"), [(0.0, 1e-4), (1.0, 1e-3), (2.0, 5e-3)])
@pytest.mark.parametrize("seed", range(3))
def test_the_tabulation_can_be_interpolated(seed, spread, tolerance, censored):
    mixture = random_mixture(seed, spread=spread, censored=censored, dtype="float32")
    table = mixture.tabulate()
    assert (np.diff(table.grid) > 0).all()
    assert (np.diff(table.cdf) >= 0).all()
    assert table.cdf[:, 0] == pytest.approx(mixture.p_zero(), abs=1e-5)
    assert table.cdf[:, -1] == pytest.approx(1, abs=1e-5)
    levels = np.random.default_rng(seed).random(10)
    for level, y in zip(levels, quantiles(table, levels).T, strict=True):
        expected = np.maximum(level, mixture.p_zero())
        assert exact_cdf(mixture, y) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("mean", "scale"), [(0.3, 1.0), (-40.0, 1.0), (1e9, 3.0), (1e-9, 1e-9)])
def test_one_component_has_the_quantiles_of_a_censored_normal(mean, scale):
    levels = [0.001, 0.05, 0.5, 0.95, 0.999]
    found = NormalMixture(np.array([[mean]]), np.array([[scale]]), True).quantiles(levels)[0]
    expected = np.maximum(stats.norm.ppf(levels, mean, scale), 0)
    assert found == pytest.approx(expected, rel=0, abs=5e-3 * scale)
    assert ((found == 0) == (expected == 0)).all()


def test_a_narrow_spike_away_from_the_others_is_found():
    mixture = NormalMixture(np.array([[1.0], [3.0], [2.0]]), np.array([[1e-3], [1e-3], [1.0]]))
    assert mixture.quantiles([0.2, 0.5, 0.8])[0] == pytest.approx([1, 2, 3], abs=2e-3)


def test_tabulating_a_density_that_is_infinite_at_zero():
    gamma, levels = stats.gamma(0.5), [0.1, 0.5, 0.99]
    table = tabulate(lambda y: (gamma.pdf(y), gamma.cdf(y)), np.linspace(0, 20, 30)[None])
    assert quantiles(table, levels)[0] == pytest.approx(gamma.ppf(levels), rel=0.02)


def test_a_row_of_draws_shares_one_component():
    means = np.repeat([[10.0], [20.0]], 50, axis=1)
    draws = NormalMixture(means, np.ones_like(means)).draws(np.random.default_rng(5), 400)
    high = draws.mean(axis=1) > 15
    assert 0.35 < high.mean() < 0.65
    assert stats.kstest((draws - np.where(high, 20, 10)[:, None]).ravel(), "norm").pvalue > 1e-4


def test_no_temporary_is_as_large_as_the_mixture():
    means = np.ones((1800, 3000), np.float32)
    mixture, y = NormalMixture(means, means), np.ones(3000)
    random_mixture(0, dtype="float32").tabulate(), random_mixture(0, dtype="float32").mean()
    tracemalloc.start()
    mixture.mean(), mixture.p_zero(), mixture.cdf(y), mixture.log_density(y), mixture.tabulate()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.75 * means.nbytes
