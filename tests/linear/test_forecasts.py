"""The batched estimators against the formulas written out one unit at a time."""

import numpy as np
import pytest
from scipy import linalg, stats

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.linear.forecasts import evaluation_table, point_forecasts, poolability_test
from ffiec_tobit.models.linear.methods import METHODS

N, T, K = 30, 14, 3


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, T + 1, K - 1)) + rng.normal(size=(N, 1, K - 1))
    y = rng.normal(size=(N, 1)) + np.einsum("itk,ik->it", x, rng.normal(1, 0.7, (N, K - 1)))
    y += rng.normal(size=y.shape) * rng.uniform(0.3, 0.9, (N, 1))
    y[::4, :3] = np.nan
    return y[:, :-1], x[:, :-1], x[:, -1]


class Plain:
    def __init__(self, y, x, x_next):
        rows = np.isfinite(y)
        self.ys = [v[r] for v, r in zip(y, rows, strict=True)]
        self.xs = [np.insert(v[r], 0, 1, axis=1) for v, r in zip(x, rows, strict=True)]
        self.units = list(zip(self.xs, self.ys, strict=True))
        self.next, self.counts = np.insert(x_next, 0, 1, axis=1), rows.sum(axis=1)
        self.own = np.array([linalg.lstsq(X, v)[0] for X, v in self.units])
        self.pooled = linalg.lstsq(np.vstack(self.xs), np.concatenate(self.ys))[0]

    def ssr(self, b):
        return np.array([np.sum((v - X @ c) ** 2) for (X, v), c in zip(self.units, b, strict=True)])

    def forecast(self, b):
        return np.sum(self.next * b, axis=1)


def forecast(data, method):
    return point_forecasts(*data, methods=[method])[method]


def test_individual_pooled_and_median_group_are_least_squares(data):
    plain = Plain(*data)
    expected = {
        "individual": plain.own,
        "pooled": plain.pooled,
        "median-group": np.median(plain.own, axis=0),
    }
    for method, b in expected.items():
        np.testing.assert_allclose(forecast(data, method), plain.forecast(b))


@pytest.mark.parametrize("method", ["naive-combination", "adjusted-combination"])
def test_combinations_use_the_weights_of_proposition_2(data, method):
    plain = Plain(*data)
    variances = plain.ssr(plain.own) / (plain.counts - K)
    sampling = np.array([s * linalg.inv(X.T @ X) for s, X in zip(variances, plain.xs, strict=True)])
    omega = np.cov(plain.own.T) - (method == "adjusted-combination") * sampling.mean(axis=0)
    pairs = zip(plain.next, sampling, strict=True)
    w = np.clip([z @ omega @ z / (z @ (omega + v) @ z) for z, v in pairs], 0, 1)
    expected = w * plain.forecast(plain.own) + (1 - w) * plain.forecast(plain.pooled)
    np.testing.assert_allclose(forecast(data, method), expected)


def test_random_effects_is_goldbergers_predictor(data):
    plain = Plain(*data)
    y, x = np.concatenate(plain.ys), np.vstack(plain.xs)
    dummies = linalg.block_diag(*(np.ones((n, 1)) for n in plain.counts))
    fixed, ssr, *_ = linalg.lstsq(np.hstack([dummies, x[:, 1:]]), y)
    noise = ssr / (len(y) - N - K + 1)
    effects = fixed[:N].var() - noise * np.mean(1 / plain.counts)
    inverse = linalg.inv(noise * np.eye(len(y)) + effects * dummies @ dummies.T)
    b = linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
    expected = plain.forecast(b) + effects * dummies.T @ inverse @ (y - x @ b)
    np.testing.assert_allclose(forecast(data, "random-effects"), expected)


@pytest.mark.parametrize(
    ("method", "more_rows", "divisor", "ridge"),
    [
        ("prior-likelihood", 0, N, 0),
        ("bayes", 2, N - K - 1, 1e-3),
        ("empirical-bayes", -K, N - 1, 1e-3),
    ],
)
def test_shrinkage_reaches_the_textbook_iterations_limit(data, method, more_rows, divisor, ridge):
    plain = Plain(*data)
    b = plain.own
    for _ in range(100):
        prior = np.linalg.inv((ridge * np.eye(K) + (N - 1) * np.cov(b.T)) / divisor)
        variances = plain.ssr(b) / (plain.counts + more_rows)
        b = np.array(
            [
                np.linalg.solve(X.T @ X / s + prior, X.T @ v / s + prior @ b.mean(axis=0))
                for (X, v), s in zip(plain.units, variances, strict=True)
            ]
        )
    np.testing.assert_allclose(forecast(data, method), plain.forecast(b), atol=2e-3)


