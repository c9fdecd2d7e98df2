"""The priors, whose constants are estimated from the data: (4) to (8), and section 3."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.linear.regressions import Regressions

# With fewer degrees of freedom, a series with no history would have no expected value.
_ETA_RANGE = (2.0, 30.0)
# Ten periods can give a slope in the thousands. Estimates this many robust sds out are ignored.
_FARTHEST_ESTIMATE = 6.0


class HierarchicalPrior(NamedTuple):
    """The priors of the standardised outcome (y - centre) / spread, whose error variance is near 1.

    theta ~ N(theta_mean, diag(1 / theta_precision)), Delta^-1 ~ Wishart(scatter^-1, nu),
    tau_i ~ Gamma(eta / 2, delta / 2), 1 / psi^2 ~ Gamma(alpha / 2, beta / 2), and a series'
    initial values, oldest first, ~ N(initial_mean, initial_precision^-1).
    """

    centre: float
    spread: float
    theta_mean: Floats
    theta_precision: Floats
    scatter: Floats
    nu: float
    eta: float
    delta: float
    initial_mean: Floats
    initial_precision: Floats
    # The paper's zeros give an improper posterior, in which psi^2 can get stuck at zero.
    alpha: float = 2.0
    beta: float = 0.02


def autoregressions(y: Floats, order: int, time_effects: Floats | float = 0.0) -> Regressions:
    """Regress each series, less the time effects, on its own lags by least squares."""
    padded = np.pad(y, ((0, 0), (order, 0)), constant_values=np.nan)
    lags = np.stack([padded[:, order - lag : -lag] for lag in range(1, order + 1)], axis=2)
    return Regressions(y - time_effects, lags)


def estimate_prior(y: Floats, order: int, scale: float) -> HierarchicalPrior:
    """Estimate the prior for (N, T + 1) outcomes and `order` lags.

    `scale` is the size of y, which matters only if no series has a variance of its own.
    """
    centre = float(np.nanmedian(y))
    spread, eta = _error_spread(y - centre, order, scale)
    y = (y - centre) / spread
    theta_mean, scatter = _coefficient_moments(autoregressions(y, order))
    initial_mean, initial_covariance = _backcast_moments(y, order)
    return HierarchicalPrior(
        centre=centre,
        spread=spread,
        theta_mean=theta_mean,
        theta_precision=np.r_[1 / np.maximum(np.nanvar(y), 1.0), np.ones(order)],
        scatter=scatter,
        nu=order + 2.0,
        eta=eta,
        delta=eta,
        initial_mean=initial_mean,
        initial_precision=np.linalg.inv(initial_covariance),
    )


def _error_spread(y: Floats, order: int, scale: float) -> tuple[float, float]:
    """Return the typical shock's size, and the degrees of freedom eta of the precisions' prior.

    Both follow from the mean and variance of the log residual variances. Series that are fitted
    perfectly are left out, so that the prior keeps their variance away from zero.
    """
    fits = autoregressions(y, order)
    if fits.regular.sum() < 2:
        pooled = np.sqrt(fits.ssr(fits.pooled).sum() / fits.counts.sum())
        return float(max(pooled, 1e-4 * scale)), _ETA_RANGE[0]
    fits = _without_time_effects(y, order, fits)
    half = fits.freedom[fits.regular] / 2
    logs = np.log(fits.variance[fits.regular]) - special.digamma(half) + np.log(half)
    excess = logs.var(ddof=1) - special.polygamma(1, half).mean()
    eta = optimize.minimize_scalar(
        lambda eta: abs(special.polygamma(1, eta / 2) - excess), bounds=_ETA_RANGE
    ).x
    return float(np.exp((logs.mean() + special.digamma(eta / 2) - np.log(eta / 2)) / 2)), float(eta)


def _without_time_effects(y: Floats, order: int, plain: Regressions) -> Regressions:
    """Refit the regular series, with time effects estimated by iterated median residuals."""
    y, used = y[plain.regular], plain.x[plain.regular, :, 0] > 0
    # With fewer series in a period, its median would also remove their idiosyncratic shocks.
    enough = used.sum(axis=0) >= 5
    effects, residuals = np.zeros(y.shape[1]), plain.residuals(plain.pooled)[plain.regular]
    for _ in range(4):
        effects[enough] += np.nanmedian(np.where(used, residuals, np.nan)[:, enough], axis=0)
        fits = autoregressions(y, order, effects)
        residuals = fits.residuals(fits.individual)
    return fits if fits.regular.sum() >= 2 else plain


def _coefficient_moments(fits: Regressions) -> tuple[Floats, Floats]:
    """Return the mean and the covariance S_phi of the series' own estimates."""
    own = fits.individual[fits.regular]
    if len(own) > fits.k:
        reach = _FARTHEST_ESTIMATE * stats.median_abs_deviation(own, scale="normal")
        own = own[np.all(abs(own - np.median(own, axis=0)) <= reach, axis=1)]
    if len(own) <= fits.k:
        return fits.pooled, 0.1 * np.eye(fits.k)
    return own.mean(axis=0), np.cov(own.T) + 1e-6 * np.eye(fits.k)


def _backcast_moments(y: Floats, order: int) -> tuple[Floats, Floats]:
    """Return the prior mean and covariance of a series' initial values: b_0 and B_0 in (8).

    They come from running a pooled autoregression backwards from each series' start.
    """
    backwards = autoregressions(y[:, ::-1], order)
    y = y[np.isfinite(y).any(axis=1)]
    first = np.isfinite(y).argmax(axis=1)[:, None]
    values = np.take_along_axis(y, np.minimum(first + np.arange(order), y.shape[1] - 1), axis=1)
    values = np.where(np.isfinite(values), values, values[:, :1])
    for _ in range(order):
        earlier = backwards.pooled[0] + values @ backwards.pooled[1:]
        values = np.column_stack([earlier, values[:, :-1]])
    return values.mean(axis=0), np.cov(values.T, ddof=0) + np.eye(order)
