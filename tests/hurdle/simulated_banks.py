"""A simulated panel with bank items, whose losses are whole thousands of dollars."""

import numpy as np
from scipy import special

from ffiec_tobit.models.panel import Panel

ALPHA, BETA, Q4_LOG_ODDS = 0.5, 0.3, 0.8


def simulated_banks(rng, n_units=300, n_periods=10, horizon=8):
    """Return the panel, and the (N, horizon) rates that follow it."""
    shape = (n_units, n_periods + 1 + horizon)
    loans = np.rint(np.exp(rng.normal(7.5, 1.5, (n_units, 1))) + 2) + np.zeros(shape)
    quality, severity = rng.normal(0, 0.5, (2, n_units, 1))
    noncurrent = np.rint(0.01 * loans * rng.exponential(size=shape) * (rng.random(shape) < 0.5))
    x, seasons = rng.standard_normal(shape), np.arange(shape[1]) % 4
    was_noncurrent = np.roll(noncurrent, 1, axis=1) > 0
    log_odds = -1.2 + quality + 1.5 * was_noncurrent + ALPHA * x + Q4_LOG_ODDS * (seasons == 3)
    size = 0.004 * loans * np.exp(severity + BETA * x + 0.5 * rng.standard_normal(shape))
    amounts = np.clip(np.rint(size), 1, loans) * (rng.random(shape) < special.expit(log_odds))
    y, past = 400 * amounts / loans, np.s_[:, : n_periods + 1]
    items = {
        "loans": loans,
        "assets": 20 * loans,
        "past_due_30": np.rint(0.02 * loans * rng.random(shape)),
        "past_due_90": noncurrent,
        "nonaccrual": np.zeros(shape),
    }
    items = {name: values[past] for name, values in items.items()}
    panel = Panel(y[past], x[..., None], ("d_ur",), items, seasons, upper=400.0)
    return panel, y[:, n_periods + 1 :]
