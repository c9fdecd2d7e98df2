"""A Normal approximation to one equation's posterior, which the sampler uses as its coordinates."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.hurdle.likelihood import EquationCells, log_likelihood
from ffiec_tobit.models.losses.hurdle.packed import Packed, pack, unpacked
from ffiec_tobit.models.losses.hurdle.posterior import (
    EffectApproximation,
    EquationPrior,
    Evaluation,
    log_posterior,
    shock_precision,
)
from ffiec_tobit.numerics.lanes import WIDTH, to_blocks

_MOST_ROUNDS = 8
_STEPS_PER_ROUND = 20
_HALVINGS = 12
# Another round follows only if the log posterior rose by this much.
_LEAST_GAIN = 3.0
_DIFFERENCE_STEP = 0.01


class Approximation(NamedTuple):
    """The common parameters are about `centre + root @ z`, for standard Normal z."""

    centre: Floats
    root: Floats
    quadratic: EffectApproximation


def approximate(
    cells: EquationCells, prior: EquationPrior, rng: np.random.Generator
) -> Approximation:
    """Find the approximation by Newton's method, with a new curvature in each round.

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
    return Approximation(common, root, _refit_quadratic(cells, quadratic, common))


def _flat_quadratic(cells: EquationCells, n_coefficients: int) -> EffectApproximation:
    """Return a flat approximation to the likelihood, which leaves the effects at their prior."""
    mean_terms, positions = _mean_terms(cells, n_coefficients)
    slope, information = np.zeros((2, len(mean_terms.words), WIDTH), np.float32)
    return EffectApproximation(slope, information, mean_terms, positions)


def _mean_terms(cells: EquationCells, n_coefficients: int) -> tuple[Packed, Ints]:
    """Return each unit's means of the location's terms and period dummies, and their positions."""
    n_terms, n_periods = cells.first[1], n_coefficients - len(cells.term)
    block, lane = np.nonzero(~np.isnan(cells.outcome))
    unit = cells.unit[block, lane]
    counts, ones, cell = np.bincount(unit, minlength=1), np.ones(len(unit)), np.arange(len(unit))
    averaging = sparse.csr_array((1 / counts[unit], (unit, cell)), (len(counts), len(unit)))
    in_period = sparse.csr_array((ones, (cell, cells.period[block])), (len(unit), n_periods))
    terms = unpacked(cells.design)[block, :, lane][:, cells.term[:n_terms]]
    means = np.c_[averaging @ terms, (averaging @ in_period).toarray()]
    positions = np.r_[:n_terms, len(cells.term) : n_coefficients].astype(np.uint32)
    return pack(to_blocks(means)), positions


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
