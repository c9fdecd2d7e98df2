"""Posterior predictive checks, which compare the data with panels simulated from a fit."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
import scipy

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.evaluation import unit_statistics as statistics

Axis = Literal["linear", "log", "count"]

_BINS = 48
_TRIMMED = 0.002

LEAST_P_VALUE = 0.01
LEAST_UNITS = 20

CHECK_SCHEMA = pl.Schema(
    {
        "check": pl.String,
        "n_units": pl.Int64,
        "p_value": pl.Float64,
        "passed": pl.Boolean,
        "summary": pl.String,
    }
)
CURVE_SCHEMA = pl.Schema(
    {"check": pl.String, **dict.fromkeys(("x", "data", "mean", "q05", "q95"), pl.Float64)}
)

_LEVELS = np.linspace(0.01, 0.99, 50)


class Check(NamedTuple):
    """One predictive check. `label` describes the values that `statistic` returns."""

    title: str
    label: str
    statistic: Callable[[Floats], Floats]
    axis: Axis


CHECKS = {
    check.statistic.__name__: check
    for check in (
        Check("Size of outcomes", "Last outcome, if not zero", statistics.last_value, "log"),
        Check("Zeros", "Periods with a zero", statistics.zero_count, "count"),
        Check("Persistence", "Autocorrelation, zeros aside", statistics.autocorrelation, "linear"),
        Check("After a zero", "Mean nonzero outcome", statistics.mean_after_zero, "log"),
        Check("Before a zero", "Mean nonzero outcome", statistics.mean_before_zero, "log"),
        Check(
            "Robust persistence", "Rank autocorrelation", statistics.rank_autocorrelation, "linear"
        ),
        Check("Outliers", "Largest deviation, in SDs", statistics.largest_deviation, "linear"),
    )
}
_ABOUT_ZEROS = ("zero_count", "mean_after_zero", "mean_before_zero")


def predictive_checks(
    y: Floats, replicates: Iterable[Floats], *, censored: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return a table with each check's verdict, and a table of its density curves.

    The values that are missing in y are also removed from each replicate.
    """
    checks = {name: check for name, check in CHECKS.items() if censored or name not in _ABOUT_ZEROS}
    simulated: dict[str, list[Floats]] = {name: [] for name in checks}
    for replicate in replicates:
        masked = np.where(np.isnan(y), np.nan, replicate)
        for name, check in checks.items():
            simulated[name].append(check.statistic(masked))

    verdicts, curves = [], [pl.DataFrame(schema=CURVE_SCHEMA)]
    for name, check in checks.items():
        data = check.statistic(y)
        verdicts.append((name, len(data), *_judge(data, simulated[name])))
        if len(data) >= LEAST_UNITS:
            axis = check.axis if censored else "linear"
            curves.append(named_curves(name, data, simulated[name], axis))
    return pl.DataFrame(verdicts, schema=CHECK_SCHEMA, orient="row"), pl.concat(curves)


def named_curves(name: str, data: Floats, replicates: Sequence[Floats], axis: Axis) -> pl.DataFrame:
    """Return `density_curves`, with the check's name as a first column."""
    return density_curves(data, replicates, axis).select(pl.lit(name).alias("check"), pl.all())


def _judge(data: Floats, replicates: Sequence[Floats]) -> tuple[float | None, bool | None, str]:
    """Return a check's p-value, whether it passes, and a summary.

    The data and each replicate give one sample of the statistic. A sample's distance is the mean
    squared gap between its empirical CDF and the average one, with Anderson and Darling's weights,
    which favour the tails. The p-value is the share of samples at least as distant as the data. The
    data counts as one of them, so the p-value is uniform if the model is right.
    """
    if len(data) < LEAST_UNITS:
        return None, None, f"Not judged: it takes {LEAST_UNITS} units, and has {len(data)}."
    sets = [data, *replicates]
    points = np.quantile(np.concatenate(sets), _LEVELS, method="lower")
    above = np.array([_share_above(values, points) for values in sets])
    usual = above.mean(axis=0)
    gaps = (above - usual) ** 2 / (usual * (1 - usual) + 1e-9)
    p_value = float(np.mean(gaps.sum(axis=1) >= gaps[0].sum()))
    if p_value >= LEAST_P_VALUE:
        return p_value, True, f"Passes: {p_value:.0%} of simulated panels are as unusual."
    worst = gaps[0].argmax()
    summary = (
        f"Fails: {above[0, worst]:.0%} of the data's values are over {points[worst]:.3g}, against "
        f"{above[1:, worst].mean():.0%} in simulated panels."
    )
    return p_value, False, summary


def _share_above(values: Floats, points: Floats) -> Floats:
    return 1 - np.searchsorted(np.sort(values), points, "right") / max(len(values), 1)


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
        curves = scipy.ndimage.gaussian_filter1d(curves / width, np.clip(bandwidth / width, 0.6, 4))
    mean, (low, high) = curves[1:].mean(axis=0), np.quantile(curves[1:], [0.05, 0.95], axis=0)
    x = 10**x if axis == "log" else x
    return pl.DataFrame({"x": x, "data": curves[0], "mean": mean, "q05": low, "q95": high})


def _edges(data: Floats, pooled: Floats) -> Floats:
    """Return the edges of bins that hold nearly all the data, and most of the simulated values."""
    ends = np.r_[np.quantile(data, [_TRIMMED, 1 - _TRIMMED]), np.quantile(pooled, [0.02, 0.98])]
    margin = 0.04 * np.ptp(ends) or 1.0
    return np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
