"""How long a bank's idiosyncratic shocks last."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.losses.cycle.ensemble import Ensemble, Examples
from ffiec_tobit.models.losses.mixture import LossPredictive

_MOST_LOSSES, _MOST_HORIZONS = 4000, 8
_CORRELATIONS, _DECAYS = np.linspace(0, 0.95, 20), np.linspace(0.5, 1, 26)
# The prior's means and standard deviation decide only where losses are very few.
_PRIOR_SHARE, _PRIOR_DECAY, _PRIOR_SD = 0.3, 0.9, 0.2


class Persistence(NamedTuple):
    """A bank's idiosyncratic shocks k quarters apart have the correlation share * decay ** k."""

    share: float
    decay: float


def estimate_persistence(
    examples: Examples, by_horizon: list[Ensemble], rng: np.random.Generator
) -> Persistence:
    """Fit the Gaussian copula of past outcomes, given a loss at a middle horizon.

    Conditioning on a loss uses the rows that say most, where nearly all outcomes are zero.
    """
    ensembles = by_horizon[:_MOST_HORIZONS]
    middle = (len(ensembles) + 1) // 2
    rows = examples.rows_with_outcome(len(ensembles))
    rows = rows[examples.outcomes(rows, middle) > 0]
    if not len(rows):
        return Persistence(_PRIOR_SHARE, _PRIOR_DECAY)
    rows = rng.choice(rows, min(len(rows), _MOST_LOSSES), replace=False)
    scores = {h: _normal_scores(examples, each, rows, h) for h, each in enumerate(ensembles, 1)}
    given = scores.pop(middle)
    shares, decays = np.meshgrid(np.linspace(0, _CORRELATIONS[-1], 96), _DECAYS)
    posterior = -((shares - _PRIOR_SHARE) ** 2 + (decays - _PRIOR_DECAY) ** 2) / (2 * _PRIOR_SD**2)
    for horizon, score in scores.items():
        likelihoods = _log_likelihoods(given, score, examples.outcomes(rows, horizon))
        posterior += np.interp(shares * decays ** abs(horizon - middle), _CORRELATIONS, likelihoods)
    best = posterior.argmax()
    return Persistence(float(shares.flat[best]), float(decays.flat[best]))


def _normal_scores(examples: Examples, ensemble: Ensemble, rows: Ints, horizon: int) -> Floats:
    """Return the Normal quantile of each outcome's predictive CDF."""
    predictive = LossPredictive(examples.fitted(ensemble, rows, horizon), examples.scale(rows))
    below = predictive.cdf(examples.outcomes(rows, horizon).astype(float))
    return special.ndtri(below.clip(1e-4, 1 - 1e-4))


def _log_likelihoods(given: Floats, scores: Floats, outcomes: Floats) -> Floats:
    """Return that of each correlation. A zero says only that the shock lay below its score."""
    sds = np.sqrt(1 - _CORRELATIONS[:, None] ** 2)
    z = (scores - _CORRELATIONS[:, None] * given) / sds
    losses = -(z[:, outcomes > 0] ** 2) / 2 - np.log(sds)
    return losses.sum(axis=1) + special.log_ndtr(z[:, outcomes == 0]).sum(axis=1)
