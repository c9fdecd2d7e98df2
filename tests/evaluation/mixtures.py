"""Seeded Normal mixtures, and their distribution functions straight from scipy."""

import numpy as np
from scipy import stats

from ffiec_tobit.models.normal_mixture import NormalMixture


def random_mixture(seed, *, components=40, units=30, spread=1.0, censored=True, dtype=np.float64):
    """`spread` is the standard deviation of a unit's log scales: 2 spans a factor of 5,000."""
    rng = np.random.default_rng(seed)
    shape = (components, units)
    scales = np.exp(rng.normal(0, 0.5, units) + rng.normal(0, spread, shape))
    means = rng.normal(0.3, 1, units) + rng.normal(0, 0.4, shape) * np.minimum(scales, 1)
    return NormalMixture(means.astype(dtype), scales.astype(dtype), censored)


def normals(mixture):
    return stats.norm(mixture.means.astype(float), mixture.scales.astype(float))


def exact_cdf(mixture, y):
    """Return the latent CDF at (..., N) points."""
    return normals(mixture).cdf(np.asarray(y)[..., None, :]).mean(axis=-2)


def exact_density(mixture, y):
    return normals(mixture).pdf(np.asarray(y)[..., None, :]).mean(axis=-2)
