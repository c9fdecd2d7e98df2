import numpy as np
import pytest
from scipy import special, stats

from ffiec_tobit.numerics import lane_math
from ffiec_tobit.numerics.jit import kernel
from ffiec_tobit.numerics.lane_random import depth_below, normal, seed_streams, uniform
from ffiec_tobit.numerics.lanes import (
    WIDTH,
    any_lane,
    from_blocks,
    load,
    prefetch,
    store,
    to_blocks,
    total,
    where,
)

FUNCTIONS = [
    ("exp", np.exp, np.linspace(-79, 87, 9999), 3e-7, 0),
    ("log", np.log, np.geomspace(1e-37, 1e37, 9999), 3e-7, 1e-9),
    ("normal_cdf", special.ndtr, np.linspace(-12, 8, 9999), 6e-6, 0),
    ("log_normal_cdf", special.log_ndtr, np.linspace(-300, 8, 9999), 1e-6, 2e-7),
    ("normal_quantile", special.ndtri, special.ndtr(np.linspace(-9, 5, 9999)), 5e-7, 5e-7),
]


@kernel
def evaluate(x, out):
    for block in range(len(x)):
        value = load(x, block)
        store(lane_math.exp(value), out, block, 0)
        store(lane_math.log(value), out, block, 1)
        store(lane_math.normal_cdf(value), out, block, 2)
        store(lane_math.log_normal_cdf(value), out, block, 3)
        store(lane_math.normal_quantile(value), out, block, 4)


@kernel
def draw(streams, bounds, out):
    for row in range(out.shape[1]):
        store(uniform(streams), out, 0, row)
        store(normal(streams), out, 1, row)
        store(depth_below(streams, load(bounds)), out, 2, row)


@kernel
def combine(a, b, out):
    x, y = load(a), load(b)
    value = where((x > 0) & ~(y >= x) | (y != y), -x / 2 + 1, 3 - abs(y) * x)
    store(value, out)
    return total(x), any_lane(x > 100), any_lane(y != y)


def sample(bounds, rows):
    out = np.empty((3, rows, WIDTH), np.float32)
    draw(seed_streams(np.random.default_rng(0)), np.resize(bounds, WIDTH).astype(np.float32), out)
    return out.astype(float)


@pytest.mark.parametrize("column", range(len(FUNCTIONS)), ids=[row[0] for row in FUNCTIONS])
def test_functions_match_scipy(column):
    _, reference, x, rtol, atol = FUNCTIONS[column]
    blocks = to_blocks(x, fill=0.5)
    out = np.empty((len(blocks), len(FUNCTIONS), WIDTH), np.float32)
    evaluate(blocks, out)
    expected = reference(x.astype(np.float32).astype(float))
    np.testing.assert_allclose(from_blocks(out, len(x))[:, column], expected, rtol, atol)


def test_operators_match_numpy():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, WIDTH), np.float32)
    y[3] = np.nan
    out = np.empty(WIDTH, np.float32)
    result = combine(x, y, out)
    expected = np.where((x > 0) & ~(y >= x) | np.isnan(y), -x / 2 + 1, 3 - abs(y) * x)
    np.testing.assert_allclose(out, expected, atol=1e-6)
    assert result == (pytest.approx(x.sum(), abs=1e-5), False, True)


def test_uniform_and_normal_draws_have_their_distributions_and_are_independent():
    uniforms, normals, _ = sample(0.0, 10_000)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-4
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-4
    correlations = np.corrcoef(np.hstack([uniforms[1:], normals[1:], normals[:-1]]).T)
    assert abs(correlations - np.eye(3 * WIDTH)).max() < 0.06


def test_truncated_draws_match_scipy_far_into_the_tail():
    bounds = np.array([8.0, 1.0, 0.0, -2.0, -4.99, -5.01, -40.0, -1000.0])
    depths = sample(bounds, 20_000)[2].reshape(-1, len(bounds))
    assert depths.min() > 0
    for bound, depth in zip(bounds, depths.T, strict=True):
        assert stats.kstest(bound - depth, stats.truncnorm(-np.inf, bound).cdf).pvalue > 1e-4


def test_prefetching_far_beyond_an_array_is_harmless():
    @kernel
    def add_up(x, ahead):
        prefetch(x, ahead)
        return total(load(x, 0))

    x = to_blocks(np.arange(WIDTH, dtype=float))
    assert [add_up(x, ahead) for ahead in (0, 1, 2**32)] == [x.sum()] * 3
