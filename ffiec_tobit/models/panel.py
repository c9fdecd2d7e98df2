"""What a model is allowed to see: N units over periods 0 to T, and H periods of regressors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ffiec_tobit.arrays import Floats, Ints
from ffiec_tobit.errors import InputError


def check_horizon(horizon: int, most: float = math.inf, periods: str = "periods") -> int:
    """The horizon, if it is from 1 to `most`. `periods` says what is counted."""
    if not 1 <= horizon <= most:
        allowed = f"1 to {most}" if most < math.inf else "1 or more"
        raise InputError(f"The horizon is {horizon}. Use {allowed} {periods}.")
    return horizon


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays for one fit. Nothing in them is dated after period T, the forecast origin.

    Attributes:
        y: (N, T + 1) outcomes, NaN where missing.
        x: (N, T + 1 + H, k) finite regressors, not standardised. `x[:, t]` enters the equation
            of period t; the last H periods are those to forecast. k may be 0.
        x_names: The k regressors' names.
        items: (N, T + 1) bank items at the end of each period, in $ thousands, NaN where not
            reported: `loans`, `assets`, `past_due_30`, `past_due_90` and `nonaccrual`. Empty
            for a panel that does not come from call reports.
        seasons: (T + 1 + H,) quarter of the year, 0 to 3, or None where periods have no season.
        censored: Whether y is censored at zero. If not, it may be negative.
        upper: The largest valid y: 400 for charge-off rates.
        scale: The size of y that priors treat as 1. Results come back in y's own units.
    """

    y: Floats
    x: Floats
    x_names: tuple[str, ...] = ()
    items: Mapping[str, Floats] = field(default_factory=dict)
    seasons: Ints | None = None
    censored: bool = True
    upper: float = math.inf
    scale: float = 1.0

    @property
    def n_units(self) -> int:
        return self.y.shape[0]

    @property
    def n_periods(self) -> int:
        """T: the periods with an equation, which excludes the initial one."""
        return self.y.shape[1] - 1

    @property
    def horizon(self) -> int:
        return self.x.shape[1] - self.y.shape[1]

    @property
    def x_future(self) -> Floats:
        """(N, H, k) regressors of the periods to forecast."""
        return self.x[:, self.y.shape[1] :]

    def standardise(self, x: Floats) -> Floats:
        """Centre and scale regressors by their moments over periods 0 to T."""
        past = self.x[:, : self.y.shape[1]]
        # Rounding can leave a constant with a tiny standard deviation, but not with a range.
        spread = np.where(np.ptp(past, axis=(0, 1)) > 0, past.std(axis=(0, 1)), 1.0)
        return (x - past.mean(axis=(0, 1))) / spread
