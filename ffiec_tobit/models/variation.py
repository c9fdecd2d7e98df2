"""How a panel's outcomes vary: their means, their typical spread, and their tied values."""

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats
from ffiec_tobit.models.panel import Panel

# A difference of less than this share of y is float64's rounding error.
ROUNDING = 1e-14
# A value that this share of a unit's uncensored outcomes repeat, or of the panel's, is a tie.
_TIED_SHARE_OF_UNIT, _TIED_SHARE_OF_PANEL = 0.5, 0.05
_LEAST_TIES = 3
# Steps of at least this many typical spreads explain all ties, so no others are looked for.
_COARSE_STEP = 0.1
# A tied value that no step explains is taken to stand for a range of this many spreads.
_TIE_WIDTH = 0.5


def unit_means(y: Floats) -> Floats:
    """Return the (N,) means over time of the known outcomes, and 0 for a unit that has none."""
    return np.nansum(y, axis=1) / np.maximum(np.isfinite(y).sum(axis=1), 1)


def unit_spreads(y: Floats, *, censored: bool) -> Floats:
    """Return the (N,) standard deviations over time, and 0 for a unit that does not vary.

    Censored zeros do not count in the divisor, so that rare losses do not look small.
    """
    excess = y - np.fmin.reduce(y, axis=1)[:, None]
    means = unit_means(excess)
    counts = (np.isfinite(y) & ~(censored & (y == 0))).sum(axis=1)
    spreads = np.sqrt(np.nansum((excess - means[:, None]) ** 2, axis=1) / np.maximum(counts, 1))
    return np.where(spreads > ROUNDING * np.fmax.reduce(abs(y), axis=1), spreads, 0.0)


def typical_spread(y: Floats, *, censored: bool) -> float:
    """Return the median spread of the units that vary. If none does, return that between units."""
    spreads = unit_spreads(y, censored=censored)
    return float(np.median(spreads[spreads > 0]) if spreads.any() else np.nanstd(y) or 1.0)


def tie_widths(panel: Panel) -> Floats:
    """Return the (N, T + 1) width of the range that each outcome stands for, or 0 if it is exact.

    A density that concentrates on a repeated value has an unbounded likelihood, so no model's
    density may be much narrower than this. Banks' charge-off rates count as exact, because their
    denominators keep them from repeating.
    """
    steps = np.zeros(panel.y.shape) + (0.0 if panel.steps is None else panel.steps[:, None])
    if panel.items:
        return steps
    typical = typical_spread(panel.y, censored=panel.censored)
    if np.median(steps) >= _COARSE_STEP * typical:
        return steps
    y = np.where((panel.censored & (panel.y == 0)) | (panel.y == panel.upper), np.nan, panel.y)
    spreads = unit_spreads(panel.y, censored=panel.censored)
    spreads[spreads == 0] = typical
    own = spreads[:, None] * _repeated(y, _TIED_SHARE_OF_UNIT)
    shared = typical * _repeated(y.reshape(1, -1), _TIED_SHARE_OF_PANEL).reshape(y.shape)
    return np.maximum(steps, _TIE_WIDTH * np.maximum(own, shared))


def _repeated(y: Floats, share: float) -> Bools:
    """Return whether each value makes up at least this share of the known values in its row."""
    known = np.isfinite(y)
    _, levels = np.unique(np.where(known, y, np.inf), return_inverse=True)
    in_row = levels + y.size * np.arange(len(y))[:, None]
    _, positions, counts = np.unique(in_row, return_inverse=True, return_counts=True)
    needed = np.maximum(share * known.sum(axis=1, keepdims=True), _LEAST_TIES)
    return known & (counts[positions] >= needed)
