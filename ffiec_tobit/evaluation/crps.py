"""The continuous ranked probability score of a tabulated forecast."""

import math

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Tabulation
from ffiec_tobit.models.tabulation import Cell, cell_at, for_kernels, mass_before
from ffiec_tobit.numerics.jit import inline, kernel_in_place

# Four Gauss-Legendre nodes integrate the square of a cubic exactly.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def crps(table: Tabulation, observed: Floats) -> Floats:
    """Return the continuous ranked probability score, the integral of (F(x) - 1{x >= y})^2.

    F is taken as 0 before the grid and 1 after it. Lower is better. The score is NaN where
    the outcome is.
    """
    table, y = for_kernels(table), np.full(len(table.grid), observed, float)
    score = np.maximum(table.grid[:, 0] - y, 0) + np.maximum(y - table.grid[:, -1], 0)
    _add_squared_gaps(table, y, score)
    return score


@kernel_in_place
def _add_squared_gaps(table: Tabulation, observed: Floats, score: Floats) -> None:
    for unit in range(len(score)):
        y = observed[unit]
        if math.isnan(y):
            continue
        for point in range(table.grid.shape[1] - 1):
            cell = cell_at(table, unit, point)
            split = 0.0 if y <= cell.left else min((y - cell.left) / cell.width, 1.0)
            if split > 0:
                score[unit] += _squared_gap(cell, 0.0, split, 0.0)
            if split < 1:
                score[unit] += _squared_gap(cell, split, 1.0, 1.0)


@inline
def _squared_gap(cell: Cell, start: float, stop: float, level: float) -> float:
    """Return the integral of (F - level)^2 between two positions in a cell."""
    mean = 0.0
    for node in range(len(_NODES)):
        gap = cell.below - level + mass_before(cell, start + (stop - start) * _NODES[node])
        mean += _WEIGHTS[node] * gap * gap
    return mean * (stop - start) * cell.width
