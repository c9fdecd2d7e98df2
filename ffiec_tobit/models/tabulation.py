"""Build a `Tabulation` of any model's forecast, and interpolate in it.

Between two grid points the CDF is the monotone cubic that matches its values and slopes at both.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.numerics.jit import inline, kernel_in_place

Evaluate = Callable[[Floats], tuple[Floats, Floats]]

_REFINEMENTS = 3
_POINTS_PER_REFINEMENT = 14
_MOST_NEWTON_STEPS = 60


class Cell(NamedTuple):
    """The CDF between neighbouring grid points. A position runs from 0 to 1 across a cell."""

    left: float
    width: float
    below: float
    mass: float
    left_slope: float
    right_slope: float


@inline
def cell_at(table: Tabulation, unit: int, point: int) -> Cell:
    """Return the unit's cell that begins at this grid point."""
    left, below = table.grid[unit, point], table.cdf[unit, point]
    width = table.grid[unit, point + 1] - left
    mass = max(table.cdf[unit, point + 1] - below, 0.0)
    # Slopes of at most three times the average keep a cubic monotone.
    left_slope = _capped(table.density[unit, point] * width, 3 * mass)
    right_slope = _capped(table.density[unit, point + 1] * width, 3 * mass)
    return Cell(left, width, below, mass, left_slope, right_slope)


@inline
def mass_before(cell: Cell, position: float) -> float:
    rest = 1 - position
    bend = rest * (cell.left_slope * rest - cell.right_slope * position)
    return position * (cell.mass * position * (1 + 2 * rest) + bend)


@inline
def moment(cell: Cell) -> float:
    """Return what the cell adds to the mean."""
    lean = (cell.left_slope - cell.right_slope) / 12
    return cell.mass * cell.left + cell.width * (cell.mass / 2 - lean)


def for_kernels(table: Tabulation) -> Tabulation:
    """Return the table as arrays of one shape and type, as kernels check no index."""
    parts = np.broadcast_arrays(*table)
    return Tabulation(*(np.require(part, float, ["C", "W"]) for part in parts))


def means(table: Tabulation) -> Floats:
    """Return the (N,) means. Any mass before the grid counts as zeros."""
    result = np.zeros(len(table.grid))
    _add_moments(for_kernels(table), result)
    return result


def quantiles(table: Tabulation, levels: Sequence[float]) -> Floats:
    """Return (N, len(levels)) quantiles. One is exactly 0 if the mass at zero reaches its level."""
    result = np.empty((len(table.grid), len(levels)))
    _find_quantiles(for_kernels(table), np.array(levels, float), result)
    return result


def tabulate(evaluate: Evaluate, grid: Floats) -> Tabulation:
    """Tabulate on an increasing (N, G) grid, and add 42 points where interpolation is poorest.

    `evaluate` turns (N, P) points into their density and CDF.
    """
    n_units, n_first = grid.shape
    n_points = n_first + _REFINEMENTS * _POINTS_PER_REFINEMENT
    table = Tabulation(*np.empty((3, n_units, n_points)))
    for part, values in zip(table, (grid, *evaluate(grid)), strict=True):
        part[:, :n_first] = values
    points = np.empty((n_units, _POINTS_PER_REFINEMENT))
    cells = np.empty(points.shape, np.intp)
    for n_filled in range(n_first, n_points, _POINTS_PER_REFINEMENT):
        _choose_points(table, n_filled, cells, points, np.empty(n_filled - 1))
        _insert(table, n_filled, cells, for_kernels(Tabulation(points, *evaluate(points))))
    return table


@inline
def _capped(value: float, cap: float) -> float:
    """Return the smaller one. An infinite density times no width is NaN, and gives the cap."""
    return value if value < cap else cap


@kernel_in_place
def _add_moments(table: Tabulation, result: Floats) -> None:
    for unit in range(len(result)):
        for point in range(table.grid.shape[1] - 1):
            result[unit] += moment(cell_at(table, unit, point))


