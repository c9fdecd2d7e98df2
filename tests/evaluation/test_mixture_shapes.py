"""Moments and modes of mixtures, against sums and peaks on a grid."""

import numpy as np
import pytest
from scipy import ndimage, special, stats

from ffiec_tobit.evaluation.mixture_shapes import Mixtures, count_modes, shape_table


@pytest.mark.parametrize(("distance", "modes"), [(0, 1), (1.9, 1), (2.1, 2), (50, 2)])
def test_equal_normals_have_two_modes_once_they_are_two_sds_apart(distance, modes):
    means = 1e-3 * np.array([[[0, 0], [0.6 * distance, 0.8 * distance]]])
    pair = Mixtures(np.log([[0.5, 0.5]]), means, np.tile(1e-6 * np.eye(2), (1, 2, 1, 1)))
    assert count_modes(pair).tolist() == [modes]


def test_moments_and_modes_are_those_of_the_density_on_a_grid():
    rng = np.random.default_rng(0)
    factors = np.eye(2) + 0.2 * rng.standard_normal((8, 6, 2, 2))
    weights, means = rng.dirichlet(np.ones(6), 8), rng.normal(0, 3, (8, 6, 2))
    mixtures = Mixtures(np.log(weights), means, factors @ factors.swapaxes(-1, -2))
    table = shape_table(mixtures)
    assert table["modes"].n_unique() > 1
    a, b = np.meshgrid(*[np.linspace(-16, 16, 321)] * 2)
    for row, *mixture in zip(table.to_dicts(), *mixtures, strict=True):
        parts = [
            log_weight + stats.multivariate_normal(mean, covariance).logpdf(np.dstack([a, b]))
            for log_weight, mean, covariance in zip(*mixture, strict=True)
        ]
        logs = special.logsumexp(parts, axis=0)
        assert row["modes"] == np.sum(logs == ndimage.maximum_filter(logs, 7))
        mass = special.softmax(logs)
        z, other = (each - np.sum(mass * each) for each in (a, b))
        sd = np.sum(mass * z**2) ** 0.5
        expected = {
            "mean": np.sum(mass * a),
            "sd": sd,
            "skewness": np.sum(mass * z**3) / sd**3,
            "kurtosis": np.sum(mass * z**4) / sd**4,
            "correlation": np.sum(mass * z * other) / sd / np.sum(mass * other**2) ** 0.5,
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-4)
