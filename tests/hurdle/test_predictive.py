import math

import numpy as np
import pytest
from scipy import integrate, stats

from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.models.losses.mixture import LossMixture, LossPredictive

EXPOSURE = np.array([0.02, 1.0, 50.0])
SCALES = {
    "rounded": AmountScale(EXPOSURE, 0.5, 400.0, 400.0),
    "unbounded": AmountScale(EXPOSURE, 0.0, 30.0, math.inf),
}


@pytest.fixture(scope="module", params=SCALES)
def predictive(request):
    """Four paths for three units. The first unit's losses often reach the upper bound."""
    rng, shape = np.random.default_rng(0), (3, 4, 3)
    weights = rng.dirichlet([4, 2, 2], shape[1:]).transpose(2, 0, 1)
    modes = rng.normal([[[1.5]], [[0.0]], [[1.0]]], 0.2, shape)
    scales = rng.uniform(0.9, 1.1, shape) * [[[0.7]], [[1.2]], [[0.1]]]
    parts = rng.uniform(0.2, 0.8, shape[1:]), weights, modes, scales
    mixture = LossMixture(*(part.astype(np.float32, order="C") for part in parts))
    return LossPredictive(mixture, SCALES[request.param])


@pytest.fixture(scope="module")
def fine_grid(predictive):
    """Points, and the density at them."""
    least = predictive.amount_scale.least
    excess = np.geomspace(1e-9, min(predictive.upper, 3000) - least, 2000)
    y = np.minimum(least + excess, predictive.upper)
    return y, np.exp([predictive.log_density(point) for point in y])


def test_the_density_integrates_to_the_cdf_and_the_mean(predictive, fine_grid):
    y, density = fine_grid
    cdf = predictive.p_zero() + integrate.cumulative_simpson(density, x=y, axis=0, initial=0)
    np.testing.assert_allclose(cdf[-1], 1, atol=2e-4)
    np.testing.assert_allclose([predictive.cdf(at) for at in y[::20]], cdf[::20], atol=2e-4)
    mean = integrate.simpson(y * density, x=y, axis=0)
    np.testing.assert_allclose(predictive.mean(), mean, rtol=5e-3)


def test_draws_follow_the_cdf(predictive):
    rng = np.random.default_rng(1)
    draws = predictive.draws(rng, 1500)
    assert draws.shape == (1500, 3) and draws.min() == 0 and draws.max() <= predictive.upper
    pits = np.array([predictive.cdf(row) for row in draws])
    pits = np.where(draws == 0, pits * rng.random(pits.shape), pits)
    assert min(stats.kstest(unit, "uniform").pvalue for unit in pits.T) > 1e-4


def test_quantiles_invert_the_cdf(predictive):
    levels = [0.01, 0.85, 0.95, 0.999]
    quantiles = predictive.quantiles(levels)
    assert (quantiles[:, 0] == 0).all()
    for level, y in zip(levels[1:], quantiles.T[1:], strict=True):
        np.testing.assert_allclose(predictive.cdf(y), level, atol=2e-4)


def test_the_table_runs_from_p_zero_to_one(predictive):
    table = predictive.tabulate()
    assert (table.grid[:, 0] == 0).all() and (np.diff(table.grid) >= 0).all()
    assert table.grid.max() <= predictive.upper
    np.testing.assert_allclose(table.cdf[:, 0], predictive.p_zero())
    np.testing.assert_allclose(table.cdf[:, -1], 1, atol=1e-6)


def test_scores_at_the_edges_of_the_support(predictive):
    scores = predictive.log_density(np.array([0.0, np.nan, -1.0]))
    np.testing.assert_allclose(scores, [np.log(predictive.p_zero()[0]), np.nan, -np.inf])
    np.testing.assert_allclose(predictive.cdf(np.array([1e9, np.nan, -1.0])), [1, np.nan, 0])
    assert np.isfinite(predictive.log_density(np.array([1e-12, 400.0, 400.0]))).all()
    beyond = predictive.log_density(np.full(3, 1e6))
    assert (np.isfinite(beyond) == math.isinf(predictive.upper)).all()
