"""Regressors of the periods to forecast that lie far outside what a model was estimated on."""

import numpy as np

from ffiec_tobit.arrays import Bools
from ffiec_tobit.models.panel import Panel

MARGIN_IN_SDS = 1.0


def far_outside(panel: Panel) -> Bools:
    """(N, H, k): whether a regressor is over a standard deviation beyond its past range."""
    past = panel.x[:, : panel.n_periods + 1]
    margin = MARGIN_IN_SDS * past.std(axis=(0, 1))
    lowest, highest = past.min(axis=(0, 1)) - margin, past.max(axis=(0, 1)) + margin
    return (panel.x_future < lowest) | (panel.x_future > highest)


def describe(panel: Panel) -> str:
    """A warning that names each such regressor, or nothing if there is none."""
    outside, findings = far_outside(panel), []
    for k in np.flatnonzero(outside.any(axis=(0, 1))):
        past, future = panel.x[:, : panel.n_periods + 1, k], panel.x_future[..., k]
        extreme = future.flat[np.maximum(past.min() - future, future - past.max()).argmax()]
        findings.append(
            f"{panel.x_names[k]} reaches {extreme:.3g}, but was {past.min():.3g} to "
            f"{past.max():.3g} in estimation"
        )
    if not findings:
        return ""
    return (
        f"Extrapolation for {outside.any(axis=(1, 2)).sum():,} of {panel.n_units:,} units, from "
        f"horizon {outside.any(axis=(0, 2)).argmax() + 1}: {'; '.join(findings)}. "
        "The data says nothing of such conditions, so these forecasts may be far off."
    )
