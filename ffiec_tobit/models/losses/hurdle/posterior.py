"""One equation's log posterior, in coordinates in which it is close to a standard Normal.

The common parameters are the coefficients of `EquationCells` and, last, the log of tau, the
standard deviation of the unit effects. A unit's effect is written as its approximate conditional
mean plus a `deviate` times its approximate conditional standard deviation. This is an exact change
of variables whatever the approximation: a poor one only slows the sampler down.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.hurdle.likelihood import EquationCells, log_likelihood
from ffiec_tobit.models.losses.hurdle.packed import Packed, load_packed, pack, prefetch, unpacked
from ffiec_tobit.numerics.jit import inline, kernel, subroutine
from ffiec_tobit.numerics.lane_math import log
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, load, splat, sqrt, store, to_blocks, total

# These limit the search for the Normal approximation.
_MOST_ROUNDS = 8
_STEPS_PER_ROUND = 20
_HALVINGS = 12
# Another round follows only if the log posterior rose by this much.
_LEAST_GAIN = 3.0
_DIFFERENCE_STEP = 0.01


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
    `mean_terms` holds each unit's means of the location's terms and of the period dummies.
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


class WhitenedPosterior(NamedTuple):
    """An equation's posterior, with the coordinates in which it is close to a standard Normal.

    The common parameters are about `centre + root @ z`, for standard Normal z.
    """

    cells: EquationCells
    prior: EquationPrior
    quadratic: EffectApproximation
    centre: Floats
    root: Floats


def whiten(
    cells: EquationCells, prior: EquationPrior, rng: np.random.Generator
) -> WhitenedPosterior:
    """Find a Normal approximation by Newton's method, with a new curvature in each round.

    The effects are held at one random draw around their conditional mean. At the mean itself they
    would fit the data too well, and every scale would come out too small.
    """
    quadratic = _flat_quadratic(cells, len(prior.mean) - 1)
    deviates = rng.standard_normal(quadratic.slope.size, dtype=np.float32)
    common = prior.mean
    for _ in range(_MOST_ROUNDS):
        quadratic = _refit_quadratic(cells, quadratic, common)
        evaluate = partial(log_posterior, cells, prior, quadratic, deviates=deviates)
        root = _covariance_root(evaluate, common, _prior_precision(prior, common, len(cells.term)))
        common, gain = _maximise(evaluate, common, root @ root.T)
        if gain < _LEAST_GAIN:
            break
    return WhitenedPosterior(cells, prior, _refit_quadratic(cells, quadratic, common), common, root)


def _flat_quadratic(cells: EquationCells, n_coefficients: int) -> EffectApproximation:
    """Return a flat approximation to the likelihood, which leaves the effects at their prior."""
    n_terms, n_periods = cells.first[1], n_coefficients - len(cells.term)
    block, lane = np.nonzero(~np.isnan(cells.outcome))
    unit = cells.unit[block, lane]
    counts, ones, cell = np.bincount(unit, minlength=1), np.ones(len(unit)), np.arange(len(unit))
    averaging = sparse.csr_array((1 / counts[unit], (unit, cell)), (len(counts), len(unit)))
    in_period = sparse.csr_array((ones, (cell, cells.period[block])), (len(unit), n_periods))
    terms = unpacked(cells.design)[block, :, lane][:, cells.term[:n_terms]]
    means = np.c_[averaging @ terms, (averaging @ in_period).toarray()]
    positions = np.r_[:n_terms, len(cells.term) : n_coefficients].astype(np.uint32)
    mean_terms = pack(to_blocks(means))
    slope, information = np.zeros((2, len(mean_terms.words), WIDTH), np.float32)
    return EffectApproximation(slope, information, mean_terms, positions)


def _refit_quadratic(
    cells: EquationCells, quadratic: EffectApproximation, common: Floats
) -> EffectApproximation:
    """Fit each unit's slope by three-point quadrature over its effect's current approximation."""
    coefficients, prior_precision = common[:-1].astype(np.float32), math.exp(-2 * common[-1])
    shift = (coefficients[quadratic.positions] @ unpacked(quadratic.mean_terms)).ravel()
    information = quadratic.information.ravel()
    slope = quadratic.slope.ravel() - information * shift
    for _ in range(3):
        variance = 1 / (information + prior_precision)
        mean, reach = variance * slope, np.sqrt(3 * variance)
        below, middle, above = (
            log_likelihood(cells, coefficients, effects.astype(np.float32))[2]
            for effects in (mean - reach, mean, mean + reach)
        )
        new_information = np.maximum(below - above, 0) / (2 * reach)
        new_slope = (below + 4 * middle + above) / 6 + new_information * mean
        # Half steps keep a unit whose likelihood is far from quadratic from oscillating.
        information, slope = (information + new_information) / 2, (slope + new_slope) / 2
    return quadratic._replace(
        slope=to_blocks(slope + information * shift), information=to_blocks(information)
    )


def _prior_precision(prior: EquationPrior, common: Floats, first_shock: int) -> Floats:
    precision, shocks = np.diag(prior.precision), slice(first_shock, -1)
    pattern = shock_precision(prior, len(common[shocks]))
    rate = prior.shock_rate + common[shocks] @ pattern @ common[shocks] / 2
    precision[shocks, shocks] = pattern * (prior.shock_shape + len(pattern) / 2) / rate
    return precision


def _covariance_root(
    evaluate: Callable[[Floats], Evaluation], common: Floats, prior_precision: Floats
) -> Floats:
    """Return a square root of the covariance, from central differences of the gradient."""
    differences = np.array(
        [
            evaluate(common - step).by_common - evaluate(common + step).by_common
            for step in _DIFFERENCE_STEP * np.eye(len(common))
        ]
    )
    precision = (differences + differences.T) / (4 * _DIFFERENCE_STEP)
    # Away from the mode the curvature can have the wrong sign. No direction gets less than the
    # prior's.
    prior_root = np.linalg.inv(np.linalg.cholesky(prior_precision)).T
    ratios, directions = np.linalg.eigh(prior_root.T @ precision @ prior_root)
    return prior_root @ directions / np.sqrt(np.maximum(np.abs(ratios), 1.0))


def _maximise(
    evaluate: Callable[[Floats], Evaluation], common: Floats, covariance: Floats
) -> tuple[Floats, float]:
    """Take a few BFGS steps with backtracking. Return the point and the gain in log posterior."""
    start = best = evaluate(common)
    for _ in range(_STEPS_PER_ROUND):
        step = covariance @ best.by_common
        step /= max(np.abs(step).max(), 1.0)
        for _ in range(_HALVINGS):
            trial = evaluate(common + step)
            if trial.value > best.value and np.isfinite(trial.by_common).all():
                break
            step /= 2
        else:
            break
        change = best.by_common - trial.by_common
        if (curvature := step @ change) > 0:
            projection = np.eye(len(step)) - np.outer(step, change) / curvature
            covariance = projection @ covariance @ projection.T + np.outer(step, step) / curvature
        common, best = common + step, trial
    return common, best.value - start.value
