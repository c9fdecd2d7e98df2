"""The data that a model may see: N units over periods 0 to T, and H periods of regressors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ffiec_tobit.core.arrays import Bools, Floats, Ints
from ffiec_tobit.core.errors import InputError, check_horizon
from ffiec_tobit.models.history import History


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
        centre: The level of y that priors treat as 0. It must be 0 if any outcome is censored.
        steps: (N,) the distance between each unit's possible outcomes, such as 1 for counts, or
            None if y is continuous. A run then scores outcomes by their probabilities.
        unknown_ahead: (N, k) where nobody has given a regressor's path beyond the first period
            to forecast, so that its values only stand in. None if all of x is given.
        ids: (N,) the banks' ids, by which the history knows them.
        history: All banks' quarters up to T, for a model that learns from more than the window.
        censored_above: Whether outcomes beyond `upper` are recorded as `upper`.
        other_paths: A scenario's (N, H - 1) changes after period T in series that are no
            regressors, for a model that knows them from its history. NaN where none is given.

    Example:
        >>> import numpy as np
        >>> from ffiec_tobit import Panel
        >>> panel = Panel(y=np.ones((100, 11)), x=np.zeros((100, 15, 1)), x_names=("d_ur",))
        >>> panel.n_units, panel.n_periods, panel.horizon
        (100, 10, 4)
        >>> panel.x_future.shape, panel.regressors_ahead(2).shape
        ((100, 4, 1), (100, 2, 1))
    """

    y: Floats
    x: Floats
    x_names: tuple[str, ...] = ()
    items: Mapping[str, Floats] = field(default_factory=dict)
    seasons: Ints | None = None
    censored: bool = True
    upper: float = math.inf
    scale: float = 1.0
    centre: float = 0.0
    steps: Floats | None = None
    unknown_ahead: Bools | None = None
    ids: Ints | None = None
    history: History | None = None
    censored_above: bool = False
    other_paths: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.centre and self.censored and (self.y == 0).any():
            raise InputError("A censored panel with zeros is measured from zero. Use centre=0.")

    @property
    def n_units(self) -> int:
        """N: how many units there are."""
        return self.y.shape[0]

    @property
    def n_periods(self) -> int:
        """T: the periods with an equation, which excludes the initial one."""
        return self.y.shape[1] - 1

    @property
    def horizon(self) -> int:
        """H: how many periods after T have regressors, and so can be forecast."""
        return self.x.shape[1] - self.y.shape[1]

    @property
    def x_future(self) -> Floats:
        """(N, H, k) regressors of the periods to forecast."""
        return self.x[:, self.y.shape[1] :]

    @property
    def is_given(self) -> Bools:
        """(N, k) where a regressor's path beyond the first period to forecast is given."""
        return (
            np.ones(self.x.shape[::2], bool) if self.unknown_ahead is None else ~self.unknown_ahead
        )

    @property
    def y_standard(self) -> Floats:
        """(N, T + 1) outcomes as priors take them: from the centre, in units of the scale."""
        return (self.y - self.centre) / self.scale

    def regressors_ahead(self, horizon: int, x_future: Floats | None = None) -> Floats:
        """Return the regressors that a forecast of period T + horizon needs.

        Args:
            horizon: How many periods ahead, from 1 to as far as the regressors reach.
            x_future: (N, H, k) regressors to use in place of the panel's own, as in a scenario.

        Returns:
            (N, horizon, k) regressors of periods T + 1 to T + horizon, not standardised.

        Raises:
            InputError: If they do not reach that period.
        """
        x = self.x_future if x_future is None else x_future
        if not x.shape[1]:
            raise InputError("No period lies ahead. Build the panel with a longer horizon.")
        limit = "periods, as far as the regressors reach, or build the panel with a longer horizon"
        return x[:, : check_horizon(horizon, x.shape[1], limit)]

    def standardise(self, x: Floats) -> Floats:
        """Centre and scale regressors by their moments over all units and periods 0 to T.

        Args:
            x: (..., k) regressors of any periods, in the units of `self.x`.

        Returns:
            An array of the same shape, in standard deviations. A constant regressor is only
            centred.
        """
        centre, spread = self.regressor_moments
        return (x - centre) / spread

    @property
    def regressor_moments(self) -> tuple[Floats, Floats]:
        """The (k,) means and the (k,) standard deviations that `standardise` uses."""
        past = self.x[:, : self.y.shape[1]]
        # Rounding can leave a constant with a tiny standard deviation, but not with a range.
        spread = np.where(np.ptp(past, axis=(0, 1)) > 0, past.std(axis=(0, 1)), 1.0)
        return past.mean(axis=(0, 1)), spread
