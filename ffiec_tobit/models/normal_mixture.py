"""The predictive distribution of every model whose shocks are Normal given its parameters."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.numerics.jit import inline, kernel
from ffiec_tobit.numerics.lane_math import normal_cdf
from ffiec_tobit.numerics.lanes import WIDTH, Lanes, load, minimum, splat, store, where

_PEAK_DENSITY = 1 / math.sqrt(2 * math.pi)
_COMPONENTS_AT_ONCE = 2**18
_MOST_UNITS_AT_ONCE = 2048
_ROWS_IN_CACHE = 24
_FIRST_GRID_POINTS = 28
_REACH_IN_SCALES = 6.0
# Below this, exp gives subnormal float32 numbers, which are slow.
_LEAST_EXPONENT = -80.0
# The coefficients of Abramowitz and Stegun's formula 26.2.19.
_D1, _D2, _D3 = 0.0498673470, 0.0211410061, 0.0032776263
_D4, _D5, _D6 = 0.0000380036, 0.0000488906, 0.0000053830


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
        return self._average(_mean_positive_part, np.zeros(self._n_units))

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
        errors = rng.standard_normal((size, self._n_units))
        return self.to_outcomes(errors, rng.integers(len(self.means), size=size), rng)

    def to_outcomes(self, outcomes: Floats, rows: Ints, rng: np.random.Generator) -> Floats:
        """Turn (size, N) standard Normal errors, in place, into outcomes of these components."""
        for outcome, row in zip(outcomes, rows, strict=True):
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
        return self._average(_probability_below, np.zeros(self._n_units))

    def _log_p_zero(self, units: Ints) -> Floats:
        probability = self._p_zero[units]
        result = np.log(np.maximum(probability, 1e-25))
        for position in np.flatnonzero(probability < 1e-25):
            unit = units[position]
            terms = special.log_ndtr(-self.means[:, unit].astype(float) / self.scales[:, unit])
            result[position] = special.logsumexp(terms) - math.log(len(terms))
        return result

    def _chunks(self) -> Iterator[slice]:
        """Yield slices of units that are small enough for the processor's cache."""
        blocks = max(_COMPONENTS_AT_ONCE // (len(self.means) * WIDTH), 1)
        size = min(blocks * WIDTH, _MOST_UNITS_AT_ONCE)
        return (slice(first, first + size) for first in range(0, self._n_units, size))

    def _average(self, term: Callable[[Floats, Floats], Floats], y: Floats) -> Floats:
        """Return each unit's mean over its components of term(z, scale), for the z-score of y."""
        result = np.empty(self._n_units)
        for units in self._chunks():
            scales = self.scales[:, units]
            z = y[units].astype(self.means.dtype) - self.means[:, units]
            z /= scales
            result[units] = term(z, scales).mean(axis=0, dtype=np.float64)
        return result


def _probability_below(z: Floats, scales: Floats) -> Floats:
    if z.dtype != np.float32:
        return special.ndtr(z)
    padded = _padded(z)
    probability = np.empty_like(padded)
    _normal_cdf(padded, probability)
    return probability[:, : z.shape[1]]


def _mean_positive_part(z: Floats, scales: Floats) -> Floats:
    density = _PEAK_DENSITY * np.exp(np.maximum(-0.5 * z * z, _LEAST_EXPONENT))
    return scales * np.maximum(density - z * _probability_below(-z, scales), 0.0)


def _log_density(means: Floats, scales: Floats, y: Floats) -> Floats:
    terms = y.astype(means.dtype) - means
    terms /= scales
    terms *= -0.5 * terms
    terms -= np.log(scales)
    largest = terms.max(axis=0)
    terms -= largest
    np.exp(np.maximum(terms, _LEAST_EXPONENT, out=terms), out=terms)
    return largest + np.log(_PEAK_DENSITY * terms.mean(axis=0, dtype=np.float64))


def _tabulate(means: Floats, scales: Floats, censored: bool) -> Tabulation:
    n_components, n_units = means.shape
    precisions = _padded(1 / scales)
    sharpness = precisions[:, :n_units]
    finest = 1 / sharpness.mean(axis=0, dtype=means.dtype).astype(float)
    centre = np.einsum("mn,mn->n", means, sharpness) * finest / n_components
    reach = _REACH_IN_SCALES * scales
    lowest, highest = (means - reach).min(axis=0), (means + reach).max(axis=0)
    if censored:
        lowest, centre = np.maximum(lowest, 0.0), np.maximum(centre, 0.0)
    # The grid starts dense around the narrow components, and widens geometrically from there.
    ends = np.arcsinh((np.stack([lowest, np.maximum(highest, centre + finest)]) - centre) / finest)
    steps = np.linspace(ends[0], ends[1], _FIRST_GRID_POINTS, axis=1)
    grid = centre[:, None] + finest[:, None] * np.sinh(steps)
    if censored:
        grid[:, 0] = 0.0

    # Measured from the centre, float32 resolves a narrow distribution far from zero.
    origin = centre.astype(means.dtype)
    offsets = _padded(means - origin)

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        lanes = _padded(points.T - origin)
        sums = np.zeros((2, *lanes.shape), np.float32)
        _add_components(offsets, precisions, lanes, sums[0], sums[1])
        density, above = sums[..., :n_units].mT.astype(float, order="C") / n_components
        return density, 1 - above

    return tabulation.tabulate(evaluate, grid)


def _padded(values: Floats) -> Floats:
    """Return a 2-D array as contiguous float32, padded to a whole number of lanes."""
    if missing := -values.shape[1] % WIDTH:
        values = np.pad(values, ((0, 0), (0, missing)))
    return np.ascontiguousarray(values, np.float32)


@kernel
def _normal_cdf(z: Floats, probability: Floats) -> None:
    for row in range(len(z)):
        for first in range(0, z.shape[1], WIDTH):
            store(normal_cdf(load(z, row, first)), probability, row, first)


@kernel
def _add_components(
    means: Floats, precisions: Floats, points: Floats, density: Floats, above: Floats
) -> None:
    """At each point, add up the components' densities and their mass above it."""
    for top in range(0, len(means), _ROWS_IN_CACHE):
        for first in range(0, means.shape[1], WIDTH):
            for point in range(len(points)):
                place, height, mass = load(points, point, first), splat(0.0), splat(0.0)
                for row in range(top, min(top + _ROWS_IN_CACHE, len(means))):
                    precision = load(precisions, row, first)
                    z = (place - load(means, row, first)) * precision
                    tail, bell = _normal_tail_and_density(abs(z))
                    height += bell * precision
                    mass += where(z > 0.0, tail, 1.0 - tail)
                store(load(density, point, first) + height, density, point, first)
                store(load(above, point, first) + mass, above, point, first)


@inline
def _normal_tail_and_density(distance: Lanes) -> tuple[Lanes, Lanes]:
    """Return the standard Normal's upper tail and density at a distance from zero.

    They are Abramowitz and Stegun's formula 26.2.19 and its derivative, which need no exponential.
    """
    x = minimum(distance, 12.0)
    value, slope = _D6 * x + _D5, 6 * _D6 * x + 5 * _D5
    value, slope = value * x + _D4, slope * x + 4 * _D4
    value, slope = value * x + _D3, slope * x + 3 * _D3
    value, slope = value * x + _D2, slope * x + 2 * _D2
    value, slope = value * x + _D1, slope * x + _D1
    inverse = 1.0 / (value * x + 1.0)
    square = inverse * inverse
    fourth = square * square
    eighth = fourth * fourth
    tail = 0.5 * eighth * eighth
    return tail, 16.0 * tail * inverse * slope
