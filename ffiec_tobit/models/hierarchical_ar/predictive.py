"""Forecasts of any horizon (section 3.4), and the predictive diagnostic (section 3.3)."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.hierarchical_ar.sampler import HierarchicalPosterior
from ffiec_tobit.models.normal_mixture import NormalMixture

# An explosive forecast is capped at this many typical errors, so that its square fits in float32.
_LARGEST = 1e12
# Beyond this many sds from every component, the draws of tau are too few to score an outcome.
_FAR = 2.0


@dataclass(frozen=True, eq=False)
class HierarchicalPredictive(NormalMixture):
    """A Normal mixture with a shock that all series share, and with exact Student tails.

    Attributes:
        common_share: (M, N) the share of a component's variance that is due to the common shock.
        gamma_shapes: (N,) the shapes of `gamma_draws`.
        gamma_draws: (M, N) standard Gamma draws, independent of all else in their component. The
            rest of the component's variance is inversely proportional to them.
    """

    _: KW_ONLY
    common_share: Floats
    gamma_shapes: Floats
    gamma_draws: Floats

    def to_outcomes(self, outcomes: Floats, rows: Ints, rng: np.random.Generator) -> Floats:
        for outcome, row in zip(outcomes, rows, strict=True):
            share = self.common_share[row]
            shock = np.sqrt(1 - share) * outcome + np.sqrt(share) * rng.standard_normal()
            outcome[:] = self.means[row] + self.scales[row] * shock
        return outcomes.clip(0) if self.censored else outcomes

    def log_density(self, y: Floats) -> Floats:
        """Return the log scores, integrating over tau for outliers.

        The model has Student tails, which a mixture of M Normals cannot reproduce far out.
        """
        result = super().log_density(y)
        z = (y.astype(self.means.dtype) - self.means) / self.scales
        at_bound = self.censored & (y == 0)
        distance = np.where(at_bound, -z, abs(z)).min(axis=0)
        for unit in np.flatnonzero((distance > _FAR) & np.isfinite(result)).tolist():
            result[unit] = self._integrate(unit, z[:, unit].astype(float), at_bound[unit])
        return result

    def _integrate(self, unit: int, z: Floats, at_bound: bool) -> float:
        """Average each component over its Gamma variate, by the trapezium rule in its log."""
        shape, share = self.gamma_shapes[unit], self.common_share[:, unit].astype(float)
        step, peak = 0.8 / np.sqrt(shape + 1), np.log(shape)
        lowest = peak - np.log1p(np.median(z**2) / shape) - 12 * step
        logs = np.arange(lowest, peak + 8 * step, step)[:, None]
        variances = share + (1 - share) * self.gamma_draws[:, unit] * np.exp(-logs)
        if at_bound:
            terms = special.log_ndtr(z / np.sqrt(variances))
        else:
            terms = -(z**2 / variances + np.log(2 * np.pi * variances)) / 2
            terms -= np.log(self.scales[:, unit])
        terms += shape * logs - np.exp(logs) - special.gammaln(shape)
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum() * step / len(z)))


def forecast_moments(posterior: HierarchicalPosterior, horizon: int) -> tuple[Floats, ...]:
    """Return each draw's (M, N) standardised mean, idiosyncratic variance and common variance.

    Each series is iterated from its last observation to period T + horizon. The time effects are
    known up to period T, even for a series that ends earlier.
    """
    draws, last = posterior.snapshots, posterior.last_period
    end = draws.alpha.shape[1]
    values, responses = draws.recent.copy(), np.zeros_like(draws.recent)
    responses[:, 0] = 1
    own, common = np.zeros_like(draws.tau), np.zeros_like(draws.tau)
    for t in range(last.min() + 1, end + horizon):
        units = slice(None) if t >= end else np.flatnonzero(last < t)
        squares = responses[:, 0, units] ** 2
        own[:, units] += squares
        # Only the last `horizon` shocks include an unknown time effect, which all series share.
        common[:, units] += squares * (t - last[units] <= horizon)
        effect = draws.alpha[:, t, None].astype(np.float32) if t < end else 0.0
        phi = draws.phi[..., units]
        values[..., units] = _advance(values[..., units], phi[:, 1:], phi[:, 0] + effect)
        responses[..., units] = _advance(responses[..., units], phi[:, 1:], 0.0)
    return values[:, 0], own / draws.tau.astype(float), common * draws.psi_squared[:, None]


def values_at_origin(
    posterior: HierarchicalPosterior, rows: Ints, rng: np.random.Generator
) -> Floats:
    """Return these draws of each series' last p values at T. One that ends earlier is simulated."""
    draws, last = posterior.snapshots, posterior.last_period
    values, phi, tau = draws.recent[rows], draws.phi[rows], draws.tau[rows]
    for t in range(last.min() + 1, draws.alpha.shape[1]):
        units = np.flatnonzero(last < t)
        shocks = draws.alpha[rows, t, None] + rng.normal(0, tau[:, units] ** -0.5)
        own = phi[..., units]
        values[..., units] = _advance(values[..., units], own[:, 1:], own[:, 0] + shocks)
    return values


def _advance(recent: Floats, lags: Floats, constant: Floats | float) -> Floats:
    """Return a series' last p values, the latest first, after one more period."""
    latest = np.clip(constant + np.sum(lags * recent, axis=1), -_LARGEST, _LARGEST)
    return np.concatenate([latest[:, None], recent[:, :-1]], axis=1)


def whitened_errors(posterior: HierarchicalPosterior, outcome: Floats) -> Floats:
    """Return the next period's forecast errors, made uncorrelated and of variance one (18).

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
