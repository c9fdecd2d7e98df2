"""A chain's starting values, which follow Appendix B.1 of the paper's supplement."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.tobit.specification import TobitSpecification
from ffiec_tobit.models.variation import unit_means

# How many k-means clusters a mixture of one effect starts with, and a mixture of two.
_CLUSTERS, _K_MEANS_STEPS = {1: 8, 2: 11}, 10
# A unit is sparse if at most this share of its values is positive.
_SPARSE_SHARE = 0.2
_GREAT_MAJORITY = 2 / 3
# The range in which a lowered all-zero unit starts, in units of the panel's scale.
_FAR_BELOW_ZERO = (-7.0, -3.0)


class Start(NamedTuple):
    """The starting values of theta, the (N, T + 1) latent paths, lambda_i and ln sigma_i^2."""

    theta: Floats
    z: Floats
    intercept: Floats
    log_variance: Floats


def starting_values(
    spec: TobitSpecification, y: Floats, x: Floats, rng: np.random.Generator, chain: int
) -> Start:
    """Return the starting values of a chain, by its number from 0.

    The first starts where the paper's does. For the rest, theta is moved by tens of posterior
    standard deviations, and the effects move with it, as R-hat needs chains that start far apart.
    """
    dispersed = chain > 0
    z, variance = np.where(np.isfinite(y), y, unit_means(y)[:, None]), spec.typical_variance(y)
    right_side = np.concatenate([z[:, :-1, None], x[:, 1:]], axis=2)
    theta = np.zeros(right_side.shape[2])
    if spec.pooled:
        theta = np.linalg.lstsq(right_side.reshape(-1, len(theta)), z[:, 1:].ravel())[0]
    else:
        theta[0] = _gmm_rho(z)
    if dispersed:
        # The sides alternate. From a low rho, modes with almost no posterior mass can trap a chain
        # that starts below zero or near one. So the second chain goes up, but not that far.
        is_low, step = theta[0] < 0.5, rng.uniform(0.25, 0.5)
        moved = theta[0] + (step if (chain % 2 == 1) == is_low else -step)
        theta[0] = np.clip(moved, -0.95, 0.6 if is_low and chain == 1 else 0.95)
        theta[1:] += 0.2 * np.sqrt(variance) * rng.standard_normal(len(theta) - 1)
    residuals = z[:, 1:] - right_side @ theta
    intercept = np.zeros(len(z)) if spec.pooled else residuals.mean(axis=1)
    # The floor is for units that are all zeros, whose residuals do not vary.
    variances = np.mean((residuals - intercept[:, None]) ** 2, axis=1) + 0.01 * variance
    if not spec.heteroskedastic:
        variances[:] = variances.mean()
    start = Start(theta, z, intercept, np.log(variances) + dispersed * rng.uniform(-1, 1))
    if spec.components > 1 and not (spec.pooled or spec.ignore_censoring):
        _lower_sparse_units(spec, start, y)
        _lower_some_all_zero_units(start, y, rng.uniform(0.2, 0.8) if dispersed else 0.5, rng)
    return start


def _lower_sparse_units(spec: TobitSpecification, start: Start, y: Floats) -> None:
    """Start each sparse unit as far below zero as its share of zeros suggests.

    Without a component of their own they drift into the wide one of the huge initial values, and
    may stay there for tens of thousands of sweeps. Where all-zero units are the great majority,
    the main component soon goes down to them, and a second one would only have to empty.
    """
    positive, n_known = y > 0, np.isfinite(y).sum(axis=1)
    n_positive = positive.sum(axis=1)
    sparse = n_positive <= _SPARSE_SHARE * n_known
    if not positive[sparse].any() or np.mean(n_positive == 0) > _GREAT_MAJORITY:
        return
    # A rare loss is about half a standard deviation.
    sd = max(2 * np.median(y[sparse][positive[sparse]]), np.exp(start.log_variance.min() / 2))
    levels = sd * ndtri((n_positive[sparse] + 0.5) / (n_known[sparse] + 1))
    start.z[sparse] = np.where(positive[sparse], y[sparse], levels[:, None])
    start.intercept[sparse] = levels
    if spec.heteroskedastic:
        start.log_variance[n_positive == 0] = 2 * np.log(sd)


def _lower_some_all_zero_units(
    start: Start, y: Floats, share: float, rng: np.random.Generator
) -> None:
    """Start a random `share` of the all-zero units far below zero.

    The posterior may have a component for such units. If the chain starts with one, it soon grows
    or empties. A chain that starts without one can take thousands of sweeps to create it.
    """
    all_zero = ~(y > 0).any(axis=1)
    if all_zero.all():
        return
    lowered = np.flatnonzero(all_zero & (rng.random(len(y)) < share))
    # Two depths give two components. More would take long to empty if they are not needed.
    typical_sd = np.exp(start.log_variance[~all_zero] / 2).mean()
    levels = rng.uniform(*_FAR_BELOW_ZERO) * max(typical_sd, 1) * rng.choice([1, 2.5], len(lowered))
    start.z[lowered], start.intercept[lowered] = levels[:, None], levels
    start.log_variance[lowered] = rng.choice(start.log_variance[~all_zero], len(lowered))


def cluster(effects: Floats, components: int, rng: np.random.Generator) -> Ints:
    """Return k-means labels, with the largest cluster first, as stick-breaking expects.

    They are found on a log-like scale. A component that held both the usual and the huge values of
    y*_0 would push its zeros ever deeper, and trap rho at zero.
    """
    effects = np.arcsinh(effects)
    distinct = np.unique(effects, axis=0)
    count = min(_CLUSTERS[effects.shape[1]], components, len(distinct))
    if count <= 1:
        return np.zeros(len(effects), int)
    labels = _k_means(effects, count, rng)
    sizes = np.bincount(labels, minlength=count)
    return np.argsort(np.argsort(-sizes, kind="stable"))[labels]


def _k_means(points: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Run k-means++ (Arthur and Vassilvitskii 2007). SciPy's would delay every worker's start."""
    centres, nearest = np.empty((count, points.shape[1])), np.ones(len(points))
    for k in range(count):
        centres[k] = points[rng.choice(len(points), p=nearest / nearest.sum())]
        distances = ((points - centres[k]) ** 2).sum(axis=1)
        nearest = np.minimum(nearest, distances) if k else distances
    for _ in range(_K_MEANS_STEPS):
        labels = np.argmin((centres**2).sum(axis=1) - 2 * points @ centres.T, axis=1)
        sizes = np.bincount(labels, minlength=count)
        for column, values in enumerate(points.T):
            sums = np.bincount(labels, values, count)
            np.divide(sums, sizes, out=centres[:, column], where=sizes > 0)
    return labels


def _gmm_rho(z: Floats) -> float:
    """Estimate rho by GMM on Arellano and Bover's forward orthogonal deviations.

    The instrument is the latest lag.
    """
    last, numerator, denominator = z.shape[1] - 1, 0.0, 0.0
    for t in range(1, last):
        instrument, weight = z[:, t - 1], (last - t) / (last - t + 1)
        if instrument.any():
            current = instrument @ (z[:, t] - z[:, t + 1 :].mean(axis=1))
            lag = instrument @ (z[:, t - 1] - z[:, t:last].mean(axis=1))
            numerator += weight * lag * current / (instrument @ instrument)
            denominator += weight * lag * lag / (instrument @ instrument)
    return float(np.clip(numerator / denominator, -0.95, 0.95)) if denominator else 0.0
