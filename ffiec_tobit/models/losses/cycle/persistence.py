"""How long a bank's idiosyncratic shocks last."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.ensemble import Ensemble, Examples
from ffiec_tobit.models.losses.mixture import LossPredictive

_MOST_ROWS, _MOST_HORIZONS = 4000, 6


class Persistence(NamedTuple):
    """A bank's idiosyncratic shocks k quarters apart have the correlation share * decay ** k."""

    share: float
    decay: float


def estimate_persistence(
    examples: Examples, by_horizon: list[Ensemble], rng: np.random.Generator
) -> Persistence:
    """Fit the correlations over time of past outcomes' Normal scores under the ensembles."""
    ensembles = by_horizon[:_MOST_HORIZONS]
    if len(ensembles) < 3:
        return Persistence(0.3, 0.9)
    rows = examples.rows_with_outcome(len(ensembles))
    rows = rng.choice(rows, min(len(rows), _MOST_ROWS), replace=False)
    scores = np.array([_normal_scores(examples, e, rows, k + 1) for k, e in enumerate(ensembles)])
    products = scores @ scores.T / len(rows)
    # Zeros hide part of each score, which lowers the product of two by both variances.
    variances = np.clip(products.diagonal(), 0.01, None)
    attenuation = variances * np.minimum(variances, 1)
    correlations = products / np.sqrt(np.outer(attenuation, attenuation))
    lags = np.arange(1, len(ensembles))
    by_lag = np.clip([correlations.diagonal(lag).mean() for lag in lags], 0.01, 0.95)
    decay = np.clip(np.exp(np.polyfit(lags, np.log(by_lag), 1)[0]), 0.5, 1.0)
    return Persistence(min(float(np.mean(by_lag / decay**lags)), 0.95), float(decay))


def _normal_scores(examples: Examples, ensemble: Ensemble, rows: Ints, horizon: int) -> Floats:
    """Return the Normal quantile of each outcome's predictive CDF, and 0 if it is missing."""
    predictive = LossPredictive(examples.fitted(ensemble, rows, horizon), examples.scale(rows))
    y = examples.outcomes(rows, horizon).astype(float)
    below = predictive.cdf(y).clip(1e-4, 1 - 1e-4)
    score = special.ndtri(below)
    # A zero says only that the score lay below this one, so it gets the mean of such scores.
    mean_below = -np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) / below
    return np.nan_to_num(np.where(y == 0, mean_below, score))
