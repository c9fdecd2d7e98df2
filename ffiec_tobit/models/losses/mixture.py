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
from ffiec_tobit.numerics.blocks import blocked
from ffiec_tobit.numerics.jit import inline, kernel_in_place
from ffiec_tobit.numerics.lane_math import exp, log
from ffiec_tobit.numerics.lanes import (
    WIDTH,
    Lanes,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
    zero_lanes,
)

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
# These are the rows of the kernels' working array.
_LOG_AMOUNT, _SLOPE, _HEIGHT, _TAIL = range(4)


class LossMixture(NamedTuple):
    """The (M, N) chance of a loss, and the (components, M, N) mixture of its log amount."""

    chance: Floats
    weights: Floats
    modes: Floats
    scales: Floats


class _Blocks(NamedTuple):
    """The mixture as the kernels read it. Its modes are those of amounts in units of the bend."""

    shares: Floats
    masses: Floats
    modes: Floats
    precisions: Floats
    least: Floats
    bend: float
    upper: float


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
        equal = np.broadcast_to(1 / len(self.chance), self.chance.shape)
        self._shares = equal if shares is None else shares

    def p_zero(self) -> Floats:
        return 1 - self._p_loss

    def mean(self) -> Floats:
        return tabulation.means(self._table)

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
            terms = np.log(self._masses[..., units] * self._shares[:, units] / scales)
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
        """Return the chance that each of several equal runs of paths exceeds the (N, P) points.

        The result is (blocks, groups, P + 1, WIDTH), with `upper` as a last point. It takes no
        account of the shares, nor of the few losses below the floor.
        """
        n_blocks, n_paths = self._blocks.shares.shape[:2]
        tails = zero_lanes(n_blocks, n_groups, y.shape[1] + 1)
        blocks = self._blocks._replace(shares=np.full_like(self._blocks.shares, n_groups / n_paths))
        _tails_by_group(blocks, np.ascontiguousarray(y), tails, zero_lanes(4, y.shape[1] + 1))
        return tails

    @cached_property
    def _p_loss(self) -> Floats:
        return (self.chance * self._shares).sum(axis=0)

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
        """The weight of each component in its path's density."""
        above_floor = 1 - BELOW_FLOOR * bool(self.amount_scale.floor)
        within = (self.weights * self._within).sum(axis=0)
        return self.weights * (self.chance * above_floor / within)

    @cached_property
    def _blocks(self) -> _Blocks:
        scale = self.amount_scale
        modes = self.modes - np.log(scale.bend * scale.exposure).astype(np.float32)
        weights = blocked(self._shares), blocked(self._masses)
        components = blocked(modes), blocked(1 / self.scales)
        least = np.full(modes.shape[-1], scale.least, float)
        return _Blocks(*weights, *components, least, float(scale.bend), float(scale.upper))

    @cached_property
    def _table(self) -> Tabulation:
        scale, reach = self.amount_scale, np.where(self.weights > 0, _REACH * self.scales, -np.inf)
        lowest, highest = (self.modes - reach).min((0, 1)), (self.modes + reach).max((0, 1))
        highest = np.minimum(highest, scale.log_amount(self.upper))
        centre, width = self.modes[0].mean(axis=0), 4 * self.scales[0].mean(axis=0)
        # The points are evenly spaced near the ordinary losses, and thin out in the tails.
        ends = np.arcsinh((np.stack([lowest, highest]) - centre) / width)
        origin = centre - np.log(scale.bend * scale.exposure)
        grid = np.zeros((len(centre), _FIRST_GRID_POINTS + 1))
        spacing = blocked(np.stack([*ends, origin, width]))
        _lay_out_grid(self._blocks, spacing, grid, zero_lanes(_FIRST_GRID_POINTS))
        grid[:, -1] = np.clip(scale.outcome(highest), grid[:, -2], self.upper)
        return tabulation.tabulate(self._evaluate, grid)

    def _evaluate(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the density and CDF at (N, P) points from 0 to `upper`."""
        y = np.ascontiguousarray(y, float)
        density, cdf = np.empty((2, *y.shape))
        _evaluate(self._blocks, self._p_loss, y, density, cdf, zero_lanes(4, y.shape[1] + 1))
        return density, cdf


def clip_log_odds(log_odds: Floats) -> Floats:
    """Keep a probability off 0 and 1, so that every score is finite."""
    return np.clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)


@kernel_in_place
def _lay_out_grid(blocks: _Blocks, spacing: Floats, grid: Floats, excess: Floats) -> None:
    """After the zero, store the outcomes at the log amounts origin + width * sinh(even steps)."""
    for block in range(len(spacing)):
        first, last = load(spacing, block, 0), load(spacing, block, 1)
        origin, width = load(spacing, block, 2), load(spacing, block, 3)
        for point in range(len(excess)):
            growth = exp(first + (last - first) * (point / (len(excess) - 1)))
            store(softplus(origin + 0.5 * width * (growth - 1.0 / growth)), excess, point)
        for unit in range(block * WIDTH, min((block + 1) * WIDTH, len(grid))):
            for point in range(len(excess)):
                y = blocks.least[unit] + blocks.bend * excess[point, unit % WIDTH]
                grid[unit, point + 1] = blocks.upper if y > blocks.upper else y


@kernel_in_place
def _evaluate(
    blocks: _Blocks, p_loss: Floats, y: Floats, density: Floats, cdf: Floats, work: Floats
) -> None:
    n_points = y.shape[1]
    for block in range(len(blocks.modes)):
        _place_points(blocks, block, y, work)
        _add_components(blocks, block, 0, blocks.shares.shape[1], work)
        for unit in range(block * WIDTH, min((block + 1) * WIDTH, len(y))):
            lane, least, p_zero = unit % WIDTH, blocks.least[unit], 1 - p_loss[unit]
            flat = BELOW_FLOOR * p_loss[unit] / least if least > 0 else 0.0
            whole = 1.0 + work[_TAIL, n_points, lane]
            for point in range(n_points):
                if y[unit, point] <= least:
                    density[unit, point], cdf[unit, point] = flat, p_zero + y[unit, point] * flat
                else:
                    slope = work[_SLOPE, point, lane] / blocks.bend
                    density[unit, point] = slope * work[_HEIGHT, point, lane]
                    below = whole - work[_TAIL, point, lane]
                    cdf[unit, point] = p_zero if below < p_zero else below


@kernel_in_place
def _tails_by_group(blocks: _Blocks, y: Floats, tails: Floats, work: Floats) -> None:
    n_points, size = y.shape[1], blocks.shares.shape[1] // tails.shape[1]
    for block in range(len(tails)):
        _place_points(blocks, block, y, work)
        for group in range(tails.shape[1]):
            _add_components(blocks, block, group * size, (group + 1) * size, work)
            for point in range(n_points):
                tail = load(work, _TAIL, point) - load(work, _TAIL, n_points)
                store(maximum(tail, 0.0), tails, block, group, point)


@inline
def _place_points(blocks: _Blocks, block: int, y: Floats, work: Floats) -> None:
    """Store `AmountScale.log_amount` and `slope` for the points, and for `upper` after them."""
    n_points = y.shape[1]
    for unit in range(block * WIDTH, min((block + 1) * WIDTH, len(y))):
        lane, least = unit % WIDTH, blocks.least[unit]
        for point in range(n_points):
            work[_LOG_AMOUNT, point, lane] = (y[unit, point] - least) / blocks.bend
        work[_LOG_AMOUNT, n_points, lane] = (blocks.upper - least) / blocks.bend
    for point in range(n_points + 1):
        x = minimum(maximum(load(work, _LOG_AMOUNT, point), 1e-35), 1e30)
        small = minimum(maximum(x, 1e-9), 1.0)
        series = x * (1.0 - small * (1 / 2 - small * (1 / 6 - small * (1 / 24 - small / 120.0))))
        rise = where(x < 0.15, series, 1.0 - exp(-x))
        store(x + log(rise), work, _LOG_AMOUNT, point)
        store(1.0 / rise, work, _SLOPE, point)


@inline
def _add_components(blocks: _Blocks, block: int, first: int, stop: int, work: Floats) -> None:
    """At each log amount, sum the densities and the tails of these paths' components."""
    for point in range(work.shape[1]):
        store(splat(0.0), work, _HEIGHT, point)
        store(splat(0.0), work, _TAIL, point)
    for component in range(blocks.modes.shape[1]):
        for path in range(first, stop):
            mass = load(blocks.shares, block, path) * load(blocks.masses, block, component, path)
            # Smaller masses would lead to subnormal numbers, which are slow.
            mass = where(mass < 1e-16, 0.0, mass)
            mode = load(blocks.modes, block, component, path)
            precision = load(blocks.precisions, block, component, path)
            for point in range(work.shape[1]):
                residual = (load(work, _LOG_AMOUNT, point) - mode) * precision
                growth = exp(minimum(maximum(residual, -LARGEST_RESIDUAL), LARGEST_RESIDUAL))
                root = 1.0 / (1.0 + 0.5 * growth)
                tail = mass * root * root
                density = tail * (growth * root) * precision
                store(load(work, _HEIGHT, point) + density, work, _HEIGHT, point)
                store(load(work, _TAIL, point) + tail, work, _TAIL, point)


@inline
def softplus(x: Lanes) -> Lanes:
    """Return log(1 + e^x), which turns a log amount into an outcome's excess over the floor."""
    small = exp(-abs(x))
    series = small * (1.0 - maximum(small, 1e-9) * (1 / 2 - small * (1 / 3 - 0.25 * small)))
    return maximum(x, 0.0) + where(small < 0.03, series, log(1.0 + small))