def equal_accuracy(rng, heterogeneity, n=300, periods=40):
    """Simulate coefficients that vary `heterogeneity` times as much as their estimates do."""
    x = rng.normal(size=(n, periods + 1, 1))
    signal, noise = rng.normal(size=(2, n, periods, 1))
    basis = np.linalg.qr(np.insert(x[:, :-1], 0, 1, axis=2)).Q
    y = x[:, :-1] + np.sqrt(heterogeneity) * basis @ (basis.mT @ signal) + noise
    return y[..., 0], x[:, :-1], x[:, -1]


def test_the_poolability_statistic_is_near_standard_normal_under_equal_accuracy():
    rng = np.random.default_rng(0)
    statistics = [poolability_test(*equal_accuracy(rng, 1.0)).statistic for _ in range(200)]
    assert abs(np.mean(statistics)) < 0.3
    assert 0.8 < np.std(statistics) < 1.25


@pytest.mark.parametrize(("heterogeneity", "better"), [(0.0, "pooled"), (4.0, "individual")])
def test_the_pretest_picks_the_better_forecast(heterogeneity, better):
    data = equal_accuracy(np.random.default_rng(0), heterogeneity)
    result = poolability_test(*data)
    assert result.p_value == pytest.approx(stats.norm.sf(result.statistic))
    np.testing.assert_array_equal(forecast(data, "pretest"), forecast(data, better))


def test_a_singular_design_keeps_the_pooled_coefficient_that_it_cannot_identify(data):
    y, x, x_next = data
    y[0], x[0, :, 0], x_next[0, 0] = 0, 0, 2.0
    y[1, K:] = np.nan
    pooled = Plain(*data).pooled
    individual = forecast(data, "individual")
    assert individual[0] == pytest.approx(2 * pooled[1])
    assert individual[1] == pytest.approx(pooled[0] + x_next[1] @ pooled[1:])
    assert poolability_test(*data).n_units == N - 2


# The divisors of the two Bayes estimators count the regressors.
@pytest.mark.parametrize("method", [method for method in METHODS if "bayes" not in method])
def test_a_repeated_or_constant_regressor_changes_nothing(data, method):
    y, *regressors = data
    padded = [
        np.concatenate([v, v[..., :1], np.full_like(v[..., :1], 0.1)], -1) for v in regressors
    ]
    np.testing.assert_allclose(forecast((y, *padded), method), forecast(data, method), atol=1e-3)


def test_evaluation_table_on_a_worked_example():
    errors = {
        "individual": np.array([[2.0, 1.0, 0.0, 1.0], [2.0, 1.0, 0.0, np.nan]]),
        "other": np.array([[1.0, 3.0, 0.0, 0.5], [1.0, 3.0, 0.0, 100.0]]),
    }
    assert evaluation_table(errors).rows() == [
        ("individual", 1.0, 1.0, 0.0, 0.375, 0.625),
        ("other", 0.625, 0.625, 0.5, 0.625, 0.375),
    ]


def test_bad_input_is_named(data):
    y, x, x_next = data
    for call, message in [
        (lambda: point_forecasts(y, x[:, 1:], x_next), "shapes"),
        (lambda: point_forecasts(*data, methods=["ridge"]), "no linear method"),
        (lambda: point_forecasts(y * np.nan, x, x_next), "nothing to regress"),
        (lambda: point_forecasts(y[:, :K], x[:, :K], x_next), "regression of its own"),
        (lambda: poolability_test(y[:2], x[:2], x_next[:2]), "compares units"),
        (lambda: poolability_test(y[:, -5:], x[:, -5:], x_next), "at least 6 usable"),
        (lambda: evaluation_table({"pooled": y}), "benchmark"),
        (lambda: evaluation_table({"individual": y, "pooled": y[1:]}), "same shape"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
