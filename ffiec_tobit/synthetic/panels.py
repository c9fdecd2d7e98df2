"""Simulated panels from the Monte Carlo design of Liu, Moon and Schorfheide."""

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.errors import InputError
from ffiec_tobit.models.panel import Panel
from ffiec_tobit.panels.sample import Sample

RHO = 0.8

# Both effects are 1/9 N(high, 1/2) + 8/9 N(high - 2.25, 1/2). `high` sets the share of zeros.
_HIGH_SHARE, _GAP, _VARIANCE = 1 / 9, 2.25, 0.5
_HIGH_INTERCEPT = {45: 2.25, 60: 1.85, 75: 1.3}
_CATEGORIES = {zeros: f"{zeros}% zeros" for zeros in _HIGH_INTERCEPT}
# This makes the mean of sigma_i^2 one.
_HIGH_LOG_VARIANCE = -_VARIANCE / 2 - np.log(_HIGH_SHARE + (1 - _HIGH_SHARE) * np.exp(-_GAP))


def monte_carlo_sample(
    zeros: int, rng: np.random.Generator, n_units: int = 1000, n_periods: int = 10
) -> Sample:
    """Draw a panel with about `zeros` percent zeros, and one more period to forecast."""
    if zeros not in _HIGH_INTERCEPT:
        raise InputError(f"There is no design with {zeros}% zeros. Choose 45, 60 or 75.")
    intercepts = _skewed(_HIGH_INTERCEPT[zeros], n_units, rng)
    sds = np.exp(_skewed(_HIGH_LOG_VARIANCE, n_units, rng) / 2)
    z = rng.standard_normal((n_units, n_periods + 2))
    for t in range(1, z.shape[1]):
        z[:, t] = intercepts + RHO * z[:, t - 1] + sds * z[:, t]
    y = np.maximum(z, 0)
    return Sample(
        category=_CATEGORIES[zeros],
        periods=tuple(map(str, range(y.shape[1]))),
        units=pl.DataFrame({"unit": np.arange(n_units)}),
        panel=Panel(y[:, :-1], np.empty((*y.shape, 0))),
        observed=y[:, -1:],
    )


def true_effects(category: str) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Return the weights, means and sds of the Normals that a sample's effects were drawn from."""
    (zeros,) = (zeros for zeros, name in _CATEGORIES.items() if name == category)
    weights, sds = np.array([_HIGH_SHARE, 1 - _HIGH_SHARE]), np.full(2, np.sqrt(_VARIANCE))
    highs = {"lambda": _HIGH_INTERCEPT[zeros], "log_variance": _HIGH_LOG_VARIANCE}
    return {name: (weights, np.array([high, high - _GAP]), sds) for name, high in highs.items()}


def _skewed(high: float, size: int, rng: np.random.Generator) -> Floats:
    return rng.normal(high - _GAP * (rng.random(size) >= _HIGH_SHARE), np.sqrt(_VARIANCE))
