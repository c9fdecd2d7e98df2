"""Posterior predictive checks: does the data look like the panels that a fit simulates?"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ffiec_tobit.arrays import Floats
from ffiec_tobit.evaluation import unit_statistics as statistics
from ffiec_tobit.evaluation.density_curves import Axis, density_curves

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
    {"check": pl.String, **dict.fromkeys(("x", "data", "q05", "q50", "q95"), pl.Float64)}
)

_LEVELS = np.linspace(0.01, 0.99, 50)


class Check(NamedTuple):
    title: str
    statistic: Callable[[Floats], Floats]
    axis: Axis


CHECKS = {
    "last_value": Check("Nonzero outcomes of the last period", statistics.last_value, "log"),
    "zero_count": Check("Number of zeros", statistics.zero_count, "count"),
    "autocorrelation": Check(
        "Autocorrelation of nonzero outcomes", statistics.autocorrelation, "linear"
    ),
    "mean_after_zero": Check("Mean after a zero", statistics.mean_after_zero, "log"),
    "mean_before_zero": Check("Mean before a zero", statistics.mean_before_zero, "log"),
    "rank_autocorrelation": Check(
        "Rank autocorrelation", statistics.rank_autocorrelation, "linear"
    ),
    "largest_deviation": Check(
        "Largest deviation, in standard deviations", statistics.largest_deviation, "linear"
    ),
}
_ABOUT_ZEROS = ("zero_count", "mean_after_zero", "mean_before_zero")


def predictive_checks(
    y: Floats, replicates: Iterable[Floats], *, censored: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A verdict for each check, and its curves. Replicates lose the cells that y lacks."""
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
    return density_curves(data, replicates, axis).select(pl.lit(name).alias("check"), pl.all())


def p_value(data: Floats, replicates: Sequence[Floats]) -> float:
    """The share of all these sets whose distribution is at least as unusual as the data's.

    A set's distance is the mean square of its empirical CDF less the mean one, with Anderson and
    Darling's weights, which favour the tails. The data counts as one of the sets, so the p-value
    is uniform if it was drawn like the others.
    """
    sets = [data, *replicates]
    points = np.quantile(np.concatenate(sets), _LEVELS, method="lower")
    counts = np.array([np.searchsorted(np.sort(values), points, "right") for values in sets])
    cdfs = counts / np.array([[max(len(values), 1)] for values in sets])
    centre = cdfs.mean(axis=0)
    distances = ((cdfs - centre) ** 2 / (centre * (1 - centre) + 1e-9)).sum(axis=1)
    return float(np.mean(distances >= distances[0]))


def _judge(data: Floats, replicates: Sequence[Floats]) -> tuple[float | None, bool | None, str]:
    if len(data) < LEAST_UNITS:
        return None, None, f"Not judged: {len(data)} units have it, and it takes {LEAST_UNITS}."
    p = p_value(data, replicates)
    if p >= LEAST_P_VALUE:
        return p, True, f"Passes: {p:.0%} of simulated panels are at least as unusual as the data."
    return (
        p,
        False,
        f"Fails: under {LEAST_P_VALUE:.0%} of simulated panels are as unusual as the data.",
    )
