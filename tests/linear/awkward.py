"""A panel with everything that real ones have, for the families that ignore censoring."""

import numpy as np

from ffiec_tobit.models.panel import Panel


def awkward_panel(k=2, scale=1.0, censored=True):
    rng = np.random.default_rng(0)
    y = rng.normal(rng.normal(size=(90, 1)), 1, (90, 11)) * rng.lognormal(size=(90, 1))
    y = y.clip(0) if censored else y
    y[rng.random(y.shape) < 0.05] = np.nan
    y[:26] = 0
    y[20, 0], y[21, -1], y[22, 5] = 3, 3, 390
    y[23, -3:] = 1e-4, 1e-2, 300  # Its own rho is in the thousands.
    y[24], y[25] = np.nan, 7
    y[26, :-1], y[27, 1:], y[28, ::2], y[29, -4:] = np.nan, np.nan, np.nan, np.nan
    x, names = rng.normal(size=(90, 19, k)), tuple("ab"[:k])
    upper = 400 * scale if censored else np.inf
    return Panel(y * scale, x, names, censored=censored, upper=upper, scale=scale)


def assert_usable(fit, panel):
    for horizon in (1, 2, 8):
        predictive = fit.predictive(horizon)
        assert predictive.censored == panel.censored
        assert predictive.scales.min() > 1e-3 * panel.scale
        assert np.isfinite(predictive.mean()).all()
        assert all(np.isfinite(part).all() for part in predictive.tabulate())
        for outcome in (0.0, 399.0):
            observed = np.full(panel.n_units, outcome * panel.scale)
            assert np.isfinite(predictive.log_density(observed)).all()
    assert all(np.isfinite(value).all() for value in fit.parameters.values())
