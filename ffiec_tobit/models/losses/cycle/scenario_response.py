"""The response of losses to a scenario: how it is estimated, and how it is applied.

A scenario's path of the economy becomes stress factors (see `economy.py`). At each horizon,

    log E[rate] = ratios @ coefficients + season + sensitivities @ response @ stress factors

A bank's sensitivities are features of its loan mix, recent losses and size. `response` is a
(sensitivities, stress factors) matrix whose entries are 0 or more.
"""

import numpy as np
from scipy import linalg, optimize, special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.ratios import LARGEST_RATE
from ffiec_tobit.models.losses.cycle.training_set import TrainingSet

_ROWS_PER_REGRESSION = 60_000

# These bound the log of an expected rate, which is in percent a year.
LOG_BOUNDS = (-10.0, 4.0)
_RIDGE = 5.0
# A quarter's effect has a heavy-tailed prior. Its precision is this multiple of the quarter's own
# information, and fades for effects beyond the usual size. So the response is learnt both over time
# and between states, and an outlying quarter has little influence.
_QUARTER_SHRINKAGE, _USUAL_QUARTER_EFFECT = 2.0, 0.4
_MOST_STEPS, _TOLERANCE = 25, 5e-3


def estimate_scenario_response(
    training: TrainingSet,
    rows: Ints,
    horizon: int,
    seasons: Floats,
    borrowed: Floats | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Fit one horizon's Poisson regression, and return its coefficients, seasons and response.

    Args:
        rows: The rows of the training set to fit.
        seasons: (4,) seasonal effects. The first horizon estimates them, and later ones keep them.
        borrowed: A response to keep as it is, or None to estimate one.
    """
    rows, y, weights = _subsample(training, rows, horizon, rng)
    quarters = training.observations.quarters[rows]
    ratios = np.c_[np.ones(len(rows), np.float32), training.ratios[rows]]
    flags = training.book.season_flags(quarters + horizon)
    offset, no_columns = flags @ seasons, flags[:, :0]
    products: Floats = no_columns
    if borrowed is None:
        sensitivities, factors = (
            training.sensitivities[rows],
            training.stress_factors(rows, horizon),
        )
        products = (sensitivities[:, :, None] * factors[:, None, :]).reshape(len(rows), -1)
    else:
        offset += training.economic_effect(rows, horizon, borrowed)
    x = np.hstack([ratios, flags if horizon == 1 else no_columns, products])
    beta = fit_poisson(x, y, weights, offset.astype(np.float32), quarters, products.shape[1])
    coefficients, own_seasons, slopes = np.split(
        beta, [ratios.shape[1], len(beta) - products.shape[1]]
    )
    response = slopes.reshape(training.sensitivities.shape[1], -1) if borrowed is None else borrowed
    return coefficients, own_seasons if horizon == 1 else seasons, response


def apply_scenario_response(slopes: Floats, factors: list[Floats], multipliers: Floats) -> Floats:
    """Return the (paths, N) change in log expected losses that a scenario or the baseline causes.

    Args:
        slopes: (N, stress factors) each bank's sensitivities times the response.
        factors: The (paths, N) values of each stress factor.
        multipliers: (paths,) factors on the whole response, which stand for its uncertainty. A
            correction keeps them from raising expected losses.
    """
    terms = (slope * factor for slope, factor in zip(slopes.T, factors, strict=True))
    effect = sum(terms, np.zeros(1))
    grid = np.linspace(effect.min(), effect.max() + 1e-9, 64)
    correction = special.logsumexp(np.outer(multipliers - 1, grid), axis=0, b=1 / len(multipliers))
    return multipliers[:, None] * effect - np.interp(effect, grid, correction)


def _subsample(
    training: TrainingSet, rows: Ints, horizon: int, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Return an importance sample of the rows, with their capped rates and their weights."""
    book, observations = training.book, training.observations.at(rows)
    y = np.minimum(book.rate[observations.ahead(horizon)], LARGEST_RATE).astype(np.float32)
    weights = np.sqrt(book.loans[observations]).astype(np.float32)
    weights /= weights.mean()
    if len(rows) <= _ROWS_PER_REGRESSION:
        return rows, y, weights
    # Large losses are the most informative, so they are the likeliest to be kept.
    importance = weights * (y + y.mean() + 1e-6)
    chance = np.minimum(importance * (_ROWS_PER_REGRESSION / importance.sum()), 1)
    is_kept = rng.random(len(rows)) < chance
    return rows[is_kept], y[is_kept], (weights / chance)[is_kept]


def fit_poisson(
    x: Floats, y: Floats, weights: Floats, offset: Floats, quarters: Ints, n_bounded: int
) -> Floats:
    """Return the coefficients of a Poisson regression with quarter effects, by Newton steps.

    Args:
        x: (n, p) regressors in the order of the quarters. The first column is constant.
        n_bounded: How many of the last coefficients must be 0 or more.
    """
    _, firsts, quarter = np.unique(quarters, return_index=True, return_inverse=True)
    is_bounded = np.arange(x.shape[1]) >= x.shape[1] - n_bounded
    ridge = np.r_[1e-6, np.full(x.shape[1] - 1, _RIDGE)]
    beta, effects = np.zeros(x.shape[1]), np.zeros(len(firsts))
    beta[0] = np.log(((weights * y).sum() + 1e-3) / (weights * np.exp(offset)).sum())
    information = np.add.reduceat(weights * y, firsts)
    information += 0.1 * information.mean() + 1
    for _ in range(_MOST_STEPS):
        linear = x @ beta.astype(np.float32) + offset + effects.astype(np.float32)[quarter]
        expected = weights * np.exp(np.clip(linear, *LOG_BOUNDS))
        residuals, weighted = weights * y - expected, x * expected[:, None]
        prior = _QUARTER_SHRINKAGE * information / (1 + (effects / _USUAL_QUARTER_EFFECT) ** 2)
        # The quarters' effects are solved for, and taken out of the equations.
        cross = np.array([part.sum(axis=0) for part in np.split(weighted, firsts[1:])], float)
        curvature, slope = cross[:, 0] + prior, np.add.reduceat(residuals, firsts) - prior * effects
        hessian = x.T @ weighted + np.diag(ridge) - cross.T @ (cross / curvature[:, None])
        gradient = x.T @ residuals - ridge * beta - cross.T @ (slope / curvature)
        step = _bounded_step(hessian, gradient, np.where(is_bounded, -beta, -np.inf))
        moves = x @ step.astype(np.float32)
        # A full step overshoots where it changes many log rates by much.
        length = 1 / max(1.0, 2 * np.sqrt(np.average(moves**2, weights=expected + weights * y)))
        beta += length * step
        effects += length * np.clip((slope - cross @ step) / curvature, -1, 1)
        if np.sqrt(np.mean(moves**2)) < _TOLERANCE:
            break
    return np.where(is_bounded, np.maximum(beta, 0), beta)


def _bounded_step(hessian: Floats, gradient: Floats, lowest: Floats) -> Floats:
    """Return the Newton step that is best among those of at least `lowest`."""
    # Single precision can leave the Hessian of like columns slightly indefinite.
    root = linalg.cholesky((hessian + hessian.T) / 2 + np.diag(1e-4 * np.abs(hessian.diagonal())))
    target = linalg.solve_triangular(root, gradient, trans="T")
    return optimize.lsq_linear(root, target, bounds=(lowest, np.inf), method="bvls").x
