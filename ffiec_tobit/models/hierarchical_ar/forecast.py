"""Forecasts of any horizon (section 3.4), and the predictive diagnostic (section 3.3)."""

from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.hierarchical_ar.mixture import HierarchicalMixture
from ffiec_tobit.models.hierarchical_ar.sampler import HierarchicalPosterior

# In typical errors. An explosive draw is held here, where its square still fits in float32.
_LARGEST = 1e12


class ForecastMoments(NamedTuple):
    """(M, N) mean of the standardised outcome in each draw, and the two parts of its variance."""

    mean: Floats
    own_variance: Floats
    common_variance: Floats


def forecast_moments(posterior: HierarchicalPosterior, horizon: int) -> ForecastMoments:
    """Run each series on from its last observation. Time effects are known up to period T."""
    draws, last = posterior.snapshots, posterior.last_period
    end = draws.alpha.shape[1]
    values, responses = draws.recent.copy(), np.zeros_like(draws.recent)
    responses[:, 0] = 1
    own, common = np.zeros_like(draws.tau), np.zeros_like(draws.tau)
    for t in range(last.min() + 1, end + horizon):
        units = slice(None) if t >= end else np.flatnonzero(last < t)
        squares = responses[:, 0, units] ** 2
        own[:, units] += squares
        # Only the latest `horizon` shocks, which have the first responses, share an unknown part.
        common[:, units] += squares * (t - last[units] <= horizon)
        effect = draws.alpha[:, t, None].astype(np.float32) if t < end else 0.0
        phi = draws.phi[..., units]
        values[..., units] = _advance(values[..., units], phi[:, 1:], phi[:, 0] + effect)
        responses[..., units] = _advance(responses[..., units], phi[:, 1:], 0.0)
    return ForecastMoments(
        values[:, 0], own / draws.tau.astype(float), common * draws.psi_squared[:, None]
    )


def _advance(recent: Floats, lags: Floats, constant: Floats | float) -> Floats:
    latest = np.clip(constant + np.sum(lags * recent, axis=1), -_LARGEST, _LARGEST)
    return np.concatenate([latest[:, None], recent[:, :-1]], axis=1)


def predictive_mixture(
    posterior: HierarchicalPosterior, horizon: int, *, censored: bool, upper: float
) -> HierarchicalMixture:
    """A Normal for each kept draw, in the outcome's own units."""
    mean, own, common = forecast_moments(posterior, horizon)
    centre, spread = posterior.prior.centre, posterior.prior.spread
    means = np.clip(centre + spread * mean.astype(float), -upper, upper)
    scales = np.minimum(spread * np.sqrt(own + common), upper)
    # float32 is scored much faster, but cannot place a narrow forecast far from zero.
    dtype = np.float32 if np.all(abs(means) < 1e4 * scales) else np.float64
    return HierarchicalMixture(
        means.astype(dtype),
        scales.astype(dtype),
        censored,
        common_share=(common / (own + common)).astype(np.float32),
        gamma_shapes=posterior.tau_shape,
        gamma_draws=posterior.snapshots.tau * posterior.snapshots.tau_rate,
    )


def whitened_errors(posterior: HierarchicalPosterior, outcome: Floats) -> Floats:
    """The next period's forecast errors, rescaled to be uncorrelated with variance one (18).

    They are NaN where the outcome is. Their covariance is taken as diagonal but for the time effect
    and the shared uncertainty about theta and the level of alpha. A full covariance of M draws
    would be mostly noise with as many series as draws.
    """
    draws, seen = posterior.snapshots, np.isfinite(outcome)
    mean, own, common = (part[:, seen].astype(float) for part in forecast_moments(posterior, 1))
    errors = (outcome[seen] - posterior.prior.centre) / posterior.prior.spread - mean.mean(axis=0)
    shared = np.column_stack([draws.theta, draws.alpha.mean(axis=1)])
    basis = np.linalg.qr(shared - shared.mean(axis=0)).Q
    loadings = basis.T @ (mean - mean.mean(axis=0)) / np.sqrt(len(mean))
    sd = np.sqrt(own.mean(axis=0) + mean.var(axis=0) - np.sum(loadings**2, axis=0))
    factors = np.vstack([loadings, np.sqrt(common.mean(axis=0))]) / sd
    _, sizes, directions = np.linalg.svd(factors, full_matrices=False)
    result = np.full(len(outcome), np.nan)
    shrinkage = 1 - 1 / np.sqrt(1 + sizes**2)
    result[seen] = errors / sd - shrinkage * (directions @ (errors / sd)) @ directions
    return result
