"""Whether a user's outcomes come in steps, as counts and counts per head do."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.variation import ROUNDING

# Above this, floats are whole numbers whatever they measure.
_LARGEST_COUNT = 2.0**48
# In typical spreads. Finer steps that are not whole numbers are just a table's last digit.
_FINEST_STEP = 0.05
# In steps: how far off its place a value may lie, as a saved ratio has only so many digits.
_TOLERANCE = 0.02
# The closest two values may be this many steps apart.
_MOST_STEPS_APART = 4
_LEAST_UNITS, _LEAST_SHARE_OF_UNITS = 10, 0.9
# How many times more values lie near a multiple of a drifting step than between two.
_CROWDING = 5


def find_steps(y: Floats, spread: float) -> Floats | None:
    """(N,) the distance between each unit's possible outcomes, or None if y is continuous."""
    known = y[np.isfinite(y)]
    values = np.unique(known)
    if len(values) < 2:
        return None
    if (values == np.rint(values)).all() and abs(values).max() < _LARGEST_COUNT:
        common = float(np.gcd.reduce(np.diff(values).astype(np.int64)))
    else:
        # A few values lie on some lattice by chance. Ties show that it is real.
        step = _steps_from(values[None], values[0])[0]
        common = step if step >= _FINEST_STEP * spread and 2 * len(values) <= len(known) else 0.0
    own = _own_steps(y)
    # Counts per million heads may be rounded to whole numbers, yet lie far apart in each unit.
    if own is not None and np.median(own) >= max(2 * common, _FINEST_STEP * spread):
        return own
    return np.full(len(y), common) if common else None


def _own_steps(y: Floats) -> Floats | None:
    """Steps from zero, if nearly all units have one. A unit that shows none gets the median."""
    if np.nanmin(y) < 0:
        return None
    steps = _steps_from(y, 0.0)
    # A constant fits any step, and so do too few values.
    telling = (y > 0).sum(axis=1) >= np.where((y == 0).any(axis=1), 2, 4)
    telling &= np.fmin.reduce(y, axis=1) < np.fmax.reduce(y, axis=1)
    if telling.sum() < _LEAST_UNITS:
        return None
    if np.isfinite(steps[telling]).mean() < _LEAST_SHARE_OF_UNITS:
        steps = _drifting_steps(y)
    found = np.isfinite(steps)
    return np.where(found, steps, np.median(steps[found])) if found.any() else None


def _drifting_steps(y: Floats) -> Floats:
    """Each unit's mean step where the heads change slowly, or else NaN.

    Values then crowd near a unit's smallest and near twice that, and leave a gap between.
    """
    positive = np.where(y > 0, y, np.nan)
    ratios = positive / np.fmin.reduce(positive, axis=1)[:, None]
    single, between, double = np.histogram(ratios[ratios > 1], [1, 1.3, 1.7, 2.6])[0]
    if min(single, double) < max(_LEAST_UNITS, _CROWDING * between):
        return np.full(len(y), np.nan)
    multiples = np.nansum(np.rint(ratios), axis=1)
    return np.nansum(positive, axis=1) / np.where(multiples > 0, multiples, np.nan)


def _steps_from(y: Floats, origin: float) -> Floats:
    """For each row, the largest step of which its distances from `origin` are multiples, or NaN."""
    distances = np.sort(np.nan_to_num(y - origin), axis=1)
    gaps = np.diff(distances, axis=1, prepend=0.0)
    noise = ROUNDING * (distances[:, -1:] + abs(origin))
    closest = np.fmin.reduce(np.where(gaps > noise, gaps, np.nan), axis=1)
    steps = np.full(len(y), np.nan)
    for apart in range(_MOST_STEPS_APART, 0, -1):
        multiples = np.rint(gaps * apart / closest[:, None]).cumsum(axis=1)
        step = distances[:, -1] / multiples[:, -1]
        fits = abs(distances / step[:, None] - multiples).max(axis=1) <= _TOLERANCE
        steps[fits] = step[fits]
    return steps
