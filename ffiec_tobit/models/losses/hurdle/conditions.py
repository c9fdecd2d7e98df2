"""The signals that do not come from a unit's record: the season and the regressors."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.hurdle.track_record import Signals
from ffiec_tobit.models.panel import Panel


def regressor_signals(panel: Panel) -> tuple[str, ...]:
    """Names that no name of the user's can clash with."""
    return tuple(f"x{column}" for column in range(panel.x.shape[2]))


def conditions(panel: Panel, x: Floats, period: int) -> Signals:
    """The signals of one period, whose regressors are the (N, k) `x`.

    Beyond the range of the estimation periods, a regressor counts only by the log of its excess.
    """
    past = panel.standardise(panel.x[:, : panel.n_periods + 1])
    standard = panel.standardise(x)
    inside = np.clip(standard, past.min(axis=(0, 1)), past.max(axis=(0, 1)))
    damped = inside + np.arcsinh(standard - inside)
    signals = dict(zip(regressor_signals(panel), damped.T.astype(np.float32), strict=True))
    season = -1 if panel.seasons is None else panel.seasons[period]
    for quarter in range(4):
        signals[f"q{quarter + 1}"] = np.full(len(x), season == quarter, np.float32)
    return signals
