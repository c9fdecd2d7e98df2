"""The panel Tobit's predictive distribution, which is step 7 of the paper's sampler."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.tobit.deterministic_units import DeterministicUnits
from ffiec_tobit.models.tobit.sampler import TobitPosterior
from ffiec_tobit.models.tobit.specification import TobitSpecification

# Forecasts are made in chunks of this many values, to keep temporary arrays small.
_VALUES_AT_ONCE = 2**16
# If the panel's centre is more than this many scales from zero, float32 loses too many digits.
_FARTHEST_IN_FLOAT32 = 100.0
# An outcome is an outlier if under this share of the draws are within this many sds of it.
_NEAR_SHARE, _NEAR_SDS = 0.02, 3.0
# More draws than this add little, once sigma is integrated out.
_MOST_DRAWS = 900
# The spacing and the margin of the grid of ln sigma^2, in sds of its likelihood.
_STEP, _REACH = 0.8, 8.0


def build_predictive(
    spec: TobitSpecification,
    panel: Panel,
    posterior: TobitPosterior,
    deterministic: DeterministicUnits,
    x_ahead: Floats,
    rng: np.random.Generator,
) -> NormalMixture:
    """Return the forecast of the last period of the (N, horizon, k) regressors `x_ahead`."""
    horizon, x = x_ahead.shape[1], spec.regressors(panel, x_ahead).astype(np.float32)
    means, scales = _latent_moments(spec, posterior, x, rng)
    means[:, deterministic.excluded] = deterministic.levels + horizon * deterministic.slopes
    if abs(panel.centre) > _FARTHEST_IN_FLOAT32 * panel.scale:
        means, scales = means.astype(float), scales.astype(float)
    means *= panel.scale
    means += panel.centre
    scales *= panel.scale
    # Simulated periods make the mean depend on sigma too, so it cannot be integrated out.
    if not spec.heteroskedastic or (spec.observed_lag and horizon > 1):
        return NormalMixture(means, scales, panel.censored)
    y = panel.y[:, 1:]
    observed = np.isfinite(y) if spec.ignore_censoring else y > 0
    return TobitPredictive(
        means,
        scales,
        panel.censored,
        sds=posterior.sds,
        squares=posterior.squares,
        products=posterior.products,
        n_squares=panel.n_periods + spec.scaled_prior * (1 + spec.correlated),
        n_rescaled=np.where(observed.any(axis=1), 0, panel.n_periods),
        last_z=np.maximum(posterior.last_z, 0) if spec.observed_lag else posterior.last_z,
        persistence=panel.scale * posterior.theta[:, 0] ** horizon,
        variance_priors=posterior.variance_priors,
    )


def _latent_moments(
    spec: TobitSpecification, posterior: TobitPosterior, x: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the (M, N) means and standard deviations of z in the last period of x."""
    means, scales = np.empty_like(posterior.sds), np.empty_like(posterior.sds)
    at_once = max(_VALUES_AT_ONCE // len(x), 1)
    for first in range(0, len(means), at_once):
        draws = slice(first, first + at_once)
        theta = posterior.theta[draws].astype(np.float32)
        rho, z, sd = theta[:, :1], posterior.last_z[draws], posterior.sds[draws]
        variance = np.zeros_like(rho)
        for t in range(x.shape[1]):
            if spec.observed_lag:
                # The bound breaks the Normal recursion, so the periods between are simulated.
                z = np.maximum(z + sd * rng.standard_normal(z.shape) if t else z, 0)
                variance[:] = 0
            # Over an empty axis einsum gives 0 times whatever is in memory, which may be NaN.
            x_beta = np.einsum("mk,nk->mn", theta[:, 1:], x[:, t]) if x.shape[2] else 0.0
            z, variance = posterior.intercepts[draws] + rho * z + x_beta, 1 + rho * rho * variance
        means[draws], scales[draws] = z, sd * np.sqrt(variance)
    return means, scales


@dataclass(frozen=True, eq=False)
class TobitPredictive(NormalMixture):
    """A heteroskedastic model's forecast, which scores outliers with sigma integrated out.

    A component's scale is proportional to its draw of sigma, whose conditional posterior is known.
    Given a latent path, that posterior would be narrow even for a unit with no data. So if a unit
    has no observed period after its first, its latent values are rescaled along with sigma. The
    held part of a standardised shock is what remains of it without the rescaled values.

    Attributes:
        sds: (M, N) the draws of sigma.
        squares: (M, N) the sums of the squared held parts; NaN for a unit that has none.
        products: (M, N) the sums of each held part times its whole shock.
        n_squares: How many terms each sum has.
        n_rescaled: (N,) how many of a unit's latent values are rescaled.
        last_z: (M, N) the lag that period T passes on.
        persistence: (M,) the coefficient of that lag in a component's mean.
        variance_priors: (M, 3, K) log weights, means and sds of the mixture of ln sigma^2.
    """

    _: KW_ONLY
    sds: Floats
    squares: Floats
    products: Floats
    n_squares: int
    n_rescaled: Ints
    last_z: Floats
    persistence: Floats
    variance_priors: Floats

    def log_density(self, y: Floats) -> Floats:
        """Return the log scores, integrating over sigma for outliers.

        Otherwise an outlier's score would depend only on the draw with the largest sigma.
        """
        result = super().log_density(y)
        # The rows are chosen at random, because a fixed stride could miss some of the chains.
        rows = np.sort(np.random.default_rng(0).permutation(len(self.means))[:_MOST_DRAWS])
        at_bound, far = self.censored & (y == 0), np.zeros(len(y), bool)
        for units in self._chunks():
            z = y[units].astype(self.means.dtype) - self.means[rows, units]
            z /= self.scales[rows, units]
            near = np.where(at_bound[units], -z, abs(z)) < _NEAR_SDS
            far[units] = near.mean(axis=0) < _NEAR_SHARE
        far &= np.isfinite(result) & np.isfinite(self.squares[0])
        priors = _PriorOnGrid(self.variance_priors[rows], _STEP * math.sqrt(2 / self.n_squares))
        for unit in np.flatnonzero(far).tolist():
            result[unit] = self._integrate(rows, unit, y[unit], priors)
        return result

    def _integrate(self, rows: Ints, unit: int, y: float, priors: "_PriorOnGrid") -> float:
        """Return one unit's log score, averaging each component over ln sigma^2.

        The average is conditional on the rest of the component's draw, except the unit's label.
        """
        parts = self.means, self.scales, self.sds, self.squares, self.products, self.last_z
        mean, scale, sd, squares, products, last_z = (
            part[rows, unit].astype(float) for part in parts
        )
        drawn, n_rescaled = 2 * np.log(sd), self.n_rescaled[unit]
        # These are the maximum likelihood values of ln sigma^2, without the outcome and with it.
        usual = drawn + np.log(np.maximum(squares, 1e-3) / self.n_squares)
        needed = drawn + np.log((squares + ((y - mean) / scale) ** 2) / self.n_squares)
        logs, log_prior = priors.through(
            drawn, min(drawn.min(), usual.min()), max(drawn.max(), needed.max())
        )
        shrinkage = np.exp(0.5 * (drawn - logs))
        excess = shrinkage - 1
        weights = log_prior - 0.5 * (self.n_squares - n_rescaled) * logs
        weights -= excess * (products + 0.5 * excess * squares)
        carried = self.persistence[rows] * last_z if n_rescaled else 0.0
        score = ((y - mean) * shrinkage + excess * carried) / scale
        if self.censored and y == 0:
            terms = special.log_ndtr(score)
        else:
            terms = 0.5 * (drawn - logs - score**2 - math.log(2 * math.pi)) - np.log(scale)
        by_draw = _logsumexp(weights + terms) - _logsumexp(weights)
        return float(_logsumexp(by_draw)) - math.log(len(by_draw))


class _PriorOnGrid:
    """Each draw's log prior density of ln sigma^2, cached on grid points that all units share."""

    def __init__(self, variance_priors: Floats, likelihood_step: float) -> None:
        self._log_weights, self._means, self._sds = variance_priors.transpose(1, 2, 0)
        self._reach = likelihood_step * _REACH / _STEP
        self._step = min(likelihood_step, 0.4)  # A component's sd is seldom smaller.
        self._known: dict[int, Floats] = {}

    def through(self, drawn: Floats, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """Return (G, M) points from below `lowest` to above `highest`, and the log prior at each.

        Each draw's grid is shifted to pass through its `drawn` value, so that a conditional
        posterior narrower than the spacing is not missed.
        """
        first = math.floor((lowest - self._reach) / self._step)
        points = range(first - 1, math.ceil((highest + self._reach) / self._step) + 2)
        for point in set(points) - self._known.keys():
            scores = (point * self._step - self._means) / self._sds
            self._known[point] = _logsumexp(self._log_weights - np.log(self._sds) - 0.5 * scores**2)
        known = np.array([self._known[point] for point in points])
        below, here, above = known[:-2], known[1:-1], known[2:]
        offset = drawn / self._step - np.round(drawn / self._step)
        parabola = here + 0.5 * offset * (above - below + offset * (above + below - 2 * here))
        return (np.array(points[1:-1])[:, None] + offset) * self._step, parabola


def _logsumexp(logs: Floats) -> Floats:
    """Return log(sum(exp(logs))) over the first axis.

    This is several times as fast as scipy's, which also allows for infinities.
    """
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(np.maximum(logs - largest, -700)).sum(axis=0))
