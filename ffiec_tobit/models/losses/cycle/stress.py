"""The stress factors that a path of the economy causes, quarter by quarter.

A quarter's stress is the harmful part of a driver's change over the last year. It enters losses
through a short and a long distributed lag, so losses go on after a recession has passed.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.history import NATIONAL_HOUSE_PRICES, PROPERTY_PRICES


class Driver(NamedTuple):
    """A series that drives losses. All changes are in the units of its regressor.

    Attributes:
        unit: The change over a year that is one unit of stress. Its sign is the harmful one.
        threshold: The change over a year at which stress begins.
        saturation: Beyond so many units, stress grows only as a logarithm. The fewer downturns of
            the series there are to learn from, the sooner that is.
        usual_change: A calm quarter's change, which stands in where none is known.
        loan_types: Those that it drives, if not all.
        has_lead: Whether its changes before the origin are yet to show in banks' books. If not,
            they count only through those books.
    """

    unit: float
    threshold: float
    saturation: float
    usual_change: float
    loan_types: tuple[str, ...] | None = None
    has_lead: bool = False


HOUSE_PRICES, UNEMPLOYMENT = "dlog_hpi", "d_ur"
DRIVERS = {
    HOUSE_PRICES: Driver(-0.03, 0.01, 10.0, 0.01, has_lead=True),
    UNEMPLOYMENT: Driver(1.0, 0.0, 3.0, 0.0),
    # The Federal Reserve's indexes swing more than FHFA's, and tell what all states go through.
    NATIONAL_HOUSE_PRICES: Driver(-0.12, 0.0, 2.0, 0.01, ("RRE", "HLC", "CLD")),
    PROPERTY_PRICES: Driver(-0.12, 0.0, 2.0, 0.01, ("CLD", "CRE", "MF")),
}
REGRESSORS = HOUSE_PRICES, UNEMPLOYMENT, PROPERTY_PRICES
"""The drivers that a run can name."""
RETAINED = (0.5, 0.8)
"""The share of its stress that each distributed lag carries into the next quarter."""
QUARTERS_BEFORE = 3
"""A year's change needs this many quarters before its last."""

# Borrowers default over several quarters, so a sudden jump is spread at this many units a quarter.
_FASTEST_WORSENING = 1.5
# The threshold is rounded off over this many units.
_SOFTNESS = 0.25


def stress_factors(before: Mapping[str, Floats], changes: Mapping[str, Floats]) -> Floats:
    """Return the (..., n + 1, factors) stress factors in the quarters 1 to n + 1 after an origin.

    Args:
        before: By driver, its (..., 3) last changes up to the origin.
        changes: Its (..., n) changes after that. Each enters the quarter after its own. There must
            be at least one driver.
    """
    stresses = [_stress(name, before[name], changes[name]) for name in changes]
    n = stresses[0].shape[-1]
    age = np.arange(n + 1)[:, None, None] - np.arange(1, n + 1)[:, None]
    weights = (age >= 0) * (1 - np.array(RETAINED)) * np.array(RETAINED) ** np.abs(age)
    lagged = [np.tensordot(each, weights.astype(np.float32), (-1, 1)) for each in stresses]
    return np.concatenate(lagged, axis=-1)


def _stress(name: str, before: Floats, changes: Floats) -> Floats:
    driver, n = DRIVERS[name], changes.shape[-1]
    known = np.where(driver.has_lead, before, np.nan)
    known = np.broadcast_to(known, (*changes.shape[:-1], QUARTERS_BEFORE))
    steps = np.concatenate([np.zeros_like(known[..., :1]), known, changes], -1, dtype=np.float32)
    harm = np.nan_to_num(steps, nan=driver.usual_change).cumsum(axis=-1) / driver.unit
    pace = _FASTEST_WORSENING * np.arange(harm.shape[-1], dtype=np.float32)
    harm = np.minimum.accumulate(harm - pace, axis=-1) + pace
    excess = harm[..., 4:] - harm[..., :n] - driver.threshold / driver.unit
    excess = np.maximum(excess, 0) + _SOFTNESS * np.log1p(np.exp(-np.abs(excess) / _SOFTNESS))
    return driver.saturation * np.arcsinh(excess / driver.saturation)
