"""The predictive distribution of a linear model, at any horizon."""

import numpy as np

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.linear.regressions import Coefficients, quadratic_form, with_constant
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.models.variation import unit_means


def build_predictive(
    panel: Panel, coefficients: Coefficients, error_variance: Floats, x_ahead: Floats
) -> NormalMixture:
    """Return one Normal for each unit, for the last period of the (N, horizon, k) `x_ahead`.

    Each unit's equation is iterated from its latest observation.
    """
    units, end, horizon = coefficients.units, panel.n_periods + 1, x_ahead.shape[1]
    x = panel.standardise(np.concatenate([panel.x[:, :end], x_ahead], axis=1))
    y = np.pad(panel.y_standard, ((0, 0), (0, horizon)), constant_values=np.nan)
    # Ten periods can give a rho in the thousands, so rho is bounded where a lag is a forecast.
    bounded = units.copy()
    bounded[:, 1] = units[:, 1].clip(-1, 1)

    mean_lag = unit_means(y)
    mean, variance = np.full(len(y), np.nanmean(y)), np.full(len(y), np.nanvar(y))
    for t in range(1, end + horizon):
        known = np.isfinite(y[:, t - 1])
        lag = np.where(known, y[:, t - 1], mean)
        design = with_constant(np.column_stack([lag, x[:, t]]))
        mean = np.sum(np.where(known[:, None], units, bounded) * design, axis=1)
        inherited = np.where(known, 0.0, bounded[:, 1] ** 2 * variance)
        # The coefficients' uncertainty must not compound either, so it is taken at the mean lag.
        design[:, 1] = np.where(known, lag, mean_lag)
        variance = inherited + error_variance * (1 + quadratic_form(coefficients.gain, design))
    return NormalMixture(
        np.clip(panel.centre + mean * panel.scale, -panel.upper, panel.upper)[None],
        np.minimum(np.sqrt(variance) * panel.scale, panel.upper)[None],
        panel.censored,
    )
