"""Highest-density set forecasts (Liu, Moon and Schorfheide 2023, supplement, section B.2).

A set is the mass at zero together with all outcomes whose density exceeds a threshold. Each unit
has its own threshold for pointwise coverage; all share one for average coverage, which gives the
shortest sets on average. The threshold is found on the tabulated density, so no draws are needed.
"""

import math

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.tabulation import cell_at, for_kernels, mass_before
from ffiec_tobit.numerics.jit import inline, kernel_in_place

_BISECTIONS = 20
# This stands in for a density that is infinite at zero.
_HIGHEST_DENSITY = 1e30


def pointwise_sets(table: Tabulation, p_zero: Floats, level: float, *, censored: bool) -> pl.Series:
    """Return, for each unit, the shortest set that has probability `level` or more."""
    thresholds = _thresholds(table, p_zero, level, group_size=1)
    return _sets_above(table, thresholds, np.full(len(p_zero), censored))


def average_sets(table: Tabulation, p_zero: Floats, level: float, *, censored: bool) -> pl.Series:
    """Return the sets of least total length whose probabilities average `level` over the units."""
    n_units = len(p_zero)
    if p_zero.mean() >= level:
        return _sets_above(table, np.full(n_units, np.inf), _likeliest_zeros(p_zero, level))
    thresholds = _thresholds(table, p_zero, level, group_size=n_units)
    return _sets_above(table, thresholds, np.full(n_units, censored))


def _likeliest_zeros(p_zero: Floats, level: float) -> Bools:
    """Return the mask of the fewest units whose zeros alone give an average coverage of `level`."""
    order = np.argsort(-p_zero, kind="stable")
    chosen = np.zeros(len(p_zero), bool)
    chosen[order[: np.searchsorted(np.cumsum(p_zero[order]), level * len(p_zero)) + 1]] = True
    return chosen


def _thresholds(table: Tabulation, p_zero: Floats, level: float, group_size: int) -> Floats:
    """Return the (N,) highest thresholds that give each group of units its mean coverage."""
    table = for_kernels(table)
    (n_units, n_points), p_zero = table.grid.shape, np.asarray(p_zero, float)
    needed = (level - p_zero).reshape(n_units // group_size, group_size).sum(axis=1)
    widths = (table.grid[:, -1] - table.grid[:, 0]).reshape(-1, group_size).mean(axis=1)
    # A threshold leaves out a mass of at most itself times the grid's width, so these are safe.
    thresholds = 0.5 * (1 - level) / np.maximum(widths, 1 / _HIGHEST_DENSITY)
    _raise_thresholds(table, needed, thresholds, np.empty((group_size * n_points, 2), np.uint32))
    return np.repeat(np.where(needed > 0, thresholds, np.inf), group_size)


def _sets_above(table: Tabulation, thresholds: Floats, has_zero: Bools) -> pl.Series:
    n_units, n_points = table.grid.shape
    ends, counts = np.zeros((n_points // 2 + 1, 2, n_units)), np.zeros(n_units, np.intp)
    _find_intervals(for_kernels(table), thresholds, ends, counts)
    most = max(counts.max(), 1)
    lower, upper = ends[:most].transpose(1, 2, 0).reshape(2, -1)
    padded = pl.DataFrame({"lower": lower, "upper": upper}).to_struct().reshape((n_units, most))
    intervals = pl.lit(padded).arr.to_list().list.head(pl.lit(pl.Series(counts)))
    return pl.select(has_zero=pl.Series(has_zero), intervals=intervals).to_struct()


@kernel_in_place
def _raise_thresholds(table: Tabulation, needed: Floats, thresholds: Floats, cells: Ints) -> None:
    """Raise each group's threshold by bisection, until the mass above it is just what is needed.

    `cells` keeps the unit and point of each cell whose densities still overlap the bracket.
    """
    density, cdf = table.density, table.cdf
    size = len(density) // len(needed)
    for group in range(len(needed)):
        if needed[group] <= 0:
            continue
        low, high, n_cells = thresholds[group], thresholds[group], 0
        for unit in range(group * size, (group + 1) * size):
            high = max(high, density[unit, 0])
            for point in range(density.shape[1] - 1):
                high = max(high, density[unit, point + 1])
                cells[n_cells, 0], cells[n_cells, 1] = unit, point
                n_cells += 1
        high, settled = min(high, _HIGHEST_DENSITY), 0.0
        for _ in range(_BISECTIONS):
            middle, kept, mass = math.sqrt(low * high), 0, settled
            for each in range(n_cells):
                unit, point = cells[each, 0], cells[each, 1]
                left, right = density[unit, point], density[unit, point + 1]
                least, most = min(left, right), max(left, right)
                whole = cdf[unit, point + 1] - cdf[unit, point]
                settled += whole * (least > high)
                mass += whole * (least > middle)
                if (left > middle) != (right > middle):
                    before = mass_before(
                        cell_at(table, unit, point), _crossing(left, right, middle)
                    )
                    mass += before if left > middle else whole - before
                cells[kept, 0], cells[kept, 1] = unit, point
                kept += (least <= high) & (most > low)
            n_cells = kept
            low, high = (middle, high) if mass >= needed[group] else (low, middle)
        thresholds[group] = low


@kernel_in_place
def _find_intervals(table: Tabulation, thresholds: Floats, ends: Floats, counts: Ints) -> None:
    """Store in (intervals, 2, N) `ends` where each unit's density exceeds its threshold."""
    grid, density, last = table.grid, table.density, table.grid.shape[1] - 1
    for unit in range(len(grid)):
        threshold, lower = thresholds[unit], grid[unit, 0]
        inside = density[unit, 0] > threshold
        for point in range(last + 1):
            # An interval that reaches an end of the grid stops there.
            if inside == (point < last and density[unit, point + 1] > threshold):
                continue
            y = grid[unit, point]
            if point < last:
                position = _crossing(density[unit, point], density[unit, point + 1], threshold)
                y += position * (grid[unit, point + 1] - y)
            if inside and y > lower:
                ends[counts[unit], 0, unit], ends[counts[unit], 1, unit] = lower, y
                counts[unit] += 1
            inside, lower = not inside, y


@inline
def _crossing(left: float, right: float, threshold: float) -> float:
    """Return the position in a cell at which a straight density crosses the threshold."""
    left, right = min(left, _HIGHEST_DENSITY), min(right, _HIGHEST_DENSITY)
    return (threshold - left) / (right - left)
