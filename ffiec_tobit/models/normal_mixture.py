"""The predictive distribution of every model whose shocks are Normal given its parameters."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ffiec_tobit.arrays import Floats
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.numerics.jit import kernel
from ffiec_tobit.numerics.lane_math import exp, normal_cdf, scaled_normal_tail
from ffiec_tobit.numerics.lanes import WIDTH, from_blocks, load, store, to_blocks, where

_PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)
_COMPONENTS_AT_ONCE = 2**18
_MOST_UNITS_AT_ONCE = 2048
_FIRST_GRID_POINTS = 32
_REACH_IN_SCALES = 6.0
# Below this, exp gives subnormal float32 numbers, which are slow.
_LEAST_EXPONENT = -80.0


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """For each of N units, an equal-weight mixture of M Normals, censored at zero or not.

    `means` and `scales` (standard deviations, positive) are (M, N), and a row is one posterior
    draw. Probabilities and means have the precision of these arrays; float32 is much faster.
    """

    means: Floats
    scales: Floats
    censored: bool = True

    def p_zero(self) -> Floats:
        return self._p_zero.copy()

    def mean(self) -> Floats:
        if not self.censored:
            return self.means.mean(axis=0, dtype=np.float64)
        return self._average(_mean_positive_part, np.zeros(self._n_units, self.means.dtype))

    def log_density(self, y: Floats) -> Floats:
        result = np.full(self._n_units, np.nan)
        for units in self._chunks():
            if not np.isnan(y[units]).all():
                result[units] = _log_density(self.means[:, units], self.scales[:, units], y[units])
        if self.censored:
            result[y < 0] = -np.inf
            result[y == 0] = self._log_p_zero(np.flatnonzero(y == 0))
        return result

    def cdf(self, y: Floats) -> Floats:
        probability = self._average(_probability_below, y)
        return np.where(y < 0, 0.0, probability) if self.censored else probability

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return tabulation.quantiles(self.tabulate(), levels)

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        outcomes = rng.standard_normal((size, self._n_units))
        for outcome, row in zip(outcomes, rng.integers(len(self.means), size=size), strict=True):
            outcome *= self.scales[row]
            outcome += self.means[row]
        return np.maximum(outcomes, 0.0, out=outcomes) if self.censored else outcomes

    def tabulate(self) -> Tabulation:
        parts = [
            _tabulate(self.means[:, units], self.scales[:, units], self.censored)
            for units in self._chunks()
        ]
        return Tabulation(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def _n_units(self) -> int:
        return self.means.shape[1]

    @cached_property
    def _p_zero(self) -> Floats:
        if not self.censored:
            return np.zeros(self._n_units)
        return self._average(_probability_below, np.zeros(self._n_units, self.means.dtype))

    def _log_p_zero(self, units: np.ndarray) -> Floats:
        probability = self._p_zero[units]
        result = np.log(np.maximum(probability, 1e-25))
        for position in np.flatnonzero(probability < 1e-25):
            unit = units[position]
            terms = special.log_ndtr(-self.means[:, unit].astype(float) / self.scales[:, unit])
            result[position] = special.logsumexp(terms) - math.log(len(terms))
        return result

    def _chunks(self) -> Iterator[slice]:
        """Runs of units whose temporary arrays fit in the processor's cache."""
        blocks = max(_COMPONENTS_AT_ONCE // (len(self.means) * WIDTH), 1)
        size = min(blocks * WIDTH, _MOST_UNITS_AT_ONCE)
        return (slice(first, first + size) for first in range(0, self._n_units, size))

    def _average(self, term: Callable[[Floats, Floats], Floats], y: Floats) -> Floats:
        """Each unit's mean over its components of term(z, scale), with z the standardised y."""
        result = np.empty(self._n_units)
        for units in self._chunks():
            scales = self.scales[:, units]
            z = ((y[units] - self.means[:, units]) / scales).astype(self.means.dtype, copy=False)
            result[units] = term(z, scales).mean(axis=0, dtype=np.float64)
        return result


def _probability_below(z: Floats, scales: Floats) -> Floats:
    if z.dtype != np.float32:
        return special.ndtr(z)
    padded = np.zeros(z.size + WIDTH, np.float32)
    padded[: z.size] = z.ravel()
    _apply_normal_cdf(padded)
    return padded[: z.size].reshape(z.shape)


def _mean_positive_part(z: Floats, scales: Floats) -> Floats:
    density = _PEAK_DENSITY * np.exp(np.maximum(-0.5 * z * z, _LEAST_EXPONENT))
    return scales * np.maximum(density - z * _probability_below(-z, scales), 0.0)


def _log_density(means: Floats, scales: Floats, y: Floats) -> Floats:
    terms = np.subtract(y, means, dtype=np.float64)
    terms /= scales
    terms *= -0.5 * terms
    terms -= np.log(scales)
    largest = terms.max(axis=0)
    terms -= largest
    np.exp(np.maximum(terms, _LEAST_EXPONENT, out=terms), out=terms)
    return largest + np.log(_PEAK_DENSITY * terms.mean(axis=0))


def _tabulate(means: Floats, scales: Floats, censored: bool) -> Tabulation:
    # The grid starts dense around the narrow components and widens geometrically from there.
    sharpness = 1 / scales
    finest = 1 / sharpness.mean(axis=0, dtype=np.float64)
    centre = (means * sharpness).mean(axis=0, dtype=np.float64) * finest
    reach = _REACH_IN_SCALES * scales
    lowest, highest = (means - reach).min(axis=0), (means + reach).max(axis=0)
    if censored:
        lowest, highest = np.zeros_like(lowest), np.maximum(highest, finest)
        centre = np.maximum(centre, 0.0)
    ends = np.arcsinh((np.stack([lowest, highest]) - centre) / finest)
    steps = np.linspace(ends[0], ends[1], _FIRST_GRID_POINTS, axis=1)
    grid = centre[:, None] + finest[:, None] * np.sinh(steps)
    grid[:, 0] = lowest

    # Measured from the centre, float32 resolves a narrow distribution far from zero.
    origin = centre.astype(means.dtype)
    offsets, precisions = to_blocks((means - origin).T), to_blocks(sharpness.T, fill=1.0)

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        blocks = to_blocks(points - origin[:, None])
        sums = np.zeros((2, *blocks.shape), np.float32)
        _add_components(offsets, precisions, blocks, sums[0], sums[1])
        height, above = (from_blocks(part, len(points)).astype(float) / len(means) for part in sums)
        return _PEAK_DENSITY * height, 1 - above

    return tabulation.tabulate(evaluate, grid)


@kernel
def _apply_normal_cdf(values: Floats) -> None:
    for first in range(0, len(values) - WIDTH + 1, WIDTH):
        store(normal_cdf(load(values, first)), values, first)


@kernel
def _add_components(
    means: Floats, precisions: Floats, points: Floats, height: Floats, above: Floats
) -> None:
    """At each point, sum exp(-z^2 / 2) / scale into `height` and P(Z > z) into `above`."""
    for block in range(len(means)):
        for component in range(means.shape[1]):
            mean, precision = load(means, block, component), load(precisions, block, component)
            for point in range(points.shape[1]):
                z = (load(points, block, point) - mean) * precision
                # Cut off early, so that no product below is subnormal.
                bell = where(abs(z) > 9.0, 0.0, exp(-0.5 * z * z))
                tail = bell * scaled_normal_tail(abs(z))
                survival = where(z > 0.0, tail, 1.0 - tail)
                store(load(height, block, point) + bell * precision, height, block, point)
                store(load(above, block, point) + survival, above, block, point)
