"""Scores of density forecasts. Each is (N,), and NaN where the outcome is NaN."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Predictive, Tabulation
from ffiec_tobit.models.tabulation import cells

_UNITS_AT_ONCE = 512
# Four Gauss-Legendre nodes integrate the square of a cubic exactly.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def crps(table: Tabulation, observed: Floats) -> Floats:
    """Return the continuous ranked probability score, the integral of (F(x) - 1{x >= y})^2.

    F is taken as 0 before the grid and 1 after it. Lower is better.
    """
    score = np.maximum(table.grid[:, 0] - observed, 0) + np.maximum(observed - table.grid[:, -1], 0)
    every_cell = np.arange(table.grid.shape[1] - 1)
    for first in range(0, len(observed), _UNITS_AT_ONCE):
        units = slice(first, first + _UNITS_AT_ONCE)
        cell = cells(table, units, every_cell)
        split = cell.position(observed[units, None])
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            before = split * cell.cdf(split * node) ** 2
            after = (1 - split) * (1 - cell.cdf(split + (1 - split) * node)) ** 2
            score[units] += weight * (cell.width * (before + after)).sum(axis=1)
    return score


def randomised_pit(
    predictive: Predictive, observed: Floats, rng: np.random.Generator, top: float | None = None
) -> Floats:
    """Return the probability integral transform (PIT) F(y), which is uniform if F is right.

    At a censored zero, or at the upper limit `top`, it is drawn uniformly over the mass there.
    """
    pit = predictive.cdf(observed)
    if predictive.censored:
        pit = np.where(observed == 0, rng.random(len(pit)) * pit, pit)
    if top is not None:
        below = predictive.cdf(np.full(len(pit), np.nextafter(top, -np.inf)))
        pit = np.where(observed == top, below + rng.random(len(pit)) * (1 - below), pit)
    return np.where(np.isnan(observed), np.nan, pit)
