"""The statistics that the posterior predictive checks compare.

Each takes (N, T) outcomes, with NaN where they are missing. It returns one value for each unit for
which it is defined. All but `largest_deviation` are those of Figures 4 and A-8 in Liu, Moon and
Schorfheide.
"""

import numpy as np
import scipy

from ffiec_tobit.core.arrays import Bools, Floats

LEAST_VALUES = 5


def last_value(y: Floats) -> Floats:
    """Return the outcome of the last period, unless it is zero."""
    return y[_is_nonzero(y[:, -1]), -1]


def zero_count(y: Floats) -> Floats:
    return (y == 0).sum(axis=1, dtype=float)[~np.isnan(y).all(axis=1)]


def mean_after_zero(y: Floats) -> Floats:
    """Return the mean of the nonzero outcomes that come later than a zero."""
    chosen = _is_nonzero(y) & np.logical_or.accumulate(y == 0, axis=1)
    return _mean(y, chosen)[chosen.any(axis=1), 0]


def mean_before_zero(y: Floats) -> Floats:
    return mean_after_zero(y[:, ::-1])


def autocorrelation(y: Floats) -> Floats:
    """Return the correlation of neighbouring outcomes, over the pairs in which neither is zero."""
    return _neighbour_correlation(y, _is_nonzero(y))


def rank_autocorrelation(y: Floats) -> Floats:
    """Return the correlation of neighbouring ranks, zeros included, if a unit is often nonzero."""
    y = y[_is_nonzero(y).sum(axis=1) >= LEAST_VALUES]
    known = ~np.isnan(y)
    return _neighbour_correlation(scipy.stats.rankdata(np.where(known, y, np.inf), axis=1), known)


def largest_deviation(y: Floats) -> Floats:
    """Return how many standard deviations the most extreme nonzero outcome is from their mean."""
    y = y[_is_nonzero(y).sum(axis=1) >= LEAST_VALUES]
    chosen = _is_nonzero(y)
    squares = _deviations(y, chosen) ** 2
    return np.sqrt(_ratio(squares.max(axis=1), _mean(squares, chosen)[:, 0]))


def _neighbour_correlation(y: Floats, usable: Bools) -> Floats:
    pairs = usable[:, 1:] & usable[:, :-1]
    enough = pairs.sum(axis=1) >= LEAST_VALUES - 1
    later, earlier = (_deviations(part, pairs[enough]) for part in (y[enough, 1:], y[enough, :-1]))
    spread = np.sqrt((later**2).sum(axis=1) * (earlier**2).sum(axis=1))
    return _ratio((later * earlier).sum(axis=1), spread)


def _is_nonzero(y: Floats) -> Bools:
    return np.abs(y) > 0


def _mean(y: Floats, chosen: Bools) -> Floats:
    total = np.where(chosen, y, 0).sum(axis=1, keepdims=True)
    return total / np.maximum(chosen.sum(axis=1, keepdims=True), 1)


def _deviations(y: Floats, chosen: Bools) -> Floats:
    return np.where(chosen, y - _mean(y, chosen), 0)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, and drop the units whose denominator is zero because they never vary."""
    return top[bottom > 0] / bottom[bottom > 0]
