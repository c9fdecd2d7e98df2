"""Panels from a Tobit equation, written without the package's simulators."""

import numpy as np
import polars as pl


def tobit_frame(seed, n_units=600, degrees=None, censored=True):
    """Twelve periods with a few gaps. With `degrees`, the shocks are Student's t."""
    rng = np.random.default_rng(seed)
    shape = (n_units, 12)
    x, z = rng.standard_normal((2, *shape))
    intercepts, sds = rng.normal(0.2, 0.7, n_units), np.exp(rng.normal(0, 0.3, n_units))
    shocks = rng.standard_t(degrees, shape) if degrees else rng.standard_normal(shape)
    for t in range(1, shape[1]):
        z[:, t] = intercepts + 0.5 * z[:, t - 1] - 0.3 * x[:, t] + sds * shocks[:, t]
    y = np.where(rng.random(shape) < 0.05, np.nan, np.maximum(z, 0) if censored else z)
    unit, period = np.indices(shape).reshape(2, -1)
    return pl.DataFrame({"unit": unit, "period": period, "y": y.ravel(), "x": x.ravel()}).fill_nan(
        None
    )
