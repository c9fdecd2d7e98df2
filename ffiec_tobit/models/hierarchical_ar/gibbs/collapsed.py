"""A collapsed Gibbs step: the unrestricted population, with the coefficients integrated out.

A short series says little about its coefficients, so their draws mostly repeat theta and Delta,
which then move very slowly. With the coefficients integrated out, only the data limit their moves.

Write phi = theta + basis @ s, for a Cholesky factor of Delta in a random order. Each move redraws
the mean and the covariance C of two neighbours among the standard scores s, which start as 0 and
the identity. However many lags there are, the likelihood of a pair is 2 by 2 algebra.
"""

import math

import numpy as np
from numpy.random import Generator

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.hierarchical_ar.gibbs.common import draw_multinormal, set_population
from ffiec_tobit.models.hierarchical_ar.gibbs.factors import FLAT, factor_posterior
from ffiec_tobit.models.hierarchical_ar.state import HierarchicalChain
from ffiec_tobit.numerics.jit import subroutine
from ffiec_tobit.numerics.lane_math import log_of_product, multiply
from ffiec_tobit.numerics.lanes import load, splat, store, total
from ffiec_tobit.numerics.linalg import cholesky, cross, inverse, whitener

# The rows of a series' likelihood of the pair (s0, s1). In it, s0 + TILT * s1 and s1 are
# independent Normals with these precisions and means.
_PRECISION_0, _PRECISION_1, _TILT, _MEAN_0, _MEAN_1 = range(5)
# The pair's covariance: the first's log sd, and the second's slope on it and residual log sd.
_LOG_SD_0, _SLOPE, _LOG_SD_1 = range(3)
_SLICE_WIDTH = 2.0
# This many steps shrink a slice to a point. The limit ends the search if the density is NaN.
_MOST_SHRINKS = 100


@subroutine
def draw_collapsed_population(chain: HierarchicalChain) -> None:
    """Draw theta and Delta given the series' regressions and tau. `draw_phi` must come next.

    A pair early in the order rescales Delta's long axes, and a late one its short axes.
    """
    k, rng = len(chain.theta), chain.rng
    order = _random_order(k, rng)
    for turn in range(k):
        delta, ordered = inverse(chain.inverse_delta), np.zeros((k, k))
        for i in range(k):
            for j in range(k):
                ordered[i, j] = delta[order[i - turn], order[j - turn]]
        root, inverse_root = cholesky(ordered), whitener(ordered)
        # Rotate the scores that come after the pair to the front of s, so that the pair is last.
        n_later = int((k - 1) * rng.random())
        basis, scores = np.zeros((k, k)), np.zeros((k, k))
        for i in range(k):
            for j in range(k):
                basis[order[i - turn], j] = root[i, j - n_later]
                scores[j, order[i - turn]] = inverse_root[j - n_later, i]
        _find_pair_likelihood(chain, basis)
        _draw_pair_mean(chain, basis)
        _draw_pair_covariance(chain, scores, n_later)


@subroutine
def _random_order(k: int, rng: Generator) -> Ints:
    order = np.zeros(k, np.int64)
    for i in range(k):
        place = int((i + 1) * rng.random())
        order[i] = order[place]
        order[place] = i
    return order


@subroutine
def _find_pair_likelihood(chain: HierarchicalChain, basis: Floats) -> None:
    """Store each series' likelihood of the pair.

    Under a flat prior for the pair, that is the last two rows of the series' posterior factor.
    """
    k, factor, likelihood = len(basis), chain.factor, chain.pair_likelihood
    prior = np.zeros((k, k + 1))
    for i in range(k):
        prior[i, i] = 1.0 if i < k - 2 else FLAT
    for block in range(len(likelihood)):
        factor_posterior(chain, block, prior, chain.theta, basis)
        store(load(factor, k - 2, k - 1), likelihood, block, _TILT)
        for i in range(2):
            store(load(factor, k - 2 + i, k - 2 + i), likelihood, block, _PRECISION_0 + i)
            store(load(factor, k - 2 + i, k), likelihood, block, _MEAN_0 + i)


