"""The centre, scale and steps of a user's outcomes, which keep their unit from affecting a fit.

Outcomes have steps if they lie on a lattice, like counts or counts per head.
"""

from dataclasses import replace

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.progress import Notify
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.variation import ROUNDING, typical_spread

# Above this, floats are whole numbers whatever they measure.
_LARGEST_COUNT = 2.0**48
# As a share of the spread. A finer step that is no whole number is only the table's rounding.
_FINEST_STEP = 0.05
# The share of a step by which a value may miss a multiple, as saved ratios are rounded.
_TOLERANCE = 0.02
# The closest two values may be this many steps apart.
_MOST_STEPS_APART = 4
_LEAST_UNITS, _LEAST_SHARE_OF_UNITS = 10, 0.9
# This many times more values must lie near a multiple of a drifting step than between multiples.
_CROWDING = 5


def with_scale(panel: Panel, scale: float | None, notify: Notify | None = None) -> Panel:
    """Return the panel with its centre, steps and scale, which defaults to its spread."""
    # Order does not matter here, so sorting can drop the gaps, which dominate a staggered panel.
    y = np.sort(panel.y, axis=1)[:, : np.isfinite(panel.y).sum(axis=1).max()]
    spread = typical_spread(y, censored=panel.censored)
    # If any outcome is censored at zero, zero must stay the origin.
    centre = 0.0 if panel.censored and (y == 0).any() else float(np.nanmedian(y))
    steps = _find_steps(y, spread)
    if steps is not None and notify is not None:
        if np.ptp(steps) > 0:
            kind = "multiples of a step of each unit's own, like counts per head"
        else:
            kind = "whole numbers" if steps[0] == 1 else f"in steps of {steps[0]:g}"
        notify(f"The outcomes are {kind}, so log scores are of probabilities, not densities.")
    return replace(panel, scale=scale or spread, centre=centre, steps=steps)


def _find_steps(y: Floats, spread: float) -> Floats | None:
    """Return the step between each unit's possible outcomes, or None if y is continuous.

    Args:
        y: The outcomes, of shape (N, T), with NaN where missing. The result has shape (N,).
        spread: The typical standard deviation of a unit's outcomes.
    """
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
    # Counts per million may be rounded to whole numbers, yet have a coarser step in each unit.
    if own is not None and np.median(own) >= max(2 * common, _FINEST_STEP * spread):
        return own
    return np.full(len(y), common) if common else None


def _own_steps(y: Floats) -> Floats | None:
    """Return each unit's own step from zero, if nearly all units have one.

    A unit whose step cannot be seen gets the median of the others.
    """
    if np.nanmin(y) < 0:
        return None
    steps = _steps_from(y, 0.0)
    # A constant fits any step, and so do too few values.
    informative = (y > 0).sum(axis=1) >= np.where((y == 0).any(axis=1), 2, 4)
    informative &= np.fmin.reduce(y, axis=1) < np.fmax.reduce(y, axis=1)
    if informative.sum() < _LEAST_UNITS:
        return None
    if np.isfinite(steps[informative]).mean() < _LEAST_SHARE_OF_UNITS:
        steps = _drifting_steps(y)
    found = np.isfinite(steps)
    return np.where(found, steps, np.median(steps[found])) if found.any() else None


def _drifting_steps(y: Floats) -> Floats:
    """Return each unit's mean step if its denominator, such as a population, changes slowly.

    Values then cluster near the unit's smallest and near twice that, with a gap between. If they do
    not, all steps are NaN.
    """
    positive = np.where(y > 0, y, np.nan)
    ratios = positive / np.fmin.reduce(positive, axis=1)[:, None]
    single, between, double = np.histogram(ratios[ratios > 1], [1, 1.3, 1.7, 2.6])[0]
    if min(single, double) < max(_LEAST_UNITS, _CROWDING * between):
        return np.full(len(y), np.nan)
    multiples = np.nansum(np.rint(ratios), axis=1)
    return np.nansum(positive, axis=1) / np.where(multiples > 0, multiples, np.nan)


def _steps_from(y: Floats, origin: float) -> Floats:
    """Return each row's largest step that divides all its distances from `origin`, or NaN."""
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