@kernel_in_place
def _find_quantiles(table: Tabulation, levels: Floats, result: Floats) -> None:
    for unit in range(len(result)):
        for column in range(len(levels)):
            point = 0
            for inner in range(1, table.grid.shape[1] - 1):
                point += table.cdf[unit, inner] < levels[column]
            cell = cell_at(table, unit, point)
            position = _position_of(cell, levels[column] - cell.below)
            result[unit, column] = cell.left + position * cell.width


@inline
def _position_of(cell: Cell, mass: float) -> float:
    """Invert `mass_before` by Newton's method, and bisect where that would leave the bracket."""
    if mass <= 0 or mass >= cell.mass:
        return 1.0 if mass > 0 else 0.0
    low, high, position = 0.0, 1.0, mass / cell.mass
    for _ in range(_MOST_NEWTON_STEPS):
        gap, rest = mass - mass_before(cell, position), 1 - position
        low, high = (position, high) if gap > 0 else (low, position)
        slope = cell.left_slope * rest * (1 - 3 * position)
        slope += position * (6 * cell.mass * rest + cell.right_slope * (1 - 3 * rest))
        if abs(gap) <= 1e-10 * slope:
            break
        position += gap / slope
        if not low < position < high:
            position = (low + high) / 2
    return position


@kernel_in_place
def _choose_points(
    table: Tabulation, n_filled: int, cells: Ints, points: Floats, needs: Floats
) -> None:
    """Store the cell and the value of each new point. Cells with larger errors get more points."""
    (grid, density, cdf), n_new = table, points.shape[1]
    for unit in range(len(grid)):
        whole = 0.0
        for cell in range(n_filled - 1):
            mass = abs(cdf[unit, cell + 1] - cdf[unit, cell])
            width = grid[unit, cell + 1] - grid[unit, cell]
            trapezoid = width * (density[unit, cell + 1] + density[unit, cell]) / 2
            # The first term finds spikes between grid points. The second covers inflections,
            # where the trapezoid rule is right by chance; both shrink with the cube of the width.
            error = _capped(abs(mass - trapezoid), 4 * mass) + mass * mass * mass
            needs[cell] = math.sqrt(error if error > 1e-24 else 1e-24)
            whole += needs[cell]
        # The new points are at the middles of equal shares of the need.
        cell, reached, last = 0, needs[0], n_filled - 2
        for new in range(n_new):
            while reached < (new + 0.5) * (whole / n_new) and cell < last:
                cell += 1
                reached += needs[cell]
            cells[unit, new] = cell
        first = 0
        for new in range(1, n_new + 1):
            cell = cells[unit, first]
            if new == n_new or cells[unit, new] != cell:
                step = (grid[unit, cell + 1] - grid[unit, cell]) / (new - first + 1)
                for each in range(first, new):
                    points[unit, each] = grid[unit, cell] + step * (each - first + 1)
                first = new


@kernel_in_place
def _insert(table: Tabulation, n_filled: int, cells: Ints, extra: Tabulation) -> None:
    """Insert the extra points in their cells, working from the end of each row."""
    (grid, density, cdf), n_new = table, cells.shape[1]
    for unit in range(len(grid)):
        old = n_filled - 1
        for new in range(n_new - 1, -1, -1):
            while old > cells[unit, new]:
                grid[unit, old + new + 1] = grid[unit, old]
                density[unit, old + new + 1] = density[unit, old]
                cdf[unit, old + new + 1] = cdf[unit, old]
                old -= 1
            grid[unit, old + new + 1] = extra.grid[unit, new]
            density[unit, old + new + 1] = extra.density[unit, new]
            cdf[unit, old + new + 1] = extra.cdf[unit, new]
        if n_filled + n_new == grid.shape[1]:
            # Rounding can make the CDF fall slightly where it is flat. A NaN stays as it is.
            highest = 0.0
            for point in range(grid.shape[1]):
                value = 1.0 if cdf[unit, point] > 1 else cdf[unit, point]
                highest = highest if value < highest else value
                cdf[unit, point] = highest
