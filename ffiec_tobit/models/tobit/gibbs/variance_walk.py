"""A long Metropolis random walk of the mixture of ln sigma_i^2, with the labels summed out.

The components overlap, so given the labels they can hardly move, and the mixture's tails take
hundreds of Gibbs steps to change. Yet the tails decide how far the smallest and largest variances
are shrunk. The walk takes its steps on a histogram of WIDTH bins, which is cheap. One Metropolis
step on the units themselves then accepts or rejects the whole walk, which keeps the posterior exact
(Liu's surrogate transition method, 2001).
"""

import math

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.tobit.gibbs.labels import log_mixture_density, set_peaks
from ffiec_tobit.models.tobit.state import EffectMixture, TobitChain
from ffiec_tobit.numerics.jit import outline, subroutine
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lanes import WIDTH, load, splat, store, total, where

# Step sizes are log-uniform between these limits, to suit any component.
_LEAST_STEP, _GREATEST_STEP = 0.05, 0.8
# The rows of `work.histogram`. Each component's density at the bins' means follows them.
_COUNTS, _MEANS, _DENSITIES = range(3)
# The rows of `work.walker`, which has a column for each component.
_WEIGHT, _MEAN, _VARIANCE = range(3)


@subroutine
def walk_variance_mixture(chain: TobitChain) -> None:
    """Draw the components and weights, given every ln sigma_i^2. Labels must be drawn next."""
    mixture, walker = chain.mixtures.variance, chain.work.walker
    # Components with less weight are left alone, and no step may take a weight below this.
    least_weight, moving, n_moving = 0.5 / len(chain.order), chain.work.moving, 0
    _fill_histogram(chain)
    for k in range(len(mixture.counts)):
        walker[_WEIGHT, k] = math.exp(mixture.log_weights[k])
        walker[_MEAN, k] = mixture.coefficients[0, 0, k]
        walker[_VARIANCE, k] = mixture.sds[0, k] ** 2
        _set_density(chain, k)
        if walker[_WEIGHT, k] > least_weight:
            moving[n_moving] = k
            n_moving += 1
    if n_moving < 2:
        return
    binned = _binned_log_likelihood(chain)
    log_ratio = binned - _log_likelihood(chain)
    for _ in range(chain.schedule.walk_steps):
        binned = _step(chain, n_moving, least_weight, binned)
    _swap_with_mixture(chain, n_moving)
    if not binned - _log_likelihood(chain) - log_ratio < chain.rng.standard_exponential():
        _swap_with_mixture(chain, n_moving)


@subroutine
def _step(chain: TobitChain, n_moving: int, least_weight: float, binned: float) -> float:
    """Take one Metropolis step on the histogram, and return its new log likelihood.

    A random component j takes a random step, and another component k offsets it. The pair keeps its
    weight, mean and variance, so that the whole density changes little.
    """
    mixture, walker, rng = chain.mixtures.variance, chain.work.walker, chain.rng
    histogram = chain.work.histogram
    j, weights = chain.work.moving[int(rng.random() * n_moving)], walker[_WEIGHT]
    k, share = 0, rng.random()
    while k < len(weights) - 1 and share > weights[k]:
        share -= weights[k]
        k += 1
    if j == k or weights[k] <= least_weight:
        return binned
    w_j, m_j, v_j = weights[j], walker[_MEAN, j], walker[_VARIANCE, j]
    w_k, m_k, v_k = weights[k], walker[_MEAN, k], walker[_VARIANCE, k]
    size = _LEAST_STEP * math.exp(math.log(_GREATEST_STEP / _LEAST_STEP) * rng.random())
    growth, widening = size * rng.standard_normal(), 0.5 * size * rng.standard_normal()
    w, v = w_j * math.exp(growth), v_j * math.exp(widening)
    m = m_j + 0.5 * size * math.sqrt(math.sqrt(v * v_j)) * rng.standard_normal()
    other_w = w_j + w_k - w
    other_m = (w_j * m_j + w_k * m_k - w * m) / other_w
    other_v = (w_j * (v_j + m_j**2) + w_k * (v_k + m_k**2) - w * (v + m**2)) / other_w - other_m**2
    if not (min(w, other_w) > least_weight and other_v > 0.0):
        return binned
    # These are the Jacobians of the step and of the offset, and the probability of choosing k.
    log_ratio = growth + widening + math.log(w_k / other_w) - _log_prior(mixture, walker, j, k)
    density_j, density_k = load(histogram, _DENSITIES + j), load(histogram, _DENSITIES + k)
    _set_component(walker, j, w, m, v)
    _set_component(walker, k, other_w, other_m, other_v)
    _set_density(chain, j)
    _set_density(chain, k)
    proposed = _binned_log_likelihood(chain)
    log_ratio += proposed - binned + _log_prior(mixture, walker, j, k)
    if -log_ratio < rng.standard_exponential():
        return proposed
    _set_component(walker, j, w_j, m_j, v_j)
    _set_component(walker, k, w_k, m_k, v_k)
    store(density_j, histogram, _DENSITIES + j)
    store(density_k, histogram, _DENSITIES + k)
    return binned


