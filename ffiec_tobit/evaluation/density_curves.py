"""The density of observed values, with a band from simulated replicates of them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl
from scipy import ndimage

from ffiec_tobit.core.arrays import Floats

Axis = Literal["linear", "log", "count"]

_BINS = 48
_TRIMMED = 0.002


def density_curves(data: Floats, replicates: Sequence[Floats], axis: Axis) -> pl.DataFrame:
    """Return the columns `x` and `data`, and the `mean`, `q05` and `q95` of the replicates' curves.

    A curve is a smoothed histogram. On a log axis it is the density of log10 x, and on a count
    axis it is the share of each count.
    """
    sets = [np.log10(values) if axis == "log" else values for values in (data, *replicates)]
    if axis == "count":
        edges: Floats = np.arange(np.concatenate(sets).max() + 2) - 0.5
    else:
        edges = _edges(sets[0], np.concatenate(sets))
    curves = np.array([np.histogram(values, edges)[0] / max(len(values), 1) for values in sets])
    width, x = edges[1] - edges[0], (edges[:-1] + edges[1:]) / 2
    if axis != "count":
        bandwidth = 0.7 * np.std(sets[0]) * len(data) ** -0.2
        curves = ndimage.gaussian_filter1d(curves / width, np.clip(bandwidth / width, 0.6, 4))
    mean, (low, high) = curves[1:].mean(axis=0), np.quantile(curves[1:], [0.05, 0.95], axis=0)
    x = 10**x if axis == "log" else x
    return pl.DataFrame({"x": x, "data": curves[0], "mean": mean, "q05": low, "q95": high})


def _edges(data: Floats, pooled: Floats) -> Floats:
    """Return the edges of bins that hold nearly all the data, and most of the simulated values."""
    ends = np.r_[np.quantile(data, [_TRIMMED, 1 - _TRIMMED]), np.quantile(pooled, [0.02, 0.98])]
    margin = 0.04 * np.ptp(ends) or 1.0
    return np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
