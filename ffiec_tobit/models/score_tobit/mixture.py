"""Equal-weight mixtures of one law, with M locations and scales per row, on the working scale."""

import math
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats, Ints
from ffiec_tobit.models.score_tobit.laws import BELOW, INSIDE, Law, censored_term, quantile
from ffiec_tobit.numerics.jit import kernel

_CELLS = 2048


class LawTable(NamedTuple):
    """A law's CDF as a cubic spline in u = d / (spread + |d|), where d = e - median.

    A mixture on a grid takes millions of evaluations, and an incomplete beta function costs
    some fifty times a look-up.
    """

    median: float
    spread: float
    cubics: Floats  # (cells, 4): coefficients of powers of the position in the cell.


def tabulate_law(law: Law) -> LawTable:
    first, median, third = quantile(law, np.array([0.25, 0.5, 0.75]))
    spread = third - first
    u = np.linspace(-1, 1, _CELLS + 1)[1:-1]
    e, ones = median + spread * u / (1 - np.abs(u)), np.ones((len(u), 1))
    density, cdf = (
        np.exp(log_terms(law, 0 * ones, ones, e, np.full(len(e), side))[:, 0])
        for side in (INSIDE, BELOW)
    )
    slope = np.pad(density * spread / (1 - np.abs(u)) ** 2 * 2 / _CELLS, 1)
    cdf = np.concatenate([[0], cdf, [1]])
    rise, left, right = np.diff(cdf), slope[:-1], slope[1:]
    cubics = [cdf[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    return LawTable(float(median), float(spread), np.stack(cubics, axis=1))


@kernel
def look_up(table: LawTable, location: Floats, scale: Floats, z: Floats) -> tuple[Floats, Floats]:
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
def log_terms(law: Law, location: Floats, scale: Floats, z: Floats, sides: Ints) -> Floats:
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
