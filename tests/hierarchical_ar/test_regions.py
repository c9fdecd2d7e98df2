import numpy as np
import pytest
from scipy import integrate, stats

from ffiec_tobit.models.hierarchical_ar.regions import (
    NONSTATIONARY,
    STATIONARY,
    is_stationary,
    log_probability,
)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_stationarity_agrees_with_the_roots(order):
    lags = np.random.default_rng(order).normal(0, 0.6, (order, 300))
    expected = [abs(np.roots(np.r_[1, -column])).max() < 1 for column in lags.T]
    assert is_stationary(lags).tolist() == expected


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.5), (0.0, 0.05), (-2.0, 0.05), (1.0, 30.0)])
def test_the_intervals_probability_matches_scipy(mean, sd):
    law, theta, delta = stats.norm(abs(mean), sd), np.array([5.0, mean]), np.diag([1.0, sd**2])
    inside, outside = law.cdf(1) - law.cdf(-1), law.cdf(-1) + law.sf(1)
    assert log_probability(STATIONARY, theta, delta) == pytest.approx(np.log(inside))
    assert log_probability(NONSTATIONARY, theta, delta) == pytest.approx(np.log(outside))


@pytest.mark.parametrize(
    ("mean", "sds", "correlation"),
    [
        ((0.5, 0.2), (0.3, 0.4), 0.3),
        ((1.3, -0.3001), (0.2, 0.2), -0.99),
        ((0.0, -0.1), (0.06, 0.07), 0.0),
        ((1.5, 0.4), (0.08, 0.05), 0.2),
        ((0.0, 1.8), (0.1, 0.1), 0.0),
        ((3.0, -4.0), (9.0, 5.0), -0.5),
    ],
)
def test_the_triangles_probability_matches_quadrature_even_when_tiny(mean, sds, correlation):
    second = stats.norm(mean[1], sds[1])
    b = np.linspace(-1, 1, 20_001)
    first = stats.norm(
        mean[0] + correlation * sds[0] * (b - mean[1]) / sds[1],
        sds[0] * np.sqrt(1 - correlation**2),
    )
    inside = integrate.simpson(second.pdf(b) * (first.cdf(1 - b) - first.cdf(b - 1)), x=b)
    outside = integrate.simpson(second.pdf(b) * (first.sf(1 - b) + first.cdf(b - 1)), x=b)
    outside += second.cdf(-1) + second.sf(1)
    theta, delta = np.array([5.0, *mean]), np.eye(3)
    delta[1:, 1:] = np.outer(sds, sds) * [[1, correlation], [correlation, 1]]
    assert log_probability(STATIONARY, theta, delta) == pytest.approx(np.log(inside), abs=1e-7)
    assert log_probability(NONSTATIONARY, theta, delta) == pytest.approx(np.log(outside), abs=1e-7)
