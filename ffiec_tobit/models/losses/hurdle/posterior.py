"""One equation's log posterior, in coordinates in which it is close to a standard Normal.

The common parameters are the coefficients of `EquationCells` and, last, the log of tau, the
standard deviation of the unit effects. A unit's effect is written as its approximate conditional
mean plus a `deviate` times its approximate conditional standard deviation. This is an exact change
of variables whatever the approximation: a poor one only slows the sampler down.
"""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.hurdle.likelihood import EquationCells, log_likelihood
from ffiec_tobit.models.losses.hurdle.packed import Packed, load_packed, prefetch
from ffiec_tobit.numerics.jit import inline, kernel, subroutine
from ffiec_tobit.numerics.lane_math import log
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, load, splat, sqrt, store, total


class EquationPrior(NamedTuple):
    """The common parameters' prior. It is Normal except for the shocks, whose precision here is 0.

    The shocks are a stationary AR(1). The inverse of their variance is Gamma(shock_shape,
    shock_rate), and is integrated out.
    """

    mean: Floats
    precision: Floats
    shock_persistence: float
    shock_shape: float
    shock_rate: float


class EffectApproximation(NamedTuple):
    """A quadratic approximation to each unit's log likelihood, in blocks of WIDTH units.

    Its slope in the effect e is `slope - information * (e + mean_terms @ coefficients[positions])`.
    """

    slope: Floats
    information: Floats
    mean_terms: Packed
    positions: Ints


class Evaluation(NamedTuple):
    """The log posterior at one point, its gradients, and the unit effects there."""

    value: float
    by_common: Floats
    by_deviate: Floats
    effects: Floats


@kernel
def log_posterior(
    cells: EquationCells,
    prior: EquationPrior,
    quadratic: EffectApproximation,
    common: Floats,
    deviates: Floats,
) -> Evaluation:
    """Return the log posterior and its gradients at these common parameters and deviates."""
    n_coefficients, tau = len(common) - 1, math.exp(common[-1])
    coefficients = np.empty(n_coefficients, np.float32)
    for j in range(n_coefficients):
        coefficients[j] = common[j]

    (mean_terms, step), positions = quadratic.mean_terms, quadratic.positions
    effects, means = np.empty(len(deviates), np.float32), np.empty(len(deviates), np.float32)
    for block in range(len(quadratic.slope)):
        shift = splat(0.0)
        for j in range(len(positions)):
            prefetch(mean_terms, block + 1, j)
            shift += load_packed(mean_terms, block, j) * coefficients[positions[j]]
        slope = load(quadratic.slope, block) - load(quadratic.information, block) * step * shift
        variance, at = tau * tau * _pooling(quadratic, block, tau), block * WIDTH
        store(variance * slope, means, at)
        store(variance * slope + sqrt(variance) * load(deviates, at), effects, at)

    value, by_coefficient, by_effect = log_likelihood(cells, coefficients, effects)

    by_common, by_deviate = np.zeros(len(common)), np.empty(len(deviates), np.float32)
    for block in range(len(quadratic.slope)):
        pooling, at = _pooling(quadratic, block, tau), block * WIDTH
        effect, variance = load(effects, at), tau * tau * pooling
        squared = effect * effect / (tau * tau)
        # This is the effect's Normal prior, and the Jacobian of the change of variables.
        value += 0.5 * total(log(pooling) - squared)
        score = load(by_effect, at) - effect / (tau * tau)
        store(score * sqrt(variance), by_deviate, at)
        stretch = pooling * (effect + load(means, at))
        by_common[-1] += total(score * stretch + squared + pooling - 1.0)
        score *= (1.0 - pooling) * step
        for j in range(len(positions)):
            prefetch(mean_terms, block + 1, j)
            by_common[positions[j]] -= total(load_packed(mean_terms, block, j) * score)
    for j in range(n_coefficients):
        by_common[j] += by_coefficient[j]

    value += _log_prior(prior, common, len(cells.term), by_common)
    return Evaluation(value, by_common, by_deviate, effects)


@inline
def _pooling(quadratic: EffectApproximation, block: int, tau: float) -> Lanes:
    """Return the prior's share in the precision of each unit's effect."""
    return 1.0 / (1.0 + tau * tau * load(quadratic.information, block))


@subroutine
def _log_prior(prior: EquationPrior, common: Floats, first_shock: int, gradient: Floats) -> float:
    """Return the common parameters' log prior, and add its gradient to `gradient`."""
    value = 0.0
    for j in range(len(common)):
        score = prior.precision[j] * (common[j] - prior.mean[j])
        value -= 0.5 * score * (common[j] - prior.mean[j])
        gradient[j] -= score

    persistence, end = prior.shock_persistence, len(common) - 1
    rate, by_shock = prior.shock_rate, np.zeros(len(common))
    for j in range(first_shock, end):
        carried = persistence if j > first_shock else 0.0
        innovation = common[j] - carried * common[j - 1]
        score = innovation / (1 - carried * carried)
        rate += 0.5 * score * innovation
        by_shock[j] += score
        by_shock[j - 1] -= carried * score
    shape = prior.shock_shape + 0.5 * (end - first_shock)
    for j in range(first_shock, end):
        gradient[j] -= shape / rate * by_shock[j]
    return value - shape * math.log(rate)


def shock_precision(prior: EquationPrior, n_periods: int) -> Floats:
    """Return the inverse of the shocks' correlation matrix."""
    lags = np.abs(np.subtract.outer(np.arange(n_periods), np.arange(n_periods)))
    return np.linalg.inv(prior.shock_persistence**lags)


def draw_shock_sd(prior: EquationPrior, shocks: Floats, rng: np.random.Generator) -> Floats:
    """Draw the standard deviation of the periods' common shocks, given those (..., T) shocks.

    Their variance is inverse Gamma. The chain integrates it out, so it is drawn afterwards.
    """
    n_periods = shocks.shape[-1]
    squares = (shocks @ shock_precision(prior, n_periods) * shocks).sum(axis=-1)
    gamma = rng.gamma(prior.shock_shape + n_periods / 2, size=squares.shape)
    return np.sqrt((prior.shock_rate + squares / 2) / gamma)
