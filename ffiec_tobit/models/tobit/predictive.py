"""The predictive distribution where each unit has its own sigma, with exact far tails."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.normal_mixture import NormalMixture

# An outcome is far if fewer than this share of the draws are within `_NEAR` sds of it.
_FEW, _NEAR = 0.02, 3.0
# More draws than this add little, once sigma is integrated out.
_MOST_DRAWS = 900
# On a grid of ln sigma^2, in sds of its likelihood.
_STEP, _REACH = 0.8, 8.0


@dataclass(frozen=True, eq=False)
class TobitMixture(NormalMixture):
    """A component's scale is in proportion to a draw of sigma, whose conditional is known.

    A latent path would pin sigma. So where no period after the first is observed, their latent
    values stretch with it. The held part of a standard shock is what such values leave of it.

    Attributes:
        sds: (M, N) those draws.
        squares: (M, N) the sums of the squared held parts; NaN for a unit that has none.
        products: (M, N) the sums of each held part times its whole shock.
        n_squares: How many terms each sum has.
        n_stretched: (N,) how many latent values stretch.
        last_z: (M, N) what the last period passes on.
        persistence: (M,) the factor on that in a component's mean.
        variance_priors: (M, 3, K) log weights, means and sds of the mixture of ln sigma^2.
    """

    _: KW_ONLY
    sds: Floats
    squares: Floats
    products: Floats
    n_squares: int
    n_stretched: Ints
    last_z: Floats
    persistence: Floats
    variance_priors: Floats

    def log_density(self, y: Floats) -> Floats:
        """An outlier's score would rest on the one draw with the largest sigma."""
        result = super().log_density(y)
        # Not every second row, as the chains take turns.
        rows = np.sort(np.random.default_rng(0).permutation(len(self.means))[:_MOST_DRAWS])
        at_bound, far = self.censored & (y == 0), np.zeros(len(y), bool)
        for units in self._chunks():
            z = y[units].astype(self.means.dtype) - self.means[rows, units]
            z /= self.scales[rows, units]
            far[units] = np.mean(np.where(at_bound[units], -z, abs(z)) < _NEAR, axis=0) < _FEW
        far &= np.isfinite(result) & np.isfinite(self.squares[0])
        priors = _PriorOnGrid(self.variance_priors[rows], _STEP * math.sqrt(2 / self.n_squares))
        for unit in np.flatnonzero(far).tolist():
            result[unit] = self._integrate(rows, unit, y[unit], priors)
        return result

    def _integrate(self, rows: Ints, unit: int, y: float, priors: "_PriorOnGrid") -> float:
        """Average each component over ln sigma^2 given the rest of its draw, but not its label."""
        mean, scale, sd, squares, products, last_z = (
            part[rows, unit].astype(float)
            for part in (
                self.means,
                self.scales,
                self.sds,
                self.squares,
                self.products,
                self.last_z,
            )
        )
        drawn, n_stretched = 2 * np.log(sd), self.n_stretched[unit]
        # Where the held parts put ln sigma^2, without the outcome and with it.
        usual = drawn + np.log(np.maximum(squares, 1e-3) / self.n_squares)
        needed = drawn + np.log((squares + ((y - mean) / scale) ** 2) / self.n_squares)
        logs, log_prior = priors.through(
            drawn, min(drawn.min(), usual.min()), max(drawn.max(), needed.max())
        )
        shrinkage = np.exp(0.5 * (drawn - logs))
        excess = shrinkage - 1
        weights = log_prior - 0.5 * (self.n_squares - n_stretched) * logs
        weights -= excess * (products + 0.5 * excess * squares)
        carried = self.persistence[rows] * last_z if n_stretched else 0.0
        score = ((y - mean) * shrinkage + excess * carried) / scale
        if self.censored and y == 0:
            terms = special.log_ndtr(score)
        else:
            terms = 0.5 * (drawn - logs - score**2 - math.log(2 * math.pi)) - np.log(scale)
        by_draw = _log_sum(weights + terms) - _log_sum(weights)
        return float(_log_sum(by_draw)) - math.log(len(by_draw))


class _PriorOnGrid:
    """Each draw's log prior of ln sigma^2, on points that all units share."""

    def __init__(self, variance_priors: Floats, likelihood_step: float) -> None:
        self._log_weights, self._means, self._sds = variance_priors.transpose(1, 2, 0)
        self._reach = likelihood_step * _REACH / _STEP
        self._step = min(likelihood_step, 0.4)  # A component's sd is seldom smaller.
        self._known: dict[int, Floats] = {}

    def through(self, drawn: Floats, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """(G, M) points and the prior there, with room for the prior to pull either way.

        Each draw's points include its own value, so a conditional narrower than a step is no error.
        """
        first = math.floor((lowest - self._reach) / self._step)
        points = range(first - 1, math.ceil((highest + self._reach) / self._step) + 2)
        for point in set(points) - self._known.keys():
            scores = (point * self._step - self._means) / self._sds
            self._known[point] = _log_sum(self._log_weights - np.log(self._sds) - 0.5 * scores**2)
        known = np.array([self._known[point] for point in points])
        below, here, above = known[:-2], known[1:-1], known[2:]
        offset = drawn / self._step - np.round(drawn / self._step)
        parabola = here + 0.5 * offset * (above - below + offset * (above + below - 2 * here))
        return (np.array(points[1:-1])[:, None] + offset) * self._step, parabola


def _log_sum(logs: Floats) -> Floats:
    """Over the first axis; several times as fast as scipy's, which allows for infinities."""
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(np.maximum(logs - largest, -700)).sum(axis=0))
