"""The predictive distribution of one period: a mixture over M simulated paths.

On each path a unit has a loss with some chance. The loss's log amount is a mixture of skewed
logistic densities, each f(r) = e^r / (1 + e^r / 2)^3 in the scaled distance r from its mode.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models import tabulation
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.losses.amounts import AmountScale
from ffiec_tobit.numerics.jit import kernel
from ffiec_tobit.numerics.lane_math import exp
from ffiec_tobit.numerics.lanes import from_blocks, load, maximum, minimum, store, to_blocks

N_PATHS = 128
# The paths are few, so their shocks are these evenly spaced Normal quantiles in a random order.
NORMAL_STRATA = special.ndtri((np.arange(N_PATHS) + 0.5) / N_PATHS)
# Residuals are cut off here, where the density is below 1e-10, to keep clear of subnormals.
LARGEST_RESIDUAL = 25.0
LARGEST_LOG_ODDS = 15.0
# This share of losses is spread evenly below the floor, which falls when a loan book grows.
BELOW_FLOOR = 1e-4
_FIRST_GRID_POINTS = 48
# The grid reaches this many scales from each mode. Under 1e-5 lies below that, and 1e-9 above.
_REACH = 12.0
_ROWS_AT_ONCE = 8


class LossMixture(NamedTuple):
    """The (M, N) chance of a loss, and the (components, M, N) mixture of its log amount."""

    chance: Floats
    weights: Floats
    modes: Floats
    scales: Floats


class LossPredictive:
    """The `Predictive` of the units' losses in one period.

    Each path's distribution is cut off at the largest valid outcome, and rescaled. The paths have
    equal weights unless (M, N) `shares` are given, and what those leave of 1 goes to no loss. Draws
    take no account of the shares.
    """

    censored = True

    def __init__(
        self, mixture: LossMixture, amount_scale: AmountScale, shares: Floats | None = None
    ) -> None:
        self.chance, self.weights, self.modes, self.scales = mixture
        self.amount_scale, self.upper = amount_scale, amount_scale.upper
        self._shares = 1 / len(self.chance) if shares is None else shares

    def p_zero(self) -> Floats:
        return 1 - self._p_loss

    def mean(self) -> Floats:
        """Return the expected outcome, as the area above the CDF."""
        table = self._table
        cell = tabulation.cells(table, slice(None), np.arange(table.grid.shape[1] - 1))
        above = table.cdf[:, -1:] - cell.below - cell.mass / 2
        return (cell.width * (above - (cell.left_slope - cell.right_slope) / 12)).sum(axis=1)

    def log_density(self, y: Floats) -> Floats:
        result = np.where(y == 0, np.log1p(-self._p_loss), np.where(np.isnan(y), np.nan, -np.inf))
        least = self.amount_scale.least
        below = (y > 0) & (y <= least)
        result[below] = np.log(BELOW_FLOOR * self._p_loss[below] / least[below])

        # Unlike the table, this works in logs and float64, so that an outlier gets its true score.
        units = np.flatnonzero((y > least) & (y <= self.upper) & np.isfinite(y))
        scales = self.scales[..., units]
        residual = (self.amount_scale.log_amount(y)[units] - self.modes[..., units]) / scales
        with np.errstate(divide="ignore"):
            terms = np.log(self._masses[..., units] / scales, dtype=float)
        terms += residual - 3 * np.logaddexp(0.0, residual - np.log(2))
        largest = terms.max(axis=(0, 1))
        mixed = np.exp(terms - largest).sum(axis=(0, 1))
        result[units] = largest + np.log(mixed * self.amount_scale.slope(y)[units])
        return result

    def cdf(self, y: Floats) -> Floats:
        _, below = self._evaluate(np.clip(np.nan_to_num(y), 0.0, self.upper)[:, None])
        return np.where(y < 0, 0.0, np.where(np.isnan(y), np.nan, np.minimum(below[:, 0], 1.0)))

    def quantiles(self, levels: Sequence[float]) -> Floats:
        return tabulation.quantiles(self._table, levels)

    def draws(self, rng: np.random.Generator, size: int) -> Floats:
        paths = rng.permutation(max(size, len(self.chance)))[:size] % len(self.chance)
        outcomes = np.empty((size, self.chance.shape[1]))
        for first in range(0, size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            outcomes[rows] = self.draw_on_paths(paths[rows], rng)
        return outcomes

    def draw_on_paths(self, paths: Ints, rng: np.random.Generator) -> Floats:
        """Draw one outcome for each unit on each of these paths."""
        chance = self.chance[paths]
        occurs, picks, levels = rng.random((3, chance.size), dtype=np.float32)
        cell = np.flatnonzero(occurs < chance.ravel())
        row, unit = np.divmod(cell, chance.shape[1])
        # These are positions in an (M, N) array, and then in a (components, M, N) one.
        at = paths[row] * chance.shape[1] + unit
        component = (picks[cell] > self._cumulative_weights.take(at, axis=1)).sum(axis=0)
        at += self.chance.size * component
        level = (levels[cell] + np.float64(2**-25)) * self._within.take(at)
        residual = np.log(2 / np.sqrt(1 - level) - 2)
        scale = self.amount_scale.at(unit)
        y = scale.outcome(self.modes.take(at) + self.scales.take(at) * residual)
        if scale.floor:
            y = np.where(occurs[cell] < BELOW_FLOOR * chance.take(cell), level * scale.least, y)
        outcomes = np.zeros(chance.shape)
        outcomes.put(cell, np.minimum(y, self.upper))
        return outcomes

    def tabulate(self) -> Tabulation:
        return self._table

    def tails_by_group(self, y: Floats, n_groups: int) -> Floats:
        """Return, in blocks, the chance that each run of paths exceeds the (N, P) points."""
        parts = self.chance, self.weights, self.modes, self.scales
        groups = zip(*(np.split(part, n_groups, axis=-2) for part in parts), strict=True)
        each = [LossPredictive(LossMixture(*group), self.amount_scale) for group in groups]
        return to_blocks(np.stack([1 - group._evaluate(y)[1] for group in each], axis=1))

    @cached_property
    def _p_loss(self) -> Floats:
        return (self.chance.astype(float) * self._shares).sum(axis=0)

    @cached_property
    def _within(self) -> Floats:
        """Each component's probability of not exceeding `upper`."""
        residual = (self.amount_scale.largest_log_amount - self.modes) / self.scales
        half = np.exp(np.clip(residual, -LARGEST_RESIDUAL, LARGEST_RESIDUAL)) / 2
        share = half / (1 + half)
        return np.minimum(share * (2 - share), 1)

    @cached_property
    def _cumulative_weights(self) -> Floats:
        """The (components - 1, M * N) cumulative probabilities of the components."""
        shares = np.cumsum(self.weights * self._within, axis=0).reshape(len(self.weights), -1)
        return shares[:-1] / shares[-1]

    @cached_property
    def _masses(self) -> Floats:
        """The weight of each path's components in the unit's density."""
        above_floor = 1 - BELOW_FLOOR * bool(self.amount_scale.floor)
        within = (self.weights * self._within).sum(axis=0)
        return self.weights * (self.chance * (above_floor * self._shares) / within)

    @cached_property
    def _blocks(self) -> tuple[Floats, ...]:
        """The components' masses, modes and precisions, laid out for the kernel."""
        parts = self._masses, self.modes, 1 / self.scales
        return tuple(to_blocks(part.reshape(-1, part.shape[-1]).T) for part in parts)

    @cached_property
    def _table(self) -> Tabulation:
        scale, used = self.amount_scale, self.weights > 0
        lowest = np.min(self.modes - _REACH * self.scales, (0, 1), where=used, initial=np.inf)
        highest = np.max(self.modes + _REACH * self.scales, (0, 1), where=used, initial=-np.inf)
        highest = np.minimum(highest, scale.log_amount(self.upper))
        centre, width = self.modes[0].mean(axis=0), 4 * self.scales[0].mean(axis=0)
        # The points are evenly spaced near the ordinary losses, and thin out in the tails.
        ends = np.arcsinh((np.stack([lowest, highest]) - centre) / width)
        points = centre + width * np.sinh(np.linspace(ends[0], ends[1], _FIRST_GRID_POINTS))
        grid = np.r_[np.zeros((1, len(centre))), np.minimum(scale.outcome(points), self.upper)]
        return tabulation.tabulate(self._evaluate, grid.T.copy())

    def _evaluate(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the density and CDF at (N, P) points from 0 to `upper`."""
        scale, p_loss = self.amount_scale, self._p_loss[:, None]
        points = to_blocks(scale.log_amount(np.c_[y, np.full(len(y), self.upper)].T).T)
        sums = np.zeros((2, *points.shape), np.float32)
        _add_components(self._blocks, points, sums[0], sums[1])
        height, above = (from_blocks(part, len(y)).astype(float) for part in sums)
        density = height[:, :-1] * scale.slope(y.T).T
        cdf = np.maximum(1 - above[:, :-1] + above[:, -1:], 1 - p_loss)
        least = scale.least[:, None]
        if scale.floor:
            density = np.where(y <= least, BELOW_FLOOR * p_loss / least, density)
        return density, np.where(y <= least, 1 - p_loss + y * density, cdf)


def clip_log_odds(log_odds: Floats) -> Floats:
    """Keep a probability off 0 and 1, so that every score is finite."""
    return np.clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)


@kernel
def _add_components(
    blocks: tuple[Floats, ...], points: Floats, height: Floats, above: Floats
) -> None:
    """At each log amount, sum the components' densities into `height` and tails into `above`."""
    masses, modes, precisions = blocks
    for block in range(len(modes)):
        for component in range(modes.shape[1]):
            mass, mode = load(masses, block, component), load(modes, block, component)
            precision = load(precisions, block, component)
            for point in range(points.shape[1]):
                residual = (load(points, block, point) - mode) * precision
                growth = exp(minimum(maximum(residual, -LARGEST_RESIDUAL), LARGEST_RESIDUAL))
                root = 1.0 / (1.0 + 0.5 * growth)
                tail = mass * root * root
                density = tail * (growth * root) * precision
                store(load(height, block, point) + density, height, block, point)
                store(load(above, block, point) + tail, above, block, point)
