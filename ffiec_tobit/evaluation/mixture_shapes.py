"""The moments and the number of modes of mixtures of bivariate Normals."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats, Ints

_MOST_STEPS = 2000
# These are distances in standard deviations of the components that a point is in.
_AT_REST, _SAME_MODE = 1e-5, 0.05


class Mixtures(NamedTuple):
    """M mixtures of K components each."""

    log_weights: Floats  # (M, K)
    means: Floats  # (M, K, 2)
    covariances: Floats  # (M, K, 2, 2)


def shape_table(mixtures: Mixtures) -> pl.DataFrame:
    """Return each mixture's moments of the first variable, its correlation and its modes."""
    weights = np.exp(mixtures.log_weights)
    centre = np.einsum("mk,mki->mi", weights, mixtures.means)
    gaps = mixtures.means - centre[:, None]
    squares = mixtures.covariances + gaps[..., None] * gaps[..., None, :]
    total = np.einsum("mk,mkij->mij", weights, squares)
    gap, within, variance = gaps[..., 0], mixtures.covariances[..., 0, 0], total[:, 0, 0]
    third = (weights * (gap**3 + 3 * gap * within)).sum(axis=1)
    fourth = (weights * (gap**4 + 6 * gap**2 * within + 3 * within**2)).sum(axis=1)
    return pl.DataFrame(
        {
            "draw": np.arange(len(weights)),
            "mean": centre[:, 0],
            "sd": np.sqrt(variance),
            "skewness": third / variance**1.5,
            "kurtosis": fourth / variance**2,
            "correlation": total[:, 0, 1] / np.sqrt(variance * total[:, 1, 1]),
            "modes": count_modes(mixtures),
        }
    )


def count_modes(mixtures: Mixtures) -> Ints:
    """Count the peaks, however low, that are reached by climbing from each component's mean.

    A step goes to the components' means, weighted by their precisions and by their shares of the
    density at the point. Like a step of EM, it never descends.
    """
    n_mixtures, size, _ = mixtures.means.shape
    precisions = np.linalg.inv(mixtures.covariances)
    heights = mixtures.log_weights + np.linalg.slogdet(precisions)[1] / 2
    points, metrics = mixtures.means.astype(float), precisions.copy()
    owner, start = np.indices((n_mixtures, size)).reshape(2, -1)
    for _ in range(_MOST_STEPS):
        own, gaps = precisions[owner], mixtures.means[owner] - points[owner, start][:, None]
        pulls = own[..., 0] * gaps[..., :1] + own[..., 1] * gaps[..., 1:]
        logs = heights[owner] - np.einsum("pki,pki->pk", gaps, pulls) / 2
        shares = np.exp(logs - logs.max(axis=1, keepdims=True))
        shares /= shares.sum(axis=1, keepdims=True)
        metrics[owner, start] = metric = np.einsum("pk,pkij->pij", shares, own)
        slope = np.einsum("pk,pki->pi", shares, pulls)
        step = np.linalg.solve(metric, slope[..., None])[..., 0]
        points[owner, start] += step
        is_moving = (step * slope).sum(axis=1) > _AT_REST**2
        owner, start = owner[is_moving], start[is_moving]
        if not len(owner):
            break
    apart = points[:, :, None] - points[:, None]
    is_same = np.einsum("mkli,mkij,mklj->mkl", apart, metrics, apart) < _SAME_MODE**2
    return size - np.tril(is_same, -1).any(axis=2).sum(axis=1)
