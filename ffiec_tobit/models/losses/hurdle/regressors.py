"""The features that do not come from a unit's own past: the regressors and the season.

A scenario enters the hurdle model here, as the regressors of the periods ahead. The response to it
is the regressors' coefficients, which `HurdleFit.parameters` reports.
"""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.losses.features import Features
from ffiec_tobit.models.panel import Panel


def regressor_names(panel: Panel) -> tuple[str, ...]:
    """Return the regressors' names as features, which cannot clash with other features' names."""
    return tuple(f"x{column}" for column in range(panel.x.shape[2]))


def exogenous_features(panel: Panel, x: Floats, period: int) -> Features:
    """Return the features of one period, whose regressors are the (N, k) `x`.

    Beyond the range of the estimation periods, a regressor counts only by the log of its excess.
    """
    past = panel.standardise(panel.x[:, : panel.n_periods + 1])
    standard = panel.standardise(x)
    inside = np.clip(standard, past.min(axis=(0, 1)), past.max(axis=(0, 1)))
    damped = inside + np.arcsinh(standard - inside)
    features = dict(zip(regressor_names(panel), damped.T.astype(np.float32), strict=True))
    season = -1 if panel.seasons is None else panel.seasons[period]
    for quarter in range(4):
        features[f"q{quarter + 1}"] = np.full(len(x), season == quarter, np.float32)
    return features
