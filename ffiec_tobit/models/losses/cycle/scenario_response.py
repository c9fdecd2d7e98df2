"""The response of losses to a scenario: how it is estimated, and how it is applied.

A scenario's path of the economy becomes stress factors (see `economy.py`). At each horizon,

    log E[rate] = ratios @ coefficients + season + exposures @ response @ stress factors

where `response` is an (exposures, stress factors) matrix whose entries are 0 or more.
"""

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.features import LARGEST_RATE
from ffiec_tobit.models.losses.cycle.poisson import fit_poisson
from ffiec_tobit.models.losses.cycle.training_set import TrainingSet

_ROWS_PER_REGRESSION = 60_000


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
        exposures, factors = training.exposures[rows], training.stress_factors(rows, horizon)
        products = (exposures[:, :, None] * factors[:, None, :]).reshape(len(rows), -1)
    else:
        offset += training.economic_effect(rows, horizon, borrowed)
    x = np.hstack([ratios, flags if horizon == 1 else no_columns, products])
    beta = fit_poisson(x, y, weights, offset.astype(np.float32), quarters, products.shape[1])
    coefficients, own_seasons, slopes = np.split(
        beta, [ratios.shape[1], len(beta) - products.shape[1]]
    )
    response = slopes.reshape(training.exposures.shape[1], -1) if borrowed is None else borrowed
    return coefficients, own_seasons if horizon == 1 else seasons, response


def apply_scenario_response(slopes: Floats, factors: list[Floats], multipliers: Floats) -> Floats:
    """Return the (paths, N) change in log expected losses that a scenario or the baseline causes.

    Args:
        slopes: (N, stress factors) each bank's exposures times the response.
        factors: The (paths, N) values of each stress factor.
        multipliers: (paths,) factors on the whole response, which stand for its uncertainty. What
            they would add to the mean of losses is taken off again.
    """
    terms = (slope * factor for slope, factor in zip(slopes.T, factors, strict=True))
    effect = sum(terms, np.zeros(1))
    grid = np.linspace(effect.min(), effect.max() + 1e-9, 64)
    gains = special.logsumexp(np.outer(multipliers - 1, grid), axis=0, b=1 / len(multipliers))
    return multipliers[:, None] * effect - np.interp(effect, grid, gains)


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