@subroutine
def _log_prior(mixture: EffectMixture, walker: Floats, j: int, k: int) -> float:
    """Return the terms of the log prior that depend on components j and k.

    Their weights have a fixed sum.
    """
    gram, power, last = mixture.prior.gram, mixture.prior.degrees[0] + 3, walker.shape[1] - 1
    log_density, left, sticks = 0.0, 0.0, 1.0
    for one in (j, k):
        mean, variance = walker[_MEAN, one], walker[_VARIANCE, one]
        squares = gram[0, 0] * mean * mean - 2.0 * gram[1, 0] * mean + gram[1, 1]
        log_density -= 0.5 * squares / variance
    # A weight is a share of the stick that is left, and the last one is what then remains.
    for place in range(last, min(j, k), -1):
        left += walker[_WEIGHT, place]
        if place <= max(j, k):
            sticks *= left if place < last else left ** (1.0 - mixture.concentration[0])
    variances = walker[_VARIANCE, j] * walker[_VARIANCE, k]
    return log_density - 0.5 * power * math.log(variances) - math.log(sticks)


@subroutine
def _set_component(walker: Floats, k: int, weight: float, mean: float, variance: float) -> None:
    walker[_WEIGHT, k], walker[_MEAN, k], walker[_VARIANCE, k] = weight, mean, variance


@outline
def _set_density(chain: TobitChain, k: int) -> None:
    histogram, walker = chain.work.histogram, chain.work.walker
    distance, precision = load(histogram, _MEANS) - walker[_MEAN, k], 1.0 / walker[_VARIANCE, k]
    peak = math.log(walker[_WEIGHT, k] * math.sqrt(precision))
    store(exp(peak - 0.5 * precision * distance * distance), histogram, _DENSITIES + k)


@outline
def _binned_log_likelihood(chain: TobitChain) -> float:
    histogram, density = chain.work.histogram, splat(1e-30)
    for row in range(_DENSITIES, len(histogram)):
        density += load(histogram, row)
    return total(load(histogram, _COUNTS) * log(density))


@subroutine
def _fill_histogram(chain: TobitChain) -> None:
    histogram, blocks = chain.work.histogram, chain.units.log_variance
    values = blocks.reshape(blocks.size)[: len(chain.order)]
    lowest = highest = values[0]
    for value in values:
        lowest, highest = min(lowest, value), max(highest, value)
    store(0.0, histogram, _COUNTS)
    store(0.0, histogram, _MEANS)
    bins_per_unit = WIDTH / (highest - lowest + 1e-3)
    for value in values:
        place = min(max(int((value - lowest) * bins_per_unit), 0), WIDTH - 1)
        histogram[_COUNTS, place] += 1.0
        histogram[_MEANS, place] += value
    counts = load(histogram, _COUNTS)
    store(where(counts > 0.0, load(histogram, _MEANS) / counts, 0.0), histogram, _MEANS)


@subroutine
def _log_likelihood(chain: TobitChain) -> float:
    mixture, log_likelihood = chain.mixtures.variance, 0.0
    set_peaks(mixture)
    for block in range(len(mixture.labels)):
        log_density = log_mixture_density(chain.units, mixture, block)
        log_likelihood += total(where(load(chain.data.present, block) > 0.0, log_density, 0.0))
    return log_likelihood


@subroutine
def _swap_with_mixture(chain: TobitChain, n_moving: int) -> None:
    """Swap the walker's components with the mixture's."""
    mixture, walker = chain.mixtures.variance, chain.work.walker
    for place in range(n_moving):
        k = chain.work.moving[place]
        weight, mean, variance = walker[_WEIGHT, k], walker[_MEAN, k], walker[_VARIANCE, k]
        walker[_WEIGHT, k] = math.exp(mixture.log_weights[k])
        walker[_MEAN, k] = mixture.coefficients[0, 0, k]
        walker[_VARIANCE, k] = mixture.sds[0, k] ** 2
        mixture.log_weights[k], mixture.coefficients[0, 0, k] = math.log(weight), mean
        mixture.sds[0, k] = math.sqrt(variance)
