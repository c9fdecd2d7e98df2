"""A heteroskedastic panel Tobit's predictive distribution, and how it scores outliers."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.tobit.sampler import TobitPosterior

# An outcome is an outlier if under this share of the draws are within this many sds of it.
_NEAR_SHARE, _NEAR_SDS = 0.02, 3.0
# More draws than this add little, once sigma is integrated out.
_MOST_DRAWS = 900
# The spacing and the margin of the grid of ln sigma^2, in sds of its likelihood.
_STEP, _REACH = 0.8, 8.0


@dataclass(frozen=True, eq=False)
class TobitPredictive(NormalMixture):
    """A heteroskedastic model's forecast, which scores outliers with sigma integrated out.

    A component's scale is proportional to its draw of sigma, whose conditional posterior is known.
    Given a latent path, that posterior would be narrow even for a unit with no data. So if a unit
    has no observed period after its first, its latent values are rescaled along with sigma. The
    held part of a standardised shock is what remains of it without the rescaled values.

    Attributes:
        posterior: Its `squares` are the sums of the squared held parts, and NaN for a unit that has
            none. Its `products` are the sums of each held part times its whole shock.
        n_squares: How many terms each sum has.
        n_rescaled: (N,) how many of a unit's latent values are rescaled.
        last_z: (M, N) the lag that period T passes on.
        persistence: (M,) the coefficient of that lag in a component's mean.
    """

    _: KW_ONLY
    posterior: TobitPosterior
    n_squares: int
    n_rescaled: Ints
    last_z: Floats
    persistence: Floats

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
        far &= np.isfinite(result) & np.isfinite(self.posterior.squares[0])
        step = _STEP * math.sqrt(2 / self.n_squares)
        priors = _PriorOnGrid(self.posterior.variance_priors[rows], step)
        for unit in np.flatnonzero(far).tolist():
            result[unit] = self._integrate(rows, unit, y[unit], priors)
        return result

    def _integrate(self, rows: Ints, unit: int, y: float, priors: "_PriorOnGrid") -> float:
        """Return one unit's log score, averaging each component over ln sigma^2.

        The average is conditional on the rest of the component's draw, except the unit's label.
        """
        draws = self.posterior
        parts = self.means, self.scales, draws.sds, draws.squares, draws.products, self.last_z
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
