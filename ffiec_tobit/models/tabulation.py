"""Build a `Tabulation` of any model's forecast, and interpolate in it.

Between two grid points the CDF is the monotone cubic that matches its values and slopes at both.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.interface import Tabulation

Evaluate = Callable[[Floats], tuple[Floats, Floats]]

_REFINEMENTS = 3
_POINTS_PER_REFINEMENT = 14
_BISECTIONS = 30


class GridCells(NamedTuple):
    """The CDF between neighbouring grid points. A position runs from 0 to 1 across a cell."""

    left: Floats
    width: Floats
    below: Floats
    mass: Floats
    left_slope: Floats
    right_slope: Floats

    def point(self, position: Floats) -> Floats:
        return self.left + position * self.width

    def position(self, point: Floats) -> Floats:
        """Return the position of a point, clipped to the cell."""
        return np.clip((point - self.left) / np.where(self.width > 0, self.width, 1.0), 0.0, 1.0)

    def cdf(self, position: Floats | float) -> Floats:
        rest = 1 - position
        bend = rest * (self.left_slope * rest - self.right_slope * position)
        return self.below + position * (self.mass * position * (1 + 2 * rest) + bend)


def cells(table: Tabulation, unit: Ints | slice, cell: Ints) -> GridCells:
    """Return the cells of these units that begin at the grid points numbered `cell`."""
    left, below = table.grid[unit, cell], table.cdf[unit, cell]
    width = table.grid[unit, cell + 1] - left
    mass = np.maximum(table.cdf[unit, cell + 1] - below, 0.0)
    # Slopes of at most three times the average keep a cubic monotone.
    left_slope = np.fmin(table.density[unit, cell] * width, 3 * mass)
    right_slope = np.fmin(table.density[unit, cell + 1] * width, 3 * mass)
    return GridCells(left, width, below, mass, left_slope, right_slope)


def quantiles(table: Tabulation, levels: Sequence[float]) -> Floats:
    """Return (N, len(levels)) quantiles. One is exactly 0 if the mass at zero reaches its level."""
    result = np.empty((len(table.grid), len(levels)))
    for column, level in enumerate(levels):
        around = cells(table, np.arange(len(result)), (table.cdf[:, 1:-1] < level).sum(axis=1))
        position = np.zeros(len(result))
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            position += step * (around.cdf(position + step) < level)
        result[:, column] = around.point(position)
    return result


def tabulate(evaluate: Evaluate, grid: Floats) -> Tabulation:
    """Tabulate on an increasing (N, G) grid, and add 42 points where interpolation is poorest.

    `evaluate` turns (N, P) points into their density and CDF.
    """
    table = Tabulation(grid, *evaluate(grid))
    for _ in range(_REFINEMENTS):
        cell, points = _refining_points(table)
        table = _inserted(table, cell, Tabulation(points, *evaluate(points)))
    # Rounding can make the CDF fall slightly where it is flat.
    return table._replace(cdf=np.maximum.accumulate(np.clip(table.cdf, 0.0, 1.0), axis=1))


def _refining_points(table: Tabulation) -> tuple[Ints, Floats]:
    """Return the cell and the value of each new point. Cells with larger errors get more points."""
    width, mass = np.diff(table.grid), np.abs(np.diff(table.cdf))
    trapezoid = width * (table.density[:, 1:] + table.density[:, :-1]) / 2
    # The first term finds spikes between grid points. The second covers inflections, where the
    # trapezoid rule is right by chance; both shrink with the cube of the width.
    error = np.fmin(np.abs(mass - trapezoid), 4 * mass) + mass * mass * mass
    need = np.cumsum(np.fmax(np.sqrt(error), 1e-12), axis=1)
    given = np.rint(need * (_POINTS_PER_REFINEMENT / need[:, -1:])).astype(np.intp)
    counts = np.diff(given, prepend=0)
    unit = np.arange(len(width))[:, None]
    every_cell = np.tile(np.arange(width.shape[1]), len(width))
    cell = np.repeat(every_cell, counts.ravel()).reshape(len(width), _POINTS_PER_REFINEMENT)
    from_right = given[unit, cell] - np.arange(_POINTS_PER_REFINEMENT)
    position = 1 - from_right / (counts[unit, cell] + 1)
    return cell, table.grid[unit, cell] + position * width[unit, cell]


def _inserted(table: Tabulation, cell: Ints, extra: Tabulation) -> Tabulation:
    """Return the table with the extra points inserted in their cells."""
    n_units, n_extra = cell.shape
    is_extra = np.zeros((n_units, table.grid.shape[1] + n_extra), bool)
    np.put_along_axis(is_extra, cell + 1 + np.arange(n_extra), True, axis=1)
    merged = np.empty((3, *is_extra.shape))
    for target, old, new in zip(merged, table, extra, strict=True):
        target[~is_extra], target[is_extra] = old.ravel(), new.ravel()
    return Tabulation(*merged)
