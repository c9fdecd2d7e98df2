"""Predictive distributions of censored values. Each is a mixture over simulated paths."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.score_tobit import laws
from ffiec_tobit.models.score_tobit.laws import ABOVE, BELOW, EGB2, INSIDE, Law, censored_term
from ffiec_tobit.models.score_tobit.specification import ScoreSpecification
from ffiec_tobit.numerics.jit import kernel

_BISECTIONS = 50
_GRID_POINTS = 64
_CELLS = 2048
_UNTABULATED_MASS = 1e-7
# In a tabulation, the mass at the upper bound is spread over this share of the range.
_WIDTH_OF_A_MASS = 1e-10
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class _LawTable(NamedTuple):
    """A law's CDF as a cubic spline in u = d / (spread + |d|), where d = e - median.

    A mixture on a grid takes millions of evaluations, and an incomplete beta function costs
    some fifty times a look-up.
    """

    median: float
    spread: float
    cubics: Floats  # (cells, 4): coefficients of powers of the position in the cell.


class CensoredForecast:
    """One distribution for each row: a period, a step ahead or a bank. Values are in y's units.

    Attributes:
        location: (rows, paths) locations of the latent variable, or of its log under a
            distribution for positive data. One step ahead it is known, so there is one path.
        scale: (rows, paths) its scales.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit.models.score_tobit.series import ScoreTobit
        >>> given = {"omega": 0.0, "sigma": 1.0, "phi": 0.5, "kappa": 0.5}
        >>> filtered = ScoreTobit(lower=0).filter(given, [2.0, np.nan, 0.0])
        >>> filtered.one_step.p_lower().round(2).tolist()
        [0.5, 0.16, 0.31]
        >>> filtered.one_step.quantiles([0.5])[:, 0].round(2).tolist()
        [0.0, 1.0, 0.5]
    """

    def __init__(
        self, specification: ScoreSpecification, theta: Floats, location: Floats, scale: Floats
    ) -> None:
        self.location, self.scale = np.ascontiguousarray(location), np.ascontiguousarray(scale)
        self._family, self._law = specification.family, specification.law(theta)
        self._bounds = specification.lower, specification.upper
        self._lower, self._upper = specification.bounds

    def p_lower(self) -> Floats:
        """Return the probability of censoring at the lower bound.

        Returns:
            (rows,) probabilities; 0 if there is no such bound.
        """
        return self._mass(self._lower, BELOW)

    def p_upper(self) -> Floats:
        """Return the probability of censoring at the upper bound.

        Returns:
            (rows,) probabilities; 0 if there is no such bound.
        """
        return self._mass(self._upper, ABOVE)

    def cdf(self, y: ArrayLike) -> Floats:
        """Evaluate the distribution function.

        Args:
            y: One value, or one for each row.

        Returns:
            (rows,) probabilities of a value at or below y.
        """
        values = self._per_row(y)
        below = self._mass(self._family.to_working(values), BELOW)
        return np.select([values < self._bounds[0], values >= self._bounds[1]], [0.0, 1.0], below)

    def log_density(self, y: ArrayLike) -> Floats:
        """Return the log-likelihood of a value (2).

        Args:
            y: One value, or one for each row.

        Returns:
            (rows,) log densities; on a bound, the log probability of censoring there.
        """
        values = self._per_row(y)
        z = self._family.to_working(values)
        sides = np.select([z <= self._lower, z >= self._upper], [BELOW, ABOVE], INSIDE)
        impossible = (values < self._bounds[0]) | (values > self._bounds[1]) | np.isinf(z)
        z = np.where(impossible, 0.0, z)
        jacobian = -z * (sides == INSIDE) if self._family.positive else 0.0
        return np.where(impossible, -np.inf, self._log_mixture(z, sides) + jacobian)

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """Return quantiles, by inverting `cdf`.

        Args:
            levels: Probabilities strictly between 0 and 1.

        Returns:
            (rows, len(levels)) quantiles. Those inside a censored mass equal its bound.
        """
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"The levels are {list(levels)}. Use numbers between 0 and 1.")
        low, high = self._bracket(levels)
        for _ in range(_BISECTIONS if self.location.shape[1] > 1 else 0):
            middle = (low + high) / 2
            short = self._look_up(middle)[1] < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return self._censor(high)

    def mean(self) -> Floats:
        """Return the expected value of the censored outcome.

        Returns:
            (rows,) means; infinite where a GB2's tail index is 1 or less.
        """
        centre, spread, ends = self._span(1e-12)
        mean = self._family.from_working(centre)
        # E y = y(centre) + the area above the CDF to its right - the area under it to its left.
        for end, limit in zip(ends, (0, 1), strict=True):
            angle = end * (_NODES + 1) / 2
            z = centre + spread * np.sinh(angle)
            width = spread * np.cosh(angle) * np.abs(end) * _WEIGHTS / 2
            if self._family.positive:
                width *= self._family.from_working(z)
            mean = mean + ((limit - self._look_up(z)[1]) * width).sum(axis=1, keepdims=True)
        mean = np.clip(mean[:, 0], *self._bounds)
        if self._family.positive and self._law.kind == EGB2 and self._upper == math.inf:
            mean[self.scale.max(axis=1) >= self._law.b] = np.inf
        return mean

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        """Simulate each row's value.

        Args:
            rng: The source of randomness.
            size: How many for each row.

        Returns:
            (size, rows) values. They are independent from row to row, so are not paths in time.
        """
        rows, paths = self.location.shape
        chosen = np.arange(rows), rng.integers(paths, size=(size, rows))
        errors = laws.sample(self._law, rng, (size, rows))
        return self._censor(self.location[chosen] + self.scale[chosen] * errors)

    @cached_property
    def _table(self) -> _LawTable:
        return _tabulate_law(self._law)

    def _look_up(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the interpolated density and CDF at (rows, G) points of the working scale."""
        points = np.ascontiguousarray(z)
        density, cdf = _interpolate(self._table, self.location, self.scale, points)
        return density, np.clip(cdf, 0, 1)

    def _bracket(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        """Return the least and the greatest of the paths' own quantiles."""
        errors = laws.quantile(self._law, np.asarray(levels, dtype=float))
        own = self.location[:, None] + self.scale[:, None] * errors[:, None]
        return own.min(axis=2), own.max(axis=2)

    def _span(self, tail: float) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """Return the centre, the spread and the two end angles of a grid for each row.

        The points centre + spread * sinh(angle), for angles between the ends, cover all of the
        uncensored mass but `tail` on each side.
        """
        middles = self.location + self.scale * self._table.median
        centre = np.clip(np.median(middles, axis=1, keepdims=True), self._lower, self._upper)
        spread = np.median(self.scale, axis=1, keepdims=True) * self._table.spread / 2
        low, high = self._bracket([tail, 1 - tail])
        first = np.maximum(np.minimum(low[:, :1], centre - spread), self._lower)
        last = np.minimum(np.maximum(high[:, 1:], centre + spread), self._upper)
        ends = np.arcsinh((first - centre) / spread), np.arcsinh((last - centre) / spread)
        return centre, spread, ends

    def _per_row(self, values: ArrayLike) -> Floats:
        return np.full(len(self.location), values, dtype=float)

    def _censor(self, z: Floats) -> Floats:
        return np.clip(self._family.from_working(z), *self._bounds)

    def _mass(self, edge: ArrayLike, side: int) -> Floats:
        z = self._per_row(edge)
        log_mass = self._log_mixture(np.where(np.isinf(z), 0.0, z), np.full(len(z), side))
        return np.where(np.isinf(z), side * z < 0, np.minimum(np.exp(log_mass), 1))

    def _log_mixture(self, z: Floats, sides: Ints) -> Floats:
        terms = _log_terms(self._law, self.location, self.scale, z, sides)
        return np.where(np.isnan(z), np.nan, logsumexp(terms, axis=1) - math.log(terms.shape[1]))


class PanelScorePredictive(CensoredForecast):
    """The banks' distributions for one period. It is a `Predictive`."""

    @property
    def censored(self) -> bool:
        return self._lower == 0

    def p_zero(self) -> Floats:
        return self.p_lower()

    def log_density(self, y: ArrayLike) -> Floats:
        """Return log scores. One at the upper bound is a density too, as in every other model."""
        at_bound = np.equal(y, self._upper)
        return super().log_density(np.where(at_bound, np.nextafter(self._upper, 0), y))

    def tabulate(self) -> Tabulation:
        centre, spread, (first, last) = self._span(_UNTABULATED_MASS)
        grid = centre + spread * np.sinh(first + (last - first) * np.linspace(0, 1, _GRID_POINTS))
        if self.censored:
            grid[:, 0] = 0
        return tabulation.tabulate(self._look_up, grid)


class CappedPredictive(PanelScorePredictive):
    """The forecast of outcomes that are censored from above, and so have a mass at that bound."""

    def log_density(self, y: ArrayLike) -> Floats:
        return CensoredForecast.log_density(self, y)

    def tabulate(self) -> Tabulation:
        """Tabulate the mass as a last, narrow cell, so that quantiles and sets include it."""
        grid, density, cdf = super().tabulate()
        width = _WIDTH_OF_A_MASS * np.maximum(self._upper - grid[:, :1], abs(self._upper))
        mass, ends = 1 - cdf[:, -1:], self._upper - width * [1, 0]
        return Tabulation(
            np.hstack([np.minimum(grid, self._upper - 2 * width), ends]),
            np.hstack([density, mass / width, mass / width]),
            np.hstack([cdf, 1 - mass * [1, 0]]),
        )


def _tabulate_law(law: Law) -> _LawTable:
    first, median, third = laws.quantile(law, np.array([0.25, 0.5, 0.75]))
    spread = third - first
    u = np.linspace(-1, 1, _CELLS + 1)[1:-1]
    e, ones = median + spread * u / (1 - np.abs(u)), np.ones((len(u), 1))
    density, cdf = (
        np.exp(_log_terms(law, 0 * ones, ones, e, np.full(len(e), side))[:, 0])
        for side in (INSIDE, BELOW)
    )
    slope = np.pad(density * spread / (1 - np.abs(u)) ** 2 * 2 / _CELLS, 1)
    cdf = np.concatenate([[0], cdf, [1]])
    rise, left, right = np.diff(cdf), slope[:-1], slope[1:]
    cubics = [cdf[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    return _LawTable(float(median), float(spread), np.stack(cubics, axis=1))


@kernel
def _interpolate(
    table: _LawTable, location: Floats, scale: Floats, z: Floats
) -> tuple[Floats, Floats]:
    """Return the mixtures' densities and CDFs at (rows, G) finite points."""
    density, cdf = np.zeros(z.shape), np.zeros(z.shape)
    cubics, share = table.cubics, 1 / location.shape[1]
    for n in range(z.shape[0]):
        for m in range(location.shape[1]):
            centre = location[n, m] + scale[n, m] * table.median
            spread = scale[n, m] * table.spread
            for g in range(z.shape[1]):
                distance = z[n, g] - centre
                shrink = 1 / (spread + abs(distance))
                position = (1 + distance * shrink) * (_CELLS / 2)
                cell = min(max(int(position), 0), _CELLS - 1)
                r = position - cell
                c0, c1, c2, c3 = cubics[cell, 0], cubics[cell, 1], cubics[cell, 2], cubics[cell, 3]
                slope = max(c1 + r * (2 * c2 + 3 * r * c3), 0.0)
                density[n, g] += share * slope * (_CELLS / 2) * spread * shrink * shrink
                cdf[n, g] += share * (c0 + r * (c1 + r * (c2 + r * c3)))
    return density, cdf


@kernel
def _log_terms(law: Law, location: Floats, scale: Floats, z: Floats, sides: Ints) -> Floats:
    """Return each component's exact log density at its row's z, as (rows, M).

    In a row whose side is BELOW or ABOVE, it is the log probability of that tail instead.
    """
    terms = np.empty(location.shape)
    for n in range(location.shape[0]):
        for m in range(location.shape[1]):
            terms[n, m] = censored_term(law, (z[n] - location[n, m]) / scale[n, m], sides[n])[0]
            if sides[n] == INSIDE:
                terms[n, m] -= math.log(scale[n, m])
    return terms