@subroutine
def _draw_pair_mean(chain: HierarchicalChain, basis: Floats) -> None:
    """Draw the pair's mean, which is Normal. Add it to theta, and subtract it in the likelihood.

    A series whose likelihood has the precision G adds (G^-1 + I)^-1 = (G + |G| I) / |I + G| to the
    mean's precision.
    """
    k, prior, likelihood = len(basis), chain.prior, chain.pair_likelihood
    first = mixed = second = first_gradient = second_gradient = splat(0.0)
    for block in range(len(likelihood)):
        g0, g1 = load(likelihood, block, _PRECISION_0), load(likelihood, block, _PRECISION_1)
        z0, z1 = load(likelihood, block, _MEAN_0), load(likelihood, block, _MEAN_1)
        tilt = load(likelihood, block, _TILT)
        share = 1.0 / ((1.0 + g0) * (1.0 + g1) + g0 * tilt * tilt)
        first += share * g0 * (1.0 + g1)
        mixed += share * g0 * tilt
        second += share * (g0 * tilt * tilt + g1 * (1.0 + g0))
        first_gradient += share * g0 * (z0 + g1 * (z0 - tilt * z1))
        second_gradient += share * (g0 * tilt * z0 + g1 * (1.0 + g0) * z1)
    precision, gradient = np.zeros((2, 2)), np.zeros(2)
    precision[0, 0], precision[1, 1] = total(first), total(second)
    precision[0, 1] = precision[1, 0] = total(mixed)
    gradient[0], gradient[1] = total(first_gradient), total(second_gradient)
    for j in range(k):
        for i in range(2):
            weight = prior.theta_precision[j] * basis[j, k - 2 + i]
            gradient[i] += weight * (prior.theta_mean[j] - chain.theta[j])
            for other in range(2):
                precision[i, other] += weight * basis[j, k - 2 + other]
    mean = draw_multinormal(gradient, precision, chain.rng)
    for j in range(k):
        chain.theta[j] += basis[j, k - 2] * mean[0] + basis[j, k - 1] * mean[1]
    for block in range(len(likelihood)):
        moved = mean[0] + load(likelihood, block, _TILT) * mean[1]
        store(load(likelihood, block, _MEAN_0) - moved, likelihood, block, _MEAN_0)
        store(load(likelihood, block, _MEAN_1) - mean[1], likelihood, block, _MEAN_1)


@subroutine
def _draw_pair_covariance(chain: HierarchicalChain, scores: Floats, n_later: int) -> None:
    """Slice-sample the three coordinates of C in turn (Neal 2003), which needs no tuning.

    `scores` maps phi - theta to s, before and after.
    """
    k, scatter, point = len(scores), np.zeros((2, 2)), np.zeros(3)
    for i in range(2):
        for j in range(2):
            for a in range(k):
                for b in range(k):
                    weight = scores[k - 2 + i, a] * scores[k - 2 + j, b]
                    scatter[i, j] += weight * chain.prior.scatter[a, b]
    # Each later score keeps its regression on the pair, which puts |C| into the Jacobian.
    likelihood, power, rng = chain.pair_likelihood, chain.prior.nu + k + 1 - 2 * n_later, chain.rng
    density = _log_density(likelihood, scatter, power, point)
    for axis in range(3):
        unit = math.exp(point[_LOG_SD_1] - point[_LOG_SD_0]) if axis == _SLOPE else 1.0
        level, low = density + math.log(rng.random()), -_SLICE_WIDTH * unit * rng.random()
        high = low + _SLICE_WIDTH * unit
        for _ in range(_MOST_SHRINKS):
            point[axis] = low + (high - low) * rng.random()
            density = _log_density(likelihood, scatter, power, point)
            if density >= level:
                break
            low, high = (point[axis], high) if point[axis] < 0 else (low, point[axis])
    for j in range(k):
        scores[k - 1, j] -= point[_SLOPE] * scores[k - 2, j]
        scores[k - 1, j] /= math.exp(point[_LOG_SD_1])
        scores[k - 2, j] /= math.exp(point[_LOG_SD_0])
    set_population(chain, chain.theta, cross(scores, scores))


@subroutine
def _log_density(likelihood: Floats, scatter: Floats, power: float, point: Floats) -> float:
    """Return the log posterior of the pair's covariance C, at the coordinates `point`.

    A series' estimate is Normal with the covariance G^-1 + C. Its density is written as sums of
    squares, so that nothing cancels in float32 however large or small G is.
    """
    sd0, slope, sd1 = math.exp(point[_LOG_SD_0]), point[_SLOPE], math.exp(point[_LOG_SD_1])
    variance0, variance1 = splat(sd0 * sd0), splat(sd1 * sd1)
    squares, determinants = splat(0.0), (splat(1.0), splat(0.0))
    for block in range(len(likelihood)):
        g0, g1 = load(likelihood, block, _PRECISION_0), load(likelihood, block, _PRECISION_1)
        z0, z1 = load(likelihood, block, _MEAN_0), load(likelihood, block, _MEAN_1)
        tilt = load(likelihood, block, _TILT)
        first, reach = z0 - tilt * z1, 1.0 + tilt * slope
        rest = z1 - slope * first
        determinant = 1.0 + g0 * (variance0 * reach * reach + variance1 * tilt * tilt)
        determinant += g1 * (sd1 * sd1 + (slope * sd0) ** 2 + g0 * (sd0 * sd1) ** 2)
        between = variance1 * first * first + variance0 * rest * rest
        squares += (g0 * (z0 * z0 + g1 * between) + g1 * z1 * z1) / determinant
        determinants = multiply(determinants, determinant)
    # The inverse Wishart prior (5), and the Jacobian sd0^4 sd1^2 of the coordinates.
    value = (4 - power) * point[_LOG_SD_0] + (2 - power) * point[_LOG_SD_1]
    residual = scatter[1, 1] - 2 * slope * scatter[0, 1] + slope * slope * scatter[0, 0]
    value -= (scatter[0, 0] / (sd0 * sd0) + residual / (sd1 * sd1)) / 2
    return value - total(squares + log_of_product(determinants)) / 2
